"""Read a table by class and resource from a number, a dict, a Series or a DataFrame.

Labels say which way round it is. Where they fit both ways, a DataFrame has a row per class and a
dict of numbers is by resource; any other form is refused if the two readings differ.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from allocator.checks import plain
from allocator.errors import InputError, did_you_mean
from allocator.names import ClassName, refuse_unknown

Columns = dict[str, Any]  # for each resource given: one value for every class, or a dict by class


def as_dict(given: Mapping[Any, Any] | pd.Series, argument: str) -> dict[Any, Any]:
    if isinstance(given, pd.Series):
        _refuse_repeats(given.index, argument)
    return dict(given.items())


def columns_of(
    entries: Any, argument: str, classes: Sequence[ClassName], types: Sequence[str]
) -> Columns:
    if not isinstance(entries, Mapping | pd.Series | pd.DataFrame):
        return dict.fromkeys(types, entries)
    reader = _Reader(argument, classes, types)
    if isinstance(entries, pd.DataFrame):
        return reader.frame(entries)
    given = as_dict(entries, argument)
    for key, value in given.items():
        if isinstance(value, Mapping | pd.Series):
            given[key] = as_dict(value, f"{argument} for {key!r}")
    if given and all(isinstance(key, tuple) and len(key) == 2 for key in given):
        pairs, given = given, {}
        for (outer, inner), value in pairs.items():
            given.setdefault(outer, {})[inner] = value
    return reader.labelled(given, entries if isinstance(entries, pd.Series) else None)


class _Reader:
    def __init__(self, argument: str, classes: Sequence[ClassName], types: Sequence[str]) -> None:
        self._argument = argument
        self._classes, self._types = dict.fromkeys(classes).keys(), dict.fromkeys(types).keys()

    def frame(self, frame: pd.DataFrame) -> Columns:
        def fits(rows: pd.Index, columns: pd.Index) -> bool:
            return set(rows) <= self._classes and set(columns) <= self._types

        if not fits(frame.index, frame.columns) and set(frame.index) <= self._types:
            frame = frame.astype(object).T if set(frame.columns) & self._classes else frame
        for labels, names, noun in (
            (frame.index, self._classes, "class"),
            (frame.columns, self._types, "resource"),
        ):
            refuse_unknown(labels, names, self._argument, noun)
            _refuse_repeats(labels, self._argument, f"the {noun} ")
        return {kind: dict(column.items()) for kind, column in frame.items()}

    def labelled(self, given: dict[Any, Any], series: pd.Series | None) -> Columns:
        inner = dict.fromkeys(k for own in given.values() if isinstance(own, dict) for k in own)
        by_resource = given.keys() <= self._types and inner.keys() <= self._classes
        by_class = given.keys() <= self._classes and inner.keys() <= self._types
        title = None if series is None else plain(series.name)
        if not (by_resource or by_class):
            self._refuse_labels(list(given), list(inner))
        if not given or (by_resource and series is None and not inner):
            return given
        if not by_resource:
            return self._turned(given, title)
        several = len(self._classes) * len(self._types) > 1
        if by_class and several and (not inner or self._turned(given, title) != given):
            raise InputError(
                f"{self._argument} can be read by class or by resource, since "
                f"{next(iter(given))!r} is both. Give a DataFrame with a row per class."
            )
        if title in self._classes and len(self._classes) > 1 and not inner:
            raise InputError(
                f"{self._argument} is a Series named {title!r}, so it may be for that class or for "
                f"all. Give {{{title!r}: series}} for that class, or series.to_dict() for all."
            )
        if series is None or inner:
            return given
        return {kind: value for kind, value in given.items() if not is_gap(value)}

    def _turned(self, by_class: dict[Any, Any], title: Any) -> Columns:
        """A bare number is of the resource that a Series is named after, or of the only one."""
        first = next(iter(self._types))
        columns: Columns = {}
        for name, own in by_class.items():
            if not isinstance(own, dict):
                if title not in self._types and len(self._types) > 1:
                    raise InputError(
                        f"{self._argument} gives class {plain(name)!r} one number, but there are "
                        f"several resources. Say which, as in {{{first!r}: {{{plain(name)!r}: "
                        f"{plain(own)!r:.40}}}}}."
                    )
                own = {title if title in self._types else first: own}
            for kind, value in own.items():
                columns.setdefault(kind, {})[name] = value
        return columns

    def _refuse_labels(self, outer: list[Any], inner: list[Any]) -> NoReturn:
        """Name the label that spoils the likelier reading."""
        readings = [
            ((self._types, "resource"), (self._classes, "class")),
            ((self._classes, "class"), (self._types, "resource")),
        ]

        def fit(reading: Any) -> tuple[int, bool]:
            (first, _), (second, _) = reading
            matches = sum(key in first for key in outer) + sum(key in second for key in inner)
            return matches, not matches and bool(did_you_mean(outer[0], first))

        (first, noun), (second, other) = best = max(readings, key=fit)
        if not any(fit(best)):
            noun = "resource or a class"
        for key in [key for key in outer if key in second and key not in first][:1]:
            raise InputError(
                f"{self._argument} has the {other} {plain(key)!r} where a {noun} belongs. Give "
                "{resource: {class: number}} or {class: {resource: number}}."
            )
        refuse_unknown(outer, first, self._argument, noun)
        refuse_unknown(inner, second, self._argument, other)
        raise AssertionError("some label fits neither reading")


def is_gap(value: Any) -> bool:
    """Whether this is how pandas leaves a cell empty."""
    is_nan = isinstance(value, float | np.floating) and math.isnan(value)
    return is_nan or value is None or value is pd.NA


def _refuse_repeats(labels: pd.Index, argument: str, noun: str = "") -> None:
    if labels.has_duplicates:
        raise InputError(f"{argument} has {noun}{plain(labels[labels.duplicated()][0])!r} twice.")
