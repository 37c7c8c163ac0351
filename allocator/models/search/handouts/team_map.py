"""The map on a team's page, in black and greys."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from allocator.models.search.briefing import Briefing
from allocator.models.search.formula import Floats
from allocator.models.search.handouts.atlas import Atlas, middle_of
from allocator.models.search.handouts.phrases import distance, short
from allocator.models.search.handouts.sketch import SIZE, Sketch
from allocator.models.search.handouts.work_zones import SHADES, Grouping, Zone, shades_of

_MOST_NEIGHBOURS = 150  # segments, or other teams, drawn around a patch
_MOST_NAMES = 16  # of each
_FINEST_GRID = 7  # units between lines
_LONGEST_NAME = 18
_WHOLE = 0.98  # of a patch that is covered


class TeamMaps:
    """The maps of one period's briefings."""

    def __init__(self, atlas: Atlas, briefings: Sequence[Briefing]) -> None:
        self._atlas, self._briefings = atlas, briefings
        self._teams_in: dict[int, list[int]] = {}
        for at, briefing in enumerate(briefings):
            for leg in briefing.legs:
                self._teams_in.setdefault(leg.segment, []).append(at)

    def draw(
        self, briefing: Briefing, grouping: Grouping, zones: list[Zone], corners: Floats
    ) -> str:
        atlas = self._atlas
        patch = self._visible(briefing.legs)
        sketch = Sketch(shapely.total_bounds(patch))
        near = atlas.index.query(shapely.box(*sketch.view))
        self._draw_ground(sketch, near)
        self._draw_effort(sketch, briefing)
        others = self._draw_others(sketch, briefing, near)
        if grouping != "zone" and len(zones) > 1:
            sketch.shapes([part for zone in zones for part in self._visible(zone.legs)], "inner")
        is_guessed = all(part.geom_type == "Point" for part in atlas.patch(briefing.legs))
        sketch.shapes(patch, "own guessed" if is_guessed else "own")
        _draw_scale(sketch)
        _draw_north(sketch, atlas.plane.north_at(corners[0]) if atlas.plane else 0.0)
        _draw_corners(sketch, corners, patch)
        self._name_zones(sketch, briefing, grouping, zones)
        self._draw_landmarks(sketch)
        self._name_surroundings(sketch, patch, others, near)
        return sketch.svg(f"Map for {briefing.team}")

    def _visible(self, legs: Any) -> list[Any]:
        """A segment that has only a centre is shown as a disc of its area."""
        patch = self._atlas.patch(legs)
        discs = [
            shape.buffer(math.sqrt(self._atlas.segments.area_km2[leg.segment] / math.pi))
            for leg in legs
            if patch[-1].geom_type == "Point"
            and (shape := self._atlas.shapes[leg.segment]).geom_type == "Point"
        ]
        return [part for part in patch if part.geom_type != "Point"] + discs

    def _draw_ground(self, sketch: Sketch, near: Any) -> None:
        shapes = self._atlas.shapes[near]
        if not self._atlas.segments._grid:
            sketch.shapes(shapes[np.argsort(-shapely.length(shapes))[:_MOST_NEIGHBOURS]], "ground")
        elif len(near) <= (SIZE / _FINEST_GRID) ** 2:
            bounds = shapely.bounds(shapes).round(6)
            xs, ys = np.unique(bounds[:, ::2]), np.unique(bounds[:, 1::2])
            lines = [[(x, ys[0]), (x, ys[-1])] for x in xs] + [
                [(xs[0], y), (xs[-1], y)] for y in ys
            ]
            sketch.shapes(shapely.linestrings(lines), "ground")

    def _draw_effort(self, sketch: Sketch, briefing: Briefing) -> None:
        shades = shades_of(briefing)
        for shade in np.unique(shades):
            legs = [leg for leg, own in zip(briefing.legs, shades, strict=True) if own == shade]
            sketch.shapes([p for p in self._visible(legs) if p.area], "effort", SHADES[shade])

    def _draw_others(self, sketch: Sketch, own: Briefing, near: Any) -> list[tuple[str, Any]]:
        seen = dict.fromkeys(
            at for j in near.tolist() for at in self._teams_in.get(j, ())[:_MOST_NAMES]
        )
        others = [self._briefings[at] for at in seen if self._briefings[at] is not own]
        patches = [(other.team, self._visible(other.legs)) for other in others[:_MOST_NEIGHBOURS]]
        distinct = {id(part): part for _, patch in patches for part in patch}
        sketch.shapes(list(distinct.values()), "other")
        return patches

    def _name_zones(
        self, sketch: Sketch, briefing: Briefing, grouping: Grouping, zones: list[Zone]
    ) -> None:
        middles = [middle_of(self._visible(zone.legs)) for zone in zones]
        if briefing.is_timed and len(briefing.legs) > 1:
            start = self._atlas.anchor(briefing.legs[0].segment)
            _draw_way(sketch, sketch.place(np.array([start, *middles[grouping == "segment" :]])))
        for zone, middle in zip(zones, middles, strict=True):
            if grouping == "segment" or len(zones) > 1:
                sketch.label(sketch.place(middle), short(zone.mark, _LONGEST_NAME), "zone")

    def _draw_landmarks(self, sketch: Sketch) -> None:
        places = {name: sketch.place(km) for name, km in self._atlas.landmarks.items()}
        seen = [(name, at) for name, at in places.items() if (abs(at - SIZE / 2) < SIZE / 2).all()]
        for name, (x, y) in seen[:_MOST_NAMES]:
            sketch.add(f'<path class="mark" d="M{x:.1f} {y - 6:.1f}l5.5 9.5h-11z"/>')
            sketch.reserve((x, y), 10, 10)
            sketch.label((x, y), short(name, _LONGEST_NAME), "landmark", away=13)

    def _name_surroundings(
        self, sketch: Sketch, patch: list[Any], others: list[tuple[str, Any]], near: Any
    ) -> None:
        around = shapely.box(*sketch.view).difference(shapely.union_all(patch))
        named = [(team, max(parts, key=lambda part: part.area)) for team, parts in others]
        named = sorted(named, key=lambda pair: pair[1].distance(patch[0]))[:_MOST_NAMES]
        if not self._atlas.segments._grid and len(near) <= 2 * _MOST_NAMES:
            named += [(self._atlas.segments.names[j], self._atlas.shapes[j]) for j in near]
        shapes = np.array([shape for _, shape in named], dtype=object)
        outside = shapely.intersection(shapes, around)
        is_seen = shapely.area(outside) >= (1 - _WHOLE) * shapely.area(shapes)
        for (name, _), shape, seen in zip(named, outside, is_seen, strict=True):
            if seen and not shape.is_empty:
                at = shapely.get_coordinates(shape.representative_point())[0]
                sketch.label(sketch.place(at), short(name, _LONGEST_NAME), "faint")


def _draw_corners(sketch: Sketch, corners: Floats, patch: list[Any]) -> None:
    points = sketch.place(corners)
    for x, y in points:
        sketch.add(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3"/>')
        sketch.reserve((x, y), 6, 6)
    # A number goes on the side of its corner where there is least of the patch.
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False) + 0.1
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    probes = corners[:, None] + rays * (1, -1) * 8 / sketch.per_km
    inside = np.any([shapely.contains_xy(part, *probes.T).T for part in patch], axis=0)
    for number, (point, (right, down)) in enumerate(zip(points, ~inside @ rays, strict=True), 1):
        x, y = sketch.label(point, str(number), "corner", 14, math.atan2(down, right))
        if (gap := math.dist(point, (x, y))) > 22:
            x, y = point + (np.array([x, y]) - point) * (1 - 8 / gap)
            sketch.add(f'<path class="inner" d="M{point[0]:.1f} {point[1]:.1f} {x:.1f} {y:.1f}"/>')


def _draw_way(sketch: Sketch, stops: Floats) -> None:
    x, y = stops[0]
    for here, there in zip(stops[:-1], stops[1:], strict=True):
        angle = math.degrees(math.atan2(*(there - here)[::-1]))
        clear = 10 + 10 * abs(math.cos(math.radians(angle)))  # of a name, which is wide
        if (gap := math.dist(here, there)) > 2 * clear + 7:
            sketch.add(
                f'<path class="way" d="M{clear:.0f} 0H{gap - clear:.0f}m-7-4 7 4-7 4" '
                f'transform="translate({here[0]:.1f} {here[1]:.1f})rotate({angle:.0f})"/>'
            )
    sketch.add(f'<circle class="start" cx="{x:.1f}" cy="{y:.1f}" r="5"/>')
    sketch.reserve((x, y), 12, 12)
    sketch.label((x, y), "START", "zone", away=14)


def _draw_scale(sketch: Sketch) -> None:
    most = 1000 * SIZE / 3 / sketch.per_km
    power = 10 ** math.floor(math.log10(most))
    metres = max(step * power for step in (1, 2, 5) if step * power <= most)
    width, y = metres / 1000 * sketch.per_km, SIZE - 10
    sketch.add(f'<path class="scale" d="M10 {y - 6}v6h{width:.1f}v-6"/>')
    sketch.label((10 + width / 2, y - 9), distance(metres), "scale")
    sketch.reserve((10 + width / 2, y - 3), width + 4, 10)


def _draw_north(sketch: Sketch, degrees: float) -> None:
    sketch.add(
        f'<g transform="translate({SIZE - 18} 24)rotate({degrees:.1f})">'
        '<path d="M0-6l6 22-6-5-6 5z"/><text class="zone" y="-9">N</text></g>'
    )
    sketch.reserve((SIZE - 18, 24), 20, 42)
