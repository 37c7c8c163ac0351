"""The keys of a radio scenario."""

from typing import Annotated, Literal

from pydantic import Field

from allocator.models import radio
from allocator.models.radio.inputs import Pattern
from allocator.reading.source import ScenarioKeys

Limit = int | Annotated[float, Field(allow_inf_nan=True)]

_USUAL = radio.Settings()


class Keys(ScenarioKeys):
    """The model checks the ranges of the keys that it shares with `radio.Settings`."""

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
    slots: int = _USUAL.slots
    slot_ms: float = _USUAL.slot_ms
    channels: int = _USUAL.channels
    queue_packets: Limit = _USUAL.queue_packets
    retries: Limit = _USUAL.retries
    route_pdr: float = _USUAL.route_pdr
    interference_pdr: float = _USUAL.interference_pdr
    lost_packet_ms: float | None = None
    run_seconds: float | None = None
    frequency_mhz: float = _USUAL.frequency_mhz
    channel_spacing_mhz: float = _USUAL.channel_spacing_mhz
    bandwidth_mhz: float = _USUAL.bandwidth_mhz
    datarate_kbps: float = _USUAL.datarate_kbps
    power_dbm: float = _USUAL.power_dbm
    slot_overhead_us: int = _USUAL.slot_overhead_us
