"""The moves next to an answer that the runs cannot tell from it.

A move is a tie if its saving's 95% interval reaches zero, it keeps the rules, and it is not
expected to break a ceiling that the answer meets. The reserve is the last row.
"""

import numpy as np

from allocator.estimate import Estimate
from allocator.methods.interface import Move
from allocator.methods.response_surface import rs_constants as c
from allocator.methods.response_surface.forecast import Forecast, View
from allocator.methods.response_surface.local_moves import held, on_grid
from allocator.methods.response_surface.trend import scales
from allocator.space import Array, Space


def tied_moves(case: Space, forecast: Forecast, plan: Array) -> list[Move]:
    steps, goal = on_grid(case, c.TIE_STEP * scales(case, plan).mean(0)), case.goal
    shape = (case.types, case.rows, case.rows)
    count = int(np.prod(shape))
    drawn = np.random.default_rng(0).choice(count, min(count, c.MOST_TIE_MOVES), replace=False)
    moves = np.array(np.unravel_index(np.sort(drawn), shape)).T
    kind, source, target = moves.T
    plans = np.repeat(case.with_reserve(plan)[None], len(moves), 0)
    plans[np.arange(len(moves)), source, kind] -= steps[kind]
    plans[np.arange(len(moves)), target, kind] += steps[kind]
    keep = held(case, plans[:, : case.classes]) & (source != target)
    moves, plans = moves[keep], np.concatenate([plan[None], plans[keep, : case.classes]])
    beliefs = forecast.beliefs(goal, plan, plans)
    if goal.objective is None:
        costs, errors = goal.spend(plans), np.zeros(len(plans))
    else:
        mean, _, change = beliefs[View(0, goal.worst)]
        costs, errors = mean.max(1), change[np.arange(len(mean)), mean.argmax(1)]
    savings, halves = costs[0] - costs[1:], c.QUANTILE * errors[1:]
    tied = savings + halves >= 0
    for signal, level, each in goal.ceilings:
        mean = beliefs[View(signal, each)].mean
        tied &= (mean[1:] <= np.maximum(level, mean[0])).all(1)
    ties = []
    for k in [k for k in np.argsort(-savings, kind="stable") if tied[k]][: c.MOST_TIES]:
        i, giver, taker = moves[k].tolist()
        saving = Estimate._around(float(savings[k]), float(halves[k]))
        ties.append(Move(i, float(steps[i]), giver, taker, saving))
    return ties
