"""assignments.gpx, for handhelds: each patch's boundary as a track, and its corners as points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from allocator.models.search.briefing import Briefing
from allocator.models.search.handouts.antimeridian import parts_of
from allocator.models.search.handouts.atlas import Atlas
from allocator.models.search.handouts.corners import corners_of
from allocator.models.search.handouts.phrases import short, summary, xml_text

CREATOR = "allocator assignments"  # tells a plan from a record of where a team went
MOST_WAYPOINTS = 1000  # a handheld has room for few; past this, corners are left out
_LONGEST_TEAM = 14  # letters, so that a small screen shows the corner's number too
_EASTMOST = 179.9999999  # GPX has -180, but not 180


def to_gpx(title: str, atlas: Atlas, briefings: Sequence[Briefing]) -> str:
    names = _short_names(briefings)
    patches = [atlas.patch(briefing.legs) for briefing in briefings]
    corners = _corners(names, patches)
    marks = corners + [
        (f"{name} start", atlas.anchor(briefing.legs[0].segment))
        for name, briefing in zip(names, briefings, strict=True)
        if briefing.is_timed or not corners
    ]
    places = atlas.degrees(np.array([km for _, km in marks])).tolist()
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f'<gpx version="1.1" creator="{CREATOR}" xmlns="http://www.topografix.com/GPX/1/1">',
        f"<metadata><name>{xml_text(title)}</name></metadata>",
    ]
    lines += [
        f"<wpt {_position(*place)}><name>{xml_text(name)}</name></wpt>"
        for (name, _), place in zip(marks, places, strict=True)
    ]
    edges = atlas.on_earth([_edges(patch) for patch in patches])
    for name, briefing, edge in zip(names, briefings, edges, strict=True):
        if not edge.is_empty:
            description = xml_text(summary(briefing, briefing.legs, atlas.segments))
            lines.append(f"<trk><name>{xml_text(name)}</name><cmt>{CREATOR}</cmt>")
            lines += [f"<desc>{description}</desc>", *map(_track_segment, parts_of(edge)), "</trk>"]
    return "\n".join([*lines, "</gpx>\n"])


def _short_names(briefings: Sequence[Briefing]) -> list[str]:
    """All different, as a handheld keeps one waypoint of a name."""
    teams = list(dict.fromkeys(briefing.team for briefing in briefings))
    names = [short(team, _LONGEST_TEAM, "~") for team in teams]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{at}.{name}" for at, name in enumerate(names, 1)]
    by_team = dict(zip(teams, names, strict=True))
    has_periods = any(briefing.period > 1 for briefing in briefings)
    return [by_team[b.team] + f" P{b.period}" * has_periods for b in briefings]


def _corners(names: list[str], patches: list[list[Any]]) -> list[tuple[str, Any]]:
    """Numbered as on the teams' pages: those of every team, or of none."""
    marks: list[tuple[str, Any]] = []
    for name, patch in zip(names, patches, strict=True):
        marks += [(f"{name}-{at:02}", km) for at, km in enumerate(corners_of(patch).km, 1)]
        if len(marks) > MOST_WAYPOINTS:
            return []
    return marks


def _edges(patch: list[Any]) -> Any:
    rings = shapely.get_rings(patch)
    trails = [part for part in patch if part.geom_type == "LineString"]
    return shapely.MultiLineString([shapely.get_coordinates(line) for line in (*rings, *trails)])


def _track_segment(line: Any) -> str:
    points = (f"<trkpt {_position(*point)}/>" for point in shapely.get_coordinates(line).tolist())
    return f"<trkseg>{''.join(points)}</trkseg>"


def _position(longitude: float, latitude: float) -> str:
    return f'lat="{latitude:.7f}" lon="{min(longitude, _EASTMOST):.7f}"'
