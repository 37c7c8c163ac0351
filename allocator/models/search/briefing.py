"""What one team is told for one period."""

from dataclasses import dataclass
from datetime import datetime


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
    """

    team: str
    resource: str
    period: int
    legs: tuple[Leg, ...]
    travel_hours: float
    pod: float
    is_timed: bool = False
    start: datetime | None = None

    @property
    def hours(self) -> float:
        return sum(leg.hours for leg in self.legs)
