"""What the user wants split, among whom, within which bounds and limits, and to what end."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from allocator.checks import flag, positive, refuse, within_limit
from allocator.entries import LARGEST_AMOUNT, Entries, Plan, amount, entry_table, rounded_inwards
from allocator.errors import InputError
from allocator.estimate import in_full
from allocator.framing import LOT_ROUNDING, Framing
from allocator.limits import Limit, Spend
from allocator.names import ClassName, chosen_types, distinct_names, refuse_unknown
from allocator.question import Question
from allocator.read_only import ReadOnlyDict, refuse_change
from allocator.space import Array, Kind
from allocator.table_forms import as_dict, columns_of, is_gap

Totals = Mapping[str, float | None]
Share = dict[str, Any]  # plain ints; floats for divisible types, and for lots that are not whole
ClassCost = Callable[[ClassName, Share, np.random.Generator], float | Mapping[str, float]]
SystemCost = Callable[[dict[ClassName, Share], np.random.Generator], float | Mapping[Any, Any]]

MOST_CLASSES = 100_000


class Problem:
    """Resources, the classes that want them, a noisy cost, and the rules that a plan must keep.

    Once it is made, only its function and `noiseless` can be changed. A table may be a DataFrame
    like the allocation, a Series or a dict by class or by resource, or a dict of those.

    Args:
        resources: The total of each resource type, or None where it is to be chosen.
        classes: The names of the classes, as text or whole numbers.
        cost: `f(name, share, rng)`, one run of one class, where classes are independent.
        system: `f(allocation, rng)`, one run of all classes, where they interact. It returns
            the total, or `{class: cost}`.
        minimum, maximum: A number, or a table. For whole resources they are rounded inwards.
        start: Today's allocation, as a table. Default: the most even feasible split.
            If it breaks a total, a bound or a limit, the nearest plan that does not stands in.
        separable: The per-class costs of `system` depend on each class's own share alone.
        maximize: The function gives a benefit, not a cost.
        unassigned: True, or the types, of which a part may be left unassigned.
        divisible: True, or the types, that need not be split in whole units.
        prices: `{resource: price}`, or a table. Default: 1 each.
        objective: The name of an output, or "spend". With it the function returns
            `{output: number}`, and a `system` may give `{class: number}` for any output.
        combine: "sum", or "worst" to count only the class with the worst expected value.
        step: `{resource: lot size}`. Every amount is a multiple of its lot.
        limits: Any of `Spend`, `Group`, `Linear`, `Moves` and `Target`.
        noiseless: The function has no noise, so one run of a share tells all.
    """

    def __init__(
        self,
        resources: Totals | pd.Series,
        classes: Iterable[ClassName],
        cost: ClassCost | None = None,
        *,
        system: SystemCost | None = None,
        minimum: Entries | None = 0,
        maximum: Entries | None = None,
        start: Plan | None = None,
        separable: bool = False,
        maximize: bool = False,
        unassigned: bool | Iterable[str] = False,
        divisible: bool | Iterable[str] = False,
        prices: Entries | None = None,
        objective: str | None = None,
        combine: Literal["sum", "worst"] = "sum",
        step: Mapping[str, float] | pd.Series | None = None,
        limits: Iterable[Limit] = (),
        noiseless: bool = False,
    ) -> None:
        if not isinstance(resources, Mapping | pd.Series):
            refuse(resources, "resources", "like {'nurses': 30}")
        resources = as_dict(resources, "resources")
        self._types = distinct_names(resources, "resources")
        self.classes = distinct_names(classes, "classes", numbers=True)
        within_limit(len(self.classes), MOST_CLASSES, "classes", "The problem")
        _check_functions(cost, system)
        self.cost = cost
        self.system = system
        self.separable = flag(separable, "separable") or cost is not None
        self.maximize = flag(maximize, "maximize")
        self.noiseless = flag(noiseless, "noiseless")
        self.unassigned = tuple(chosen_types(unassigned, self._types, "unassigned"))
        self.divisible = tuple(chosen_types(divisible, self._types, "divisible"))
        self._step = _lot_sizes(step, self._types)
        self._fractional = (*self.divisible, *(k for k, lot in self.step.items() if lot % 1))
        self._totals = np.array([self._total(kind, total) for kind, total in resources.items()])
        self._resources = {
            kind: None if math.isnan(total) else self._amount(kind, total)
            for kind, total in zip(self._types, self._totals, strict=True)
        }
        self._minimum, self._maximum = self._bounds(minimum, maximum)
        self._question = Question(
            self.classes,
            self._types,
            objective=objective,
            combine=combine,
            maximize=self.maximize,
            limits=limits,
            prices=prices,
            weights=getattr(cost, "_weights_in_totals", {}),  # a built-in model's means by class
        )
        self.objective, self.combine, self.limits = objective, combine, self._question.limits
        self._today = None if start is None else self._array(start, "start")
        self._framing = self._frame_in_lots()
        kind: Kind = "classes" if system is None else "separable" if separable else "coupled"
        self._space = self._framing.space(kind)

    def __setattr__(self, name: str, value: Any) -> None:
        """All else is worked out from the arguments once, so a change would go unheeded."""
        if name in _ARGUMENTS and "_space" in vars(self):
            if name == "noiseless":
                value = flag(value, name)
            elif name in ("cost", "system") and getattr(self, name) is not None:
                _check_functions(**{"cost": None, "system": None, name: value})
            else:
                refuse_change("Problem", name)
        super().__setattr__(name, value)

    @property
    def resources(self) -> dict[str, float | None]:
        """The total of each resource, or None where it is to be chosen."""
        return ReadOnlyDict(self._resources, "Problem", "resources")

    @property
    def step(self) -> dict[str, float]:
        """The lot size of each resource that has one."""
        return ReadOnlyDict(self._step, "Problem", "step")

    @property
    def start(self) -> pd.DataFrame:
        """The allocation that the search starts from."""
        return self._frame(self._space.in_units(self._space.start))

    @property
    def even(self) -> pd.DataFrame:
        """The most even allocation within the bounds and limits."""
        return self._spread(np.zeros(len(self.classes)))

    @property
    def prices(self) -> pd.DataFrame:
        """The price of a unit, by class and resource."""
        return pd.DataFrame(self._question.prices, list(self.classes), list(self._types), copy=True)

    def proportional(
        self, weights: Mapping[ClassName, float] | Sequence[float] | Array
    ) -> pd.DataFrame:
        """The feasible allocation nearest to proportion with a weight per class."""
        if isinstance(weights, Mapping | pd.Series):
            given: Iterable[Any] = map(as_dict(weights, "weights").get, self.classes)
            weights = [math.nan if is_gap(weight) else weight for weight in given]
        values = np.asarray(weights, dtype=float)
        if values.shape != (len(self.classes),) or not (np.isfinite(values) & (values >= 0)).all():
            raise InputError("weights must give every class a finite number of zero or more.")
        return self._spread(values / (values.sum() or 1))

    def __repr__(self) -> str:
        return f"Problem(resources={self.resources}, {len(self.classes)} classes)"

    # The members below serve the rest of the package, and are not public.

    def _changed(self, **arguments: Any) -> "Problem":
        """The same problem, but for these arguments."""
        kept = ["resources", "classes", "cost", "system", "separable", "maximize", "unassigned"]
        kept += ["divisible", "objective", "combine", "step", "limits", "noiseless"]
        tables = {"minimum": self._minimum, "maximum": self._maximum, "start": self._today}
        own: dict[str, Any] = {name: getattr(self, name) for name in kept} | {
            name: None if table is None else pd.DataFrame(table, self.classes, self._types)
            for name, table in tables.items()
        }
        own["prices"] = self.prices if self._question.priced else None
        return Problem(**own | arguments)

    def _total(self, kind: str, total: float | None) -> float:
        if total is None:
            return math.nan
        return amount(total, f"The total of {kind!r}", whole=kind not in self._fractional)

    def _amount(self, kind: str, value: float) -> float:
        return float(value) if kind in self._fractional else int(value)

    def _spend(self, plan: Array) -> float:
        return math.fsum((plan * self._question.prices).ravel())

    def _frame(self, allocation: Array) -> pd.DataFrame:
        rows = allocation[: len(self.classes)]
        frame = pd.DataFrame(rows, index=list(self.classes), columns=list(self._types), copy=True)
        return frame.astype({kind: "int64" for kind in self._types if kind not in self._fractional})

    def _array(self, plan: Plan, argument: str) -> Array:
        """A user's plan, without the reserve. Its totals and bounds are not checked."""
        wanted = "a DataFrame with a row per class and a column per resource, or {class: share}"
        if not isinstance(plan, pd.DataFrame | pd.Series | Mapping):
            raise InputError(f"{argument} is a {type(plan).__name__}; it must be {wanted}.")
        columns = columns_of(plan, argument, self.classes, self._types)
        for kind, column in columns.items():
            if not isinstance(column, dict) and len(self.classes) > 1:
                raise InputError(
                    f"{argument} does not say which class gets what of {kind!r}. Give {wanted}."
                )
        return entry_table(columns, argument, self.classes, self._types, self._fractional, None)

    def _feasible(self, plan: Plan, argument: str) -> Array:
        """A user's plan, refused unless it meets the totals, bounds, lots and limits."""
        table = self._array(plan, argument)
        if fault := self._fault(table):
            raise InputError(f"{argument} {fault}.")
        return table

    def _fault(self, table: Array) -> str | None:
        """The first way in which a plan breaks a bound, a total, a lot or a limit, in words."""
        return self._broken_bound(table) or self._broken_total(table) or self._broken_limit(table)

    def _broken_total(self, table: Array) -> str | None:
        for kind, total, given in zip(self._types, self._totals, table.sum(0), strict=True):
            excess = (given - total) if kind in self.unassigned else abs(given - total)
            if excess > self._tolerance(kind):
                return f"hands out {given:.15g} of {kind!r}, but the total is {total:.15g}"
        return None

    def _broken_limit(self, table: Array) -> str | None:
        framing = self._framing
        lots, rules = table / framing.lot, framing.limits
        for j, i in np.argwhere(~framing.in_whole_lots(lots))[:1]:
            return (
                f"gives class {self.classes[j]!r} {table[j, i]:.15g} of {self._types[i]!r}, which "
                f"comes in lots of {framing.lot[i]:.15g}"
            )
        if rules is not None:
            use = rules.use(lots)
            for r in np.flatnonzero(rules.excess(use))[:1]:
                return f"breaks the limit '{rules.names[r]}', with {in_full(use[r])}"
        return None

    def _broken_bound(self, table: Array) -> str | None:
        for j, i in np.argwhere((table < self._minimum) | (table > self._maximum))[:1]:
            side, bound = "below its minimum", self._minimum[j, i]
            if table[j, i] > self._maximum[j, i]:
                side, bound = "above its maximum", self._maximum[j, i]
            return (
                f"gives class {self.classes[j]!r} {table[j, i]:.15g} of {self._types[i]!r}, "
                f"{side} of {bound:.15g}"
            )
        return None

    def _tolerance(self, kind: str) -> float:
        return 1e-9 * (self.resources[kind] or 0) if kind in self._fractional else 0.0

    def _spread(self, shares: Array) -> pd.DataFrame:
        return self._frame(self._space.in_units(self._framing.spread(shares)))

    def _bounds(self, minimum: Entries | None, maximum: Entries | None) -> tuple[Array, Array]:
        labels = self.classes, self._types
        low, high = (
            entry_table(columns_of(given, name, *labels), name, *labels, self._types, default)
            for given, name, default in ((minimum, "minimum", 0), (maximum, "maximum", math.inf))
        )
        whole = [kind not in self._fractional for kind in self._types]
        lower, upper = rounded_inwards(low, high, whole)
        for j, i in np.argwhere(lower > upper)[:1]:
            fault = "above" if low[j, i] > high[j, i] else "and no whole number lies from that to"
            raise InputError(
                f"The minimum of {self._types[i]!r} for class {self.classes[j]!r} is "
                f"{low[j, i]:.15g}, {fault} its maximum of {high[j, i]:.15g}."
            )
        for i, (kind, total) in enumerate(self.resources.items()):
            if total is None:
                continue
            least, most = lower[:, i].sum(), upper[:, i].sum()
            if least > total + self._tolerance(kind):
                rounded = ", each rounded up," * bool(least > low[:, i].sum())
                raise InputError(
                    f"The total of {kind!r} is {total}, but the minimums{rounded} add up to "
                    f"{least:.15g}."
                )
            if most < total - self._tolerance(kind) and kind not in self.unassigned:
                rounded = ", each rounded down," * bool(most < high[:, i].sum())
                raise InputError(
                    f"The total of {kind!r} is {total}, but the maximums{rounded} add up to only "
                    f"{most:.15g}. Raise them, or let part of the total stay unassigned."
                )
        return lower, upper

    def _frame_in_lots(self) -> Framing:
        question, today = self._question, self._today
        lot = np.array([self.step.get(kind, 1.0) for kind in self._types])
        stepped, optional = (
            np.isin(self._types, kinds) for kinds in (list(self.step), self.unassigned)
        )

        def most_lots(amounts: Array) -> Array:
            return np.where(stepped, np.floor(amounts / lot + LOT_ROUNDING), amounts)

        totals, lower, upper = (
            most_lots(self._totals),
            0.0 - most_lots(-self._minimum),
            most_lots(self._maximum),
        )
        for i in np.flatnonzero(~optional & (self._totals / lot - totals > LOT_ROUNDING)):
            raise InputError(
                f"The total of {self._types[i]!r} is {self._totals[i]:.15g}, which is no multiple "
                f"of its step of {lot[i]:.15g}. Change it, or let part of it stay unassigned."
            )
        for j, i in np.argwhere(lower > upper)[:1]:
            raise InputError(
                f"No multiple of {lot[i]:.15g}, the step of {self._types[i]!r}, lies between the "
                f"minimum and the maximum for class {self.classes[j]!r}."
            )
        spends = [limit.at_most for limit in self.limits if isinstance(limit, Spend)]
        return Framing(
            types=self._types,
            totals=totals,
            lower=lower,
            upper=upper,
            lot=lot,
            divisible=np.isin(self._types, self.divisible) & ~stepped,
            optional=optional,
            limits=question.rules(lot, today),
            goal=question.goal(lot),
            spend=min(spends, default=math.inf),
            today=None if today is None else today / lot,
        )


_ARGUMENTS = frozenset(inspect.signature(Problem).parameters)


def _lot_sizes(
    step: Mapping[str, float] | pd.Series | None, types: Sequence[str]
) -> dict[str, float]:
    if step is None:
        return {}
    if not isinstance(step, Mapping | pd.Series):
        refuse(step, "step", f"like {{{types[0]!r}: 5}}")
    step = as_dict(step, "step")
    refuse_unknown(step, types, "step", "resource")
    return {
        kind: positive(lot, f"The step of {kind!r}", LARGEST_AMOUNT) for kind, lot in step.items()
    }


def _check_functions(cost: object, system: object) -> None:
    if (cost is None) == (system is None):
        raise InputError(
            "Give exactly one of cost=f(name, share, rng), for independent classes, and "
            "system=f(allocation, rng), for classes that interact."
        )
    for argument, function in (("cost", cost), ("system", system)):
        if function is not None and not callable(function):
            raise InputError(f"{argument} is {function!r}; it must be a function.")
