"""Notice when a run diverges, keeps being reset, or freezes on the grid."""

import math
from collections import deque
from statistics import median

import numpy as np

from allocator.space import Array
from allocator.spsa.domain import Domain

# How far above the first cost counts as diverging, in multiples of the first costs' size.
DIVERGED = 1e12
SUSPECT = 100
FIRST = 5  # iterations that set that size
RECENT = 50  # iterations that show how a run ended
LAST = 10  # iterations that give the final cost; fewer are not judged
OVERSHOOT, OVERSHOOT_PART = 1.5, 0.25  # steps of this many times the box, this often, are too long
FURTHEST = 1e150  # its square is still finite
FURTHEST_ON_GRID = 2.0**53  # floats skip whole numbers beyond it

LOWER_THE_GAIN = (
    "Lower the gain (a fixed one is stable only while it times the trace of the cost's Hessian "
    "is below about 2), or leave it out to have it calibrated."
)


class Watch:
    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._furthest = FURTHEST_ON_GRID if domain.grid else FURTHEST
        self._first = math.nan
        self._differences: list[float] = []
        self._size = 0.0
        self._recent: deque[tuple[float, Array, bool]] = deque(maxlen=RECENT)
        self.resets = self.differed = 0
        self.met_infinity = False

    def has_diverged(self, costs: list[float], point: Array) -> bool:
        """Whether an iteration's costs, or the point it would move to, show divergence."""
        level, self.met_infinity = min(costs), math.inf in costs
        self.differed += max(costs) > level
        if math.isnan(self._first):
            self._first = level
        if len(self._differences) < FIRST and max(costs) > level:
            self._differences.append(max(costs) - level)
            self._size = abs(self._first) + median(self._differences)
        exploded = self._size > 0 and level - self._first > DIVERGED * self._size
        return exploded or self.met_infinity or not np.abs(point).max() < self._furthest

    def record(self, level: float, step: Array, was_reset: bool) -> None:
        self._recent.append((level, step, was_reset))
        self.resets += was_reset

    def warning(self) -> str | None:
        """What went wrong, if anything did, judged by the latest iterations."""
        if len(self._recent) < LAST:
            return None
        levels, steps, resets = map(np.array, zip(*self._recent, strict=True))
        domain, level = self._domain, np.median(levels[-LAST:])
        if self._size > 0 and level - self._first > SUSPECT * self._size:
            return (
                f"The run seems to diverge: the cost rose from {self._first:.3g} to {level:.3g}. "
                + LOWER_THE_GAIN
            )
        if (np.abs(steps) > (domain.high - domain.low) * OVERSHOOT).any(1).mean() > OVERSHOOT_PART:
            return f"The run diverged against the bounds: its steps overshoot. {LOWER_THE_GAIN}"
        if domain.reset != "clip" and resets.mean() > 1 / 2:
            return (
                "Most of the last steps left the bounds and were reset. If the minimum lies on a "
                "bound, use reset='clip'; otherwise lower the gain."
            )
        if domain.grid and steps.any() and not np.rint(steps).any():
            return (
                f"The run froze in the rounding dead zone: the last {len(steps)} steps were all "
                f"rounded to no move (the largest was {np.abs(steps).max():.2g}), so it may have "
                "stopped short of the minimum. Raise the gain, or scale the cost up."
            )
        return None
