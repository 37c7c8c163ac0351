"""A patch that grows leg by leg, each time where the most unfound weight then is."""

import numpy as np

from allocator.models.search.areas.terrain import Terrain
from allocator.models.search.assignment import Assignment
from allocator.models.search.subject import Flags, Floats

_MOST_LEGS = 120
_RECENT = 4  # legs, beside which the next one lies
_BACKTRACK = 0.97  # on the yield of a segment for each leg since the team was beside it


def chase(
    terrain: Terrain, like: Assignment, weights: Floats, allowed: Flags, first: Flags, haste: float
) -> Assignment:
    """For the team of `like`, and no farther from base. Gives `like` if there is no way to begin.

    Args:
        weights: By state, what the other teams leave.
        first: Where the patch may begin.
        haste: From 0 to 1: the number of legs, over the most that there is time to cross.
    """
    team, subject = terrain.types[like.kind], terrain.subject
    far, members = team.farthest(np.array(like.segments)), subject.members(like.period)
    sortie, to_slices = team.sortie, subject.slices / terrain.operation.hours
    window, free = sortie.window[far], allowed & (sortie.travel <= sortie.travel[far])
    if not window:
        return like
    # A team that is late, as on average it is, is that much later in each leg.
    rate, hour = (
        sortie.mean_hours[far] / window,
        sortie.travel[far] + window - sortie.mean_hours[far],
    )
    stay = 1 / np.clip(round(haste / team.usual_floor), 1, _MOST_LEGS)
    left, appeal, spare = weights.copy(), 1.0 * first, 1.0
    legs: dict[int, float] = {}
    while len(near := np.flatnonzero(free * appeal)):
        shares = np.maximum(team.floor(near, far), stay)
        part = min(int((hour + stay * window * rate / 2) * to_slices), subject.slices - 1)
        there = members[part * subject.segments + near]
        pod = -np.expm1(-sortie.pace[near] * sortie.mean_hours[far] * shares)
        best = int(np.argmax(appeal[near] * (there @ left) * pod / shares))
        if legs and shares[best] > spare + 1e-9:
            break
        j = int(near[best])
        left[there.indices[there.indptr[best] : there.indptr[best + 1]]] *= 1 - pod[best]
        appeal *= _BACKTRACK * bool(legs) * (appeal > _BACKTRACK**_RECENT)
        legs[j], free[j], spare = float(shares[best]), False, spare - shares[best]
        hour += shares[best] * window * rate
        graph = team.graph
        appeal[slice(None) if graph is None else graph.indices[slice(*graph.indptr[j : j + 2])]] = 1
    if not legs:
        return like
    total = sum(legs.values())
    return like._replace(segments=tuple(legs), shares=tuple(s / total for s in legs.values()))
