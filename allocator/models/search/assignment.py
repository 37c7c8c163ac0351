"""A plan team by team: who goes where, and for what share of their time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from allocator.models.search.formula import Floats, Formula, Ints
from allocator.models.search.routes import OFF_DUTY, link


class Assignment(NamedTuple):
    """One team in one period. `shares` are of its hours of searching, in the order of the work."""

    period: int
    kind: int
    team: int
    segments: tuple[int, ...]
    shares: tuple[float, ...]


Plan = tuple[Assignment, ...]


def in_fractions(plan: Plan, shape: tuple[int, int, int]) -> Floats:
    """Teams by period, segment and type."""
    teams = np.zeros(shape)
    for each in plan:
        teams[each.period, each.segments, each.kind] += each.shares
    return teams


def is_same(plan: Plan, other: Plan) -> bool:
    """But for rounding, as after a way through a file."""
    return [each[:4] for each in plan] == [each[:4] for each in other] and all(
        np.allclose(a.shares, b.shares, rtol=0, atol=1e-12)
        for a, b in zip(plan, other, strict=True)
    )


def one_segment_each(teams: Ints, formula: Formula) -> Plan:
    """Whole teams, by period, segment and type, as assignments within any limit on moves."""
    plan = []
    for k, limit in enumerate(formula.limits):
        if limit:
            stops = _along_routes(link(teams[:, :, k], limit).stops)
        else:
            stops = _unrouted(teams[:, :, k])
        plan += [Assignment(t, k, team, (j,), (1.0,)) for t, team, j in stops]
    return tuple(sorted(plan))


def _unrouted(teams: Ints) -> Iterator[tuple[int, int, int]]:
    for t, numbers in enumerate(teams):
        for team, j in enumerate(np.repeat(np.arange(len(numbers)), numbers).tolist()):
            yield t, team, j


def _along_routes(stops: Ints) -> Iterator[tuple[int, int, int]]:
    """A route keeps its team; one that begins later takes the first team that is free."""
    teams: dict[int, int] = {}
    for t, places in enumerate(stops.T):
        routes = np.flatnonzero(places != OFF_DUTY).tolist()
        teams = {route: teams[route] for route in routes if route in teams}
        free = iter(sorted(set(range(len(routes))) - set(teams.values())))
        teams |= {route: next(free) for route in routes if route not in teams}
        yield from ((t, team, int(places[route])) for route, team in teams.items())
