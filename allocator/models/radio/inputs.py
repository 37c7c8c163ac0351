"""What a radio study is given: each node's traffic, and the settings of the frame."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from allocator.checks import count, number, one_of

Pattern = Literal["poisson", "periodic", "bursty"]

MOST_NODES = 5_000
MOST_LINKS = 500_000
MOST_SLOTS = 10_000
MOST_NODE_SLOTS = 10_000_000
MOST_CHANNELS = 64
USUAL_QUEUE = 10


@dataclass(frozen=True)
class Traffic:
    """The packets that one node creates.

    Attributes:
        packets_per_second: The mean rate.
        weight: How much each of its packets counts in the cost.
        pattern: "poisson", "periodic" (with a random phase) or "bursty".
        burst_packets: The mean size of a burst. Sizes are geometric, and bursts are Poisson.
    """

    packets_per_second: float
    weight: float = 1.0
    pattern: Pattern = "poisson"
    burst_packets: float = 4.0

    def __post_init__(self) -> None:
        number(self.packets_per_second, "packets_per_second", 0, 1e6)
        number(self.weight, "weight", 0, 1e9)
        number(self.burst_packets, "burst_packets", 1, 1000)
        one_of(self.pattern, "pattern", get_args(Pattern))

    @property
    def batch(self) -> float:
        """The mean number of packets created at once."""
        return self.burst_packets if self.pattern == "bursty" else 1.0


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The frame, the radios and the cost.

    Attributes:
        slots, slot_ms, channels: The size of the frame.
        queue_packets: What a node can hold, the one being sent included; `math.inf` for no limit.
        retries: Further attempts after a failed one; `math.inf` for no limit.
        route_pdr: The least delivery ratio of a link that a route may use.
        interference_pdr: The least delivery ratio at which a sender is heard.
        lost_packet_ms: What a lost packet costs, and the most that a late one does. Default: a
            frame for each place in the queue, from 10 to 100 frames.
        run_seconds: The measured length of one simulation run. Default: chosen from the traffic.
        frequency_mhz, channel_spacing_mhz, bandwidth_mhz, datarate_kbps, power_dbm,
            slot_overhead_us: Written to the EMANE schedule, and used for nothing else.
    """

    slots: int = 101
    slot_ms: float = 10.0
    channels: int = 1
    queue_packets: float = USUAL_QUEUE
    retries: float = 5
    route_pdr: float = 0.2
    interference_pdr: float = 0.1
    lost_packet_ms: float | None = None
    run_seconds: float | None = None
    frequency_mhz: float = 2405.0
    channel_spacing_mhz: float = 5.0
    bandwidth_mhz: float = 2.0
    datarate_kbps: float = 250.0
    power_dbm: float = 0.0
    slot_overhead_us: int = 0

    def __post_init__(self) -> None:
        settled = vars(self)
        settled["slots"] = count(self.slots, "slots", 1, MOST_SLOTS)
        number(self.slot_ms, "slot_ms", 0.001, 60_000)
        settled["channels"] = count(self.channels, "channels", 1, MOST_CHANNELS)
        for name, least in (("queue_packets", 1), ("retries", 0)):
            if (limit := getattr(self, name)) != math.inf:
                settled[name] = count(limit, name, least, 10**9)
        number(self.route_pdr, "route_pdr", 0, 1)
        number(self.interference_pdr, "interference_pdr", 0, 1)
        if self.lost_packet_ms is not None:
            number(self.lost_packet_ms, "lost_packet_ms", self.slot_ms, 1e12)
        if self.run_seconds is not None:
            number(self.run_seconds, "run_seconds", self.frame_seconds, 1e9)
        for name in ("frequency_mhz", "channel_spacing_mhz", "bandwidth_mhz", "datarate_kbps"):
            number(getattr(self, name), name, 0.001, 1e9)
        number(self.power_dbm, "power_dbm", -200, 200)
        most = round(self.slot_ms * 1000) - 1
        settled["slot_overhead_us"] = count(self.slot_overhead_us, "slot_overhead_us", 0, most)

    @property
    def frame_seconds(self) -> float:
        return self.slots * self.slot_ms / 1000

    @property
    def penalty(self) -> float:
        """What a lost packet costs, in slots."""
        if self.lost_packet_ms is not None:
            return self.lost_packet_ms / self.slot_ms
        return self.slots * min(max(self.queue_packets, USUAL_QUEUE), 100)
