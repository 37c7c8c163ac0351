"""The SPSA recursion, for all three papers.

With gains a_k, and H_k the mean of `estimates` gradient estimates at x_(k-1) with the width c_k:

    x_k = x_(k-1) - a_k H_k

The step is rounded on the grid, and reset if it leaves the bounds. With a calibrated gain, it is
first shortened to the longest trial step. The average is that of x_k from k = burn_in on.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from allocator.checks import count
from allocator.errors import AllocatorWarning, InputError
from allocator.space import Array
from allocator.spsa.calibration import Calibration
from allocator.spsa.conditions import condition_warning, recognise
from allocator.spsa.domain import Domain
from allocator.spsa.estimators import OneSided, choose_estimator
from allocator.spsa.gains import PowerLaw, Steps, as_steps
from allocator.spsa.measuring import Cost, Oracle
from allocator.spsa.perturbations import as_perturbation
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


def minimize(
    f: Cost,
    x0: ArrayLike,
    *,
    gain: float | Steps | None = None,
    width: float | Steps | None = None,
    perturbation: Any = "bernoulli",
    iterations: int = 1000,
    seed: int = 0,
    bounds: Any = None,
    grid: bool = False,
    reset: str = "clip",
    estimator: str | None = None,
    order: int = 2,
    estimates: int = 1,
    burn_in: int = 0,
    common_random_numbers: bool = False,
    callback: Callable[[Step], object] | None = None,
) -> Minimum:
    """Minimise the mean of a noisy function `f(x, rng)` by simultaneous perturbation.

    Args:
        gain, width: The papers' a and c: numbers, or functions of k = 1, 2, ... By default they
            are calibrated by trials at the start, which take about 100 further calls.
        perturbation: "bernoulli", "gaussian", a `Perturbation` or a scipy.stats distribution.
        bounds: One (low, high) pair, a pair for each coordinate, or scipy's `Bounds`.
        grid: Keep every iterate and measurement whole, by rounding each step.
        reset: After a step out of bounds: "clip" it, "undo" it, or go back to the "start".
        estimator: "two-sided" or "one-sided". By default only "gaussian" is one-sided.
        order: Of the two-sided difference, which takes this many measurements: 2, 4, 6, ...
        estimates: How many independent gradient estimates are averaged in each iteration.
        burn_in: How many early iterates are left out of the average.
        common_random_numbers: Give the measurements of one estimate the same random numbers.
        callback: Called with a `Step` after each iteration. It may raise StopIteration.
    """
    iterations, burn_in = count(iterations, "iterations"), count(burn_in, "burn_in")
    if burn_in > iterations:
        raise InputError(f"burn_in is {burn_in}; it cannot exceed the {iterations} iterations.")
    if callback is not None and not callable(callback):
        raise InputError(f"callback is {callback!r}; it must be a function.")
    distribution = as_perturbation(perturbation)
    oracle = Oracle(
        f,
        Domain.checked(x0, bounds, grid, reset),
        distribution,
        choose_estimator(distribution, estimator, order),
        count(seed, "seed"),
    )
    estimates = count(estimates, "estimates", 1)
    trials = Calibration(oracle, common_random_numbers)
    widths = trials.width() if width is None else as_steps(width, "width")
    gains = trials.gain(widths(1), iterations) if gain is None else as_steps(gain, "gain")
    descent = Descent(oracle, estimates, burn_in, common_random_numbers, trials.longest_step)
    result = descent.run(gains, widths, iterations, callback)
    for message in result.warnings:
        warnings.warn(message, AllocatorWarning, stacklevel=2)
    return result


class Descent:
    """One run of the recursion."""

    def __init__(
        self,
        oracle: Oracle,
        estimates: int = 1,
        burn_in: int = 0,
        common: bool = False,
        longest_step: float = math.inf,
    ) -> None:
        self._oracle, self._domain, self._longest_step = oracle, oracle.domain, longest_step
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
        callback: Callable[[Step], object] | None = None,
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
        return Minimum(
            x=self._domain.for_user(self._x),
            average=self._average.copy(),
            iterations=len(self._gains),
            evaluations=self._oracle.evaluations,
            resets=self._watch.resets,
            stopped=stopped,
            gain=gain,
            width=width,
            warnings=tuple(filter(None, [self._trouble(stopped), self._condition(gain, width)])),
        )

    def _step(self, k: int, gain: float, width: float) -> tuple[Array, float] | None:
        """The gradient estimate and the mean cost; None, and no move, if the run has diverged."""
        gradient, costs = self._estimate(width)
        if k == 1:
            self._oracle.require_finite_start(costs)
        step = gain * gradient
        if self._longest_step < math.inf:
            step /= max(np.abs(step).max() / self._longest_step, 1)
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

    def _estimate(self, width: float) -> tuple[Array, list[float]]:
        total, costs = np.zeros(len(self._x)), []
        for _ in range(self._estimates):
            stream = self._oracle.new_stream() if self._common else None
            gradient, measured = self._oracle.gradient(self._x, width, stream)
            total += gradient
            costs += measured
        return total / self._estimates, costs

    def _trouble(self, stopped: Stopped) -> str | None:
        if stopped != "diverged":
            return self._watch.warning()
        return f"The run diverged, and was stopped after {len(self._gains)} steps. {LOWER_THE_GAIN}"

    def _condition(self, gain: Steps, width: Steps) -> str | None:
        laws = (
            steps if isinstance(steps, PowerLaw) else recognise(terms)
            for steps, terms in ((gain, self._gains), (width, self._widths))
        )
        condition = "F" if isinstance(self._oracle.estimator, OneSided) else "A1"
        return condition_warning(next(laws), next(laws), condition)
