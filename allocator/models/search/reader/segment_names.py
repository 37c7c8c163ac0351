"""Which segment a table's row means."""

import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np

from allocator.errors import InputError, did_you_mean
from allocator.reading.columns import fold
from allocator.reading.plan import unguarded
from allocator.reading.source import Table

NAME_ALIASES = ("segment", "title", "segment_name", "cell")
_REST_OF_WORLD = ("row", "restofworld", "restoftheworld", "restofworldrow", "rowrestofworld")


def find_names(
    table: Table,
    key: str,
    names: Sequence[str],
    rows: Sequence[int],
    other_names: Mapping[str, int] | None = None,
) -> list[int]:
    """Which of `names` each of these rows means, however its accents and spaces are encoded."""
    known: dict[str, int] = {}
    for words in (other_names or {}, {name: j for j, name in enumerate(names)}):
        known |= {unicodedata.normalize("NFKC", word): j for word, j in words.items()}
        known |= words
    cells, found = table.texts(key), []
    for row in rows:
        cell = cells[row]
        spellings = (cell, unguarded(cell), unicodedata.normalize("NFKC", cell))
        if (j := next((known[each] for each in spellings if each in known), None)) is None:
            error = table.error(row, key, "is not a segment on the map")
            raise InputError(f"{error}{did_you_mean(cell, names)}")
        found.append(j)
    return found


def means_rest_of_world(name: str) -> bool:
    return fold(name) in _REST_OF_WORLD


def rows_of(
    table: Table | None,
    names: Sequence[str],
    skipped: Sequence[int] = (),
    other_names: Mapping[str, int] | None = None,
) -> np.ndarray:
    """Each segment's row in a side table, or -1."""
    rows = np.full(len(names), -1)
    if table is not None:
        real = [row for row in range(len(table)) if row not in skipped]
        for row, j in zip(real, find_names(table, "name", names, real, other_names), strict=True):
            if rows[j] >= 0:
                raise table.error(row, "name", "names a segment that an earlier row names")
            rows[j] = row
    return rows
