"""Learned cuts as bounds and limits of a space, for a search that can keep those."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import sparse

from allocator.methods.hazards import hazard_constants as c
from allocator.methods.hazards.tally import key
from allocator.methods.hazards.working_region import Cuts
from allocator.rules import Rules
from allocator.space import Array, Space, tighten

LEARNED = "the edge of the plans that work"


def with_cuts(space: Space, cuts: Cuts) -> Space:
    """With the cuts as further limits."""
    count, limits = len(cuts.limits), space.limits
    if not count:
        return space
    weights, leaving = sparse.csr_array(cuts.normals), np.zeros((count, space.types))
    ends, today = (np.full(count, -np.inf), cuts.limits), space.rules.today
    more = Rules((LEARNED,) * count, weights, leaving, *ends, today)
    return replace(space, limits=more if limits is None else limits.then(more))


def agreed_groups(explanations: list[Cuts], space: Space) -> Cuts:
    """The cuts on one entry, or on a group's sum of one type, that most explanations share."""
    votes: dict[bytes, list[tuple[float, float]]] = defaultdict(list)
    for cuts in explanations:
        for normal, top, limit in zip(*cuts, strict=True):
            at = np.flatnonzero(normal)
            if len(set(at % space.types)) == 1 and abs(normal[at].sum()) == len(at):
                whole = not space.divisible[at[0] % space.types]
                votes[key(normal)].append((top, np.floor(limit) if whole else limit))
    agreed = sorted(name for name in votes if len(votes[name]) >= c.AGREED_PART * len(explanations))
    normals = np.frombuffer(b"".join(agreed)).reshape(-1, space.classes * space.types)
    middles = [sorted(votes[name])[len(votes[name]) // 2] for name in agreed]
    return Cuts(normals, *np.reshape(middles, (-1, 2)).T)


def narrowed(space: Space, cuts: Cuts, start: Array) -> Space:
    """From a `start` that keeps the cuts."""
    lower, upper = tighten(space.totals, *cuts.narrow(space.lower, space.upper, space.divisible))
    lower, upper = np.minimum(lower, start), np.maximum(upper, start)
    bounded = replace(space, lower=lower, upper=upper, start=start, origin=space.start)
    return with_cuts(bounded, cuts.on_several())
