"""Plans made one period at a time: the baselines, and the planner's first guess."""

from collections.abc import Callable

import numpy as np

from allocator.models.search.formula import Floats, Formula, Ints, Scores
from allocator.models.search.period import hand_out
from allocator.models.search.routes import step_on


def fill(formula: Formula, plan: Ints, t: int, k: int, scores: Scores) -> None:
    """Task type `k` in period `t` by these scores, within reach of the period before."""
    limit, cap, count = formula.limits[k], formula.cap[:, k], int(formula.placeable[t, k])
    if limit is None:
        plan[t, :, k] = hand_out(scores, cap, count)
    else:
        before = plan[t - 1, :, k] if t else np.zeros_like(cap)
        plan[t, :, k] = step_on(before, limit, scores, cap, count)


def even(formula: Formula) -> Ints:
    """The same number in every segment; teams left over are spaced out along the list."""

    def wanted(t: int, k: int) -> Floats:
        cap = formula.cap[:, k]
        teams = hand_out(Scores.nearest(np.zeros(len(cap))), cap, formula.placeable[t, k])
        level = teams.max()
        takers, extra = np.flatnonzero(cap >= max(level, 1)), int((teams == level).sum())
        if level:
            teams[takers] = level - 1
            teams[takers[(2 * np.arange(extra) + 1) * len(takers) // (2 * extra)]] = level
        return teams.astype(float)

    return _nearest(formula, wanted)


def proportional(formula: Formula) -> Ints:
    """Teams in proportion to each period's POA, as it would be with no search."""
    poa = formula.present(np.ones(formula.shape[:2]))

    def wanted(t: int, k: int) -> Floats:
        shares = poa[t] * (formula.cap[:, k] > 0)
        return formula.placeable[t, k] * shares / (shares.sum() or 1)

    return _nearest(formula, wanted)


def _nearest(formula: Formula, wanted: Callable[[int, int], Floats]) -> Ints:
    """The feasible plan with the least squared distance from what is wanted, period by period."""
    plan = np.zeros(formula.shape, dtype=np.int64)
    for t, k in np.ndindex(formula.counts.shape):
        fill(formula, plan, t, k, Scores.nearest(wanted(t, k)))
    return plan


def greedy(formula: Formula) -> Ints:
    """Each type in turn, and each period in turn, where it finds most."""
    plan = np.zeros(formula.shape, dtype=np.int64)
    for t, teams, present in formula.sweep(plan):
        for k in range(teams.shape[1]):
            fill(formula, plan, t, k, formula.detection.scores(present * formula.miss(teams), k))
    return plan
