"""The sheets of an xlsx workbook, with each cell as the spreadsheet shows it."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from allocator.checks import within_limit
from allocator.errors import InputError
from allocator.reading import size_limits
from allocator.reading.cells import Row, Sheet, StoredNumber, make_row

_LAST_ROW = 1_048_576


def workbook_sheets(data: bytes, name: str) -> list[Sheet]:
    """The visible sheets, in order."""
    with _reading(name):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        within_limit(size, size_limits.FILE_BYTES, "bytes after unzipping", name)
        from openpyxl import load_workbook  # slow to import, and most tables are text

        values, formulas = (
            load_workbook(io.BytesIO(data), read_only=True, data_only=flag, keep_links=False)
            for flag in (True, False)
        )
    visible = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
    sheets = []
    for sheet in visible:
        label = name if len(visible) == 1 else f"{name}, sheet {sheet.title!r}"
        sheets.append(Sheet(label, "", partial(_rows, sheet, formulas[sheet.title], label)))
    return sheets


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """A damaged workbook can fail anywhere in the zip, XML or openpyxl code."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that are not needed
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{name} cannot be read as an xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None


def _rows(values: Any, formulas: Any, name: str) -> Iterator[Row]:
    # Some programs store a wrong size for the sheet, which would cut rows off.
    values.reset_dimensions()
    formulas.reset_dimensions()
    stored, typed = values.iter_rows(), enumerate(formulas.iter_rows(), 1)
    for number in range(1, _LAST_ROW + 1):
        with _reading(name):
            cells = next(stored, None)
            if cells is None:
                return
            shown = [_shown(cell) for cell in cells]
            if any(_may_be_formula(cell) for cell in cells):
                twins = next(row for at, row in typed if at == number)
                for position, (cell, twin) in enumerate(zip(cells, twins, strict=True)):
                    if _may_be_formula(cell) and twin.data_type == "f":
                        shown[position] = str(getattr(twin.value, "text", twin.value))
        row = make_row(number, shown)
        if row.cells:
            yield row


def _may_be_formula(cell: Any) -> bool:
    """A formula that was never calculated looks like an empty cell, but must not pass for one."""
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")


def _shown(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool | str):
        return value.strip() if isinstance(value, str) else str(value).upper()
    style = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "").lower()
    if isinstance(value, int | float):
        if "%" in style:
            return StoredNumber(f"{value * 100:.15g}%", value)
        if fixed := re.fullmatch(r"0+(?:\.(0+))?", style):
            padded = f"{value:0{len(style)}.{len(fixed[1] or '')}f}"
            if float(padded) == value:
                return StoredNumber(padded, value)
        return StoredNumber(f"{value:.15g}", value)
    return _shown_time(value, style)


def _shown_time(value: dt.datetime | dt.date | dt.time | dt.timedelta, style: str) -> str:
    if isinstance(value, dt.datetime):
        if value.time() == dt.time() and "h" not in style:
            return value.date().isoformat()
        return value.isoformat(" ", "seconds" if value.second else "minutes")
    if isinstance(value, dt.date):
        return value.isoformat()
    if isinstance(value, dt.time):
        value = dt.timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    minutes, seconds = divmod(round(value.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
