"""A problem stated in a scenario's keys and a table, around a simulation of the user's own."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from allocator import Problem
from allocator.entries import amount, chosen_types, distinct_names, refuse_unknown
from allocator.models.problem_study import ProblemStudy
from allocator.reading.bounds import Bounds, bound_columns, read_bounds
from allocator.reading.numerals import readings
from allocator.reading.source import Column, ScenarioKeys, Source, Table
from allocator.report.findings import Terms

Amount = Annotated[int | float, Field(ge=0)]
Data = dict[str, dict[str, Any]]

_NAME = Column("name", "name", aliases=("class",))
_OTHER = Column("*", "any")


class OwnKeys(ScenarioKeys):
    """Most keys are the arguments of `Problem` with the same name."""

    cost: Any = None
    system: Any = None
    resources: dict[str, Amount] = Field(min_length=1)
    classes: list[str] | None = None
    table: str | None = None
    minimum: Amount | dict[str, Amount] | None = None
    maximum: Amount | dict[str, Amount] | None = None
    separable: bool = False
    maximize: bool = False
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
    """A problem that lacks only its function. `data` is each class's further columns."""

    def __init__(self, source: Source, keys: OwnKeys) -> None:
        self._source, self._keys = source, keys
        for name in keys.inputs:
            source.file(name)
        with source.located():
            divisible = chosen_types(keys.divisible, list(keys.resources), "divisible")
            limits = [self._per_resource(key, divisible) for key in ("minimum", "maximum")]
            names = () if keys.table else distinct_names(keys.classes, "classes")
        self.data: Data = {name: {} for name in names}
        self._bounds: Bounds | None = None
        if keys.table:
            optional = bound_columns(keys.resources, divisible)
            table = source.table(keys.table, [_NAME, *optional, _OTHER])
            self.data = _data(table, source.notes)
            self._bounds = read_bounds(table, keys.resources, *limits)

    def study(self, function: Callable[..., Any]) -> ProblemStudy:
        keys = self._keys
        minimum, maximum, current, cautions = self._bounds or (keys.minimum, keys.maximum, None, ())
        with self._source.located():
            problem = Problem(
                keys.resources,
                list(self.data),
                None if keys.cost is None else function,
                system=None if keys.system is None else function,
                minimum=minimum,
                maximum=maximum,
                start=None if cautions else current,
                **keys.model_dump(include={"separable", "maximize", "unassigned", "divisible"}),
            )
        baselines = ({} if current is None else {"current": current}) | {"even": problem.even}
        terms = Terms(keys.measure) if keys.measure else None
        return ProblemStudy(problem, baselines=baselines, terms=terms, cautions=cautions)

    def _per_resource(self, key: str, divisible: list[str]) -> dict[str, float]:
        given, kinds = getattr(self._keys, key), self._keys.resources
        if not isinstance(given, dict):
            given = {} if given is None else dict.fromkeys(kinds, given)
        refuse_unknown(given, kinds, key, "resource")
        return {k: amount(v, f"{key} of {k!r}", whole=k not in divisible) for k, v in given.items()}


def _data(table: Table, notes: list[str]) -> Data:
    columns: dict[str, list[Any]] = {}
    for heading, key in table.matching(_OTHER.name).items():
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
