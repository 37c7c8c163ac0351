"""What a model returned, as numbers; or why it is not what the problem needs."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from allocator.errors import did_you_mean, listed
from allocator.outputs import COST, SPEND

Names = tuple[tuple[str, int], ...]  # each output, and how many of a run's values are its own
Figures = tuple[tuple[float, ...], Names]


class BadValue(Exception):
    """What a run returned is not a cost."""


class Returns:
    """Reads what a problem's function returns.

    `needed` has the outputs that a run must give, each with what needs it by class, if anything.
    Any other output may be left out of a run, or be None or NaN. Unless outputs are `named`, there
    is just the cost.
    """

    def __init__(
        self, classes: Sequence[Any], needed: Mapping[str, str | None], named: bool, spend: bool
    ) -> None:
        self._classes, self._needed, self._named, self._spend = classes, needed, named, spend

    def read(self, returned: Any, whole: bool) -> Figures:
        """`whole` says that it was a run of the system."""
        if not self._named:
            if not whole and isinstance(returned, Mapping):
                raise BadValue(
                    f"returned {shown(returned)}; it must return one number, unless the problem's "
                    "objective names one of its outputs"
                )
            return self._values(returned, COST, whole, ""), ()
        values: list[float] = []
        names = []
        for name, value in self._by_name(returned, whole).items():
            if not isinstance(name, str):
                raise BadValue(f"returned an output named {name!r}; names must be text")
            own = self._values(value, name, whole, f" for the output {name!r}")
            if not all(map(math.isnan, own)):
                values += own
                names.append((str(name), len(own)))
        if not values:
            raise BadValue(f"returned {shown(returned)}, which holds no number")
        return tuple(values), tuple(names)

    def _by_name(self, returned: Any, whole: bool) -> Mapping[Any, Any]:
        if hasattr(returned, "_asdict"):
            returned = returned._asdict()
        elif hasattr(returned, "to_dict"):  # a pandas Series, or a DataFrame with a row per class
            returned = returned.to_dict()
        if not isinstance(returned, Mapping):
            if missing := [name for name in self._needed if name != COST]:
                wanted = f"{{{missing[0]!r}: number}}"
                raise BadValue(f"returned {shown(returned)}; it must return {wanted}")
            return {COST: returned}
        if whole and COST not in returned and set(self._needed) <= {COST}:
            returned = {COST: returned} if set(returned) == set(self._classes) else returned
        for name in self._needed:
            if name not in returned:
                given = [key for key in returned if isinstance(key, str)]
                hint = did_you_mean(name, given) or f" It gave {listed(given, 8) or 'none'}."
                raise BadValue(f"returned no output {name!r}.{hint}")
        if self._spend and SPEND in returned:
            raise BadValue(
                "returned an output 'spend', but objective='spend' means price times amount. Give "
                "the output another name"
            )
        return returned

    def _values(self, value: Any, output: str, whole: bool, where: str) -> tuple[float, ...]:
        read = finite_number if output in self._needed else _optional_number
        if not whole:
            return (read(value, where),)
        if hasattr(value, "to_dict") and np.shape(value) == (len(self._classes),):  # a Series
            value = value.to_dict()
        if not isinstance(value, Mapping):
            reason = self._needed.get(output)
            if reason and (len(self._classes) > 1 or not self._named):
                raise BadValue(f"returned {shown(value)}{where}; {reason} needs {{class: cost}}")
            return (read(value, where, "a number or {class: cost}"),)
        if len(value) != len(self._classes) or not all(name in value for name in self._classes):
            known = set(self._classes)
            for key in (key for key in value if key not in known):
                hint = did_you_mean(key, self._classes)
                if not self._named:
                    hint = hint or " If it is an output, name the problem's objective."
                raise BadValue(f"returned a cost for {key!r}{where}, which is not a class.{hint}")
            if output in self._needed:
                absent = next(name for name in self._classes if name not in value)
                raise BadValue(f"returned no cost for class {absent!r}{where}")
        return tuple(read(value.get(name), f" for class {name!r}{where}") for name in self._classes)


def finite_number(value: Any, where: str = "", wanted: str = "one number") -> float:
    number = _as_float(value, where, wanted)
    if not math.isfinite(number):
        raise BadValue(f"returned {number}{where}; a cost must be finite")
    return number


def _optional_number(value: Any, where: str = "", wanted: str = "one number") -> float:
    number = math.nan if value is None or _is_masked(value) else _as_float(value, where, wanted)
    return number if math.isfinite(number) else math.nan


def _as_float(value: Any, where: str, wanted: str) -> float:
    if type(value) is float:
        return value
    if _is_masked(value):
        raise BadValue(f"returned a masked value{where}; it must return {wanted}")
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    is_number = isinstance(value, int | float | Real | Decimal | np.bool_)
    if not is_number or isinstance(value, np.timedelta64):  # numpy counts a duration as an integer
        raise BadValue(f"returned {shown(value)}{where}; it must return {wanted}")
    try:
        return float(value)
    except OverflowError:
        return math.inf
    except ValueError:  # a signalling NaN
        return math.nan


def _is_masked(value: Any) -> bool:
    """The mean of a wholly masked array is such a value, and hides a zero."""
    return isinstance(value, np.ndarray) and value.ndim == 0 and np.ma.is_masked(value)


def shown(value: Any) -> str:
    if getattr(value, "shape", ()):
        return f"a value of type {type(value).__name__} and shape {value.shape}"
    return reprlib.repr(value)
