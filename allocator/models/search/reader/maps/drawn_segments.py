"""Choose a map's segments among its figures, and give them their ground and their POA."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from shapely.geometry import mapping
from shapely.geometry.polygon import orient

from allocator.checks import within_limit
from allocator.errors import InputError
from allocator.models.search import Segments
from allocator.models.search.plane import EARTH, Plane
from allocator.models.search.reader.keys import Keys
from allocator.models.search.reader.maps.drawing import LINE, POLYGON, Drawing, Figure
from allocator.models.search.reader.maps.figure_names import name_apart
from allocator.models.search.reader.maps.overlaps import Nesting, exclusive, note_overlap
from allocator.models.search.reader.maps.properties import property_column, stated_poa
from allocator.models.search.reader.nautical import metric_column
from allocator.models.search.reader.poa import GivenPoa, has_poa, table_poa
from allocator.models.search.reader.segment_names import means_rest_of_world, rows_of
from allocator.models.search.reader.surfaces import Surface
from allocator.reading import size_limits
from allocator.reading.header import listed
from allocator.reading.source import Column, Source, Table
from allocator.space import Array

WIDTH = Column("width_m", required=False)
_USUAL_WIDTH_M = 50
_IGNORE = 'poa_property = "" to leave the POA on the map unread'


class DrawnSegments:
    """`figures` are the segments, once a method has chosen them; `rows` are theirs, or -1."""

    def __init__(self, source: Source, keys: Keys, drawing: Drawing, table: Table | None) -> None:
        self._source, self._keys, self._drawing, self._table = source, keys, drawing, table
        self._name, self._notes = drawing.name, source.notes
        self.naming = name_apart(drawing)
        self.figures = drawing.of_kind(POLYGON, LINE)
        within_limit(len(drawing.of_kind(POLYGON)), size_limits.CLASSES, "polygons", self._name)
        names, others = self._names(), self.other_names()
        cells = [] if table is None else table.texts("name")
        rest = [
            r for r, cell in enumerate(cells) if means_rest_of_world(cell) and cell not in names
        ]
        self._rest, self.rows = rest, rows_of(table, names, rest, others)
        self._refuse_shared_titles()

    def other_names(self) -> dict[str, int]:
        index = {figure: j for j, figure in enumerate(self.figures)}
        return {word: index[each] for word, each in self.naming.others.items() if each in index}

    def with_given_poa(self) -> Segments:
        """The figures that the table, or else their properties, give a POA."""
        if not self.figures:
            raise InputError(f"{self._name} holds no polygon. Draw each segment as a polygon.")
        table = self._table
        in_table = table is not None and has_poa(table)
        if table is not None and in_table:
            given, places = table_poa(self._source, self._keys, table, self._rest), self.rows
        else:
            given, places = self._property_poa()
        kept = places >= 0
        self._keep(kept)
        if not self.figures:
            raise InputError(f"{given.name} gives no segment of {self._name} a POA.")
        outlines, values, places = self._outlines(), given.values.copy(), places[kept]
        nesting, names = self._nesting(outlines), self._names()
        meaning = self._keys.nested_poa
        values[places] = nesting.own_poa(values[places], meaning, given.whole, names, self._name)
        poa = replace(given, values=values).probabilities(self._notes)
        if in_table and poa.sum() + (self._keys.rest_of_world or 0) < 0.995:
            for figure in self._with_poa(self._left_out())[:1]:
                raise InputError(
                    f"{self._name}: {figure.name!r} has a POA, but {given.name} gives the POA and "
                    f"does not list it. List it, or set {_IGNORE}."
                )
        outlines = nesting.rings(names, self._name, self._notes)
        outcome = "Each segment is planned as separate ground."
        note_overlap(outlines, names, outcome, self._name, self._notes)
        return self._segments(outlines, poa[places])

    def under(self, surface: Surface) -> Segments | None:
        """Every polygon, and the lines that are meant as trails. None if there are neither."""
        for figure in self._with_poa(self._drawing.figures)[:1]:
            raise InputError(
                f"{self._name}: {figure.name!r} has a POA, and {surface.name} gives the "
                f"probability too. Keep one, or set {_IGNORE}."
            )
        is_line = np.array([figure.kind == LINE for figure in self.figures], dtype=bool)
        is_task = np.array([figure.is_assignment for figure in self.figures], dtype=bool)
        is_trail = is_line & (is_task | (self.rows >= 0))
        is_trail[is_line] |= ~np.isnan(self._own_widths(is_line))
        self._keep(~is_line | is_trail | bool(self._keys.line_width_m and not is_trail.any()))
        if not self.figures:
            return None
        outlines, names = self._outlines(), self._names()
        outlines = self._nesting(outlines).rings(names, self._name, self._notes)
        outcome = "The probability on shared ground goes to the smaller."
        note_overlap(outlines, names, outcome, self._name, self._notes)
        poa = surface.onto(exclusive(outlines), self._plane)
        if not poa.any() and not surface.moves:
            raise InputError(
                f"{surface.name} puts no probability in any segment of {self._name}. Check that "
                "both are of one place, with longitude before latitude."
            )
        if (outside := surface.total - poa.sum()) >= 0.0005:
            self._notes.append(
                f"{surface.name}: {outside:.1%} of the probability is in no segment of "
                f"{self._name}{' at the start' * surface.moves}, and so in the rest of the world "
                "(ROW)."
            )
        return self._segments(outlines, poa / max(poa.sum(), 1), may_be_empty=surface.moves)

    @property
    def _plane(self) -> Plane:
        assert self._drawing.plane is not None
        return self._drawing.plane

    def _names(self) -> list[str]:
        return [figure.name for figure in self.figures]

    def _left_out(self) -> list[Figure]:
        kept = set(self.figures)
        return [figure for figure in self._drawing.figures if figure not in kept]

    def _with_poa(self, figures: Sequence[Figure]) -> list[Figure]:
        return [
            f for f in figures if (said := stated_poa(f, self._keys, self._name)) and said.value
        ]

    def _property_poa(self) -> tuple[GivenPoa, np.ndarray]:
        """The POA that figures state, and each figure's place in it, or -1."""
        for figure in self._with_poa(self._left_out())[:1]:
            raise InputError(
                f"{self._name}: {figure.name!r} has a POA, but is a {figure.kind} and cannot be "
                "searched. Draw it as a polygon or a line, or take the POA out of its properties "
                "and its description."
            )
        stated = [stated_poa(figure, self._keys, self._name) for figure in self.figures]
        has, said = np.array([each is not None for each in stated]), list(filter(None, stated))
        if not said:
            areas = self._drawing.of_kind(POLYGON)
            sizes = listed([f"{each.name} ({each.shape.area:,.3f} km²)" for each in areas])
            raise InputError(
                f"{self._name}: no polygon has the property {self._keys.poa_property!r}. Give "
                'their POA in a table (table = "poa.csv", with the columns name and poa). They are '
                f"{sizes or listed(self._names())}."
            )
        form = self._keys.poa_as
        if form != "weight" and any(each.is_fraction for each in said):
            form = "fraction"
        values = np.array([each.value for each in said])
        given = GivenPoa(values, form, self._keys.rest_of_world, self._name)
        return given, np.where(has, has.cumsum() - 1, -1)

    def _keep(self, kept: np.ndarray) -> None:
        self.figures, self.rows = [self.figures[j] for j in np.flatnonzero(kept)], self.rows[kept]
        by_kind: dict[str, list[str]] = {}
        for figure in self._left_out():
            by_kind.setdefault(figure.kind, []).append(figure.name)
        for kind, names in by_kind.items():
            what = f"each {kind} was left out, as it is no segment"
            what = "polygons with no POA were left out" if kind == POLYGON else what
            self._notes.append(f"{self._name}: {what}: {listed(names)}.")
        if renamed := [figure.name for figure in self.figures if figure.name != figure.title]:
            self._notes.append(
                f"{self._name}: segments with a blank or repeated title are {listed(renamed)}."
            )

    def _refuse_shared_titles(self) -> None:
        """A title that several share means the first only if the table names the others."""
        rows = dict(zip(self.figures, self.rows.tolist(), strict=True))
        for figure, namesakes in self.naming.namesakes.items():
            if self._table is None or rows[figure] < 0 or figure.name != figure.title:
                continue
            by_title = self._table.texts("name")[rows[figure]] not in self.naming.others
            if by_title and any(rows[each] < 0 for each in namesakes):
                others = listed([each.name for each in namesakes if each is not figure])
                fault = (
                    f"is the title of several {figure.kind}s. Retitle them, or also list {others}"
                )
                raise self._table.error(rows[figure], "name", fault)

    def _nesting(self, outlines: np.ndarray) -> Nesting:
        return Nesting(outlines, np.array([figure.kind == POLYGON for figure in self.figures]))

    def _own_widths(self, is_line: np.ndarray) -> Array:
        lines = [self.figures[j] for j in np.flatnonzero(is_line)]
        widths = property_column(lines, WIDTH, self._name)
        if self._table is None:
            return widths
        in_table = np.append(metric_column(self._table, WIDTH.name), np.nan)[self.rows[is_line]]
        return np.where(np.isnan(in_table), widths, in_table)

    def _outlines(self) -> np.ndarray:
        """A trail's is a strip along it, cut off square at the ends."""
        outlines = np.array([figure.shape for figure in self.figures], dtype=object)
        is_line = shapely.get_dimensions(outlines) == 1
        widths, names = self._own_widths(is_line), np.array(self._names())[is_line]
        for name in names[widths == 0][:1].tolist():
            raise InputError(f"{self._name}: the line {name!r} needs a width_m above zero.")
        if not self._keys.line_width_m and np.isnan(widths).any():
            self._notes.append(
                f"{self._name}: lines were taken as strips {_USUAL_WIDTH_M} m wide: "
                f"{listed(names[np.isnan(widths)].tolist())}. Give the key line_width_m, or each "
                "its width_m."
            )
        if loops := names[shapely.is_closed(outlines[is_line])].tolist():
            self._notes.append(
                f"{self._name}: lines that close on themselves were read as trails, not as the "
                f"ground inside them: {listed(loops)}."
            )
        widths = np.nan_to_num(widths, nan=self._keys.line_width_m or _USUAL_WIDTH_M)
        joined = shapely.line_merge(outlines[is_line])
        outlines[is_line] = shapely.buffer(joined, widths / 2000, cap_style="flat")
        return outlines

    def _segments(self, outlines: np.ndarray, poa: Array, may_be_empty: bool = False) -> Segments:
        placed = [_on_earth(outline, self._plane) for outline in outlines]
        times = Counter(figure.id for figure in self.figures)
        ids = [figure.id if times[figure.id] == 1 else "" for figure in self.figures]
        return Segments(
            self._names(),
            poa,
            [EARTH.geometry_area_perimeter(each)[0] / 1e6 for each in placed],
            outlines=outlines,
            geojson=[mapping(shapely.transform(each, lambda xy: xy.round(7))) for each in placed],
            _plane=self._plane,
            _ids=ids if any(ids) else None,
            _trails={j: each.shape for j, each in enumerate(self.figures) if each.kind == LINE},
            _may_be_empty=may_be_empty,
        )


def _on_earth(outline: Any, plane: Plane) -> Any:
    """Outer rings run anticlockwise, as both RFC 7946 and a signed area need."""
    parts = [shapely.transform(orient(p), plane.to_degrees) for p in shapely.get_parts(outline)]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)
