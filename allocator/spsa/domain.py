"""Where the iterate may be: the start, a box, and perhaps the integer grid."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from allocator.checks import one_of, vector
from allocator.errors import InputError
from allocator.space import Array

RESETS = ("clip", "undo", "start")


@dataclass(frozen=True, eq=False)
class Domain:
    start: Array
    low: Array
    high: Array
    grid: bool
    reset: str

    @classmethod
    def checked(cls, x0: Any, bounds: Any, grid: bool, reset: str) -> "Domain":
        start = vector(x0, "x0")
        low, high = _limits(bounds, len(start))
        for i in np.flatnonzero(~(low <= high))[:1]:
            raise InputError(f"bounds[{i}] is ({low[i]:g}, {high[i]:g}); low cannot exceed high.")
        for i in np.flatnonzero((start < low) | (start > high))[:1]:
            raise InputError(
                f"x0[{i}] is {start[i]:g}, outside its bounds ({low[i]:g}, {high[i]:g})."
            )
        if grid:
            for i in np.flatnonzero(start != np.rint(start))[:1]:
                raise InputError(f"x0[{i}] is {start[i]:g}; on the grid it must be whole.")
            low, high = np.ceil(low), np.floor(high)
        return cls(start, low, high, bool(grid), one_of(reset, "reset", RESETS))

    @cached_property
    def is_bounded(self) -> bool:
        return bool(np.isfinite([self.low, self.high]).any())

    @cached_property
    def side(self) -> float:
        """The box's median side."""
        sides = (self.high - self.low)[self.high > self.low]
        return float(np.median(sides)) if len(sides) else np.inf

    @cached_property
    def size(self) -> float:
        """A guess at the distances that matter: the start's own size, but within the box."""
        return min(max(float(np.abs(self.start).mean()), 1), self.side / 2)

    def move(self, x: Array, step: Array) -> tuple[Array, bool]:
        """The point after a step, and whether it had to be reset."""
        moved = x - (np.rint(step) if self.grid else step)
        if not self.is_bounded or ((moved >= self.low) & (moved <= self.high)).all():
            return moved, False
        if self.reset == "clip":
            return np.clip(moved, self.low, self.high), True
        return (x if self.reset == "undo" else self.start), True

    def for_user(self, x: Array) -> Array:
        """A copy, of integers on the grid."""
        return x.astype(np.int64 if self.grid else float)


def _limits(bounds: Any, size: int) -> tuple[Array, Array]:
    try:
        if hasattr(bounds, "lb"):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        pairs = np.broadcast_to(np.array(bounds, dtype=object), (size, 2))
        if bounds is not None and np.shape(bounds)[-1:] != (2,):
            raise ValueError
        low = [-np.inf if end is None else float(end) for end in pairs[:, 0]]
        high = [np.inf if end is None else float(end) for end in pairs[:, 1]]
    except (TypeError, ValueError):
        raise InputError(
            f"bounds is {bounds!r}; it must be one (low, high) pair, or a pair for each of the "
            f"{size} coordinates. None leaves an end open."
        ) from None
    return np.array(low), np.array(high)
