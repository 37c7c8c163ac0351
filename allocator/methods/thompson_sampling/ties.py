"""The moves next to a plan that the runs cannot tell from it."""

import numpy as np

from allocator.estimate import Estimate
from allocator.methods.interface import Move
from allocator.methods.thompson_sampling.grid import key
from allocator.methods.thompson_sampling.record import Record
from allocator.methods.thompson_sampling.surrogate import Surrogate
from allocator.space import Array

MOST = 20
DRAWS = 200
WIDTH = 1.96  # standard errors on each side


def find_ties(model: Surrogate, record: Record, plan: Array, steps: Array) -> list[Move]:
    moves, plans = model.neighbours(plan, steps, rows=8)
    if not len(moves):
        return []
    # A generator of its own, so that asking changes nothing in the search.
    savings, errors = model.savings(plan, plans, DRAWS, np.random.default_rng(0))
    if record.noiseless:
        savings = np.minimum(savings, 0)
        for k, other in enumerate(plans):
            if key(other) in record.first:
                savings[k] = min(record.totals) - record.totals[record.first[key(other)]]
                errors[k] = 0
    ties = []
    for k in np.argsort(-savings, kind="stable"):
        mean, half = float(savings[k]), WIDTH * float(errors[k])
        kind, source, target = moves[k].tolist()
        if mean + half >= 0:
            saving = Estimate(mean, mean - half, mean + half)
            ties.append(Move(kind, float(steps[kind]), source, target, saving))
    return ties[:MOST]
