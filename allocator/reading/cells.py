"""The cells of a CSV, TSV or xlsx file, before anything is known of their meaning."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from allocator.checks import within_limit
from allocator.errors import InputError
from allocator.reading import size_limits

DELIMITERS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)


class Row(NamedTuple):
    """Trimmed cells, without the empty ones at the end. `number` counts from 1, as editors do."""

    number: int
    cells: list[str]

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


class StoredNumber(str):
    """A workbook's number: its text as shown, and its exact value."""

    value: float

    def __new__(cls, shown: str, value: float) -> "StoredNumber":
        cell = super().__new__(cls, shown)
        cell.value = value
        return cell


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as rows: a workbook's sheet, or text split at one delimiter."""

    name: str
    delimiter: str  # empty for a workbook
    rows: Callable[[], Iterator[Row]]  # leaves out empty rows


def text_sheets(text: str, name: str, first_row: int = 1, spaces: bool = False) -> list[Sheet]:
    """The text split at each delimiter that it may have, or at the one that it declares."""
    head = text[:100_000]
    delimiters = [mark for mark in DELIMITERS + " " * spaces if mark in head] or [","]
    if declared := _SEP_LINE.match(text):
        text, delimiters, first_row = text[declared.end() :], [declared[1]], first_row + 1

    def sheet(delimiter: str) -> Sheet:
        return Sheet(name, delimiter, lambda: _split(text, name, delimiter, first_row))

    return [sheet(delimiter) for delimiter in delimiters]


def make_row(number: int, cells: list[str]) -> Row:
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells)


def all_rows(sheet: Sheet) -> list[Row]:
    """Every row that is not empty, within the limits."""
    rows: list[Row] = []
    cells = 0
    for row in sheet.rows():
        rows.append(row)
        cells += len(row.cells)
        if len(rows) > size_limits.ROWS or cells > size_limits.CELLS:
            raise InputError(
                f"{sheet.name} is too large; the limits are {size_limits.ROWS:,} rows and "
                f"{size_limits.CELLS:,} cells."
            )
    return rows


def _split(text: str, name: str, delimiter: str, first_row: int) -> Iterator[Row]:
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        for line in io.StringIO(text):
            within_limit(line.count(delimiter), size_limits.CELLS, "cells in a row", name)
            yield line
        ended = True

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    number = first_row
    try:
        for cells in reader:
            if ended:
                raise InputError(f'{name}, row {number}: a quotation mark (") is never closed.')
            row = make_row(number, [cell.strip() for cell in cells])
            if row.cells:
                yield row
            number += 1
    except csv.Error as error:
        raise InputError(
            f"{name}, row {number} cannot be read ({error}). Is a quotation mark left open?"
        ) from None
