"""teams.html: an index, then a page to print for each team and period."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np
from markupsafe import Markup

from allocator.models.search.briefing import Briefing, teams_by_segment
from allocator.models.search.handouts import corners as positions
from allocator.models.search.handouts import phrases
from allocator.models.search.handouts.atlas import Atlas
from allocator.models.search.handouts.corners import Corners, corners_of
from allocator.models.search.handouts.phrases import Effort, clock, distance
from allocator.models.search.handouts.team_map import TeamMaps
from allocator.models.search.handouts.work_zones import SHADES, Zone, shades_of, zones_of
from allocator.models.search.segments import Segments
from allocator.report.text import counted

_MOST_ROWS_WITHOUT_MAP = 28
_CORNERS_IN_A_COLUMN = positions.MOST_CORNERS // 2
_MOST_SHARING = 4  # other teams named
_MOST_LANDMARKS = 2


def to_html(
    title: str, segments: Segments, atlas: Atlas | None, briefings: Sequence[Briefing]
) -> str:
    """`briefings` are in the order of their periods."""
    sheets: list[dict[str, Any]] = []
    for _, members in groupby(briefings, lambda briefing: briefing.period):
        together = list(members)
        maps = TeamMaps(atlas, together) if atlas else None
        teams_in = teams_by_segment(together)
        for briefing in together:
            sheet: dict[str, Any] = {"briefing": briefing}
            if briefing.legs:
                sheet |= _task(briefing, segments, atlas, maps)
                sheet["sharing"] = _sharing(briefing, teams_in)
            sheets.append(sheet)
    return _template().render(
        title=title,
        sheets=sheets,
        has_periods=any(briefing.period > 1 for briefing in briefings),
        is_placed=bool(atlas and atlas.plane),
        is_grid=bool(segments._grid),
    )


def _task(
    briefing: Briefing, segments: Segments, atlas: Atlas | None, maps: TeamMaps | None
) -> dict[str, Any]:
    legs = briefing.legs
    grouping, zones = zones_of(briefing, segments, has_map=atlas is not None)
    shades = dict(zip(legs, shades_of(briefing).tolist(), strict=True))
    is_shaded = atlas is not None and len(set(shades.values())) > 1
    names = [phrases.short(segments.names[leg.segment], 24) for leg in legs[:3]]
    noun = "cell" if segments._grid else "segment"
    task = {
        "effort": Effort.of(legs, segments),
        "where": ", ".join(names) if len(legs) <= len(names) else counted(len(legs), noun),
        "speed": _span([leg.speed_kmh for leg in legs], "km/h"),
        "sweep_width": _span([leg.sweep_width_m for leg in legs], "m"),
        "begins": clock(briefing, legs[0].from_hour),
        "ends": clock(briefing, legs[-1].from_hour + legs[-1].hours),
        "grouping": noun if grouping == "segment" else grouping,
        "rows": [
            _row(
                briefing,
                zone,
                SHADES[shades[zone.legs[0]]] if is_shaded and grouping != "stage" else "",
            )
            for zone in zones[:_MOST_ROWS_WITHOUT_MAP]
        ],
        "unlisted": max(len(zones) - _MOST_ROWS_WITHOUT_MAP, 0),
        "is_shaded": is_shaded,
        "map": None,
    }
    if atlas is None or maps is None:
        return task
    patch = atlas.patch(legs)
    corners = corners_of(patch)
    return task | {
        "map": Markup(maps.draw(briefing, grouping, zones, corners.km)),
        "corners": corners,
        "positions": _positions(atlas, briefing, corners),
        "shapes": {part.geom_type for part in patch},
        "holes": sum(len(getattr(part, "interiors", ())) for part in patch),
        "bearings": _bearings(atlas, corners),
    }


def _row(briefing: Briefing, zone: Zone, shade: str) -> dict[str, Any]:
    return {"zone": zone, "shade": shade, "begins": clock(briefing, zone.legs[0].from_hour)}


def _span(values: list[float], unit: str) -> str:
    ends = (f"{float(f'{end:.3g}'):,g}" for end in (min(values), max(values)))
    return f"{' to '.join(dict.fromkeys(ends))} {unit}"


def _sharing(briefing: Briefing, teams_in: dict[int, list[str]]) -> str:
    teams = dict.fromkeys(team for leg in briefing.legs for team in teams_in[leg.segment])
    del teams[briefing.team]
    named = ", ".join(phrases.short(team, 20) for team in list(teams)[:_MOST_SHARING])
    return named + f" and {len(teams) - _MOST_SHARING:,} more" * (len(teams) > _MOST_SHARING)


def _positions(atlas: Atlas, briefing: Briefing, corners: Corners) -> dict[str, Any]:
    """Headings, and one or two columns of rows. A row is a name and pairs of coordinates."""
    names, km = [str(at + 1) for at in range(len(corners.km))], corners.km
    if briefing.is_timed and len(briefing.legs) > 1:
        names, km = ["Start", *names], np.vstack([atlas.anchor(briefing.legs[0].segment), km])
    is_long = len(corners.km) > _CORNERS_IN_A_COLUMN
    forms: dict[str, Any] = {"km east, km north": lambda x, y: (f"{x:z.3f},", f"{y:z.3f}")}
    if atlas.plane:
        forms = {"Latitude, longitude": positions.decimal_degrees, "UTM": positions.utm}
        forms |= {} if is_long else {"Degrees, minutes": positions.degrees_and_minutes}
    points = (atlas.degrees(km) if atlas.plane else km).tolist()
    rows = [
        (name, [form(*point) for form in forms.values()])
        for name, point in zip(names, points, strict=True)
    ]
    half = math.ceil(len(rows) / 2)
    return {"headings": list(forms), "columns": [rows[:half], rows[half:]] if is_long else [rows]}


def _bearings(atlas: Atlas, corners: Corners) -> list[str]:
    """The way to the patch from the nearest landmarks, which are often off its map."""
    if not atlas.landmarks:
        return []
    names, places = list(atlas.landmarks), np.array(list(atlas.landmarks.values()), dtype=float)
    steps = corners.km - places[:, None]
    distances = np.linalg.norm(steps, axis=2)
    sentences, true = [], " true" * bool(atlas.plane)
    for at in np.argsort(distances.min(1))[:_MOST_LANDMARKS]:
        corner = distances[at].argmin()
        north = atlas.plane.north_at(places[at]) if atlas.plane else 0.0
        bearing = round(math.degrees(math.atan2(*steps[at, corner])) - north) % 360
        sentences.append(
            f"From {phrases.short(names[at], 20)} to point {corner + 1}: "
            f"{distance(1000 * distances[at, corner])} at {bearing:03}°{true}."
        )
    return sentences


@cache
def _template() -> Any:
    from allocator.report.templating import templates_of  # not every caller writes a page

    templates = templates_of("allocator.models.search.handouts")
    for phrase in (phrases.duration, phrases.extent, distance, phrases.percent, phrases.short):
        templates.filters[phrase.__name__] = phrase
    return templates.get_template("teams.html")
