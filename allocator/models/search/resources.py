"""A resource type: how many teams there are, how well they search, and what holds them up."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from allocator.checks import count, number, positive
from allocator.errors import InputError, located
from allocator.models.search.formula import ANYWHERE, Flags, Floats, Ints, MoveLimit
from allocator.models.search.motion import Motion, adjacency
from allocator.models.search.segments import PerSegment, Segments
from allocator.models.search.simulation import Sortie
from allocator.names import distinct_names

Compiled = tuple[Sortie, Ints, Ints, MoveLimit | None]

MOST_TEAMS = 10_000
MOST_ROUTED_TEAMS = 500
MOST_MOVES = 10_000_000  # pairs of segments within one move of each other


@dataclass(frozen=True, eq=False)
class Resource:
    """One type of team: ground teams, dogs, drones, aircraft.

    Attributes:
        count: The teams on duty; a sequence gives each period its own number.
        sweep_width_m, speed_kmh: A value per segment. Zero means that the type cannot enter.
        max_per_segment: A value per segment; a mapping may leave some out. Zero bars entry.
        hours: On duty in each period, if less than the period.
        distance_km, travel_kmh: From base to each segment; travelled out and back each period.
        delay_minutes: The mean of each team's exponential wait before it sets out.
        sweep_width_cv: Standard deviation over mean, drawn for each segment and period.
        speed_cv: Likewise for the search speed, drawn for each team.
        max_move_km, max_move_steps: How far a team moves between periods, from centre to centre
            or from neighbour to neighbour.
        start: With a limit on moves, the segment that all teams set out from, or one for each.
        names: The teams' names or callsigns. Default: the type's name and a number.
    """

    count: int | Sequence[int]
    sweep_width_m: PerSegment
    speed_kmh: PerSegment
    _: KW_ONLY
    max_per_segment: PerSegment = math.inf
    hours: float | None = None
    distance_km: PerSegment | None = None
    travel_kmh: float | None = None
    delay_minutes: float = 0.0
    sweep_width_cv: float = 0.0
    speed_cv: float = 0.0
    max_move_km: float | None = None
    max_move_steps: int | None = None
    start: str | Sequence[str] | None = None
    names: Sequence[str] | None = None


def compiled(
    resource: Resource, segments: Segments, period_hours: float, periods: int, motion: Motion | None
) -> Compiled:
    """A checked type: its sortie, its counts by period, its caps by segment, its limit on moves."""
    width_km = segments._values(resource.sweep_width_m, "sweep_width_m") / 1000
    pace = width_km * segments._values(resource.speed_kmh, "speed_kmh") / segments.area_km2
    hours = period_hours if resource.hours is None else resource.hours
    sortie = Sortie(
        np.minimum(pace, 1e12),
        positive(hours, "hours", period_hours),
        _travel_hours(resource, segments),
        number(resource.delay_minutes, "delay_minutes") / 60,
        number(resource.sweep_width_cv, "sweep_width_cv", 0, 1),
        number(resource.speed_cv, "speed_cv", 0, 1),
    )
    counts = _counts(resource, periods)
    caps = _caps(resource, segments, pace > 0)
    limit = _move_limit(resource, segments, motion, caps > 0, int(counts.max()))
    return sortie, counts, caps, limit


def team_names(resources: Mapping[str, Resource]) -> tuple[tuple[str, ...], ...]:
    """By type, a name for every team that is ever on duty. Teams beyond a list are numbered."""
    given = {}
    for kind, resource in resources.items():
        with located(f"Resource {kind!r}: "):
            is_named = resource.names is not None and len(resource.names)
            given[kind] = distinct_names(resource.names, "names") if is_named else ()
            if not all(name.strip() for name in given[kind]):
                raise InputError("names holds a blank name.")
    names = [
        (*given[kind], *(f"{kind} {n + 1}" for n in range(len(given[kind]), int(np.max(r.count)))))
        for kind, r in resources.items()
    ]
    if any(names):
        distinct_names([name for of_type in names for name in of_type], "The teams' names")
    return tuple(names)


def _counts(resource: Resource, periods: int) -> Ints:
    listed = list(resource.count) if np.ndim(resource.count) else [resource.count] * periods  # type: ignore[arg-type]
    if len(listed) != periods:
        raise InputError(f"count lists {len(listed)} periods, but periods is {periods}.")
    return np.array([count(n, "count", 0, MOST_TEAMS) for n in listed], dtype=np.int64)


def _caps(resource: Resource, segments: Segments, enterable: Flags) -> Ints:
    caps = segments._values(resource.max_per_segment, "max_per_segment", math.inf)
    for j in np.flatnonzero(caps != np.floor(caps))[:1]:
        count(caps[j], f"max_per_segment of segment {segments.names[j]!r}")
    return (np.minimum(caps, MOST_TEAMS) * enterable).astype(np.int64)


def _travel_hours(resource: Resource, segments: Segments) -> Floats:
    """One way, from base to each segment."""
    if (resource.distance_km is None) != (resource.travel_kmh is None):
        raise InputError("travel needs both travel_kmh and each segment's distance_km from base.")
    if resource.distance_km is None:
        return np.zeros(len(segments))
    speed = positive(resource.travel_kmh, "travel_kmh")
    return segments._values(resource.distance_km, "distance_km") / speed


def _move_limit(
    resource: Resource, segments: Segments, motion: Motion | None, enterable: Flags, teams: int
) -> MoveLimit | None:
    km, steps = resource.max_move_km, resource.max_move_steps
    if km is None and steps is None:
        if resource.start is not None:
            raise InputError("start has no effect without max_move_km or max_move_steps.")
        return None
    if km is not None and steps is not None:
        raise InputError("give max_move_km or max_move_steps, not both.")
    number(teams, "with a limit on moves, count", 0, MOST_ROUTED_TEAMS)
    if km is None:
        links = adjacency(segments, motion, "max_move_steps")
        reach = _within_steps(links, enterable, count(steps, "max_move_steps"))
    else:
        reach = _within_km(segments, number(km, "max_move_km"))
    return MoveLimit(reach, _starts(resource.start, segments, teams))


def _starts(start: str | Sequence[str] | None, segments: Segments, teams: int) -> Ints:
    if start is None:
        return np.full(teams, ANYWHERE)
    names = [start] * max(teams, 1) if isinstance(start, str) else list(start)
    if not isinstance(start, str) and len(names) != teams:
        raise InputError(f"start lists {len(names)} segments, but count is {teams}.")
    return np.array([segments._index(name, "start") for name in names], dtype=np.int64)


def _within_steps(links: sparse.csr_array, enterable: Flags, steps: int) -> sparse.csr_array:
    """Teams pass only through segments that they may enter."""
    reach = sparse.eye_array(len(enterable), format="csr", dtype=bool)
    step = sparse.csr_array(reach + links @ sparse.diags_array(1.0 * enterable), dtype=bool)
    for _ in range(steps):
        before, reach = reach.nnz, reach @ step
        _check_moves(reach.nnz)
        if reach.nnz == before:
            break
    return reach


def _within_km(segments: Segments, km: float) -> sparse.csr_array:
    if segments.centres_km is None:
        raise InputError("max_move_km needs a map, a grid, or the columns x_km and y_km.")
    tree, radius = KDTree(segments.centres_km), km * (1 + 1e-9)
    _check_moves(tree.count_neighbors(tree, radius))
    pairs = tree.query_pairs(radius, output_type="ndarray")
    near = sparse.csr_array((np.ones(len(pairs), bool), tuple(pairs.T)), (len(segments),) * 2)
    return sparse.csr_array(near + near.T + sparse.eye_array(len(segments), dtype=bool))


def _check_moves(pairs: int) -> None:
    if pairs > MOST_MOVES:
        raise InputError(
            f"over {MOST_MOVES:,} pairs of segments are within one move of each other. Use larger "
            "cells, a shorter move, or no limit on moves."
        )
