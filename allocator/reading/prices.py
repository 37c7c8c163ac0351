"""Prices, from a scenario's key and the columns price_* of its table."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocator.errors import InputError
from allocator.reading.numerals import readings
from allocator.reading.table import Column, Table, why_no_number
from allocator.space import Array


def price_columns(resources: Iterable[str]) -> list[Column]:
    """They may hold anything, since they are prices only to a scenario that speaks of money."""
    return [
        Column(f"price_{kind}", "any", required=False, aliases=_aliases(kind)) for kind in resources
    ]


def _aliases(kind: str) -> list[str]:
    forms = ("price_{}", "{}_price", "price_per_{}")
    return [form.format(word) for word in (kind, kind.removesuffix("s")) for form in forms]


@dataclass(frozen=True)
class PriceList:
    """`stated` is the key `prices`, if there is one. It stands in for empty cells."""

    classes: Sequence[str]
    resources: Sequence[str]
    stated: Mapping[str, float] | None
    table: Table | None

    @property
    def headings(self) -> list[str]:
        """Those of the table's price columns."""
        keys = self.table.keys if self.table else {}
        return [keys[key] for kind in self.resources if (key := f"price_{kind}") in keys]

    def read(self) -> pd.DataFrame | None:
        """A table like the allocation, or None if no price is given anywhere."""
        if self.stated is None and not self.headings:
            return None
        return pd.DataFrame({kind: self._of(kind) for kind in self.resources}, list(self.classes))

    def _of(self, kind: str) -> Array:
        table, key, stated = self.table, f"price_{kind}", (self.stated or {}).get(kind, math.nan)
        if table is None or key not in table:
            if math.isnan(stated):
                raise InputError(
                    f"there is no price for {kind!r}. Give one under [prices], or in a column "
                    f"{key!r}; 0 if it is free."
                )
            return np.full(len(self.classes), float(stated))
        cells = _numbers(table, key)
        prices = np.where(np.isnan(cells), stated, cells)
        for row in np.flatnonzero(~(prices >= 0))[:1]:
            empty = f"is empty, and [prices] gives no price for {kind!r}"
            raise table.error(row, key, "cannot be negative" if prices[row] < 0 else empty)
        return prices


def _numbers(table: Table, key: str) -> Array:
    if table.is_numeric(key):
        return table.numbers(key)
    filled = [(row, cell) for row, cell in enumerate(table.texts(key)) if not table.is_blank(cell)]
    for row, cell in filled:
        if not readings(cell).is_number:
            raise table.error(row, key, why_no_number(cell))
    for row, cell in filled:
        if cell[:2].isdigit() and cell[0] == "0":
            raise table.error(row, key, "looks like a code. Write it with no leading zero")
    return np.full(len(table), math.nan)
