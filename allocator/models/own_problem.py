"""A problem stated in a scenario's keys and a table, around a simulation of the user's own."""

import math
from collections.abc import Callable, Container
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import Field, model_validator

from allocator import InputError
from allocator.entries import amount
from allocator.limits import Target
from allocator.models.inquiry import InquiryStudy, by_resource, question_columns, read_inquiry
from allocator.names import chosen_types, distinct_names
from allocator.outputs import COST
from allocator.reading.bounds import Bounds, bound_columns, read_bounds
from allocator.reading.numerals import readings
from allocator.reading.question_keys import Amount, OrAny, QuestionKeys
from allocator.reading.source import Column, Source, Table
from allocator.report.findings import Terms
from allocator.running.simulator import SeededProgram

Data = dict[str, dict[str, Any]]

_NAME = Column("name", "name", aliases=("class",))
_OTHER = Column("*", "any")
_AS_THEY_ARE = {"objective", "separable", "maximize", "unassigned", "divisible", "noiseless"}


class OwnKeys(QuestionKeys):
    """Most keys are the arguments of `Problem` with the same name."""

    cost: Any = None
    system: Any = None
    resources: dict[str, Annotated[Amount | None, OrAny]] = Field(min_length=1)
    objective: str | None = None
    classes: list[str] | None = None
    table: str | None = None
    minimum: Amount | dict[str, Amount] | None = None
    maximum: Amount | dict[str, Amount] | None = None
    separable: bool = False
    maximize: bool = False
    noiseless: bool = False
    unassigned: bool | list[str] = False
    divisible: bool | list[str] = False
    measure: str | None = None
    inputs: list[str] = []

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if (self.cost is None) == (self.system is None):
            raise ValueError(
                "give exactly one of the keys cost, to run one class at a time, and system, to "
                "run all classes together"
            )
        if (self.classes is None) == (self.table is None):
            raise ValueError(
                "give exactly one of the keys classes, a list of names, and table, a file with a "
                "column 'name'"
            )
        return self


class Outline:
    """A problem that lacks only its function.

    `data` is each class's further columns. The `spare` ones mean nothing to the question.
    """

    def __init__(self, source: Source, keys: OwnKeys) -> None:
        self._source, self._keys, kinds = source, keys, list(keys.resources)
        for name in keys.inputs:
            source.file(name)
        with source.located():
            divisible = chosen_types(keys.divisible, kinds, "divisible")
            lots = by_resource(keys.step, kinds, "step")
            fractional = [*divisible, *(kind for kind, lot in lots.items() if lot % 1)]
            least, most = (self._per_resource(key, fractional) for key in ("minimum", "maximum"))
            names = () if keys.table else distinct_names(keys.classes, "classes")
        self.data: Data = {name: {} for name in names}
        self.spare: list[str] = []
        table = None
        if keys.table:
            own = [_NAME, *bound_columns(kinds, fractional)]
            shared = question_columns(keys, keys.resources, own)
            table = source.table(keys.table, [*own, *shared, _OTHER])
            self.data = _data(table, {column.name for column in own}, source.notes)
            self.spare = list(table.matching(_OTHER.name))
            bounds = read_bounds(table, kinds, least, most)
        else:
            ends = ((least, 0.0), (most, math.inf))
            tables = (dict.fromkeys(kinds, default) | given for given, default in ends)
            bounds = Bounds(*(pd.DataFrame(columns, list(names)) for columns in tables))
        self._inquiry = read_inquiry(source, keys, keys.resources, bounds, table, self._check)

    def study(self, function: Callable[..., Any]) -> InquiryStudy:
        keys = self._keys
        if isinstance(keys.cost or keys.system, list):  # a program and its arguments
            function = SeededProgram(function)
        role = {"system" if keys.cost is None else "cost": function}
        inquiry = self._inquiry.with_arguments(**role, **keys.model_dump(include=_AS_THEY_ARE))
        with self._source.located():
            return InquiryStudy(inquiry, Terms(keys.measure) if keys.measure else None)

    def _per_resource(self, key: str, fractional: list[str]) -> dict[str, float]:
        given = by_resource(getattr(self._keys, key), list(self._keys.resources), key)
        return {
            kind: amount(value, f"{key} of {kind!r}", whole=kind not in fractional)
            for kind, value in given.items()
        }

    def _check(self, target: Target) -> None:
        if self._keys.objective is None and target.output != COST:
            raise InputError(
                f"a target on {target.output!r} needs named outputs, and so the key objective: "
                '"spend", or the name of an output.'
            )


def _data(table: Table, left_out: Container[str], notes: list[str]) -> Data:
    columns: dict[str, list[Any]] = {}
    for key, heading in table.keys.items():
        if key in left_out:
            continue
        if table.is_numeric(key):
            columns[heading] = [_plain(value) for value in table.numbers(key).tolist()]
            continue
        columns[heading] = cells = [str(cell) or None for cell in table.texts(key)]
        words = [row for row, cell in enumerate(cells) if cell and not readings(cell).is_number]
        if words and 2 * len(words) <= sum(map(bool, cells)):
            notes.append(
                f"{table.place(words[0], key)}: {cells[words[0]]!r} is not a number, so the whole "
                "column is passed to the model as text."
            )
    return {
        str(name): {str(heading): values[row] for heading, values in columns.items()}
        for row, name in enumerate(table.texts("name"))
    }


def _plain(value: float) -> float | int | None:
    if math.isnan(value):
        return None
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
