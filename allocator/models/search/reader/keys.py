"""The keys of a search scenario."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from allocator.reading.source import ScenarioKeys

Amount = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=0)]
Form = Literal["fraction", "percent", "weight"]


class ResourceKeys(ScenarioKeys):
    count: Count | list[Count]
    sweep_width_m: Amount | dict[str, Amount] | None = None
    speed_kmh: Amount | dict[str, Amount] | None = None
    max_per_segment: Count | dict[str, Count] | None = None
    no_entry: list[str] | str = []
    hours: float | None = Field(None, gt=0)
    travel_kmh: float | None = Field(None, gt=0)
    delay_minutes: Amount = 0
    sweep_width_cv: float = Field(0, ge=0, le=1)
    speed_cv: float = Field(0, ge=0, le=1)
    max_move_km: Amount | None = None
    max_move_steps: Count | None = None
    start: str | list[str] | None = None
    names: list[str] | None = None

    @model_validator(mode="before")
    @classmethod
    def _count_the_names(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("names"), list):
            return {"count": len(given["names"]), **given}
        return given


class MotionKeys(ScenarioKeys):
    table: str | None = None
    stay: float = Field(1, ge=0, le=1)
    drift_kmh: Amount = 0
    drift_towards_deg: float | None = Field(None, ge=0, le=360)
    drift_error_kmh: Amount = 0

    @model_validator(mode="after")
    def _drift_is_whole(self) -> Self:
        if len({"drift_kmh", "drift_towards_deg"} & self.model_fields_set) == 1:
            raise ValueError("drift needs both drift_kmh and drift_towards_deg")
        return self


class SearchedKeys(ScenarioKeys):
    files: str | list[str]
    hours: float | None = Field(None, gt=0)
    pause_hours: Amount = 0
    resource: str | None = None


class Keys(ScenarioKeys):
    table: str | None = None
    map: str | None = None
    grid: str | None = None
    cell_m: float | None = Field(None, gt=0)
    poa_as: Form | None = None
    poa_property: str = "poa"
    rest_of_world: float | None = Field(None, ge=0, lt=1)
    hours: float = Field(gt=0)
    periods: int = Field(1, ge=1)
    tasking: Literal["segments", "areas"] = "segments"
    start_time: datetime | None = None
    base: str | list[float] | None = None
    neighbours: str | None = None
    searched: str | SearchedKeys | list[str | SearchedKeys] = []
    motion: MotionKeys | None = None
    resources: dict[str, ResourceKeys] = Field(min_length=1)

    @model_validator(mode="after")
    def _has_one_map(self) -> Self:
        if not (self.table or self.map or self.grid):
            raise ValueError("give the segments as a table, a map or a grid")
        if self.map and self.grid:
            raise ValueError("give a map or a grid, not both")
        if (self.grid is None) != (self.cell_m is None):
            raise ValueError("grid and cell_m, the side of its cells in metres, go together")
        return self
