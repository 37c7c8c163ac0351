"""The feasible allocations of a problem, as arrays with a row per class and a column per type.

x[j, i] is class j's amount of type i. It is feasible when

    sum_j x[j, i] = totals[i]   and   lower[j, i] <= x[j, i] <= upper[j, i]

and x[j, i] is whole unless the type is divisible. The Euclidean projection of a point y is
clip(y[j, i] + mu[i], lower, upper), with the Lagrange multiplier mu[i] that meets the total.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Kind = Literal["classes", "separable", "coupled"]


@dataclass(frozen=True, eq=False)
class Space:
    """Totals and bounds. Amounts are floats, and whole unless their type is `divisible`.

    Every column of an allocation sums to its total. Where the user lets part of a total stay
    unassigned, one extra last row, the reserve, holds that part and costs nothing.

    `kind` says what a run is: one class (`classes`), or the whole system, whose per-class costs
    are known to be independent (`separable`) or are not (`coupled`).
    """

    totals: Array
    lower: Array
    upper: Array
    start: Array
    divisible: NDArray[np.bool_]
    classes: int
    kind: Kind

    @property
    def rows(self) -> int:
        return len(self.lower)

    @property
    def types(self) -> int:
        return len(self.totals)

    @property
    def has_reserve(self) -> bool:
        return self.rows > self.classes

    @property
    def runs_per_unit(self) -> int:
        """How many runs one unit of budget buys."""
        return self.classes if self.kind == "classes" else 1

    @property
    def is_fixed(self) -> bool:
        """Whether the start is the only feasible allocation."""
        return bool((self.lower == self.upper).all())

    def holds(self, allocation: Array) -> bool:
        """Whether an allocation is balanced, within the bounds and on the grid."""
        whole = allocation[:, ~self.divisible]
        slack = np.where(self.divisible, 1e-9 * self.totals, 0)
        return bool(
            (np.abs(allocation.sum(0) - self.totals) <= slack).all()
            and (allocation >= self.lower).all()
            and (allocation <= self.upper).all()
            and (whole == np.round(whole)).all()
        )

    def units_moved(self, allocation: Array) -> float:
        return float(np.abs(allocation - self.start).sum() / 2)

    def project(self, point: Array) -> Array:
        """The nearest balanced point within the bounds; not on the grid."""
        return project(point, self.totals, self.lower, self.upper)

    def nearest(self, point: Array) -> Array:
        """The feasible allocation nearest to any point."""
        return round_balanced(self.project(point), self.totals, self.divisible)


def project(point: Array, totals: Array, lower: Array, upper: Array) -> Array:
    """Shift each column by the one amount that, after clipping, makes it sum to its total."""
    result = np.empty(point.shape)
    for i, total in enumerate(totals):
        column, low, high = point[:, i], lower[:, i], upper[:, i]
        # The clipped sum is piecewise linear in the shift, with kinks where entries meet bounds.
        kinks = np.concatenate([low - column, high - column])
        order = np.argsort(kinks, kind="stable")
        slopes = np.cumsum(np.where(order < len(column), 1, -1))[:-1]
        sums = low.sum() + np.concatenate([[0], np.cumsum(slopes * np.diff(kinks[order]))])
        result[:, i] = np.clip(column + np.interp(total, sums, kinks[order]), low, high)
    return result


def round_balanced(point: Array, totals: Array, divisible: NDArray[np.bool_]) -> Array:
    """Round the whole types of a balanced point by largest remainder."""
    result = point.copy()
    for i in np.flatnonzero(~divisible):
        whole = np.floor(point[:, i])
        order = np.argsort(whole - point[:, i], kind="stable")
        whole[order[: round(totals[i] - whole.sum())]] += 1
        result[:, i] = whole
    return result


def tighten(totals: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Bounds cut to what each entry can reach, given the bounds of all the others."""
    upper = np.minimum(upper, lower + np.maximum(totals - lower.sum(0), 0))
    return np.maximum(lower, upper - np.maximum(upper.sum(0) - totals, 0)), upper
