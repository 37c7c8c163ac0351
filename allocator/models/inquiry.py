"""A scenario's question: read in one way for every model, and posed as a `Problem`."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pandas as pd

from allocator import InputError, Problem
from allocator.limits import Limit, Moves, Spend, Target
from allocator.models.problem_study import ProblemStudy, has_even_split, may_run
from allocator.names import refuse_unknown
from allocator.outputs import SPEND
from allocator.problem import Totals
from allocator.reading.bounds import Bounds
from allocator.reading.limit_entries import LimitReader, group_columns
from allocator.reading.prices import PriceList, price_columns
from allocator.reading.question_keys import QuestionKeys
from allocator.reading.scenario_keys import CommonKeys
from allocator.reading.source import Column, Source, Table
from allocator.report.findings import Terms


@dataclass(frozen=True, eq=False)
class Inquiry:
    """`arguments` are the rest of `Problem`'s: the function, its objective, and so on."""

    resources: Totals
    bounds: Bounds
    prices: PriceList
    limits: tuple[Limit, ...]
    arguments: Mapping[str, Any] = field(default_factory=dict)

    def with_arguments(self, **arguments: Any) -> "Inquiry":
        return replace(self, arguments={**self.arguments, **arguments})

    def has(self, kind: type[Limit]) -> bool:
        return any(isinstance(limit, kind) for limit in self.limits)

    @property
    def free(self) -> list[str]:
        return [kind for kind, total in self.resources.items() if total is None]

    @property
    def spends(self) -> bool:
        return self.arguments.get("objective") == SPEND or self.has(Spend)

    @property
    def reads_prices(self) -> bool:
        """Otherwise a price column is the model's own business, such as what a loaf sells for."""
        return self.spends or self.prices.stated is not None

    def problem(self, **changes: Any) -> Problem:
        if self.has(Moves):
            require_today(self.bounds)
        # Under totals alone, stored searches began at the even split if today's has other totals.
        unfit = any(self._other_totals()) and not (self.limits or self.free)
        own: dict[str, Any] = {
            "minimum": self.bounds.minimum,
            "maximum": self.bounds.maximum,
            "start": None if unfit else self.bounds.current,
            "prices": self.prices.read() if self.reads_prices else None,
            "limits": self.limits,
        }
        return Problem(self.resources, self.prices.classes, **own | {**self.arguments, **changes})

    def for_splits(self, problem: Problem) -> Problem | None:
        """The problem whose even split is worth comparing with, if there is one."""
        if self.free and self.has(Spend) and not self.has(Moves):
            problem = self.problem(start=None)  # so that it uses the money, not today's totals
        return problem if has_even_split(problem) else None

    def baselines(self, problem: Problem) -> dict[str, pd.DataFrame]:
        current, splits = self.bounds.current, self.for_splits(problem)
        plans = {} if splits is None else {"even": splits.even}
        if current is None or not may_run(problem, current):
            return plans
        return {"current": current} | plans

    def cautions(self, problem: Problem) -> Iterator[str]:
        broken = self._broken_today(problem)
        if self.bounds.fault:
            yield f"Today's plan is not compared: {self.bounds.fault}."
        elif broken and problem.system:
            yield f"Today's plan is not compared: it {broken}, and no run of a system may do that."
        else:
            yield from self._other_totals()
            if broken:
                yield f"Today's plan {broken}. Part of the difference from it is due to that."
        if problem.objective == SPEND and not self.has(Target):
            yield (
                "The aim is the least spend, but no target says what the plan must achieve, so it "
                "gets as little as is allowed. Add a target under [[limits]]."
            )

    def _broken_today(self, problem: Problem) -> str | None:
        current = self.bounds.current
        return None if current is None else problem._broken_limit(current.to_numpy(float))

    def _other_totals(self) -> Iterator[str]:
        for kind, total in self.resources.items():
            if self.bounds.current is None or total is None:
                continue
            if not math.isclose(given := self.bounds.current[kind].sum(), total, rel_tol=1e-9):
                yield (
                    f"Today's plan has {given:,.15g} of {kind!r}, but {total:,.15g} are to be "
                    "split. Part of the difference from it is due to that."
                )


class InquiryStudy(ProblemStudy):
    """The study of an inquiry whose `arguments` are complete."""

    def __init__(self, inquiry: Inquiry, terms: Terms | None = None) -> None:
        self.inquiry, self._given_terms, problem = inquiry, terms, inquiry.problem()
        baselines, cautions = inquiry.baselines(problem), tuple(inquiry.cautions(problem))
        super().__init__(problem, baselines=baselines, terms=terms, cautions=cautions)
        self.baselines = baselines  # even if there are none

    def describe(self) -> dict[str, str]:
        facts, prices = super().describe(), self.inquiry.prices
        columns = ", ".join(map(repr, prices.headings))
        if columns and self.inquiry.reads_prices:
            facts["Prices"] += f" (the table has {columns})"
        elif columns:
            facts["Prices"] = f"not taken from {columns}, since nothing is asked of the spend"
        return facts

    def _varied(self, resources: Totals, limits: Sequence[Limit]) -> ProblemStudy:
        inquiry = replace(self.inquiry, resources=resources, limits=tuple(limits))
        return InquiryStudy(inquiry, self._given_terms)


def question_columns(keys: QuestionKeys, resources: Totals, own: Sequence[Column]) -> list[Column]:
    """The columns that the question may need, besides the model's `own`."""
    prices = price_columns(resources)
    return [*prices, *group_columns(keys.limits, [*own, *prices])]


def read_inquiry(
    source: Source,
    keys: QuestionKeys,
    resources: Totals,
    bounds: Bounds,
    table: Table | None,
    check_target: Callable[[Target], None],
) -> Inquiry:
    """`table` was read with the `question_columns`."""
    classes, kinds = list(bounds.minimum.index), list(resources)
    top_keys = [*type(keys).model_fields, *CommonKeys.model_fields]
    check = partial(_check_limit, bounds, check_target)
    with source.located():
        limits = LimitReader(classes, kinds, table, top_keys, check, source.notes).read(keys.limits)
        stated = None if keys.prices is None else by_resource(keys.prices, kinds, "prices")
        step = by_resource(keys.step, kinds, "step")
    prices = PriceList(classes, kinds, stated, table)
    return Inquiry(resources, bounds, prices, limits, {"step": step, "combine": keys.combine})


def by_resource(
    given: float | Mapping[str, float] | None, resources: Sequence[str], key: str
) -> dict[str, float]:
    """One number stands for every resource."""
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(resources, given)
    refuse_unknown(given, resources, key, "resource")
    return dict(given)


def require_today(bounds: Bounds) -> None:
    if bounds.current is None:
        columns = ", ".join(f"current_{kind}" for kind in bounds.minimum)
        cure = f"but {bounds.fault}" if bounds.fault else f"so give that in the table, as {columns}"
        raise InputError(f"moves are counted from today's plan, {cure}.")


def _check_limit(bounds: Bounds, check_target: Callable[[Target], None], limit: Limit) -> None:
    if isinstance(limit, Moves):
        require_today(bounds)
    elif isinstance(limit, Target):
        check_target(limit)
