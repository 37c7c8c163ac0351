"""Turn POA, as fractions, percents or plain weights, into probabilities."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from allocator.errors import InputError
from allocator.models.search.reader.keys import Form, Keys
from allocator.reading.columns import fold, without_percent
from allocator.reading.header import listed
from allocator.reading.source import Column, Source, Table
from allocator.space import Array

POA_COLUMNS = [
    Column("poa", required=False, aliases=("probability",)),
    Column("weight", required=False),
]
_PLANNER = re.compile(
    r"(?:poa[\W_]*)?(?:planner|evaluator)(?:[\W_]*\d+|[\W_]+[a-z]\b)", re.IGNORECASE
)
_ESTIMATE = "estimate of "  # before a planner's heading, as the key of that column
_ROUNDING = 0.005


@dataclass(frozen=True, eq=False)
class GivenPoa:
    """Numbers as the file `name` has them, and what the keys say of them."""

    values: Array
    form: Form | None
    rest: float | None
    name: str

    @property
    def whole(self) -> float:
        """The most that they can add up to."""
        if self.form == "weight" or self.form is None and self.values.max() > 100:
            return math.inf
        return 100 if self.form == "percent" or self.form is None and self.values.max() > 1 else 1

    def probabilities(self, notes: list[str]) -> Array:
        return probabilities(self.values, self.form, self.rest, self.name, notes)


def poa_columns(keys: Keys, headings: Sequence[str]) -> list[Column]:
    """The one column of POA, or a column for each planner's estimate."""
    planners = keys.planners
    if planners is None:
        bare = {fold(without_percent(heading)) for heading in headings}
        planners = [heading for heading in headings if _PLANNER.match(heading)]
        if bare & {"poa", "probability", "weight"} or not planners:
            return POA_COLUMNS
    return [
        Column(_ESTIMATE + each, required=False, aliases=[each, without_percent(each)])
        for each in planners
    ]


def has_poa(table: Table) -> bool:
    return any(key in ("poa", "weight") or key.startswith(_ESTIMATE) for key in table.keys)


def table_poa(source: Source, keys: Keys, table: Table, rest_rows: list[int]) -> GivenPoa:
    """By row of the table. A row for the rest of the world takes its part, and is no segment."""
    for row in rest_rows:
        if keys.rest_of_world is not None:
            raise table.error(row, "name", "and the key rest_of_world both give ROW. Keep one")
        source.notes.append(f"{table.place(row)} was read as the rest of the world (ROW).")
    if estimates := [key for key in table.keys if key.startswith(_ESTIMATE)]:
        return _consensus(source, keys, table, estimates)
    given = [key for key in ("poa", "weight") if key in table]
    if len(given) != 1:
        raise InputError(
            f"{table.name} needs one column 'poa', or else one column 'weight'. For several "
            'planners\' estimates, name their columns: planners = ["Ann", "Bo"].'
        )
    return _column_poa(keys, table, given[0], table.name)


def require_planners(keys: Keys, table: Table) -> None:
    for planner in keys.planners or ():
        if _ESTIMATE + planner not in table:
            raise InputError(
                f"{table.name} has no column for the planner {planner!r} among "
                f"{listed(table.headings)}."
            )


def _column_poa(keys: Keys, table: Table, key: str, name: str) -> GivenPoa:
    values = table.filled(key, "holds no number; write 0 for a segment with no chance")
    form: Form | None = keys.poa_as or ("weight" if key == "weight" else None)
    if table.in_percent(key) and form != "weight":
        values, form = 100 * values, "percent"
        signed = [cell.endswith("%") for cell in table.texts(key)]
        for row in np.flatnonzero((values > 100) & ~np.array(signed) & any(signed))[:1]:
            raise table.error(row, key, "has no percent sign, though other cells have")
    return GivenPoa(values, form, keys.rest_of_world, name)


def _consensus(source: Source, keys: Keys, table: Table, estimates: list[str]) -> GivenPoa:
    """Mattson's: each planner shares out the whole probability, and all count alike."""
    filled = [key for key in estimates if np.nan_to_num(table.numbers(key)).any()] or estimates
    each = [
        _column_poa(keys, table, key, f"{table.name}, column {table.keys[key]!r}") for key in filled
    ]
    mean = np.mean([given.probabilities(source.notes) for given in each], axis=0)
    headings = listed([table.keys[key] for key in filled])
    source.notes.append(f"{table.name}: the POA is the mean of the estimates under {headings}.")
    return GivenPoa(mean, "fraction", keys.rest_of_world, table.name)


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
