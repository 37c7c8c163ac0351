"""A rectangle of numbers with no header, such as a probability map."""

import math
from pathlib import Path

import numpy as np

from allocator.checks import within_limit
from allocator.errors import InputError
from allocator.reading import size_limits
from allocator.reading.cells import Row, Sheet, all_rows
from allocator.reading.columns import Column
from allocator.reading.header import first_rows, listed, open_sheets, quoted
from allocator.reading.numerals import decimal_mark, marks_shown, readings
from allocator.reading.table import why_no_number
from allocator.space import Array

_GAPS = ("nan", "na", "n/a", "#n/a")


def read_grid(
    path: Path,
    notes: list[str],
    *,
    minimum: float = 0.0,
    maximum: float = math.inf,
    gaps: bool = False,
) -> Array:
    """A 2-D array in file order. Titles, and empty rows and columns, are left out.

    Cells may also be parted by spaces. An empty cell inside the grid is refused. With `gaps`,
    one that says NaN or NA is NaN.
    """
    sheets = open_sheets(path, notes, spaces=True)
    if not sheets:
        raise InputError(f"{path.name} is empty.")
    sheet = max(sheets, key=_share_of_numbers)
    rows = _without_words(all_rows(sheet), sheet.name, notes)
    positions = sorted({at for row in rows for at, cell in enumerate(row.cells) if cell})
    rows, positions = _without_numbering(rows, positions, sheet.name, notes)
    within_limit(len(rows) * len(positions), size_limits.CELLS, "cells", sheet.name)
    cells = [row.cell(at) for row in rows for at in positions]
    found = [readings(cell) for cell in cells]
    mark = decimal_mark(cells, marks_shown(found), set(), sheet.delimiter)
    values = np.array([each.value(mark) for each in found], dtype=float)
    for at in np.flatnonzero(~(np.isfinite(values) & (values >= minimum) & (values <= maximum))):
        if gaps and cells[at].casefold() in _GAPS:
            continue
        row, column = divmod(int(at), len(positions))
        place = f"{sheet.name}, row {rows[row].number}, column {positions[column] + 1}"
        fault = Column("", minimum=minimum, maximum=maximum).fault(values[at])
        if np.isnan(values[at]):
            fault = why_no_number(cells[at])
        raise InputError(f"{place}: {quoted(cells[at]) if cells[at] else 'the cell'} {fault}.")
    return values.reshape(len(rows), len(positions))


def _without_numbering(
    rows: list[Row], positions: list[int], name: str, notes: list[str]
) -> tuple[list[Row], list[int]]:
    """Leave out the numbers of the rows and columns, which an empty corner gives away."""
    top = [rows[0].cell(at) for at in positions]
    side = [row.cell(positions[0]) for row in rows]
    if not top[0] and _counts_up(top[1:]) and _counts_up(side[1:]):
        notes.append(f"{name}: the first row and column only number the others, and were left out.")
        return rows[1:], positions[1:]
    if len(top) > 4 and len(rows) > 1 and _counts_up(top):
        below = [readings(cell).value(".") or 0 for row in rows[1:] for cell in row.cells]
        if max(below) <= 1:
            raise InputError(
                f"{name}, row {rows[0].number} ({listed(top, 3)}) seems to number the columns. "
                "Delete it: a grid has no header."
            )
    return rows, positions


def _counts_up(cells: list[str]) -> bool:
    return bool(cells) and any(
        cells == [str(first + step) for step in range(len(cells))] for first in (0, 1)
    )


def _share_of_numbers(sheet: Sheet) -> float:
    rows = [row for row in first_rows(sheet) if _has_numbers(row)]
    cells = [cell for row in rows for cell in row.cells[:100] if cell]
    return sum(readings(cell).is_number for cell in cells) / max(len(cells), 1)


def _has_numbers(row: Row) -> bool:
    """Whether at least half of the row's cells are numbers, which a title's are not."""
    filled = [cell for cell in row.cells[:100] if cell]
    numbers = sum(readings(cell).is_number or cell.casefold() in _GAPS for cell in filled)
    return 2 * numbers >= len(filled)


def _without_words(rows: list[Row], name: str, notes: list[str]) -> list[Row]:
    """Leave out the rows of words above and below the numbers."""
    width = next((len(row.cells) for row in rows if _has_numbers(row)), None)
    if width is None:
        raise InputError(f"{name} holds no grid of numbers.")

    def is_spoilt(row: Row) -> bool:
        """A row of the grid with bad cells, which must be named and not dropped."""
        return len(row.cells) == width and any(readings(c).is_number for c in row.cells[1:])

    first, last = (
        next(at for at in order if _has_numbers(rows[at]) or is_spoilt(rows[at]))
        for order in (range(len(rows)), reversed(range(len(rows))))
    )
    for row in rows[:first] + rows[last + 1 :]:
        notes.append(f"{name}, row {row.number} ({listed(row.cells, 3)}) is not part of the grid.")
    return rows[first : last + 1]
