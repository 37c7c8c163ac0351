"""What one team is told for one period."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from allocator.models.search.assignment import Assignment
from allocator.models.search.operation import Operation
from allocator.models.search.subject import Floats
from allocator.models.search.sweeps import Sweeps


@dataclass(frozen=True)
class Leg:
    """A team's work in one segment. The figures are expected values, and of this team alone.

    Attributes:
        segment: Its place in `Segments`.
        from_hour: When the work begins if the team sets out on time, from the period's start.
        hours: Of searching, if the team sets out on time.
        track_spacing_m: Between parallel tracks that cover the segment once in those hours.
        poa: The chance that the subject is there, and was not found in an earlier period.
    """

    segment: int
    from_hour: float
    hours: float
    sweep_width_m: float
    speed_kmh: float
    track_spacing_m: float
    coverage: float
    poa: float
    pod: float


@dataclass(frozen=True)
class Briefing:
    """One team's patch in one period.

    Attributes:
        period: Counted from 1.
        legs: In the order in which to work them.
        travel_hours: Allowed for each way.
        pod: Over the whole patch.
        is_timed: The subject moves meanwhile, so the order and the times matter.
        start: When the period begins, where the scenario says.
        poa: The chance that the subject is in a segment while the team is.
        pos: The team's part of the plan's.
    """

    team: str
    resource: str
    period: int
    legs: tuple[Leg, ...]
    travel_hours: float
    pod: float
    is_timed: bool = False
    start: datetime | None = None
    poa: float = 0.0
    pos: float = 0.0

    @property
    def hours(self) -> float:
        return sum(leg.hours for leg in self.legs)


def teams_by_segment(patches: Sequence[Briefing]) -> dict[int, list[str]]:
    teams: dict[int, list[str]] = {}
    for patch in patches:
        for leg in patch.legs:
            teams.setdefault(leg.segment, []).append(patch.team)
    return teams


def briefed(
    operation: Operation, assignment: Assignment, stays: Sweeps, coverage: Floats, poa: Floats
) -> Briefing:
    """For a subject that keeps to its segment, and with no other team there."""
    t, k, team = assignment[:3]
    segments, hours, pod = stays.segments, stays.ends - stays.begins, -np.expm1(-stays.depth)
    width_m, speed_kmh = operation.widths_m[k][segments], operation.speeds_kmh[k][segments]
    with np.errstate(divide="ignore"):
        spacing_m = 1000 * operation.segments.area_km2[segments] / (speed_kmh * hours)
    figures = segments, stays.begins, hours, width_m, speed_kmh, spacing_m, coverage, poa, pod
    return Briefing(
        operation.team_names[k][team],
        operation.kinds[k],
        t + 1,
        tuple(Leg(*leg) for leg in zip(*(each.tolist() for each in figures), strict=True)),
        float(stays.begins[0]),
        float(np.average(pod, weights=poa) if poa.sum() > 0 else pod.mean()),
        start=operation.start_of(t),
        poa=float(poa.sum()),
        pos=float(poa @ pod),
    )
