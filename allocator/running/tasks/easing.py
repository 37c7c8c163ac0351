"""Which limits bind a plan, and what the search expects that easing each a little would gain.

No run is made for this, since it would have to break the limit. A limit binds if the plan has no
room for one more unit under it, or if easing it would give a better plan.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import astuple, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from allocator.errors import InputError
from allocator.estimate import Estimate
from allocator.framing import total_name
from allocator.limits import Limit, Spend, Target
from allocator.methods.interface import ModelSearch
from allocator.problem import Problem
from allocator.result import LIMIT_COLUMNS
from allocator.space import Array, Space

SMALL_PART = 0.01  # the least easing of a spend or a divisible amount, as a part of its limit
TARGET_PARTS = (0.1, 0.25, 0.5)  # of its level or, for a share to be high, of what it leaves
MOST_EASED = 20  # each takes a solve


class _Easing(NamedTuple):
    words: str
    space: Callable[[], Space]


class _Row(NamedTuple):
    """The first easing that gains anything is shown. `without` makes a space with no such limit."""

    limit: str
    used: float
    tight: bool
    easings: tuple[_Easing, ...] = ()
    without: Callable[[], Space] | None = None


def limits_table(problem: Problem, plan: Array, search: ModelSearch | None) -> pd.DataFrame:
    """Empty where there are only totals: `Result.worth` says what those are worth."""
    if problem._space.is_plain:
        return pd.DataFrame(columns=LIMIT_COLUMNS)
    rows = [*_totals(problem, plan), *_hard_limits(problem, plan), *_targets(problem)]
    chosen = [*(row for row in rows if row.without), *(row for row in rows if row.tight)]
    table = [_judged(row, search if row in chosen[:MOST_EASED] else None) for row in rows]
    return pd.DataFrame(table, columns=LIMIT_COLUMNS)


def _judged(row: _Row, search: ModelSearch | None) -> tuple[Any, ...]:
    def gain(space: Callable[[], Space]) -> Estimate | None:
        try:
            return search.saving_if(space()) if search else None
        except InputError:  # one more unit has nowhere to go
            return None

    eased, saving = "", None
    for words, space in row.easings:
        if (found := gain(space)) and (saving is None or found.mean > saving.mean):
            eased, saving = words, found
        if saving and (saving.mean > 0 or (saving.mean == 0 and not row.without)):
            break
    binds = row.tight or bool(saving and saving.mean > 0)
    if row.without and not binds:
        binds = (freed := gain(row.without)) is None or freed.mean > 0
    if saving is None or not binds:
        return row.limit, row.used, binds, "", *[math.nan] * 3
    return row.limit, row.used, binds, eased, *astuple(saving)


def _totals(problem: Problem, plan: Array) -> Iterator[_Row]:
    """A total that must all be handed out may be a burden, so one unit fewer is tried too."""
    for i, (kind, total) in enumerate(problem.resources.items()):
        if total is not None:
            step, used = _step(problem, i, total), float(plan[:, i].sum())
            easings = tuple(
                _Easing(
                    total_name(kind, amount),
                    partial(_space_with, problem, resources={**problem.resources, kind: amount}),
                )
                for amount in (total + step, total - step)
            )
            tight = total - used < step * (1 - SMALL_PART)
            yield _Row(total_name(kind, total), used, tight, easings)


def _step(problem: Problem, kind: int, size: float) -> float:
    framing = problem._framing
    return _rounded_up(SMALL_PART * size) if framing.divisible[kind] else float(framing.lot[kind])


def _hard_limits(problem: Problem, plan: Array) -> Iterator[_Row]:
    space, rules = problem._space, problem._space.limits
    if rules is None:
        return
    uses = rules.use(plan / space.lot).tolist()
    for r, (limit, used) in enumerate(zip(problem._question.hard, uses, strict=True)):
        above = rules.most[r] - used <= used - rules.least[r]
        end = float(rules.most[r] if above else rules.least[r])
        unit = float(rules.largest_weights[r])
        touched = np.r_[rules.weights[[r]].indices % space.types, np.flatnonzero(rules.leaving[r])]
        if space.divisible[touched].all():
            unit = _rounded_up(SMALL_PART * (abs(end) or unit))
        tight = bool(abs(end - used) < unit - rules.tolerance[r])
        if isinstance(limit, Spend):
            unit = _rounded_up(max(unit, SMALL_PART * end))
        ends: dict[str, Any] = {"at_most": end + unit} if above else {"at_least": end - unit}
        try:
            eased: Limit = replace(limit, **ends)
        except InputError:  # a group cannot hold less than nothing
            yield _Row(str(limit), used, False)
            continue
        limits = [eased if each == limit else each for each in problem.limits]
        easing = _Easing(str(eased), partial(_space_with, problem, limits=limits))
        yield _Row(str(limit), used, tight, (easing,))


def _targets(problem: Problem) -> Iterator[_Row]:
    first = 0
    for target in problem._question.targets:
        own = range(first, first := first + len(_levels(target)))
        space = partial(_with_levels, problem._space, own)
        eased = dict.fromkeys(_eased(target, part) for part in TARGET_PARTS)
        easings = tuple(_Easing(str(each), partial(space, _levels(each))) for each in eased)
        yield _Row(str(target), math.nan, False, easings, partial(space, []))


def _levels(target: Target) -> list[float]:
    return [level for _, level in target._ceilings]


def _eased(target: Target, part: float) -> Target:
    least, most = target.at_least, target.at_most
    if least is not None:
        least -= part * (min(least, 1 - least) if 0 < least < 1 else abs(least))
    return replace(target, at_least=least, at_most=most and most + part * abs(most))


def _with_levels(space: Space, own: range, levels: list[float]) -> Space:
    """With these ceilings at other levels or, if none are given, left out."""
    ceilings = list(space.goal.ceilings)
    changed = [ceilings[k]._replace(level=level) for k, level in zip(own, levels, strict=False)]
    ceilings[own.start : own.stop] = changed
    return replace(space, goal=replace(space.goal, ceilings=tuple(ceilings)))


def _space_with(problem: Problem, **arguments: Any) -> Space:
    return problem._changed(**arguments)._space


def _rounded_up(value: float) -> float:
    """To two significant digits."""
    if value <= 0:
        return 1.0
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit - 1e-9) * unit:.2g}")
