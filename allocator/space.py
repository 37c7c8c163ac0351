"""The feasible allocations of a problem, as arrays with a row per class and a column per type.

x[j, i] is class j's amount of type i. It is feasible when

    sum_j x[j, i] = totals[i]   and   lower[j, i] <= x[j, i] <= upper[j, i]

and x[j, i] is whole unless the type is divisible, and it keeps any further `limits`. The Euclidean
projection of a point y on the totals and bounds is
clip(y[j, i] + mu[i], lower, upper), with the Lagrange multiplier mu[i] that meets the total.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from allocator.feasibility import Region
from allocator.goal import Goal
from allocator.rules import Array as Array
from allocator.rules import Mask, Rules, total_rules

Kind = Literal["classes", "separable", "coupled"]

LOT_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Space:
    """Totals, bounds, limits and a goal. Amounts are counted in lots of the size `lot`.

    They are floats, and whole unless their type is `divisible`.

    Every column of an allocation sums to its total. Where the user lets part of a total stay
    unassigned, one extra last row, the reserve, holds that part and costs nothing. A `free` total
    is such a one, as large as the bounds allow.

    `kind` says what a run is: one class (`classes`), or the whole system, whose per-class costs
    are known to be independent (`separable`) or are not (`coupled`).

    A frontier's space has `cases`: spaces of its own shape, each of which wants an answer. It is
    then one of them, with bounds that hold them all. A system is run only on a plan
    that some case holds.
    """

    totals: Array
    lower: Array
    upper: Array
    start: Array
    divisible: NDArray[np.bool_]
    classes: int
    kind: Kind
    free: Mask | bool = False
    lot: Array | float = 1.0
    limits: Rules | None = None
    goal: Goal = Goal()
    cases: tuple["Space", ...] = ()
    origin: Array | None = None  # the user's start, where a search begins again from another

    @property
    def is_plain(self) -> bool:
        """Whether the question is one least sum, within totals and bounds alone."""
        return self.limits is None and self.goal.is_plain and not self.cases

    @property
    def every_case(self) -> tuple["Space", ...]:
        """A frontier's cases; otherwise this space alone."""
        return self.cases or (self,)

    @property
    def own_case(self) -> "Space":
        """The case that a frontier's space was made from; otherwise this space."""
        return next((case for case in self.cases if case.start is self.start), self)

    @property
    def usual_totals(self) -> Array:
        """The totals, with what the start hands out in place of a free one: a guide to scale."""
        return np.where(self.free, self.start[: self.classes].sum(0), self.totals)

    @cached_property
    def rules(self) -> Rules:
        """A rule for each type's total, and then the `limits`."""
        least, most = self.totals, self.totals
        if self.has_reserve:
            least, most = least - self.upper[-1], most - self.lower[-1]
        totals = total_rules([""] * self.types, least, most, self.start[: self.classes])
        return totals if self.limits is None else totals.then(self.limits)

    @property
    def region(self) -> Region:
        rows = slice(self.classes)
        return Region(self.lower[rows], self.upper[rows], self.divisible, self.rules)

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
        """Whether an allocation is balanced, within the bounds and limits, and on the grid."""
        whole = allocation[:, ~self.divisible]
        slack = np.where(self.divisible, 1e-9 * self.totals, 0)
        return bool(
            (np.abs(allocation.sum(0) - self.totals) <= slack).all()
            and (allocation >= self.lower).all()
            and (allocation <= self.upper).all()
            and (whole == np.round(whole)).all()
            and (self.limits is None or self.limits.hold(allocation[: self.classes]))
        )

    def units_moved(self, allocation: Array) -> float:
        origin = self.start if self.origin is None else self.origin
        return float((np.abs(allocation - origin) * self.lot).sum() / 2)

    def with_reserve(self, plan: Array) -> Array:
        """The classes' rows of a plan, and then what they leave if there is a reserve."""
        plan = plan[: self.classes]
        if not self.has_reserve:
            return plan
        return np.vstack([plan, np.clip(self.totals - plan.sum(0), self.lower[-1], self.upper[-1])])

    def in_units(self, amounts: Array) -> Array:
        """Lots as the user's units, without the dust that a lot such as 0.1 leaves."""
        units = amounts * self.lot
        return np.where(np.mod(self.lot, 1) > 0, np.round(units, LOT_DECIMALS), units)

    def project(self, point: Array) -> Array:
        """The nearest balanced point within the bounds; not on the grid."""
        return project(point, self.totals, self.lower, self.upper)

    def nearest(self, point: Array) -> Array:
        """The feasible allocation nearest to any point. Where a limit is in the way, it is slow."""
        plan = round_balanced(self.project(point), self.totals, self.divisible)
        if self.limits is None or self.limits.hold(plan[: self.classes]):
            return plan
        found = self.region.nearest(plan[: self.classes])
        return self.start if found is None else self.with_reserve(found)


def dimensions(space: Space) -> int:
    """The ways in which a plan can move: for each type, one fewer than the rows that are free."""
    return int(np.maximum((space.upper > space.lower).sum(0) - 1, 0).sum())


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
