"""The best plan by the formula: exact where that can be had, else by local search."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from allocator.models.search import simple_plans
from allocator.models.search.formula import Floats, Formula, Ints, MoveLimit
from allocator.models.search.local_search import IteratedLocalSearch
from allocator.models.search.period import contenders, exact_mix
from allocator.models.search.relaxation import relax
from allocator.models.search.subject import Subject


class Planned(NamedTuple):
    """A plan, whether it is proven best, the continuous bound, and the plan with no look ahead."""

    plan: Ints
    proven: bool
    bound: float
    period_by_period: Ints


def best_plan(formula: Formula, *rivals: Ints) -> Planned:
    """By this formula, the plan is never worse than a baseline or one of the feasible `rivals`."""
    relaxed, bound = relax(formula)
    guesses = [*rivals, simple_plans.proportional(formula), simple_plans.even(formula)]
    if len(formula.counts) == 1:
        formula = replace(formula, subject=Subject(formula.poa))
        plan, proven = _one_period(formula, effort=1.0)
        return Planned(
            plan if proven else max([plan, *guesses], key=formula.pos), proven, bound, plan
        )
    myopic = period_by_period(formula)
    guesses = [myopic, _rounded(formula, relaxed), *guesses]
    return Planned(IteratedLocalSearch(formula).improve(guesses), False, bound, myopic)


def period_by_period(formula: Formula) -> Ints:
    """The best plan for each period on its own, given that the earlier ones found nothing."""
    plan = np.zeros(formula.shape, dtype=np.int64)
    for t, _, present in formula.sweep(plan):
        counts, before = formula.counts[t], plan[t - 1] if t else np.zeros_like(plan[0])
        limits = tuple(
            limit and _carried_on(limit, before[:, k], counts[k])
            for k, limit in enumerate(formula.limits)
        )
        alone = replace(formula, subject=Subject(present), counts=counts[None], limits=limits)
        plan[t] = _one_period(alone, effort=0.2 / len(plan))[0][0]
    return plan


def _carried_on(limit: MoveLimit, teams: Ints, count: int) -> MoveLimit:
    """The limit for teams that set out from where they are, and for those that join them."""
    positions = np.repeat(np.arange(len(teams)), teams)
    return MoveLimit(limit.reach, np.concatenate([positions, limit.starts[len(positions) : count]]))


def _one_period(formula: Formula, effort: float) -> tuple[Ints, bool]:
    plan = simple_plans.greedy(formula)
    if np.count_nonzero(formula.placeable) <= 1:
        return plan, True
    if any(formula.limits):
        return IteratedLocalSearch(formula, effort).improve([plan]), False
    kept = contenders(formula.poa, formula.detection, formula.cap, formula.placeable[0])
    small = replace(
        formula,
        subject=Subject(formula.poa[kept]),
        detection=formula.detection.among(kept),
        cap=formula.cap[kept],
    )
    exact = exact_mix(small.poa, small.detection, small.cap, small.placeable[0], effort)
    plan[:] = 0
    if exact is None:
        guesses = [simple_plans.greedy(small), _rounded(small, relax(small)[0])]
        plan[:, kept] = IteratedLocalSearch(small, effort).improve(guesses)
    else:
        plan[0, kept] = exact
    return plan, exact is not None


def _rounded(formula: Formula, relaxed: Floats) -> Ints:
    """Replace each period's and type's fractions by the best whole teams, given all the rest."""
    plan, mixed = np.zeros(formula.shape, dtype=np.int64), relaxed.copy()
    for t, teams, weights in formula.sweep(mixed, formula.escaping(formula.miss(relaxed))):
        for k in range(teams.shape[1]):
            teams[:, k] = 0
            scores = formula.detection.scores(weights * formula.miss(teams), k)
            simple_plans.fill(formula, plan, t, k, scores)
            teams[:, k] = plan[t, :, k]
    return plan
