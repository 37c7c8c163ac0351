"""Nautical miles and knots: each metric key or column has a twin, which is converted to it."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import TypeAdapter, ValidationError, model_validator

from allocator.reading.source import Column, ScenarioKeys, Table
from allocator.space import Array

KM_PER_MILE = 1.852
_TWINS = {
    "m": ("nm", 1000 * KM_PER_MILE),
    "km": ("nm", KM_PER_MILE),
    "kmh": ("knots", KM_PER_MILE),
}
_OTHER_SPELLINGS = {"knots": ("kn", "kt", "kts", "knot"), "nm": ("nmi",)}


def twin_of(key: str) -> tuple[str, float] | None:
    """The nautical name of a metric key, and how many of the metric unit one of its own is."""
    stem, _, unit = key.rpartition("_")
    return (f"{stem}_{_TWINS[unit][0]}", _TWINS[unit][1]) if stem and unit in _TWINS else None


class NauticalKeys(ScenarioKeys):
    """Keys that end in _m or _km may end in _nm instead, and those in _kmh in _knots."""

    @model_validator(mode="before")
    @classmethod
    def _to_metric(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        given = dict(given)
        for key, field in cls.model_fields.items():
            if (twin := twin_of(key)) is None:
                continue
            name, factor = twin
            # The usual hint would lead to the metric key, and so to a wrong number.
            for misspelt in given.keys() & _spellings(name):
                raise ValueError(f"the key {misspelt!r} is not known; write {name}")
            if name not in given:
                continue
            if key in given:
                raise ValueError(f"{key} and {name} say the same thing. Keep one")
            value = given.pop(name)
            rule: Any = Annotated[field.annotation, field]
            try:
                given[key] = _scaled(TypeAdapter(rule).validate_python(value, strict=True), factor)
            except ValidationError as error:
                fault = error.errors()[0]["msg"].replace("Input should", "it must")
                raise ValueError(f"{name} is {value!r:.80}; {fault}") from None
        return given


def with_twins(columns: Iterable[Column]) -> list[Column]:
    """These columns, and the nautical twin of each that has one."""
    found = []
    for column in columns:
        found.append(column)
        if twin := twin_of(column.name):
            metric, nautical = column.name.rpartition("_")[2], twin[0].rpartition("_")[2]
            unit = re.compile(rf"(?<=_){metric}(?=_)")  # as in speed_kmh_boats
            aliases = [unit.sub(nautical, each) for each in column.aliases if unit.search(each)]
            found.append(replace(column, name=twin[0], aliases=[*aliases, *_spellings(twin[0])]))
    return found


def metric_column(table: Table, key: str) -> Array:
    """A column of a table that was read `with_twins`, filled in from its twin."""
    values, twin = table.numbers(key), twin_of(key)
    if twin is None or twin[0] not in table:
        return values
    converted = table.numbers(twin[0]) * twin[1]
    for row in np.flatnonzero(~np.isnan(values + converted))[:1]:
        raise table.error(row, twin[0], f"and the column {table.keys[key]!r} both say it. Keep one")
    return np.where(np.isnan(values), converted, values)


def _spellings(name: str) -> list[str]:
    stem, _, unit = name.rpartition("_")
    return [f"{stem}_{other}" for other in _OTHER_SPELLINGS[unit]]


def _scaled(value: Any, factor: float) -> Any:
    if isinstance(value, dict):
        return {key: each * factor for key, each in value.items()}
    return [each * factor for each in value] if isinstance(value, list) else value * factor
