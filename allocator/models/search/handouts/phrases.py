"""A team's work in a few figures and words, the same on paper and in every file."""

from collections.abc import Sequence
from datetime import UTC, timedelta
from typing import NamedTuple
from xml.sax.saxutils import escape

import numpy as np

from allocator.models.search.briefing import Briefing, Leg
from allocator.models.search.segments import Segments
from allocator.report.text import printable


class Effort(NamedTuple):
    """Some legs taken together. `spacing_m` lays their whole track evenly over their area."""

    km2: float
    hours: float
    spacing_m: float
    pod: float

    @classmethod
    def of(cls, legs: Sequence[Leg], segments: Segments) -> "Effort":
        km2 = [float(segments.area_km2[leg.segment]) for leg in legs]
        area = sum(dict(zip((leg.segment for leg in legs), km2, strict=True)).values())
        track = sum(
            a / leg.track_spacing_m
            for a, leg in zip(km2, legs, strict=True)
            if leg.track_spacing_m > 0
        )
        weights = [leg.poa for leg in legs] if any(leg.poa for leg in legs) else km2
        pod = sum(w * leg.pod for w, leg in zip(weights, legs, strict=True)) / sum(weights)
        return cls(area, sum(leg.hours for leg in legs), area / track if track else np.inf, pod)


def duration(hours: float) -> str:
    whole, minutes = divmod(round(hours * 60), 60)
    if not whole:
        return f"{minutes} min" if minutes or not hours else f"{hours * 3600:.0f} s"
    return f"{whole} h {minutes:02} min" if minutes else f"{whole} h"


def clock(briefing: Briefing, hour: float) -> str:
    """The time of day, or else the time since the period began."""
    minutes = round(hour * 60)
    if (start := briefing.start) is None:
        return f"+{minutes // 60}:{minutes % 60:02}"
    if start.tzinfo is None:
        return f"{start + timedelta(minutes=minutes):%H:%M}"
    return f"{(start.astimezone(UTC) + timedelta(minutes=minutes)).astimezone(start.tzinfo):%H:%M}"


def distance(metres: float) -> str:
    if not np.isfinite(metres):
        return "none"
    if metres >= 9999.5:
        return f"{metres / 1000:,.0f} km"
    return f"{metres:,.0f} m" if metres >= 10 else f"{metres:.2g} m"


def extent(km2: float) -> str:
    size, unit = (km2 * 100, "ha") if km2 < 1 else (km2, "km²")
    return f"{size:,.0f} {unit}" if size >= 100 else f"{size:.3g} {unit}"


def percent(share: float) -> str:
    """Never 100%, which would say that the ground is cleared."""
    return "over 99%" if share >= 0.995 else "under 1%" if 0 < share < 0.005 else f"{share:.0%}"


def short(name: str, longest: int, gap: str = "…") -> str:
    """A long name loses its middle, as names often differ at the end."""
    text, tail = printable(name), longest // 3
    return text if len(text) <= longest else text[: longest - tail - 1] + gap + text[-tail:]


def xml_text(text: object) -> str:
    return escape(printable(text))


def summary(briefing: Briefing, legs: Sequence[Leg], segments: Segments) -> str:
    """Of a whole briefing, or of some of its legs."""
    effort, is_whole = Effort.of(legs, segments), len(legs) == len(briefing.legs)
    text = (
        f"{briefing.team} ({briefing.resource}), period {briefing.period}: search "
        f"{extent(effort.km2)} for {duration(effort.hours)}. "
        f"{'Mean track' if len(legs) > 1 else 'Track'} spacing {distance(effort.spacing_m)}; "
        f"expected POD {percent(briefing.pod if is_whole else effort.pod)}."
    )
    if briefing.is_timed:
        first = legs[0]
        text += f" Begin in {segments.names[first.segment]} at {clock(briefing, first.from_hour)}"
        text += f" {briefing.start.tzname() or ''}".rstrip() + "." if briefing.start else "."
    if briefing.travel_hours:
        text += f" Travel {duration(briefing.travel_hours)} each way."
    return printable(text)
