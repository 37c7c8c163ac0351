"""The one reader of tables: CSV, TSV or xlsx, as people really save them.

    table = read_table(path, [Column("name", "name"), Column("poa", maximum=1)], notes)
    table.texts("name"), table.numbers("poa")

Models reach it through `Source.table`. Grids of numbers with no header are in `grid`.
"""

import math
import re
import unicodedata
from collections.abc import Container, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from allocator.checks import within_limit
from allocator.errors import InputError
from allocator.reading import size_limits
from allocator.reading.body import body_rows
from allocator.reading.cells import Row, text_sheets
from allocator.reading.columns import Column, Match
from allocator.reading.header import Header, check_header, find_header, open_sheets, quoted
from allocator.reading.numerals import decimal_mark, hundredth, marks_shown, readings
from allocator.space import Array

__all__ = ["Column", "Table", "parse_table", "read_table"]

_NOT_GIVEN = {"na", "n/a", "null", "none", "nan"}


class Table:
    """Checked columns, by the names that the model asked for. Rows count from 0.

    `key in table` says whether the file has that column; `len(table)` counts its rows. `keys`
    gives the heading of each column that was recognised, and `headings` are all of them.
    """

    def __init__(
        self, header: Header, rows: list[Row], columns: Sequence[Column], notes: list[str]
    ) -> None:
        self.name = header.sheet.name
        self._rows = rows
        self._columns = {column.name: column for column in columns}
        self._matches = {match.key: _settled(match, rows) for match in header.matches}
        self.keys = {key: match.heading for key, match in self._matches.items()}
        self.headings = [cell for cell in header.row.cells if cell]
        for match in self._matches.values():
            if not match.column.is_numeric:
                self._check_texts(match)
        numeric = [match for match in self._matches.values() if match.column.is_numeric]
        marks = {match.key: marks_shown(map(readings, self.texts(match.key))) for match in numeric}
        in_file = set().union(*marks.values())
        self._numbers = {}
        for match in numeric:
            cells = self.texts(match.key)
            whole = match.column.kind == "whole"
            mark = decimal_mark(cells, marks[match.key], in_file, header.sheet.delimiter, whole)
            self._numbers[match.key] = np.array(
                [self._number(match, row, cell, mark) for row, cell in enumerate(cells)], float
            )
            self._note_assumptions(match, cells, None if in_file else mark, notes)

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, key: str) -> bool:
        return key in self._matches

    def texts(self, key: str) -> list[str]:
        """A column as typed, but for spaces around it. All "" if the file lacks it."""
        if key not in self and key in self._columns:
            return [""] * len(self)
        position = self._matches[key].position
        return [row.cell(position) for row in self._rows]

    def numbers(self, key: str) -> Array:
        """A column as floats. Empty cells, or all if the file lacks it, hold its default."""
        if key not in self:
            return np.full(len(self), self._columns[key].default, dtype=float)
        return self._numbers[key].copy()

    def filled(self, key: str, fault: str = "needs a number") -> Array:
        """As `numbers`, for an optional column that has turned out to be needed."""
        values = self.numbers(key)
        for row in np.flatnonzero(np.isnan(values))[:1]:
            raise self.error(row, key, fault)
        return values

    def is_numeric(self, key: str) -> bool:
        """Whether the file has the column and it was read as numbers."""
        return key in self._numbers

    @staticmethod
    def is_blank(cell: str) -> bool:
        """Whether a cell of a number column gives no value."""
        return not cell or cell.casefold() in _NOT_GIVEN

    def matching(self, pattern: str) -> dict[str, str]:
        """The columns that fit a pattern, as {what `*` stood for, as typed: the column's key}."""
        return {m.wildcard: key for key, m in self._matches.items() if m.column.name == pattern}

    def in_percent(self, key: str) -> bool:
        """Whether the heading or a cell has a percent sign, so that it was divided by 100."""
        marked = key in self and self._matches[key].in_percent
        return marked or any(cell.endswith("%") for cell in self.texts(key))

    def place(self, row: int, key: str | None = None) -> str:
        """As "calls.csv, row 7, column 'Weight'", with the file's own row number and heading."""
        heading = self._matches[key].heading if key in self._matches else key
        column = f", column {heading!r}" if heading else ""
        return f"{self.name}, row {self._rows[row].number}{column}"

    def error(self, row: int, key: str, fault: str) -> InputError:
        """An error to raise, as "<place>: '-3' <fault>." A fault is like "cannot be negative"."""
        cell = self._rows[row].cell(self._matches[key].position) if key in self else ""
        return InputError(
            f"{self.place(row, key)}: {quoted(cell) if cell else 'the cell'} {fault}."
        )

    def row_error(self, row: int, fault: str) -> InputError:
        """An error to raise about a whole row."""
        return InputError(f"{self.place(row)}: {fault}.")

    def _check_texts(self, match: Match) -> None:
        is_name = match.column.kind == "name"
        if is_name:
            within_limit(len(self), size_limits.CLASSES, "named rows", self.name)
        first: dict[str, int] = {}
        for row, cell in enumerate(self.texts(match.key)):
            if not cell and match.column.is_needed:
                raise self.error(row, match.key, "is empty")
            if cell and is_name:
                earlier = first.setdefault(unicodedata.normalize("NFC", cell), row)
                if earlier != row:
                    fault = f"is also in row {self._rows[earlier].number}; names must differ"
                    raise self.error(row, match.key, fault)

    def _number(self, match: Match, row: int, cell: str, mark: str | None) -> float:
        found = readings(cell)
        value = found.value(mark)
        if value is None:
            if not match.column.is_needed and self.is_blank(cell):
                return match.column.default
            raise self.error(row, match.key, why_no_number(cell))
        if match.in_percent and not cell.endswith("%"):
            value = hundredth(value)
        if fault := match.column.fault(value):
            raise self.error(row, match.key, fault)
        return value

    def _note_assumptions(
        self, match: Match, cells: list[str], assumed_mark: str | None, notes: list[str]
    ) -> None:
        for row, cell in enumerate(cells):
            if cell.casefold() in _NOT_GIVEN:
                notes.append(f"{self.place(row, match.key)}: {cell!r} was read as an empty cell.")
                break
        for row, cell in enumerate(cells if assumed_mark else ()):
            if ("," in cell or assumed_mark == ",") and readings(cell).is_ambiguous:
                value = readings(cell).value(assumed_mark)
                notes.append(f"{self.place(row, match.key)}: {cell!r} was read as {value:.15g}.")
                break


def _settled(match: Match, rows: list[Row]) -> Match:
    """Make a column of any kind one of numbers, unless it holds words or codes like 007."""
    if match.column.kind != "any":
        return match
    cells = [cell for row in rows if (cell := row.cell(match.position))]
    given = [cell for cell in cells if cell.casefold() not in _NOT_GIVEN]
    if given and all(readings(cell).is_number and not re.match(r"0\d", cell) for cell in given):
        return match._replace(column=replace(match.column, kind="number", minimum=-math.inf))
    return match


def why_no_number(cell: str) -> str:
    found = readings(cell)
    if found.is_ambiguous:
        small, large = sorted((found.point or 0, found.comma or 0), key=abs)
        return f"could be {small:.15g} or {large:.15g}. Write it as {small:.6f} or {large:.15g}"
    if cell.startswith("="):
        return "is a formula with no stored result. Open the file in a spreadsheet and save it"
    return "is not a number" if cell else "is empty; it needs a number"


def read_table(path: Path, columns: Sequence[Column], notes: list[str]) -> Table:
    """Read and check a table. Whatever is left out or assumed is said in `notes`."""
    header = find_header(open_sheets(path, notes), columns, path.name, notes)
    return table_under(header, columns, notes)


def parse_table(
    text: str, name: str, columns: Sequence[Column], notes: list[str], first_row: int = 1
) -> Table:
    """The same, for text that is part of the file `name` and begins at its row `first_row`."""
    header = find_header(text_sheets(text, name, first_row), columns, name, notes)
    return table_under(header, columns, notes)


def table_under(
    header: Header, columns: Sequence[Column], notes: list[str], names: Container[str] = ()
) -> Table:
    check_header(header, columns, notes)
    return Table(header, body_rows(header, notes, names), columns, notes)
