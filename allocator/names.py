"""Check the names of classes and resources, and the arguments that pick some of them."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype

from allocator.checks import flag, known, plain
from allocator.errors import InputError

# Text or an int. A union would stop a type checker from accepting a function that takes just one.
ClassName: TypeAlias = Any


def distinct_names(names: Any, argument: str, numbers: bool = False) -> tuple[Any, ...]:
    """Text or, with `numbers`, whole numbers too, as Python's own types."""
    if isinstance(names, str | bytes | set | frozenset) or not isinstance(names, Iterable):
        raise InputError(f"{argument} is {names!r}; it must be a list of names.")
    listed = tuple(names)
    if not listed:
        raise InputError(f"{argument} is empty; give at least one.")
    for name in listed:
        if isinstance(name, str):
            continue
        if isinstance(names, pd.Series) and isinstance(names.index[0], str):
            raise InputError(
                f"{argument} is a Series of numbers with text labels, and either could be the "
                "names. Give its .index, or its .tolist()."
            )
        if not (numbers and _is_integer(name)):
            wanted = "text or integers" if numbers else "text"
            raise InputError(
                f"{argument} holds {plain(name)!r}; names must be {wanted}, as {str(name)!r}."
            )
    settled = tuple(str(name) if isinstance(name, str) else int(name) for name in listed)
    for text, times in Counter(map(str, settled)).items():
        if times > 1:
            first, *other = dict.fromkeys(name for name in settled if str(name) == text)
            held = f"both {first!r} and {other[0]!r}" if other else f"{first!r} {times} times"
            raise InputError(
                f"{argument} holds {held}; names must differ" + " as text" * len(other) + "."
            )
    return settled


def chosen_types(choice: Any, types: Sequence[str], argument: str) -> list[str]:
    """The types that an argument picks: all, none, one name, several, or those marked True."""
    if not isinstance(choice, Iterable):
        return list(types) if flag(choice, argument, "resource names") else []
    if isinstance(choice, Mapping) or (isinstance(choice, pd.Series) and is_bool_dtype(choice)):
        refuse_unknown(choice.keys(), types, argument, "resource")
        choice = [
            kind
            for kind, mark in choice.items()
            if not isinstance(mark, bool | np.bool_ | str) or flag(mark, f"{argument} of {kind!r}")
        ]
    picked = [choice] if isinstance(choice, str) else list(choice)
    refuse_unknown(picked, types, argument, "resource")
    return [name for name in types if name in picked]


def refuse_unknown(given: Iterable[Any], names: Iterable[Any], argument: str, noun: str) -> None:
    allowed = dict.fromkeys(names)
    for name in given:
        known(name, allowed, argument, noun)


def _is_integer(name: object) -> bool:
    return isinstance(name, int | np.integer) and not isinstance(name, bool | np.timedelta64)
