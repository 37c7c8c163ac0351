"""The keys in which a scenario asks its question, whatever its model: totals, prices and limits."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from allocator.reading.scenario_keys import ScenarioKeys

ANY = "any"


def _free_as_none(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if value.strip().casefold() == ANY:
        return None
    try:
        if math.isfinite(float(value)):
            return value
    except ValueError:
        pass
    raise ValueError(f'{value!r:.60} is no total. Give a number, or "{ANY}" to have it chosen')


Amount = Annotated[int | float, Field(ge=0)]
OrAny = BeforeValidator(_free_as_none)  # a total of "any" is None, as in `Problem`


class QuestionKeys(ScenarioKeys):
    """A model adds `resources` and `objective`. `limit_entries` checks each of the `limits`."""

    combine: Literal["sum", "worst"] = "sum"
    prices: Amount | dict[str, Amount] | None = None
    step: Amount | dict[str, Amount] | None = None
    limits: list[dict[str, Any]] = []

    @field_validator("limits", mode="before")
    @classmethod
    def _list_of_tables(cls, value: Any) -> Any:
        entries = [value] if isinstance(value, dict) else value
        if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
            raise ValueError("put each limit under a line [[limits]] of its own")
        return entries
