"""A square SVG drawing of shapes in km, with labels that keep out of each other's way."""

import html
import math
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from allocator.models.search.formula import Floats
from allocator.report.text import printable

SIZE = 400  # units across; a phone shows about one pixel for each
_MARGIN = 46  # for the corners' numbers, the scale bar and the arrow
_LETTER, _LINE = 6.6, 13.0  # the room that text takes
_TURNS = [math.radians(turn) for turn in (0, 45, -45, 90, -90, 135, -135, 180)]
_FINEST = 0.25  # units


class Sketch:
    """Shows `bounds`, which are in km. Points are given in units, from `place`."""

    def __init__(self, bounds: Sequence[float]) -> None:
        west, south, east, north = bounds
        self.per_km = (SIZE - 2 * _MARGIN) / max(east - west, north - south)
        self._centre = np.array([west + east, south + north]) / 2
        half = SIZE / 2 / self.per_km
        self.view = (*(self._centre - half), *(self._centre + half))
        self._elements: list[str] = []
        self._labels: list[str] = []
        self._taken: list[tuple[float, float, float, float]] = []

    def place(self, km: Floats) -> Floats:
        return (np.asarray(km) - self._centre) * (self.per_km, -self.per_km) + SIZE / 2

    def add(self, element: str) -> None:
        self._elements.append(element)

    def shapes(self, shapes: Any, style: str, fill: str = "") -> None:
        """Polygons, or lines, as one path. What lies well outside the view is cut off."""
        beyond = np.array([-1, -1, 1, 1]) * _MARGIN / self.per_km
        seen = shapely.clip_by_rect(shapes, *(self.view + beyond))
        parts = shapely.get_parts(shapely.simplify(seen, _FINEST / self.per_km))
        lines = [*shapely.get_rings(parts), *parts[shapely.get_dimensions(parts) == 1]]
        km, owners = shapely.get_coordinates(lines, return_index=True)
        steps = np.where(np.diff(owners, prepend=-1), "M", " ").tolist()
        path = "".join(
            f"{step}{x:g} {y:g}"
            for step, (x, y) in zip(steps, self.place(km).round(1).tolist(), strict=True)
        )
        if path:
            self.add(f'<path class="{style}"{f" fill={fill!r}" * bool(fill)} d="{path}"/>')

    def reserve(self, point: Any, width: float, height: float) -> None:
        self._taken.append((point[0], point[1], width, height))

    def label(
        self, point: Any, text: str, style: str, away: float = 0, towards: float = -math.pi / 2
    ) -> Any:
        """Centred on the point, or `away` from it at an angle near `towards`. Gives where it went.

        A faint label is left out if it has no room. Any other moves, and at worst overlaps.
        """
        text = printable(text)
        letters = sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)
        width, (x, y) = _LETTER * letters + 3, point
        places = [] if away else [(x, y)]
        for reach in (
            () if style == "faint" else (away or _LINE, away + 1.3 * _LINE, away + 2.4 * _LINE)
        ):
            for turn in _TURNS:
                right, down = math.cos(towards + turn), math.sin(towards + turn)
                places.append((x + right * (reach + (width - _LINE) / 2), y + down * reach))
        free = next((place for place in places if self._has_room(*place, width)), None)
        if free is None and style == "faint":
            return None
        x, y = free or places[0]
        self.reserve((x, y), width, _LINE)
        self._labels.append(
            f'<text class="{style}" x="{x:.0f}" y="{y + 4:.0f}">{html.escape(text)}</text>'
        )
        return x, y

    def svg(self, name: str) -> str:
        described = html.escape(printable(name))
        body = "".join(self._elements + self._labels)
        return f'<svg viewBox="0 0 {SIZE} {SIZE}" role="img" aria-label="{described}">{body}</svg>'

    def _has_room(self, x: float, y: float, width: float) -> bool:
        if not (width / 2 < x < SIZE - width / 2 and _LINE / 2 < y < SIZE - _LINE / 2):
            return False
        return not any(
            2 * abs(x - u) < width + w and 2 * abs(y - v) < _LINE + h for u, v, w, h in self._taken
        )
