"""The keys of a search scenario."""

from datetime import datetime
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from allocator.models.search.reader.nautical import NauticalKeys
from allocator.reading.source import ScenarioKeys

Amount = Annotated[float, Field(ge=0)]
Size = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=0)]
Form = Literal["fraction", "percent", "weight"]

_OF_A_GRID = ("coarsen_to_m", "first_row", "nodata", "south_west")
_OF_A_MAP = ("line_width_m", "nested_poa")


class ResourceKeys(NauticalKeys):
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


class MotionKeys(NauticalKeys):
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
    plan: str | None = None
    hours: float | None = Field(None, gt=0)
    pause_hours: Amount = 0
    resource: str | None = None


class RingKeys(NauticalKeys):
    centre: str | list[float]
    distances_km: list[Size] = Field(min_length=1)
    shares: list[Annotated[float, Field(gt=0, le=100)]]

    @model_validator(mode="after")
    def _rise_together(self) -> Self:
        if len(self.shares) != len(self.distances_km):
            raise ValueError("give one of the shares for each of the distances")
        if any(near >= far for near, far in pairwise(self.distances_km)):
            raise ValueError("the distances must rise")
        if any(near >= far for near, far in pairwise(self.shares)):
            raise ValueError(
                "the shares must rise: each is the chance of being within its distance, as "
                "[0.25, 0.5, 0.75, 0.95]"
            )
        return self


class Keys(NauticalKeys):
    table: str | None = None
    map: str | None = None
    grid: str | None = None
    particles: str | None = None
    rings: RingKeys | None = None
    cell_m: Size | None = None
    coarsen_to_m: Size | None = None
    first_row: Literal["north", "south"] | None = None
    nodata: float | None = None
    south_west: list[float] | None = None
    crs: str | None = None
    line_width_m: Size | None = None
    nested_poa: Literal["own", "cumulative"] | None = None
    planners: list[str] | None = Field(None, min_length=1)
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
        spread = [key for key in ("grid", "particles", "rings") if getattr(self, key)]
        if not (self.table or self.map or spread):
            raise ValueError("give the segments as a table, a map, a grid, particles or rings")
        if len(spread) > 1:
            raise ValueError(f"{spread[0]} and {spread[1]} both give the probability. Keep one")
        if self.planners and spread:
            raise ValueError(f"planners and {spread[0]} both give the probability. Keep one")
        if self.planners and not self.table:
            raise ValueError("planners names columns of a table, and there is none")
        if self.planners and len(set(self.planners)) < len(self.planners):
            raise ValueError("planners names a column twice")
        if self.nested_poa and spread:
            raise ValueError(f"nested_poa has no use, as {spread[0]} gives the probability")
        if self.cell_m and not spread:
            raise ValueError("cell_m is the side of a cell, and needs a grid, particles or rings")
        if self.crs and not (self.map or self.grid or self.particles):
            raise ValueError("crs goes with a map, a grid or particles, and there is none")
        for needed, dependants in (("grid", _OF_A_GRID), ("map", _OF_A_MAP)):
            for key in dependants:
                if getattr(self, key) is not None and not getattr(self, needed):
                    raise ValueError(f"{key} goes with a {needed}, and there is none")
        return self
