"""The recursion with a calibrated gain, which must also cope with costs that are not smooth.

Where trial steps cannot set a gain (ties, rare losses, a wall beside the start), it is AdaGrad's,
in the form with one gain for all coordinates. With h_i the mean square of the estimate H_i:

    a_k = reach / sqrt(h_1 + ... + h_k + PRIOR_STEPS max h_i)

A gain that trials did set is used as it is, but no step may be longer than the longest of theirs.
A probe in a wall gives no slope, but a step away from it. On a plateau, it looks for lower ground.
"""

import math
from dataclasses import replace

import numpy as np

from allocator.space import Array
from allocator.spsa import looking
from allocator.spsa.calibration import Calibration
from allocator.spsa.gains import Recorded, Steps
from allocator.spsa.iteration import Callback, Descent, Minimum, Proposal, Stopped
from allocator.spsa.measuring import Oracle
from allocator.spsa.watch import LAST, RECENT

PRIOR_STEPS = 3  # so that the first step is half the reach
LEAST_REACH = 0.25  # of the domain's size
PLATEAU = 30  # iterations in a row whose costs are all the same
MOST_LAST_STAIRS = 5
CHECK_PART, LEAST_CHECK = 0.1, 32  # pairs of runs that compare the end with the start


class GuardedDescent(Descent):
    def __init__(
        self, oracle: Oracle, trials: Calibration, estimates: int, burn_in: int, common: bool
    ) -> None:
        super().__init__(oracle, estimates, burn_in, common)
        self._trials, self._walls = trials, trials.walls
        self._safe = self._x  # the last point with no wall in sight
        self._level = trials.level
        self._squares = self._largest = 0.0
        self._ties = self._hits = self._last_hit = 0
        self._may_look, self._adapted = not trials.has_looked, trials.is_rough

    def run(
        self, gain: Steps, width: Steps, iterations: int, callback: Callback | None = None
    ) -> Minimum:
        found = super().run(gain, width, iterations, callback)
        gain = Recorded(tuple(self._gains)) if self._adapted and self._gains else gain
        return replace(found, gain=gain, warnings=(*found.warnings, *self._remarks()))

    def _propose(self, gain: float, width: float) -> Proposal:
        probes = self._probes(width)
        points = np.concatenate([probe.points for probe in probes])
        costs = self._walls.screened(points, np.concatenate([probe.costs for probe in probes]))
        if np.isinf(costs).any():
            step = self._away(points, np.isinf(costs))
            return Proposal(
                np.zeros(len(step)), [self._level], 0.0 if self._adapted else gain, step
            )
        gradient = sum(map(self._oracle.slope, probes), np.zeros(len(self._x))) / len(probes)
        self._ties = self._ties + 1 if (costs == self._level).all() else 0
        self._safe, self._level = self._x, float(costs.min())
        self._adapted |= self._walls.has_rare_losses
        if self._adapted:
            gain = self._adapt(gradient)
            step = gain * gradient
            if self._domain.grid:  # rounded at random, as a falling gain would else freeze
                step = np.floor(step + self._oracle.aside.random(len(step)))
        else:
            step = gain * gradient
            step /= max(np.abs(step).max() / self._trials.longest_step, 1)
        if self._ties >= PLATEAU and self._may_look:
            lower = looking.lower_ground(self._oracle, self._x, self._level)
            self._may_look, self._ties = lower is not None, 0
            step = step if lower is None else self._x - lower
        return Proposal(gradient, costs.tolist(), gain, step)

    def _adapt(self, gradient: Array) -> float:
        """Kept as roots, since the squares of a cost in any unit may overflow."""
        size = math.hypot(*gradient) / math.sqrt(len(gradient))
        self._squares, self._largest = math.hypot(self._squares, size), max(self._largest, size)
        reach = max(self._trials.radius, LEAST_REACH * self._domain.size)
        total = math.hypot(self._squares, math.sqrt(PRIOR_STEPS) * self._largest)
        return reach / total if total else 0.0

    def _away(self, points: Array, walled: np.ndarray) -> Array:
        self._hits, self._last_hit = self._hits + 1, len(self._gains) + 1
        if walled.all():
            return self._x - self._safe
        step = (points[walled].mean(0) - points[~walled].mean(0)) / 2
        return step if self._domain.grid else step / math.sqrt(self._hits)

    def _finish(self, stopped: Stopped) -> None:
        """The answer is no point in a wall, and no stair with a lower one in sight."""
        looks = self._trials.is_staircase and self._gains and stopped == "iterations"
        for _ in range(MOST_LAST_STAIRS if looks else 0):
            lower = looking.lower_ground(self._oracle, self._x, self._oracle.cost(self._x))
            if lower is None:
                break
            self._x = lower
        for point in (self._x, self._safe) if self._hits or len(self._gains) < LAST else ():
            if self._walls.screened(point[None], np.array([self._oracle.cost(point)])) < math.inf:
                self._x = point
                return
            self._x = self._domain.start

    def _trouble(self, stopped: Stopped) -> str | None:
        oracle, made = self._oracle, len(self._gains)
        trouble = super()._trouble(stopped)
        is_plain = self._trials.saw_signal and not self._adapted and made >= LAST
        if trouble or is_plain or stopped == "callback":
            return trouble
        pairs = max(int(CHECK_PART * oracle.evaluations), LEAST_CHECK)
        if looking.is_better(oracle, self._x, self._trials.origin, pairs):
            return None
        unshown = f"{pairs:,} further runs of each did not show that x is any better than x0"
        if made < LAST:
            return f"Too few iterations were made to tell ({made}): {unshown}. Raise iterations."
        if self._trials.is_rough and self._watch.differed < made / LAST:
            return (
                f"The cost seldom changes: it differed across only {self._watch.differed:,} of the "
                f"{made:,} probes, and {unshown}. If it counts rare events, raise iterations, or "
                "make each run longer. Otherwise x0 may be as good as any point near it."
            )
        return (
            f"Any gain is lost in the noise: {unshown}. The cost may not depend on x, or x0 may "
            "be as good as any. Otherwise raise iterations, or use common_random_numbers=True."
        )

    def _condition(self, gain: Steps, width: Steps) -> str | None:
        return None if self._adapted else super()._condition(gain, width)

    def _remarks(self) -> list[str]:
        remarks = [self._oracle.undefined()]
        if self._hits > 1 and self._last_hit > len(self._gains) - RECENT:
            remarks.append(
                "The run ended beside points where the cost is not finite, or is far above the "
                "rest. It kept about a probe's width away, so the minimum may lie nearer to them. "
                "Bounds that leave them out give a closer answer."
            )
        return [remark for remark in remarks if remark]
