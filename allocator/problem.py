"""What the user wants split, among whom, within which bounds, and at what cost."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from allocator.checks import refuse, within_limit
from allocator.entries import Entries, amount, chosen_types, distinct_names, entry_table
from allocator.errors import InputError
from allocator.space import Array, Kind, Space, project, round_balanced, tighten

Share = dict[str, Any]  # plain ints; floats for divisible types
ClassCost = Callable[[str, Share, np.random.Generator], float]
SystemCost = Callable[[dict[str, Share], np.random.Generator], float | Mapping[str, float]]

MOST_CLASSES = 100_000


class Problem:
    """Fixed totals of resources, the classes that want them, and a noisy cost.

    Args:
        resources: The total of each resource type.
        classes: The names of the classes.
        cost: `f(name, share, rng)`, one run of one class, where classes are independent.
        system: `f(allocation, rng)`, one run of all classes, where they interact. It returns
            the total, or `{class: cost}`.
        minimum, maximum: A number, `{resource: number}`, or a DataFrame like the allocation.
        start: Today's allocation, as such a DataFrame. Default: the most even feasible split.
        separable: The per-class costs of `system` depend on each class's own share alone.
        maximize: The function gives a benefit, not a cost.
        unassigned: True, or the types, of which a part may be left unassigned.
        divisible: True, or the types, that need not be split in whole units.
    """

    def __init__(
        self,
        resources: Mapping[str, float],
        classes: Iterable[str],
        cost: ClassCost | None = None,
        *,
        system: SystemCost | None = None,
        minimum: Entries | None = 0,
        maximum: Entries | None = None,
        start: pd.DataFrame | None = None,
        separable: bool = False,
        maximize: bool = False,
        unassigned: bool | Iterable[str] = False,
        divisible: bool | Iterable[str] = False,
    ) -> None:
        if not isinstance(resources, Mapping):
            refuse(resources, "resources", "like {'nurses': 30}")
        self._types = distinct_names(resources, "resources")
        self.classes = distinct_names(classes, "classes")
        within_limit(len(self.classes), MOST_CLASSES, "classes", "The problem")
        _check_functions(cost, system)
        self.cost = cost
        self.system = system
        self.separable = bool(separable) or cost is not None
        self.maximize = bool(maximize)
        self.unassigned = tuple(chosen_types(unassigned, self._types, "unassigned"))
        self.divisible = tuple(chosen_types(divisible, self._types, "divisible"))
        totals = [
            amount(total, f"The total of {kind!r}", whole=kind not in self.divisible)
            for kind, total in resources.items()
        ]
        self.resources = self._share(totals)
        self._totals = np.array(totals)
        self._minimum = self._table(minimum, "minimum", 0)
        self._maximum = self._table(maximum, "maximum", math.inf)
        self._check_bounds()
        self._space = self._make_space(start)

    @property
    def start(self) -> pd.DataFrame:
        """The allocation that the search starts from."""
        return self._frame(self._space.start)

    @property
    def even(self) -> pd.DataFrame:
        """The most even allocation within the bounds."""
        return self._frame(self._spread(np.zeros(self._minimum.shape)))

    def proportional(self, weights: Mapping[str, float] | Sequence[float] | Array) -> pd.DataFrame:
        """The feasible allocation nearest to proportion with a weight per class."""
        if isinstance(weights, Mapping | pd.Series):
            weights = [weights.get(name, math.nan) for name in self.classes]
        values = np.asarray(weights, dtype=float)
        if values.shape != (len(self.classes),) or not (np.isfinite(values) & (values >= 0)).all():
            raise InputError("weights must give every class a finite number of zero or more.")
        return self._frame(self._spread(np.outer(values / (values.sum() or 1), self._totals)))

    def __repr__(self) -> str:
        return f"Problem(resources={self.resources}, {len(self.classes)} classes)"

    # The members below serve the rest of the package, and are not public.

    def _share(self, amounts: Iterable[float]) -> Share:
        return {
            kind: float(value) if kind in self.divisible else int(value)
            for kind, value in zip(self._types, amounts, strict=True)
        }

    def _frame(self, allocation: Array) -> pd.DataFrame:
        rows = allocation[: len(self.classes)]
        frame = pd.DataFrame(rows, index=list(self.classes), columns=list(self._types), copy=True)
        return frame.astype({kind: "int64" for kind in self._types if kind not in self.divisible})

    def _array(self, plan: pd.DataFrame, argument: str) -> Array:
        """A user's plan, without the reserve. Its totals and bounds are not checked."""
        if not isinstance(plan, pd.DataFrame):
            raise InputError(
                f"{argument} is a {type(plan).__name__}; it must be a DataFrame with a row per "
                "class and a column per resource."
            )
        return self._table(plan, argument, None)

    def _feasible(self, plan: pd.DataFrame, argument: str) -> Array:
        """A user's plan, with the reserve, refused unless it meets the totals and bounds."""
        table = self._array(plan, argument)
        self._check_within_bounds(table, argument)
        for kind, total, given in zip(self._types, self._totals, table.sum(0), strict=True):
            excess = (given - total) if kind in self.unassigned else abs(given - total)
            if excess > self._tolerance(kind):
                raise InputError(
                    f"{argument} hands out {given:.15g} of {kind!r}, but the total is {total:.15g}."
                )
        return self._with_reserve(table)

    def _check_within_bounds(self, table: Array, argument: str) -> None:
        for j, i in np.argwhere((table < self._minimum) | (table > self._maximum))[:1]:
            side, bound = "below its minimum", self._minimum[j, i]
            if table[j, i] > self._maximum[j, i]:
                side, bound = "above its maximum", self._maximum[j, i]
            raise InputError(
                f"{argument} gives class {self.classes[j]!r} {table[j, i]:.15g} of "
                f"{self._types[i]!r}, {side} of {bound:.15g}."
            )

    def _table(self, entries: Entries | None, argument: str, default: float | None) -> Array:
        return entry_table(entries, argument, self.classes, self._types, self.divisible, default)

    def _tolerance(self, kind: str) -> float:
        return 1e-9 * self.resources[kind] if kind in self.divisible else 0.0

    def _with_reserve(self, table: Array) -> Array:
        if not self.unassigned:
            return table
        left = np.maximum(self._totals - table.sum(0), 0)
        return np.vstack([table, left * np.isin(self._types, self.unassigned)])

    def _spread(self, wanted: Array) -> Array:
        upper = np.minimum(self._maximum, self._totals)
        totals = np.minimum(self._totals, upper.sum(0))
        point = project(wanted, totals, self._minimum, upper)
        return round_balanced(point, totals, np.isin(self._types, self.divisible))

    def _check_bounds(self) -> None:
        for j, i in np.argwhere(self._minimum > self._maximum)[:1]:
            raise InputError(
                f"The minimum of {self._types[i]!r} for class {self.classes[j]!r} is "
                f"{self._minimum[j, i]:.15g}, above its maximum of {self._maximum[j, i]:.15g}."
            )
        sums = zip(self._minimum.sum(0), self._maximum.sum(0), strict=True)
        for (kind, total), (least, most) in zip(self.resources.items(), sums, strict=True):
            if least > total + self._tolerance(kind):
                raise InputError(
                    f"The total of {kind!r} is {total}, but the minimums add up to {least:.15g}."
                )
            if most < total - self._tolerance(kind) and kind not in self.unassigned:
                raise InputError(
                    f"The total of {kind!r} is {total}, but the maximums add up to only "
                    f"{most:.15g}. Raise them, or let part of the total stay unassigned."
                )

    def _make_space(self, start: pd.DataFrame | None) -> Space:
        lower, upper = self._minimum, self._maximum
        if self.unassigned:
            lower = np.vstack([lower, np.zeros(len(self._types))])
            upper = np.vstack([upper, self._totals * np.isin(self._types, self.unassigned)])
        lower, upper = tighten(self._totals, lower, upper)
        first = self._feasible(self.even if start is None else start, "start")
        kind: Kind = (
            "classes" if self.system is None else "separable" if self.separable else "coupled"
        )
        divisible = np.isin(self._types, self.divisible)
        first = np.clip(first, lower, upper)
        return Space(self._totals, lower, upper, first, divisible, len(self.classes), kind)


def _check_functions(cost: object, system: object) -> None:
    if (cost is None) == (system is None):
        raise InputError(
            "Give exactly one of cost=f(name, share, rng), for independent classes, and "
            "system=f(allocation, rng), for classes that interact."
        )
    for argument, function in (("cost", cost), ("system", system)):
        if function is not None and not callable(function):
            raise InputError(f"{argument} is {function!r}; it must be a function.")
