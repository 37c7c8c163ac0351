"""The features of the map files: a leg in a drawn segment, or a team's whole patch of cells."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from allocator.models.search.briefing import Briefing, Leg
from allocator.models.search.handouts.antimeridian import gathered
from allocator.models.search.handouts.atlas import Atlas
from allocator.models.search.handouts.phrases import Effort, summary


class Piece(NamedTuple):
    """`shape` is in km, and `facts` are named as the columns of assignments.csv are."""

    briefing: Briefing
    legs: tuple[Leg, ...]
    place: str
    shape: Any
    description: str
    facts: dict[str, Any]


def pieces_of(atlas: Atlas, briefings: Sequence[Briefing]) -> list[Piece]:
    if atlas.segments._grid:
        return [_piece(atlas, briefing, briefing.legs) for briefing in briefings]
    return [_piece(atlas, briefing, (leg,)) for briefing in briefings for leg in briefing.legs]


def _piece(atlas: Atlas, briefing: Briefing, legs: tuple[Leg, ...]) -> Piece:
    segments = atlas.segments
    effort, names = Effort.of(legs, segments), [segments.names[leg.segment] for leg in legs]
    facts: dict[str, Any] = {
        "team": briefing.team,
        "resource": briefing.resource,
        "period": int(briefing.period),
        "hours": round(float(effort.hours), 6),
        "from_hour": round(float(legs[0].from_hour), 6),
        "area_km2": round(effort.km2, 6),
        "track_spacing_m": round(float(effort.spacing_m), 2) if effort.hours else None,
        "pod": round(float(briefing.pod if segments._grid else effort.pod), 6),
    }
    if segments._grid:
        facts |= {"cells": names, "cell_hours": [round(float(leg.hours), 6) for leg in legs]}
    else:
        facts["segment"] = names[0]
    place = names[0] + f"+{len(legs) - 1}" * (len(legs) > 1)
    shape = gathered(atlas.patch(legs))
    return Piece(briefing, legs, place, shape, summary(briefing, legs, segments), facts)
