"""The columns min_*, max_* and current_* of a table with a row per class."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from allocator.reading.table import Column, Table


class Bounds(NamedTuple):
    """Tables shaped like the allocation. `fault` says why today's plan cannot be used."""

    minimum: pd.DataFrame
    maximum: pd.DataFrame
    current: pd.DataFrame | None = None
    fault: str = ""


def bound_columns(resources: Iterable[str], divisible: Iterable[str] = ()) -> list[Column]:
    spellings = {"min": "minimum", "max": "maximum", "current": "today"}
    return [
        Column(
            f"{prefix}_{kind}",
            "number" if kind in divisible else "whole",
            required=False,
            aliases=(f"{other}_{kind}", f"{kind}_{prefix}", f"{kind}_{other}"),
        )
        for kind in resources
        for prefix, other in spellings.items()
    ]


def read_bounds(
    table: Table,
    resources: Collection[str],
    minimum: Mapping[str, float] | None = None,
    maximum: Mapping[str, float] | None = None,
) -> Bounds:
    """`minimum` and `maximum` stand in for empty cells."""

    def frame(prefix: str, given: Mapping[str, float] | None, default: float) -> pd.DataFrame:
        columns = {kind: table.numbers(f"{prefix}_{kind}") for kind in resources}
        defaults = dict.fromkeys(resources, default) | dict(given or {})
        return pd.DataFrame(columns, index=table.texts("name")).fillna(defaults)

    least, most = frame("min", minimum, 0.0), frame("max", maximum, math.inf)
    kinds = list(resources)
    for row, at in np.argwhere(least > most)[:1]:
        low, high = least.iloc[row, at], most.iloc[row, at]
        raise table.row_error(
            row, f"the minimum of {kinds[at]!r} is {low:.15g}, above its maximum of {high:.15g}"
        )
    current = frame("current", None, math.nan)
    if current.isna().all(axis=None):
        return Bounds(least, most)
    fault = _faults(current, least, most, table)
    return Bounds(least, most, None if fault else current, fault)


def _faults(current: pd.DataFrame, least: pd.DataFrame, most: pd.DataFrame, table: Table) -> str:
    for row, at in np.argwhere(current.isna())[:1]:
        key = f"current_{current.columns[at]}"
        if key not in table:
            return f"{table.name} has no column {key!r}"
        return f"{table.place(row, key)} is empty"
    for row, at in np.argwhere((current < least) | (current > most))[:1]:
        place = table.place(row, f"current_{current.columns[at]}")
        return f"{place} is outside the bounds, and no run is made outside them"
    return ""
