"""Teams' patches and landmarks, drawn over the report's map."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from allocator.models.search.briefing import Briefing, teams_by_segment
from allocator.models.search.formula import Floats
from allocator.models.search.handouts.atlas import Atlas, middle_of
from allocator.report.canvas import INK, label

_FONT = 7.5  # points, as are the sizes below
_LETTER, _LINE = 0.6 * _FONT, 1.25 * _FONT
_EDGE = 1.4
_BACKING = {"boxstyle": "round,pad=0.12", "facecolor": "white", "alpha": 0.75, "linewidth": 0}
_MOST_LANDMARKS = 12
_FEW = 40  # patches; more have no arrows, and smaller names
_SMALL = 0.75  # of the font
_BAND = 5  # a tint along the inside of an outline
_MOST_STAGES = 4
_MOST_VECTORS = 500  # patches; more are drawn as an image


def first_few(teams: Sequence[str], most: int) -> list[str]:
    """At most so many entries, of which the last may count the rest."""
    if len(teams) <= most:
        return [label(team, 14) for team in teams]
    rest = f"{len(teams) - most + 1:,} {'more' if most > 1 else 'teams'}"
    return [*first_few(teams[: most - 1], most), rest]


class PatchMarks:
    """Draws on axes at `points_per_km`. A name is left out where it would hide another."""

    def __init__(self, axes: Axes, atlas: Atlas, points_per_km: float) -> None:
        self._axes, self._atlas, self._scale = axes, atlas, points_per_km
        self._taken: list[Any] = []

    def landmarks(self) -> None:
        (west, east), (south, north) = self._axes.get_xlim(), self._axes.get_ylim()
        seen = [
            (name, (x, y))
            for name, (x, y) in self._atlas.landmarks.items()
            if west <= x <= east and south <= y <= north
        ]
        for name, (x, y) in seen[:_MOST_LANDMARKS]:
            self._axes.plot(x, y, "^", color=INK, markeredgecolor="white", markersize=8, zorder=6)
            self._write([label(name, 16)], np.array([x, y + _LINE / self._scale]), INK)

    def outlines(self, patches: Sequence[Briefing], colours: Mapping[str, str]) -> None:
        """Each type's lie further inside than the last's, so that a shared border shows both."""
        for depth, (kind, colour) in enumerate(colours.items()):
            own = {
                frozenset(leg.segment for leg in p.legs): p for p in patches if p.resource == kind
            }
            if not own:
                continue
            parts = np.array(
                [part for patch in own.values() for part in self._atlas.patch(patch.legs)]
            )
            usual = self._scale * math.sqrt(np.median(shapely.area(parts)))
            width = float(np.clip(usual / 30, 0.3, _EDGE))
            inset = (1.5 * depth + 0.9) * width
            if len(patches) <= _FEW:
                self._trace(parts, inset + _BAND / 2, colors=colour, linewidths=_BAND, alpha=0.15)
            self._trace(parts, inset, colors=colour, linewidths=width)

    def _trace(self, parts: Any, inset: float, **style: Any) -> None:
        inner = shapely.buffer(parts, -inset / self._scale, join_style="mitre")
        shown = shapely.get_parts(np.where(shapely.is_empty(inner), parts, inner))
        rings = shapely.get_rings(shapely.simplify(shown, 0.2 / self._scale))
        lines = LineCollection([shapely.get_coordinates(ring) for ring in rings], **style)
        lines.set(rasterized=len(parts) > _MOST_VECTORS, zorder=3)
        self._axes.add_collection(lines, autolim=False)

    def directions(self, patches: Sequence[Briefing], colours: Mapping[str, str]) -> bool:
        """Says whether any were drawn."""
        timed = [patch for patch in patches if patch.is_timed and len(patch.legs) > 1]
        for patch in timed if len(timed) <= _FEW else ():
            colour = colours[patch.resource]
            centres = self._atlas.segments.centres_km[[leg.segment for leg in patch.legs]]
            stages = np.array_split(centres[1:], min(_MOST_STAGES, len(centres) - 1))
            stops = np.array([centres[0], *(stage.mean(0) for stage in stages)])
            self._axes.plot(
                *stops[:-1].T,
                "o-",
                color=colour,
                linewidth=1,
                markersize=4,
                markevery=[0],
                zorder=4,
            )
            arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
            self._axes.annotate("", stops[-1], stops[-2], arrowprops=arrow, zorder=4)
            self._taken += [shapely.Point(end * self._scale).buffer(3) for end in stops[[0, -1]]]
        return 0 < len(timed) <= _FEW

    def names_by_patch(self, patches: Sequence[Briefing], colours: Mapping[str, str]) -> int:
        """Gives the number of teams that had room for their names."""
        named = 0
        for patch in patches:
            parts, colour = self._atlas.patch(patch.legs), colours[patch.resource]
            if len(patches) <= _FEW:
                named += self._write([label(patch.team, 14)], middle_of(parts), colour)
                continue
            # In a crowd the colour tells the type, and a name off its patch would mislead.
            name = label(patch.team.removeprefix(f"{patch.resource} "), 14)
            across = self._scale * math.sqrt(sum(part.area for part in parts))
            if across >= _SMALL * max(_LINE, 0.8 * _LETTER * len(name)):
                named += self._write_small(name, middle_of(parts), colour)
        return named

    def names_by_segment(self, patches: Sequence[Briefing]) -> None:
        """Each segment's name, over those of its teams."""
        segments, teams = self._atlas.segments, teams_by_segment(patches)
        for j in sorted(range(len(segments)), key=lambda j: (j not in teams, segments.area_km2[j])):
            room = int(self._scale * math.sqrt(segments.area_km2[j]) / _LINE / 1.5)
            for most in range(int(np.clip(room, 2, 5)), 0, -1):
                lines = [label(segments.names[j], 16), *first_few(teams.get(j, []), most)]
                if self._write(lines, self._atlas.anchor(j), INK, has_heading=True):
                    break

    def _claim(self, centre: Floats, width: float, height: float) -> bool:
        half = 0.49 * np.array([width, height])
        box = shapely.box(*(centre - half), *(centre + half))
        if is_free := not shapely.intersects(box, self._taken).any():
            self._taken.append(box)
        return is_free

    def _write_small(self, name: str, km: Floats, colour: str) -> bool:
        width = _SMALL * _LETTER * (len(name) + 0.7)  # two numbers must not read as one
        if has_room := self._claim(km * self._scale, width, _SMALL * _FONT):
            text = self._axes.text(km[0], km[1], name, fontsize=_SMALL * _FONT, color=colour)
            text.set(horizontalalignment="center", verticalalignment="center_baseline")
            text.set(in_layout=False, zorder=5, bbox=_BACKING | {"boxstyle": "square,pad=0"})
        return has_room

    def _write(self, lines: list[str], km: Floats, colour: str, has_heading: bool = False) -> bool:
        width, height = _LETTER * max(map(len, lines)) + 2, _LINE * len(lines)
        for shift in (0, 1, -1, 2, -2):
            if self._claim(km * self._scale + (0, shift * _LINE), width, height):
                break
        else:
            return False
        for row, line in enumerate(lines):
            rise = _LINE * (shift + (len(lines) - 1) / 2 - row)
            text = self._axes.annotate(line, (km[0], km[1]), (0, rise), textcoords="offset points")
            text.set(horizontalalignment="center", verticalalignment="center", in_layout=False)
            text.set(fontsize=_FONT, color=colour, bbox=_BACKING, zorder=5)
            text.set_fontweight("bold" if has_heading and not row else "normal")
        return True
