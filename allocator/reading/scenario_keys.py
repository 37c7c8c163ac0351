"""The keys of a scenario file, and plain messages for what is wrong with them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from allocator.errors import did_you_mean

_ARGUMENTS = {
    "time_limit_seconds": "time_limit",
    "run_timeout_seconds": "run_timeout",
    "run_retries": "retries",
}

_OF_A_LIMIT = ("target", "spend", "moves", "group", "linear", "at_least", "at_most", "each")


class ScenarioKeys(BaseModel):
    """Base of a model's keys and of its sub-tables: no unknown key, no NaN, no true for 1.

    A validator's `ValueError` is shown to the user after the key, so write it as a sentence.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_truth_values(cls, value: Any, info: ValidationInfo) -> Any:
        wanted = set(_types_in(cls.model_fields[info.field_name or ""].annotation))
        values = value.values() if isinstance(value, dict) else [value]
        has_truth = any(isinstance(each, bool) for each in values)
        if has_truth and wanted & {int, float} and not wanted & {bool, Any}:
            raise ValueError("a number is needed, not true or false")
        return value


class CommonKeys(ScenarioKeys):
    """The keys that every scenario may have, whatever its model."""

    model: str
    title: str | None = None
    budget: int | None = Field(None, ge=0)
    seed: int | None = Field(None, ge=0)
    confirm: int | None = Field(None, ge=0)
    method: Literal["auto", "spsa"] | None = None
    time_limit_seconds: float | None = Field(None, gt=0)
    run_timeout_seconds: float | None = Field(None, gt=0)
    on_failure: Literal["stop", "skip"] | None = None
    run_retries: int | None = Field(None, ge=0)

    def options(self) -> dict[str, Any]:
        """The keys that were given, as arguments of `allocate`."""
        given = self.model_dump(exclude={"model", "title"}, exclude_none=True)
        return {_ARGUMENTS.get(key, key): value for key, value in given.items()}


def explain(error: ValidationError, schema: type[BaseModel], data: Mapping[str, Any]) -> str:
    """One sentence or two. An unknown key comes first, as it often explains a missing one."""
    faults = error.errors()
    fault = max(faults, key=lambda f: (f["type"] == "extra_forbidden", len(f["loc"])))
    path = _path_in(data, fault["loc"])
    if fault["type"] == "missing":
        path = [*_path_in(data, fault["loc"][:-1]), str(fault["loc"][-1])]
        return f"the key {'.'.join(path)!r} is missing."
    key = ".".join(path)
    if fault["type"] == "extra_forbidden":
        return f"the key {key!r} is not known.{_hint(schema, path)}"
    message = fault["msg"].removeprefix("Value error, ").rstrip(".")
    if fault["type"] == "value_error":
        if path[1:] and path[-1] in (*schema.model_fields, *CommonKeys.model_fields):
            message += f". If {path[-1]!r} is meant as a key, move it above [{path[0]}]"
        return f"{key}: {message}." if key else f"{message}."
    if fault["type"] in ("model_type", "dict_type"):
        message = f"it must be a table, under a line [{key}]"
    message = message.replace("Input should", "it must").split(", unable to")[0]
    hint = ""
    if fault["type"] == "literal_error":
        hint = did_you_mean(fault["input"], fault["ctx"]["expected"].split("'")[1::2])
    return f"{key} is {fault['input']!r:.80}; {message[0].lower()}{message[1:]}.{hint}"


def _path_in(data: Any, location: Sequence[str | int]) -> list[str]:
    """The location without the labels that pydantic adds for the members of a union."""
    path = []
    for step in location:
        if (
            isinstance(data, Mapping)
            and step in data
            or isinstance(data, list)
            and type(step) is int
        ):
            data = data[step]  # type: ignore[index]
            path.append(str(step))
    return path


def _hint(schema: type[BaseModel], path: list[str]) -> str:
    tables = [schema]
    for step in path[:-1]:
        # A step that is no field is a name of the user's own, as in [resources.ground].
        fields = [table.model_fields[step] for table in tables if step in table.model_fields]
        tables = [t for field in fields for t in _tables_in(field.annotation)] or tables
    top = [*schema.model_fields, *CommonKeys.model_fields]
    here = [key for table in tables for key in table.model_fields] if path[1:] else top
    if path[1:] and path[-1] in top:
        return " Move it above the first line in [brackets]."
    if not path[1:] and "limits" in top and path[0] in _OF_A_LIMIT:
        return " It belongs under a line [[limits]]."
    for name, field in schema.model_fields.items():
        if not path[1:] and any(path[0] in t.model_fields for t in _tables_in(field.annotation)):
            return f" It belongs under [{name}]."
    return did_you_mean(path[-1], here) or f" The keys are: {', '.join(here)}."


def _types_in(annotation: Any) -> Iterator[Any]:
    if isinstance(annotation, type) or annotation is Any:
        yield annotation
    for argument in get_args(annotation):
        yield from _types_in(argument)


def _tables_in(annotation: Any) -> list[type[BaseModel]]:
    return [t for t in _types_in(annotation) if isinstance(t, type) and issubclass(t, BaseModel)]
