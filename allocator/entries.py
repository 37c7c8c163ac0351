"""Check the user's totals, names and per-entry tables, and turn them into arrays."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from allocator.checks import known, number
from allocator.errors import InputError
from allocator.space import Array

Entries: TypeAlias = float | Mapping[str, float] | pd.DataFrame

# Amounts are held as floats; this leaves room for exact sums over many classes.
LARGEST_AMOUNT = 10**12


def amount(value: Any, where: str, *, whole: bool = True) -> float:
    """A finite amount of zero or more."""
    number(value, where, whole=whole)  # first, so that only who passes the limit hears of it
    return number(value, where, most=LARGEST_AMOUNT)


def distinct_names(names: Any, argument: str) -> tuple[str, ...]:
    if isinstance(names, str | set | frozenset) or not isinstance(names, Iterable):
        raise InputError(f"{argument} is {names!r}; it must be a list of names.")
    listed = tuple(names)
    if not listed:
        raise InputError(f"{argument} is empty; give at least one.")
    for name in listed:
        if not isinstance(name, str):
            raise InputError(f"{argument} holds {name!r}; names must be text, as {str(name)!r}.")
    for name, times in Counter(listed).items():
        if times > 1:
            raise InputError(f"{argument} holds {name!r} {times} times; names must differ.")
    return tuple(map(str, listed))


def chosen_types(choice: bool | Iterable[str], types: Sequence[str], argument: str) -> list[str]:
    """The types that an argument picks: all, none, one name or several."""
    if isinstance(choice, bool):
        return list(types) if choice else []
    if not isinstance(choice, Iterable):
        raise InputError(f"{argument} is {choice!r}; it must be True, False or resource names.")
    picked = [choice] if isinstance(choice, str) else list(choice)
    refuse_unknown(picked, types, argument, "resource")
    return [name for name in types if name in picked]


def entry_table(
    entries: Entries | None,
    argument: str,
    classes: Sequence[str],
    types: Sequence[str],
    divisible: Sequence[str],
    default: float | None,
) -> Array:
    """A row per class and a column per type. With no `default`, every entry must be given."""
    table = np.full((len(classes), len(types)), math.nan if default is None else float(default))

    def checked(value: Any, kind: str, where: str) -> float:
        if default is not None and (value is None or value is pd.NA or value == default):
            return default
        return amount(value, where, whole=kind not in divisible)

    if isinstance(entries, pd.DataFrame):
        _check_labels(entries, argument, classes, types, complete=default is None)
        rows = {name: j for j, name in enumerate(classes)}
        for kind in entries.columns:
            for name, value in entries[kind].dropna().items():
                where = f"{argument} of {kind!r} for class {name!r}"
                table[rows[name], types.index(kind)] = checked(value, kind, where)
    elif isinstance(entries, Mapping):
        refuse_unknown(entries, types, argument, "resource")
        for kind, value in entries.items():
            table[:, types.index(kind)] = checked(value, kind, f"{argument} of {kind!r}")
    elif entries is not None:
        table[:] = [checked(entries, kind, argument) for kind in types]
    for j, i in np.argwhere(np.isnan(table))[:1]:
        raise InputError(f"{argument} of {types[i]!r} for class {classes[j]!r} is missing.")
    return table


def _check_labels(
    frame: pd.DataFrame, argument: str, classes: Sequence[str], types: Sequence[str], complete: bool
) -> None:
    for labels, names, noun in (
        (frame.index, classes, "class"),
        (frame.columns, types, "resource"),
    ):
        refuse_unknown(labels, names, argument, noun)
        if labels.has_duplicates:
            raise InputError(f"{argument} has the {noun} {labels[labels.duplicated()][0]!r} twice.")
        missing = [name for name in names if name not in labels]
        if complete and missing:
            raise InputError(f"{argument} lacks the {noun} {missing[0]!r}.")


def refuse_unknown(given: Iterable[Any], names: Iterable[str], argument: str, noun: str) -> None:
    allowed = dict.fromkeys(names)
    for name in given:
        known(name, allowed, argument, noun)
