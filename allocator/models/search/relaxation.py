"""The continuous bound: what no plan can beat, even with teams cut into fractions.

Given Brown's weights w for a period and a type, the best fractions x minimise
sum_j w[j] exp(-rate[j] x[j]) with sum_j x[j] = count. For a Lagrange multiplier lambda they are

    x[j] = clip(log(w[j] rate[j] / lambda) / rate[j], 0, cap[j])

POS is concave in x, so at any x: POS(best) <= POS(x) + max over plans y of grad POS(x) . (y - x).
"""

from dataclasses import replace

import numpy as np

from allocator.models.search.formula import Detection, Floats, Formula, Ints

_TOLERANCE = 1e-5
_MOST_ROUNDS = 400
_MOST_WORK = 1e7


def relax(formula: Formula) -> tuple[Floats, float]:
    """The best plan in fractions of teams with no limit on moves, and a bound on any plan's POS.

    This is Brown's iteration. POS is concave in the effort, so its tangent plane gives a true
    bound wherever the iteration stops. Uncertain coverage finds less than its mean would.
    """
    formula = replace(formula, detection=Detection(formula.rate))
    plan = np.zeros(formula.shape)
    bound = float(formula.subject.start.sum())
    size = max(plan.size, len(plan) * formula.subject.states)
    for _ in range(int(np.clip(_MOST_WORK / size, 3, _MOST_ROUNDS))):
        for t, teams, weights in formula.sweep(plan, formula.escaping(formula.miss(plan))):
            for k, count in enumerate(formula.counts[t]):
                teams[:, k] = 0
                left = weights * formula.miss(teams)
                teams[:, k] = _water_fill(left, formula.rate[:, k], formula.cap[:, k], count)
        pos = formula.pos(plan)
        bound = min(bound, pos + _tangent_gain(formula, plan))
        if bound - pos <= _TOLERANCE * pos:
            break
    return plan, bound


def _water_fill(weights: Floats, rate: Floats, cap: Ints, count: int) -> Floats:
    """Koopman's allocation: search until every segment yields at one and the same rate."""
    teams = np.zeros(len(weights))
    useful = (weights * rate > 1e-300) & (cap > 0)
    if not useful.any():
        return teams
    rate, cap = rate[useful], cap[useful]
    depth = -np.log(weights[useful] * rate)
    # The teams used are piecewise linear in the level, with kinks where segments open and fill.
    kinks = np.concatenate([depth, depth + rate * cap])
    order = np.argsort(kinks)
    slopes = np.cumsum(np.concatenate([1 / rate, -1 / rate])[order])[:-1].clip(0)
    used = np.concatenate([[0], np.cumsum(slopes * np.diff(kinks[order]))])
    teams[useful] = np.clip((np.interp(count, used, kinks[order]) - depth) / rate, 0, cap)
    return teams


def _tangent_gain(formula: Formula, plan: Floats) -> float:
    """The most that any plan gains on the tangent plane at `plan`."""
    miss = formula.miss(plan)
    slopes = (formula.weights(miss) * miss)[:, :, None] * formula.rate
    gain = -float((slopes * plan).sum())
    for (t, k), count in np.ndenumerate(formula.counts):
        order = np.argsort(-slopes[t, :, k])
        filled = np.minimum(np.cumsum(formula.cap[order, k]), count)
        gain += float(slopes[t, order, k] @ np.diff(filled, prepend=0))
    return gain
