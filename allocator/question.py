"""What a problem asks of the outputs and the amounts: its objective, prices and limits, checked."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from allocator.checks import known, one_of, refuse
from allocator.entries import entry_table
from allocator.errors import InputError
from allocator.goal import Ceiling, Goal
from allocator.limits import Group, Limit, Linear, Moves, Spend, Target
from allocator.names import ClassName
from allocator.outputs import COST, SPEND
from allocator.rules import Array, Rules
from allocator.table_forms import as_dict, columns_of


class Signal(NamedTuple):
    """An output as a search sees it: times `sign`, and `weighted` as in its total."""

    output: str
    sign: int
    weighted: bool


class Question:
    """`weights` are for an output whose total is not the plain sum, such as a mean by arrivals."""

    def __init__(
        self,
        classes: Sequence[ClassName],
        types: Sequence[str],
        *,
        objective: str | None,
        combine: str,
        maximize: bool,
        limits: Iterable[Limit] | Limit | None,
        prices: Any,
        weights: Mapping[str, Array],
    ) -> None:
        self._classes, self._types, self.weights = classes, types, weights
        if objective is not None and not (isinstance(objective, str) and objective):
            refuse(objective, "objective", "the name of an output, or 'spend'")
        self.named, self.objective = objective is not None, objective or COST
        self.worst = one_of(combine, "combine", ("sum", "worst")) == "worst"
        self.least_spend = objective == SPEND
        if self.least_spend and (maximize or self.worst):
            other = "maximize" if maximize else "combine='worst'"
            raise InputError(f"objective='spend' is the least total spend; it takes no {other}.")
        self.limits = _listed(limits)
        self.targets = tuple(limit for limit in self.limits if isinstance(limit, Target))
        self.hard = tuple(limit for limit in self.limits if not isinstance(limit, Target))
        self.priced, self.prices = prices is not None, _price_table(prices, classes, types)
        self._check_names()
        self._check_targets()
        self.signals: list[Signal] = []
        if not self.least_spend:
            self._signal(self.objective, -1 if maximize else 1, self.worst)
        self._ceilings = tuple(
            Ceiling(self._signal(target.output, sign, target.each), level, bool(target.each))
            for target in self.targets
            for sign, level in target._ceilings
        )

    @property
    def needed(self) -> dict[str, str | None]:
        """The outputs that every run must give, each with what needs it by class, if anything."""
        needs: dict[str, str | None] = dict.fromkeys(signal.output for signal in self.signals)
        needs |= {target.output: "each=True" for target in self.targets if target.each}
        return needs | ({self.objective: "combine='worst'"} if self.worst else {})

    @property
    def unsummed(self) -> tuple[str, ...]:
        """The outputs that are asked about only class by class, and whose total is a plain sum."""
        summed = {target.output for target in self.targets if not target.each} | set(self.weights)
        summed |= set() if self.worst else {self.objective}
        return tuple(name for name in self.needed if name not in summed and len(self._classes) > 1)

    def goal(self, lot: Array) -> Goal:
        return Goal(None if self.least_spend else 0, self.worst, self._ceilings, self.prices * lot)

    def rules(self, lot: Array, today: Array | None) -> Rules | None:
        """The limits that need no simulation, for plans in lots."""
        if not self.hard:
            return None
        moves = [isinstance(limit, Moves) for limit in self.hard]
        if any(moves) and today is None:
            raise InputError("Moves counts from today's plan, so give that as start.")
        rows = {name: j for j, name in enumerate(self._classes)}
        weights = sparse.vstack([self._weights_of(limit, rows) for limit in self.hard])
        ends = [(getattr(limit, "at_least", None), limit.at_most) for limit in self.hard]
        least, most = np.array(ends, dtype=float).T
        return Rules(
            tuple(map(str, self.hard)),
            sparse.csr_array(weights @ sparse.diags_array(np.tile(lot, len(rows)))),
            np.outer(moves, lot),
            np.where(np.isnan(least), -math.inf, least),
            np.where(np.isnan(most), math.inf, most),
            np.zeros(self.prices.shape) if today is None else today / lot,
        )

    def _weights_of(self, limit: Limit, rows: Mapping[ClassName, int]) -> sparse.csr_array:
        if isinstance(limit, Spend):
            return sparse.csr_array(self.prices.reshape(1, -1))
        terms = _terms(limit)
        entries = [rows[name] * len(self._types) + self._types.index(kind) for name, kind in terms]
        values = np.array(list(terms.values()), dtype=float)
        return sparse.csr_array((values, ([0] * len(terms), entries)), (1, self.prices.size))

    def _signal(self, output: str, sign: int, by_class: bool) -> int:
        signal = Signal(output, sign, output in self.weights and not by_class)
        if signal not in self.signals:
            self.signals.append(signal)
        return self.signals.index(signal)

    def _check_names(self) -> None:
        classes = dict.fromkeys(self._classes)
        for limit in self.hard:
            for name, kind in _terms(limit):
                known(name, classes, f"A {type(limit).__name__}", "class")
                known(kind, self._types, f"A {type(limit).__name__}", "resource")

    def _check_targets(self) -> None:
        for target in self.targets:
            if target.output == SPEND:
                raise InputError("The spend is not simulated. Limit it with Spend(at_most=...).")
            if not self.named and target.output != COST:
                raise InputError(
                    f"A Target names the output {target.output!r}, so the function must return "
                    "named outputs. Give objective: the name of one of them, or 'spend'."
                )
        for low, high in permutations(self.targets, 2):
            if low.output != high.output or low.at_least is None or high.at_most is None:
                continue
            classes = self.weights[low.output].sum() if low.output in self.weights else None
            count = len(self._classes) if classes is None else classes
            if low.at_least * count**low.each > high.at_most * count**high.each:
                raise InputError(f"These limits cannot all hold: {low}; {high}. Ease one of them.")


def _terms(limit: Limit) -> Mapping[tuple[ClassName, str], float]:
    if isinstance(limit, Group):
        return {(name, limit.resource): 1.0 for name in limit.classes}
    return limit.coefficients if isinstance(limit, Linear) else {}


def _listed(limits: Iterable[Limit] | Limit | None) -> tuple[Limit, ...]:
    if limits is None or isinstance(limits, Limit):
        return () if limits is None else (limits,)
    if isinstance(limits, str | Mapping) or not isinstance(limits, Iterable):
        refuse(limits, "limits", "a list, like [Spend(at_most=1000)]")
    listed = tuple(limits)
    for at, limit in enumerate(listed):
        if not isinstance(limit, Limit):
            refuse(limit, f"limits[{at}]", "a Spend, Group, Linear, Moves or Target")
    return tuple(dict.fromkeys(listed))


def _price_table(prices: Any, classes: Sequence[ClassName], types: Sequence[str]) -> Array:
    """No price is assumed once some are given, since a guess would change the answer."""
    if prices is None:
        return np.ones((len(classes), len(types)))
    if isinstance(prices, pd.Series) and set(prices.index) <= set(types):
        prices = as_dict(prices, "prices")  # whatever it is named, a price list serves every class
    columns = columns_of(prices, "prices", classes, types)
    for kind in types:
        if kind not in columns:
            raise InputError(f"prices lacks the resource {kind!r}. Give 0 if it is free.")
    return entry_table(columns, "prices", classes, types, types, None)
