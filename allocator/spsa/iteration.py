"""The SPSA recursion, for all three papers.

With gains a_k, and H_k the mean of `estimates` gradient estimates at x_(k-1) with the width c_k:

    x_k = x_(k-1) - a_k H_k

The step is rounded on the grid, and reset if it leaves the bounds. The average is that of x_k
from k = burn_in on.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from allocator.space import Array
from allocator.spsa.conditions import condition_warning, recognise
from allocator.spsa.estimators import OneSided
from allocator.spsa.gains import PowerLaw, Steps
from allocator.spsa.measuring import Oracle, Probe
from allocator.spsa.watch import LOWER_THE_GAIN, Watch

Stopped = Literal["iterations", "callback", "diverged"]


@dataclass(frozen=True, eq=False)
class Step:
    """What a callback sees after an iteration. `cost` is the mean of its measurements."""

    iteration: int
    iterations: int
    x: Array
    average: Array
    gradient: Array
    cost: float


@dataclass(frozen=True, eq=False)
class Minimum:
    """The last iterate, the mean of the iterates, and how the run went.

    `gain` and `width` are the functions of k that were used, given or chosen.
    """

    x: Array
    average: Array
    iterations: int
    evaluations: int
    resets: int
    stopped: Stopped
    gain: Steps
    width: Steps
    warnings: tuple[str, ...]
    _went_wrong: bool = field(default=False, repr=False)


Callback = Callable[[Step], object]


class Proposal(NamedTuple):
    gradient: Array
    costs: list[float]
    gain: float
    step: Array


class Descent:
    """One run of the recursion."""

    def __init__(
        self,
        oracle: Oracle,
        estimates: int = 1,
        burn_in: int = 0,
        common: bool = False,
    ) -> None:
        self._oracle, self._domain = oracle, oracle.domain
        self._estimates, self._burn_in, self._common = estimates, burn_in, common
        self._watch = Watch(oracle.domain)
        self._x = self._average = oracle.domain.start
        self._gains: list[float] = []
        self._widths: list[float] = []

    def run(
        self,
        gain: Steps,
        width: Steps,
        iterations: int,
        callback: Callback | None = None,
    ) -> Minimum:
        stopped: Stopped = "iterations"
        for k in range(1, iterations + 1):
            measured = self._step(k, gain(k), width(k))
            if measured is None:
                stopped = "diverged"
                break
            if callback is not None:
                x = self._domain.for_user(self._x)
                try:
                    callback(Step(k, iterations, x, self._average.copy(), *measured))
                except StopIteration:
                    stopped = "callback"
                    break
        self._finish(stopped)
        trouble = self._trouble(stopped)
        return Minimum(
            x=self._domain.for_user(self._x),
            average=self._average.copy(),
            iterations=len(self._gains),
            evaluations=self._oracle.evaluations,
            resets=self._watch.resets,
            stopped=stopped,
            gain=gain,
            width=width,
            warnings=tuple(filter(None, [trouble, self._condition(gain, width)])),
            _went_wrong=trouble is not None,
        )

    def _step(self, k: int, gain: float, width: float) -> tuple[Array, float] | None:
        """The gradient estimate and the mean cost; None, and no move, if the run has diverged."""
        gradient, costs, gain, step = self._propose(gain, width)
        if k == 1:
            self._oracle.require_finite_start(costs)
        moved, was_reset = self._domain.move(self._x, step)
        if self._watch.has_diverged(costs, moved):
            return None
        level = sum(costs) / len(costs)
        self._watch.record(level, step, was_reset)
        self._x = moved
        self._average = self._average + (moved - self._average) / max(k + 1 - self._burn_in, 1)
        self._gains.append(gain)
        self._widths.append(width)
        return gradient, level

    def _propose(self, gain: float, width: float) -> Proposal:
        probes = self._probes(width)
        gradient = sum(map(self._oracle.slope, probes), np.zeros(len(self._x))) / len(probes)
        costs = [cost for probe in probes for cost in probe.costs]
        return Proposal(gradient, costs, gain, gain * gradient)

    def _probes(self, width: float) -> list[Probe]:
        oracle = self._oracle
        return [
            oracle.probe(self._x, width, oracle.new_stream() if self._common else None)
            for _ in range(self._estimates)
        ]

    def _finish(self, stopped: Stopped) -> None:
        """A last chance to change the answer."""

    def _trouble(self, stopped: Stopped) -> str | None:
        oracle, made = self._oracle, len(self._gains)
        if stopped == "diverged" and self._watch.met_infinity:
            return (
                f"The run was stopped after {made} steps, as the cost was infinite. If it is so "
                "in part of the domain, give bounds, or leave the gain out. If not, the run "
                f"diverged. {LOWER_THE_GAIN}"
            )
        if stopped == "diverged":
            return f"The run diverged, and was stopped after {made} steps. {LOWER_THE_GAIN}"
        if oracle.lowest == oracle.highest:
            return (
                f"The cost was {oracle.lowest:g} in all {oracle.evaluations:,} calls, so there was "
                "no slope to follow. It is flat, or symmetric about x0, as far as the probes "
                "reach; or it changes too rarely to be seen. Try another x0, a larger width, or "
                "more iterations."
            )
        return self._watch.warning()

    def _condition(self, gain: Steps, width: Steps) -> str | None:
        laws = (
            steps if isinstance(steps, PowerLaw) else recognise(terms)
            for steps, terms in ((gain, self._gains), (width, self._widths))
        )
        condition = "F" if isinstance(self._oracle.estimator, OneSided) else "A1"
        return condition_warning(next(laws), next(laws), condition)
