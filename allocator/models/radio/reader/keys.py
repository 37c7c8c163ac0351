"""The keys of a radio scenario."""

from dataclasses import fields
from typing import Annotated, Any, Literal

from pydantic import Field, create_model

from allocator.models import radio
from allocator.models.radio.inputs import Pattern
from allocator.reading.source import ScenarioKeys

Limit = int | Annotated[float, Field(allow_inf_nan=True)]


class NetworkKeys(ScenarioKeys):
    """The other keys are the fields of `radio.Settings`, which checks their ranges."""

    network: str
    sink: str | list[str]
    packets_per_second: float | str | dict[str, float]
    pattern: Pattern = "poisson"
    burst_packets: float = radio.Traffic(0).burst_packets
    unreachable: Literal["stop", "skip"] = "stop"
    two_way: bool | None = None
    range_m: float | None = Field(None, gt=0)
    interference_range_m: float | None = Field(None, gt=0)
    pdr: float | None = Field(None, gt=0, le=1)


_SETTINGS: dict[str, Any] = {
    each.name: (Limit if each.name in ("queue_packets", "retries") else each.type, each.default)
    for each in fields(radio.Settings)
}
Keys: Any = create_model("Keys", __base__=NetworkKeys, **_SETTINGS)
