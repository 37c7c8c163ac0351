"""Read a plan of the user's own, or one that a run wrote."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from allocator.errors import InputError
from allocator.reading.cells import Row, Sheet
from allocator.reading.columns import Column, Match, fold
from allocator.reading.header import Header, first_rows, open_sheets
from allocator.reading.numerals import readings
from allocator.reading.table import table_under

_GUARDED = re.compile(r"'(?='*[=+\-@\t\r])")
_NAMES = Column("\0name", "name")  # no heading can clash with it


def read_plan(
    path: Path, notes: list[str], classes: Collection[Any] = (), resources: Sequence[str] = ()
) -> pd.DataFrame:
    """A row per class, named in the first column, and a column per resource.

    `classes` and `resources`, where known, settle how headings are spelt and which rows are real.
    """
    found = [header for sheet in open_sheets(path, notes) if (header := _header(sheet, resources))]
    if not found:
        raise InputError(
            f"{path.name} holds no plan. It needs a header, and then a row for each class with "
            "its name and its amount of each resource."
        )

    def fit(header: Header) -> tuple[int, int]:
        known = sum(match.key in resources for match in header.matches)
        return known, len(header.matches) if header.sheet.delimiter else 0

    header = max(found, key=fit)
    columns = [match.column for match in header.matches]
    by_text = {str(name): name for name in classes}
    table = table_under(header, columns, notes, set(by_text))
    names = [unguarded(name) for name in table.texts(_NAMES.name)]
    names = [by_text.get(name, name) for name in _spelt_as(names, by_text, table.name, notes)]
    plan = pd.DataFrame({c.name: table.numbers(c.name) for c in columns[1:]}, index=names)
    whole = [name for name in plan if ((plan[name] % 1 == 0) & (plan[name] < 2**53)).all()]
    return plan.astype(dict.fromkeys(whole, "int64"))


def unguarded(name: str) -> str:
    """Undo the apostrophe that keeps a spreadsheet from taking a name for a formula."""
    return name[1:] if _GUARDED.match(name) else str(name)


def _spelt_as(names: list[str], classes: Collection[str], file: str, notes: list[str]) -> list[str]:
    """Undo what a spreadsheet does to names, such as 7:00 for 07:00, where only one class fits."""
    known, given = set(classes), set(names)
    if given <= known:
        return names
    candidates = defaultdict(list)
    for name in known - given:
        candidates[_loosely(name)].append(name)
    spelt = {}
    for name in names:
        if name not in known and len(fitting := candidates[_loosely(name)]) == 1:
            spelt[name] = fitting.pop()
    for typed, name in list(spelt.items())[:1]:
        notes.append(
            f"{file}: {typed!r} was read as {name!r}" + ", and so on" * (len(spelt) > 1) + "."
        )
    return [spelt.get(name, name) for name in names]


def _loosely(name: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    if clock := re.fullmatch(r"(\d\d?):(\d\d)(?::00)?(?: ?([ap])m)?", text):
        hour = int(clock[1]) % 12 + 12 * (clock[3] == "p") if clock[3] else int(clock[1])
        return f"{hour}:{clock[2]}"
    return text.lstrip("0") if text.isdigit() else text


def _header(sheet: Sheet, resources: Sequence[str]) -> Header | None:
    """The row that names the resources, or else the last one above a row of numbers."""
    rows = list(first_rows(sheet))
    spelling = {fold(name): name for name in resources} | {name: name for name in resources}
    for row in rows if resources else ():
        headings = [unguarded(cell) for cell in row.cells]
        keys = {at: spelling.get(h, spelling.get(fold(h))) for at, h in enumerate(headings) if h}
        amounts = {at: key for at, key in keys.items() if key}
        if set(amounts.values()) == set(resources):
            filled = {at for below in rows for at, cell in enumerate(below.cells) if cell}
            if len(amounts) > len(resources) and min(amounts) == min(filled):
                del amounts[min(amounts)]  # the names' heading happens to be a resource's too
            others = sorted(
                filled - set(amounts), key=lambda at: (fold(row.cell(at)) != "name", at)
            )
            if others:
                return _plan_header(sheet, row, others[0], amounts)
    for above, row in pairwise(rows):
        first = next(at for at, cell in enumerate(row.cells) if cell)
        amounts = {at: unguarded(h) for at, h in enumerate(above.cells) if h and at > first}
        if amounts and any(readings(cell).is_number for cell in row.cells[first + 1 :]):
            return _plan_header(sheet, above, first, amounts)
    return None


def _plan_header(sheet: Sheet, row: Row, names_at: int, amounts: dict[int, str]) -> Header:
    names = Match(_NAMES, _NAMES.name, "", names_at, row.cell(names_at) or "name", False)
    others = [Match(Column(key), key, "", at, row.cell(at), False) for at, key in amounts.items()]
    return Header(sheet, row, [names, *others])
