"""Tables as CSV and xlsx, in which no name can act as a formula."""

import io
import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from allocator.report.text import printable

# Apostrophes count too, so that a reader can always take exactly one off.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
EXACT_BELOW = 10**15  # a spreadsheet would round a longer whole number, which may be a name


def named_rows(allocation: pd.DataFrame) -> pd.DataFrame:
    """An allocation with its classes as the first column, as `allocator evaluate` reads it."""
    heading = "class" if "name" in allocation.columns else "name"
    return allocation.rename_axis(heading).reset_index(allow_duplicates=True)


def to_csv(table: pd.DataFrame) -> bytes:
    # Cells stay objects: beside an empty one, pandas would write the class 101 as 101.0.
    cells = [[_guarded(cell) for cell in row] for row in table.astype(object).to_numpy().tolist()]
    guarded = pd.DataFrame(cells, columns=table.columns.map(_guarded), dtype=object)
    text = guarded.to_csv(index=False, lineterminator="\n")
    # Excel reads UTF-8 only after a byte-order mark; plain ASCII is spared one.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def to_xlsx(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        _fill(book.create_sheet(title), table)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _guarded(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    rows = [list(table.columns), *table.astype(object).to_numpy().tolist()]
    for number, row in enumerate(rows, 1):
        for place, value in enumerate(row, 1):
            if isinstance(value, int) and abs(value) >= EXACT_BELOW:
                value = str(value)
            if isinstance(value, str):
                legal = ILLEGAL_CHARACTERS_RE.sub(lambda code: printable(code[0]), value)
                # Only a name that looks guarded needs a guard here, to read back as it is.
                cell = sheet.cell(number, place, _guarded(legal) if legal[:1] == "'" else legal)
                # Text now, and still text after the user has edited the cell.
                cell.data_type, cell.number_format = "s", "@"
            elif not pd.isna(value) and math.isfinite(value):
                sheet.cell(number, place, value)
    for heading, values in zip(sheet[1], zip(*rows[:200], strict=True), strict=True):
        heading.font = Font(bold=True)
        longest = max(len(value) if isinstance(value, str) else 8 for value in values)
        sheet.column_dimensions[heading.column_letter].width = min(longest + 3, 120)
    sheet.freeze_panes = "A2"
