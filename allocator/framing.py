"""From a problem's totals, bounds and limits to its `Space`: lots, free totals, a first plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allocator.errors import InputError, listed
from allocator.estimate import in_full
from allocator.feasibility import Region, conflict
from allocator.goal import Goal
from allocator.rules import Array, Mask, Rules, total_rules
from allocator.space import Kind, Space, project, round_balanced, tighten

LOT_ROUNDING = 1e-9  # of a lot: 0.3 is three lots of 0.1
BISECTIONS = 60


def total_name(kind: str, total: float) -> str:
    return f"{in_full(total)} {kind} in all"


@dataclass(frozen=True, eq=False)
class Framing:
    """All amounts are in lots. A total is NaN where it is free, and `today` may be any table.

    Part of an `optional` total may be left unassigned. `spend` is the most that may be spent.
    """

    types: Sequence[str]
    totals: Array
    lower: Array
    upper: Array
    lot: Array
    divisible: Mask
    optional: Mask
    limits: Rules | None
    goal: Goal
    spend: float
    today: Array | None

    @cached_property
    def free(self) -> Mask:
        return np.isnan(self.totals)

    @cached_property
    def rules(self) -> Rules:
        """The totals and the limits."""
        most = np.where(self.free, np.inf, self.totals)
        units = (most * self.lot).tolist()
        names = [total_name(kind, total) for kind, total in zip(self.types, units, strict=True)]
        totals = total_rules(names, np.where(self.free | self.optional, 0, most), most, self.lower)
        return totals if self.limits is None else totals.then(self.limits)

    def space(self, kind: Kind) -> Space:
        """Refuses limits that contradict each other, and a free total that nothing bounds."""
        first = self._first_plan()
        lower, upper = self.lower, self._reachable
        totals, spare = np.where(self.free, upper.sum(0), self.totals), self.free | self.optional
        if spare.any():
            lower = np.vstack([lower, np.zeros(len(totals))])
            upper = np.vstack([upper, totals * spare])
            first = np.vstack([first, np.maximum(totals - first.sum(0), 0) * spare])
        lower, upper = tighten(totals, lower, upper)
        first, classes = np.clip(first, lower, upper), len(self.lower)
        question = self.free, self.lot, self.limits, self.goal
        return Space(totals, lower, upper, first, self.divisible, classes, kind, *question)

    def holds(self, plan: Array) -> bool:
        dust = np.where(self.divisible, 0, LOT_ROUNDING)
        inside = (self.lower - dust <= plan) & (plan <= self.upper + dust)
        return bool((inside & self.in_whole_lots(plan)).all() and self.rules.hold(plan))

    def in_whole_lots(self, plan: Array) -> Mask:
        return self.divisible | (np.abs(plan - np.round(plan)) <= LOT_ROUNDING)

    def spread(self, shares: Array) -> Array:
        """The feasible plan nearest to giving each class its share of each total."""
        return self._nearest(np.outer(shares, self._usual_totals))

    def _first_plan(self) -> Array:
        if self.today is not None and self.holds(self.today):
            return np.where(self.divisible, self.today, np.round(self.today))
        region = Region(self.lower, self.upper, self.divisible, self.rules)
        if (self.limits is not None or (self.lot != 1).any()) and region.any_plan() is None:
            names = conflict(region, "whole lots" if (self.lot != 1).any() else "whole units")
            raise InputError(
                f"These limits cannot all hold: {'; '.join(names[:8])}"
                f"{f'; and {len(names) - 8:,} more' * (len(names) > 8)}. Ease one of them."
            )
        return self._nearest(np.zeros(self.lower.shape) if self.today is None else self.today)

    def _nearest(self, wanted: Array) -> Array:
        totals = self._usual_totals
        upper = np.minimum(self._reachable, totals)
        totals = np.minimum(totals, upper.sum(0))
        plan = round_balanced(project(wanted, totals, self.lower, upper), totals, self.divisible)
        if self.limits is None or self.limits.hold(plan):
            return plan
        upper = np.minimum(self._reachable, np.where(self.free, np.inf, self.totals))
        found = Region(self.lower, upper, self.divisible, self.rules).nearest(plan)
        if found is None:
            raise InputError(
                "No plan was found that keeps the limits to within rounding: "
                f"{listed(self.limits.names, 8, str)}. Ease one of them."
            )
        return found

    @cached_property
    def _reachable(self) -> Array:
        """The upper bounds, cut to what the limits allow. Those of a free total are finite."""
        upper = self.upper
        if self.limits is not None:
            upper = self.rules.implied_upper(self.lower, upper, self.divisible)
        for i in np.flatnonzero(self.free & np.isinf(upper).any(0)).tolist():
            most = Region(self.lower, upper, self.divisible, self.rules).most_of(i)
            if np.isinf(most):
                raise InputError(
                    f"The total of {self.types[i]!r} is free, and nothing bounds it. Give every "
                    "class a maximum of it, or give it a price and limit the spend."
                )
            upper = upper.copy()
            upper[:, i] = np.minimum(upper[:, i], most if self.divisible[i] else np.ceil(most))
        return upper

    @cached_property
    def _usual_totals(self) -> Array:
        """In place of a free total: today's; or else an even use of the money; or else halfway."""
        if not self.free.any():
            return self.totals
        lower, upper = self.lower, self._reachable
        if self.today is not None:
            guess = np.clip(self.today, lower, upper).sum(0)
        elif np.isfinite(self.spend):
            guess = self._affordable(lower, upper)
        else:
            guess = (lower + upper).sum(0) / 2
        return np.where(self.free, np.where(self.divisible, guess, np.floor(guess)), self.totals)

    def _affordable(self, lower: Array, upper: Array) -> Array:
        """The totals at which every entry of a free type gets the same sum of money."""
        prices = self.goal.prices
        assert prices is not None
        fixed = np.nan_to_num(self.totals) / len(lower)

        def plan(money: float) -> Array:
            amounts = np.divide(money, prices, out=(lower + upper) / 2, where=prices > 0)
            return np.where(self.free, np.clip(amounts, lower, upper), fixed)

        low, high = 0.0, self.spend
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            low, high = (
                (low, middle) if self.goal.spend(plan(middle)) > self.spend else (middle, high)
            )
        return plan(high).sum(0)
