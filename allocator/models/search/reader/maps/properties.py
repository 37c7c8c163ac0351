"""Numbers in a feature's properties: its POA, and whatever a table's columns could give."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from allocator.errors import InputError
from allocator.models.search.reader.keys import Keys
from allocator.models.search.reader.maps.drawing import LINE, POLYGON, Figure
from allocator.models.search.reader.maps.layer import as_text
from allocator.models.search.reader.nautical import twin_of, with_twins
from allocator.reading.columns import Column, fold
from allocator.reading.numerals import readings
from allocator.reading.table import Table, why_no_number
from allocator.space import Array

_PROSE = ("description", "desc", "comment", "comments", "note", "notes", "remarks", "title", "name")
_MENTION = re.compile(r"\bpoa\b", re.IGNORECASE)
_LABELLED = re.compile(
    r"(?P<unit> ?\(%\))?(?:[\s:=~]|\bis\b|\bof\b)*"
    r"(?P<number>-?[\d.,]*\d(?:e-?\d+)?)(?P<sign>\s?(?:%|per ?cent\b))?"
    r"(?P<second>\s*(?:[-–—=]*[>→/]|[-–—](?! )|[(,;.]?\s*(?:to|or|now|was|then)\b)\s*\.?\d)?",
    re.IGNORECASE,
)
_FIGURE_NEARBY = re.compile(r"[^.;\n]{0,30}?(?:\d\s?%|\b0[.,]\d+\b(?! ?(?:k?m|mi|nm)))")
_HINT_OF_POA = re.compile(r"%|probabilit", re.IGNORECASE)
_POD = re.compile(r"\bpod\b[\s:=]*[\d.,]+\s?%|probability of detection", re.IGNORECASE)
_SHAPEFILE_LETTERS = 10


class Stated(NamedTuple):
    """A POA. With a percent sign it is a fraction already; otherwise it is as typed."""

    value: float
    is_fraction: bool


def stated_poa(figure: Figure, keys: Keys, name: str) -> Stated | None:
    """From `poa_property`, or by default also from a figure labelled POA in the description."""
    is_chosen = "poa_property" in keys.model_fields_set
    for key in [keys.poa_property] if is_chosen else ["poa", "probability", "description"]:
        given = figure.properties.get(fold(key)) if key else None
        if given is None or Table.is_blank(text := str(given).strip()):
            continue
        try:
            if fold(key) not in _PROSE:
                return _labelled(text) or _plain(text)
            return _in_comment(figure, text) if is_chosen else _labelled(text)
        except InputError as error:
            raise InputError(
                f"{name}: the {key} of {figure.name!r} is {given!r:.60}; {error}"
            ) from None
    return None


def _in_comment(figure: Figure, text: str) -> Stated | None:
    """None for an ordinary comment. Markers and tracks have many, with all sorts of figures."""
    if readings(text).is_number and (figure.kind in (POLYGON, LINE) or text.endswith("%")):
        return _plain(text)
    stated = _labelled(text)
    if figure.kind != POLYGON and not figure.is_assignment:
        return stated
    says_more = _HINT_OF_POA.search(_POD.sub("", text)) or (
        _MENTION.search(text) and re.search(r"\d", text)
    )
    if stated is None and says_more:
        raise InputError("if that is its POA, write it as 'POA: 12%'. If not, reword it.")
    return stated


def _labelled(text: str) -> Stated | None:
    figures = set()
    for after in _MENTION.split(text)[1:]:
        found = _LABELLED.match(after)
        if found and found["second"]:
            raise InputError("it gives more than one figure for the POA. Keep the one that holds.")
        if found:
            figures.add(_plain(found["number"] + "%" * bool(found["unit"] or found["sign"])))
        elif _FIGURE_NEARBY.match(after):
            raise InputError("its POA cannot be made out. Give one figure, as 'POA: 12%'.")
    if len(figures) > 1:
        raise InputError("it gives more than one figure for the POA. Keep the one that holds.")
    return figures.pop() if figures else None


def _plain(text: str) -> Stated:
    value = readings(text).value("." if "." in text else ",")
    if value is None or not 0 <= value < math.inf:
        raise InputError("it must be a number of zero or more.")
    return Stated(value, text.endswith("%"))


def property_column(figures: Sequence[Figure], column: Column, name: str) -> Array:
    """In the column's own unit, also from its nautical twin. NaN where a figure does not say."""
    values = np.full(len(figures), np.nan)
    twin = twin_of(column.name)
    for each, factor in zip(with_twins([column]), (1, twin[1] if twin else 1), strict=False):
        for spelling in (each.name, *each.aliases):
            key = fold(spelling)
            for j, figure in enumerate(figures):
                given = figure.properties.get(key)
                if given is None or Table.is_blank(str(given).strip()):
                    continue
                place = f"{name}: the {spelling} of {figure.name!r}"
                value = factor * _checked(given, each, place)
                if not np.isnan(values[j]) and not np.isclose(values[j], value):
                    raise InputError(f"{place} differs from its {column.name}. Keep one.")
                values[j] = value
    return values


def _checked(given: object, column: Column, place: str) -> float:
    is_number = isinstance(given, int | float) and not isinstance(given, bool)
    text = f"{given:.17e}" if isinstance(given, float) else as_text(given)
    value = readings(text).value("." if is_number else None)
    if fault := why_no_number(text or "?") if value is None else column.fault(value):
        raise InputError(f"{place}, {given!r:.40}, {fault}.")
    assert value is not None
    return value


def note_cut_names(
    figures: Sequence[Figure], columns: Sequence[Column], name: str, notes: list[str]
) -> None:
    """A shapefile keeps the first ten letters of a field's name, and so loses its unit."""
    present = {key for figure in figures for key in figure.properties}
    for column in columns:
        start = column.name[:_SHAPEFILE_LETTERS]
        if start != column.name and fold(start) in present - {fold(column.name)}:
            notes.append(
                f"{name}: the field {start!r} is not used, as its name is cut short. Give "
                f"{column.name} in a table beside the map."
            )
