"""What a plan of patches must keep to."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from allocator.errors import InputError
from allocator.models.search.areas.patches import is_connected
from allocator.models.search.areas.terrain import Terrain
from allocator.models.search.assignment import Assignment, Plan
from allocator.models.search.assignment_table import who


def faults(terrain: Terrain, each: Assignment, others: Sequence[Assignment]) -> Iterator[str]:
    """Why this assignment cannot be carried out beside the others, each as the rest of a clause."""
    t, k, team = each[:3]
    segments, names = np.array(each.segments), terrain.operation.segments.names
    alike = [other for other in others if other.kind == k]
    teams_in = Counter(j for other in alike if other.period == t for j in other.segments)
    for j in each.segments:
        if teams_in[j] >= (cap := terrain.types[k].cap[j]):
            yield (
                f"is over the maximum of {cap} in {names[j]!r}"
                if cap
                else (f"cannot enter {names[j]!r}")
            )
    if not is_connected(terrain.links, segments):
        yield "has segments that do not all share borders"
    own = {other.period: other for other in alike if other.team == team}
    if not all(marks[segments].any() for marks in terrain.touching(k, team, own.get(t - 1))):
        yield "is not within one move of its segments"
    onward = terrain.within_reach(k, each.segments) if t + 1 in own else ()
    if not all(marks[list(own[t + 1].segments)].any() for marks in onward):
        yield "is not within one move of its segments for the next period"


def check(terrain: Terrain, plan: Plan) -> Plan:
    operation = terrain.operation
    for (t, k), teams in Counter(each[:2] for each in plan).items():
        if teams > (on_duty := operation.formula.counts[t, k]):
            column = operation.columns[t * len(operation.kinds) + k]
            raise InputError(f"The plan tasks {teams} of {column!r}, but the count is {on_duty}.")
    for at, each in enumerate(plan):
        for fault in faults(terrain, each, plan[:at]):
            raise InputError(
                f"The plan cannot be carried out: {who(operation, *each[:3])} {fault}."
            )
    return plan
