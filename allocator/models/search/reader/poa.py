"""Turn POA, as fractions, percents or plain weights, into probabilities."""

import re

import numpy as np

from allocator.errors import InputError
from allocator.models.search.reader.geojson import Area
from allocator.models.search.reader.keys import Form, Keys
from allocator.reading.columns import fold
from allocator.reading.header import listed
from allocator.reading.numerals import readings
from allocator.reading.source import Source, Table
from allocator.space import Array

_ROUNDING = 0.005


def table_poa(source: Source, keys: Keys, table: Table, rest_rows: list[int]) -> Array:
    """By row of the table. A row for the rest of the world takes its part, and is no segment."""
    given = [key for key in ("poa", "weight") if key in table]
    if len(given) != 1:
        raise InputError(f"{table.name} needs one column 'poa', or else one column 'weight'.")
    key = given[0]
    values = table.filled(key, "holds no number; write 0 for a segment with no chance")
    form: Form | None = keys.poa_as or ("weight" if key == "weight" else None)
    if table.in_percent(key) and form != "weight":
        values, form = 100 * values, "percent"
        signed = [cell.endswith("%") for cell in table.texts(key)]
        for row in np.flatnonzero((values > 100) & ~np.array(signed) & any(signed))[:1]:
            raise table.error(row, key, "has no percent sign, though other cells have")
    for row in rest_rows:
        if keys.rest_of_world is not None:
            raise table.error(row, "name", "and the key rest_of_world both give ROW. Keep one")
        source.notes.append(f"{table.place(row)} was read as the rest of the world (ROW).")
    return probabilities(values, form, keys.rest_of_world, table.name, source.notes)


def property_poa(source: Source, keys: Keys, name: str, areas: list[Area]) -> Array:
    """A number, or text such as "12%" or "POA: 0.12". NaN where a polygon has none."""
    values, signed = np.full(len(areas), np.nan), np.zeros(len(areas), dtype=bool)
    for j, area in enumerate(areas):
        given = area.properties.get(fold(keys.poa_property))
        if given is None or given == "":
            continue
        labelled = re.search(r"(?i)\bpoa\b[\s:=]*(-?[\d.,]*\d(?: ?%)?)", str(given))
        text = labelled[1] if labelled else str(given).strip()
        value = readings(text).value("." if "." in text else ",")
        if value is None or not 0 <= value < np.inf:
            raise InputError(
                f"{name}: the {keys.poa_property} of {area.name!r} is {given!r:.60}; it must be a "
                "number of zero or more."
            )
        values[j], signed[j] = value, text.endswith("%")
    has = ~np.isnan(values)
    if not has.any():
        sizes = listed([f"{area.name} ({area.km2:,.3f} km²)" for area in areas])
        raise InputError(
            f"{name}: no polygon has the property {keys.poa_property!r}. Give their POA in a "
            f'table (table = "poa.csv", with the columns name and poa). They are {sizes}.'
        )
    form = "fraction" if signed.any() and keys.poa_as != "weight" else keys.poa_as
    values[has] = probabilities(values[has], form, keys.rest_of_world, name, source.notes)
    return values


def probabilities(
    values: Array, form: Form | None, rest: float | None, name: str, notes: list[str]
) -> Array:
    """`values` from the file `name`, scaled so that they add up to 1 with the rest of the world."""
    total = float(values.sum())
    if not 0 < total < float("inf"):
        raise InputError(f"{name}: the POA adds up to {total:g}; some segment must have a chance.")
    form = form or _evident_form(values, name, notes)
    if form == "weight":
        return values / total * (1 - (rest or 0))
    whole = 100 if form == "percent" else 1
    share, shown = total / whole, f"{total:.6g}{'%' if form == 'percent' else ''}"
    if share > 1 + _ROUNDING:
        raise InputError(
            f"{name}: the POA adds up to {shown} ({share:.1%}), and probabilities cannot add up to "
            'more than 1. Correct them, or set poa_as = "weight" to have them scaled.'
        )
    if rest is None:
        if share > 1 + 1e-6:
            notes.append(f"{name}: the POA adds up to {shown}, and was scaled down to 100%.")
        if share < 1 - _ROUNDING:
            notes.append(
                f"{name}: the POA adds up to {share:.1%}; the other {1 - share:.1%} was taken as "
                "the rest of the world (ROW)."
            )
        return values / max(total, whole)
    if abs(share + rest - 1) > _ROUNDING and abs(share - 1) > _ROUNDING:
        raise InputError(
            f"{name}: the POA adds up to {share:.1%}, which does not fit rest_of_world = {rest:g}. "
            "Leave that key out, and the remainder is taken as the rest of the world."
        )
    return values / total * (1 - rest)


def _evident_form(values: Array, name: str, notes: list[str]) -> Form:
    if values.max() <= 1 and abs(values.sum() / 100 - 1) > _ROUNDING:
        return "fraction"
    if abs(values.sum() / 100 - 1) <= _ROUNDING:
        return "percent"
    if values.max() > 100:
        notes.append(f"{name}: the POA was read as plain weights, and scaled.")
        return "weight"
    raise InputError(
        f"{name}: the POA goes up to {values.max():g} and adds up to {values.sum():.6g}, so it is "
        'not in fractions. Say what it is: poa_as = "percent", or poa_as = "weight".'
    )
