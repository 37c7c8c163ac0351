"""Find a table's header among titles, sheets and possible delimiters."""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from allocator import errors
from allocator.checks import within_limit
from allocator.errors import InputError
from allocator.reading import size_limits
from allocator.reading.cells import Row, Sheet, text_sheets
from allocator.reading.columns import Column, Match, fold, match_headings
from allocator.reading.decoding import decode, read_bytes
from allocator.reading.workbook import workbook_sheets

_ROWS_SEARCHED = 100


class Header(NamedTuple):
    sheet: Sheet
    row: Row
    matches: list[Match]

    @property
    def score(self) -> tuple[int, int]:
        needed = {match.key for match in self.matches if match.column.is_needed}
        return len(needed), len({match.key for match in self.matches if match.column.name != "*"})

    @property
    def unknown(self) -> list[str]:
        used = {match.position for match in self.matches}
        return [cell for at, cell in enumerate(self.row.cells) if cell and at not in used]


def open_sheets(path: Path, notes: list[str], spaces: bool = False) -> list[Sheet]:
    """The ways to see a file as rows. Its content, not its name, tells a workbook from text."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return workbook_sheets(data, path.name)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path.name} is an old (xls) or password-protected workbook. Save it as xlsx or CSV."
        )
    return text_sheets(decode(data, path.name, notes), path.name, spaces=spaces)


def first_rows(sheet: Sheet) -> Iterator[Row]:
    """The rows near the top, as far as they can be read with this sheet's delimiter."""
    try:
        yield from islice(sheet.rows(), _ROWS_SEARCHED)
    except InputError:
        if not sheet.delimiter:
            raise


def find_header(
    sheets: Sequence[Sheet], columns: Sequence[Column], name: str, notes: list[str]
) -> Header:
    """The first row that names the most of the columns."""
    found = [header for sheet in sheets if (header := _best_row(sheet, columns))]
    if not found:
        for sheet in sheets:
            next(sheet.rows(), None)  # raises whatever made the first row unreadable
        raise InputError(f"{name} is empty.")
    best = max(found, key=lambda header: (header.score, len(header.row.cells)))
    if not best.sheet.delimiter:
        rivals = [header for header in found if header.score[0] == best.score[0]]
        best = rivals[0]
        if len(rivals) > 1:
            notes.append(f"{best.sheet.name} was read; later sheets with such a table were not.")
    return best


def check_header(header: Header, columns: Sequence[Column], notes: list[str]) -> None:
    """Refuse missing and repeated columns, and point out those that will not be used."""
    place = f"{header.sheet.name}, row {header.row.number}"
    if (top := next(header.sheet.rows())).number < header.row.number:
        notes.append(
            f"{place} is the header; what is above it ({listed(top.cells, 1)}) is not used."
        )
    seen: dict[str, Match] = {}
    for match in header.matches:
        first = seen.setdefault(match.key, match)
        if first is not match:
            raise InputError(
                f"{place}: the columns {first.heading!r} and {match.heading!r} both give "
                f"{match.key!r}. Keep one."
            )
    absent = [column for column in columns if column.name not in seen and not column.is_pattern]
    lacking = [column.name for column in absent]
    for column in absent:
        if column.is_needed:
            near = _nearest(column.name, header.unknown, 0.6)
            hint = f" Is {near!r} meant to be it?" if near else ""
            raise InputError(
                f"{place}: there is no column {column.name!r} among "
                f"{listed(header.row.cells)}.{hint}"
            )
    for match in header.matches:
        if match.column.name == "*" and (near := _nearest(match.heading, lacking, 0.8)):
            notes.append(f"{place}: is the column {match.heading!r} meant to be {near!r}?")
    unused = []
    for heading in header.unknown:
        if near := _nearest(heading, lacking, 0.7):
            notes.append(f"{place}: the column {heading!r} is not used. Did you mean {near!r}?")
        else:
            unused.append(heading)
    if unused:
        notes.append(f"{header.sheet.name}: columns not used: {listed(unused)}.")


def listed(cells: Sequence[str], most: int = 12) -> str:
    return errors.listed([cell for cell in cells if cell], most, quoted)


def quoted(cell: str) -> str:
    return repr(cell[:60] + "..." * (len(cell) > 60))


def _best_row(sheet: Sheet, columns: Sequence[Column]) -> Header | None:
    best = None
    for row in first_rows(sheet):
        within_limit(len(row.cells), size_limits.COLUMNS, "columns", sheet.name)
        header = Header(sheet, row, match_headings(row.cells, columns))
        if best is None or header.score > best.score:
            best = header
    return best


def _nearest(word: str, others: Sequence[str], cutoff: float) -> str | None:
    by_folded = {fold(other): other for other in others}
    near = get_close_matches(fold(word), by_folded, n=1, cutoff=cutoff)
    return by_folded[near[0]] if near else None
