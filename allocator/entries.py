"""Check the user's totals and per-entry tables, and turn them into arrays."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from allocator.checks import number
from allocator.errors import InputError
from allocator.names import ClassName
from allocator.space import Array
from allocator.table_forms import Columns, is_gap

Plan: TypeAlias = pd.DataFrame | pd.Series | Mapping[Any, Any]
Entries: TypeAlias = float | Plan

# Amounts are held as floats; this leaves room for exact sums over many classes.
LARGEST_AMOUNT = 10**12
DUST = {"rel_tol": 1e-15, "abs_tol": 1e-9}  # 1.1 * 50 is 55.00000000000001


def amount(value: Any, where: str, *, whole: bool = True) -> float:
    """A finite amount of zero or more."""
    if whole and isinstance(value, float):
        value = _without_dust(value)
    number(value, where, whole=whole)  # first, so that only who passes the limit hears of it
    return number(value, where, most=LARGEST_AMOUNT)


def entry_table(
    columns: Columns,
    argument: str,
    classes: Sequence[ClassName],
    types: Sequence[str],
    fractional: Collection[str],
    default: float | None,
) -> Array:
    """A row per class and a column per type. With no `default`, every entry must be given."""
    table = np.full((len(classes), len(types)), math.nan if default is None else float(default))
    rows = {name: j for j, name in enumerate(classes)}

    def checked(value: Any, kind: str, where: str) -> float:
        unset = value is None or value is pd.NA or (np.isscalar(value) and value == default)
        if default is not None and unset:
            return default
        return amount(value, where, whole=kind not in fractional)

    for i, kind in enumerate(types):
        if kind not in columns:
            if default is None:
                raise InputError(f"{argument} lacks the resource {kind!r}.")
        elif isinstance(column := columns[kind], dict):
            for name, j in rows.items():
                if default is None and name not in column:
                    raise InputError(f"{argument} lacks the class {name!r}.")
                if not is_gap(value := column.get(name)):
                    table[j, i] = checked(value, kind, f"{argument} of {kind!r} for class {name!r}")
        else:
            table[:, i] = checked(column, kind, f"{argument} of {kind!r}")
    for j, i in np.argwhere(np.isnan(table))[:1]:
        raise InputError(f"{argument} of {types[i]!r} for class {classes[j]!r} is missing.")
    return table


def rounded_inwards(minimum: Array, maximum: Array, whole: Sequence[bool]) -> tuple[Array, Array]:
    """Bounds on whole resources, as the whole numbers that they allow."""
    least, most = (np.vectorize(_without_dust)(bound) for bound in (minimum, maximum))
    return np.where(whole, np.ceil(least), minimum), np.where(whole, np.floor(most), maximum)


def _without_dust(value: float) -> float:
    if math.isfinite(value) and math.isclose(value, round(value), **DUST):
        return float(round(value))
    return value
