"""Checks of single values. A refusal says what the value is and what it must be."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from allocator.errors import InputError, did_you_mean
from allocator.space import Array


def plain(value: Any) -> Any:
    """One of numpy's scalars as Python's own."""
    return value.item() if isinstance(value, np.generic) else value


def refuse(value: Any, name: str, wanted: str, hint: str = "") -> NoReturn:
    raise InputError(f"{name} is {plain(value)!r:.200}; it must be {wanted}.{hint}")


def number(
    value: Any,
    name: str,
    least: float = 0,
    most: float = math.inf,
    *,
    whole: bool = False,
    above_zero: bool = False,
    otherwise: str = "",
) -> float:
    """A finite number from `least` to `most`. `otherwise` names what else the caller takes."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    inside = is_number and least <= value <= most and abs(value) < math.inf
    if inside and (value > 0 or not above_zero) and not (whole and value % 1):
        return value if whole else float(value)
    noun = "whole number" if whole else "number"
    if is_number and abs(value) == most == math.inf:
        noun = f"finite {noun}"
    if above_zero:
        span = " above zero" + f", and at most {most:,.15g}" * (most < math.inf)
    elif most < math.inf:
        span = f" from {least:,.15g} to {most:,.15g}"
    else:
        span = f" of {f'{least:,.15g}' if least else 'zero'} or more" * (least > -math.inf)
    refuse(value, name, f"a {noun}{span}" + f", or {otherwise}" * bool(otherwise))


def positive(value: Any, name: str, most: float = math.inf) -> float:
    return number(value, name, 0, most, above_zero=True)


def count(
    value: Any, name: str, least: int = 0, most: float = math.inf, otherwise: str = ""
) -> int:
    return int(number(value, name, least, most, whole=True, otherwise=otherwise))


def flag(value: Any, name: str, otherwise: str = "") -> bool:
    """Text such as "False" would count as true, so only what plainly is yes or no will do."""
    if value is not None and not (isinstance(value, Real | np.bool_) and value in (0, 1)):
        refuse(value, name, "True or False" + f", or {otherwise}" * bool(otherwise))
    return bool(value)


def within_limit(size: int, limit: int, what: str, where: str) -> None:
    """Refuse a size past its limit. `what` is a plural noun, and `where` names what has them."""
    if size > limit:
        raise InputError(f"{where} has {size:,} {what}; the limit is {limit:,}.")


def known(name: Any, names: Collection[Any], where: str, noun: str) -> None:
    """Refuse a name that is not among `names`, and suggest the nearest."""
    if name not in names:
        hint = did_you_mean(name, names)
        raise InputError(f"{where} names {plain(name)!r}, which is not a {noun}.{hint}")


def one_of(value: Any, name: str, allowed: Collection[str], otherwise: str = "") -> str:
    if not isinstance(value, str) or value not in allowed:
        choices = " or ".join(filter(None, [*map(repr, allowed), otherwise]))
        refuse(value, name, choices, did_you_mean(value, allowed))
    return value


def vector(value: Any, name: str) -> Array:
    """A copy of a flat, finite list of numbers."""
    try:
        numbers = np.array(value, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {value!r}; it must be a list of numbers.") from None
    if numbers.ndim != 1 or not numbers.size:
        raise InputError(f"{name} has shape {numbers.shape}; it must be a flat list of numbers.")
    for i in np.flatnonzero(~np.isfinite(numbers))[:1]:
        raise InputError(f"{name}[{i}] is {numbers[i]}; it must be finite.")
    return numbers
