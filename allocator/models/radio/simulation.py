"""The packet-level SimPy model. Time is in slots.

A packet can use a slot that starts at or after its arrival, and is across at the slot's end.
"""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import simpy

from allocator import InputError
from allocator.models.radio.delay_sketch import DECIMALS, sketch
from allocator.models.radio.inputs import Settings, Traffic
from allocator.models.radio.network import Floats, Routes
from allocator.models.radio.planner import Frame
from allocator.outputs import COST
from allocator.running.returns import Names

Process = Generator[simpy.Event, None, None]

USUAL_PACKETS = 3_000
USUAL_FRAMES = 100
MOST_PACKETS = 1_000_000
WARM_UP, RUN_OUT = 0.2, 0.03  # as shares of the measured time
COUNTS = ("created", "delivered", "slots waited", "overflowed")


@dataclass
class Tally:
    """What became of the packets that one node created in the measured time."""

    created: int = 0
    delays: list[float] = field(default_factory=list)
    overflowed: int = 0  # packets of any origin that found this node's queue full

    def summary(self) -> list[float]:
        """The `COUNTS`, and then a sketch of the delays."""
        waited = round(math.fsum(self.delays), DECIMALS)
        return [self.created, len(self.delays), waited, self.overflowed, *sketch(self.delays)]


class _Radio:
    """A first-in, first-out queue that is served in a link's slots."""

    def __init__(self, slots: Sequence[int], settings: Settings) -> None:
        self.slots, self.length, self.places = slots, settings.slots, settings.queue_packets
        self.leaving: deque[int] = deque()
        self.next_turn = 0  # the link's slots are counted on from frame to frame

    def book(self, now: float, attempts: int) -> int | None:
        """Take a packet and say when its last attempt ends; None if there is no room."""
        leaving, slots = self.leaving, self.slots
        while leaving and leaving[0] <= now:
            leaving.popleft()
        if len(leaving) >= self.places or not slots:
            return None
        if not leaving:
            frame, slot = divmod(math.ceil(now), self.length)
            self.next_turn = frame * len(slots) + bisect_left(slots, slot)
        self.next_turn += attempts
        frame, index = divmod(self.next_turn - 1, len(slots))
        leaving.append(end := frame * self.length + slots[index] + 1)
        return end


class Simulation:
    """Runs of a network under any frame. Idle slots cost nothing."""

    def __init__(self, routes: Routes, settings: Settings) -> None:
        self.routes, self.settings = routes, settings
        self.measured = _measured_slots(routes, settings)
        self._first = math.ceil(WARM_UP * self.measured)
        self._last = self._first + self.measured
        self._end = self._last + RUN_OUT * self.measured

    @property
    def hops_per_run(self) -> float:
        """The expected work of one run."""
        return float(self.routes.load.sum()) * self._end * self.settings.slot_ms / 1000

    def run(self, slots: Mapping[int, Sequence[int]], rng: np.random.Generator) -> dict[int, Tally]:
        """One run of the links in `slots`, which must hold their whole routes."""
        env = simpy.Environment()
        radios = {link: _Radio(own, self.settings) for link, own in slots.items()}
        tallies = {link: Tally() for link in slots}
        entropy = int(rng.integers(2**63))
        for link in slots:
            if self.routes.rates[link]:
                stream = np.random.default_rng([entropy, link])
                route = [(radios[hop], tallies[hop]) for hop in self.routes.path(link)]
                env.process(self._source(env, route, self._packets(link, stream)))
        env.run()
        return tallies

    def frame_cost(self, frame: Frame, seed: int) -> float:
        """The cost of one run of a whole frame, exactly as it will be written."""
        return self.cost(self.run(frame.slots, np.random.default_rng(seed)))

    def frame_outputs(self, frame: Frame, seed: int) -> list[float]:
        """That run's cost; then the summary of all its packets, and that of each node's."""
        tallies = self.run(frame.slots, np.random.default_rng(seed))
        each = tallies.values()
        delays = [delay for tally in each for delay in tally.delays]
        whole = Tally(sum(t.created for t in each), delays, sum(t.overflowed for t in each))
        return [self.cost(tallies), *(x for tally in (whole, *each) for x in tally.summary())]

    @property
    def output_names(self) -> Names:
        """What a journal calls the numbers of `frame_outputs`."""
        rest = (len(self.routes) + 1) * len(Tally().summary()) - len(COUNTS)
        return (COST, 1), *((name, 1) for name in COUNTS), ("details", rest)

    def cost(self, tallies: Mapping[int, Tally]) -> float:
        """These nodes' part of the weighted mean cost of a packet, in milliseconds."""
        penalty, slot_ms = self.settings.penalty, self.settings.slot_ms
        total = 0.0
        for link, tally in tallies.items():
            lost = tally.created - len(tally.delays)
            slots = np.minimum(tally.delays, penalty).sum() + lost * penalty
            total += self.routes.traffic[link].weight * slots
        expected = self.routes.weighted_rates.sum() * self.measured * slot_ms / 1000
        return float(total * slot_ms / expected)

    def _packets(self, link: int, stream: np.random.Generator) -> Iterable[tuple[float, list[int]]]:
        """Each packet's birth, and the attempts it will need on each hop, whatever the frame."""
        births = _births(self.routes.traffic[link], self.settings.slot_ms, self._end, stream)
        pdr = [self.routes.pdr[hop] for hop in self.routes.path(link)]
        attempts = stream.geometric(pdr, size=(len(births), len(pdr)))
        return zip(births.tolist(), attempts.tolist(), strict=True)

    def _source(
        self,
        env: simpy.Environment,
        route: list[tuple[_Radio, Tally]],
        packets: Iterable[tuple[float, list[int]]],
    ) -> Process:
        for birth, attempts in packets:
            yield env.timeout(max(birth - env.now, 0))
            env.process(self._packet(env, route, birth, attempts))

    def _packet(
        self,
        env: simpy.Environment,
        route: list[tuple[_Radio, Tally]],
        birth: float,
        attempts: list[int],
    ) -> Process:
        counted = self._first <= birth < self._last
        origin = route[0][1]
        origin.created += counted
        allowed = self.settings.retries + 1
        now = birth  # kept apart from env.now, whose rounding could miss the start of a slot
        for (radio, tally), needed in zip(route, attempts, strict=True):
            end = radio.book(now, needed if needed <= allowed else int(allowed))
            if end is None:
                tally.overflowed += counted
                return
            if needed > allowed:
                return
            yield env.timeout(end - env.now)
            now = end
        if counted:
            origin.delays.append(now - birth)


def _births(traffic: Traffic, slot_ms: float, end: float, stream: np.random.Generator) -> Floats:
    rate = traffic.packets_per_second * slot_ms / 1000
    if traffic.pattern == "periodic":
        phase = stream.random()
        return (phase + np.arange(math.ceil(end * rate - phase))) / rate
    times = np.sort(stream.uniform(0, end, stream.poisson(rate * end / traffic.batch)))
    return np.repeat(times, stream.geometric(1 / traffic.batch, len(times)))


def _measured_slots(routes: Routes, settings: Settings) -> int:
    """Whole frames: enough packets for a steady mean, and enough frames for queues to settle."""
    per_frame = float(routes.rates.sum()) * settings.frame_seconds
    if settings.run_seconds is not None:
        frames = settings.run_seconds / settings.frame_seconds
    else:
        # Far past the frame's capacity, queues are full at once.
        settling = min(USUAL_FRAMES, 10 * USUAL_PACKETS / per_frame)
        frames = min(max(USUAL_PACKETS / per_frame, settling, 5), 1e9)
    if frames * per_frame > MOST_PACKETS:
        raise InputError(
            f"One run would have {frames * per_frame:,.0f} packets ({per_frame:,.0f} a frame); the "
            f"limit is {MOST_PACKETS:,}. Lower packets_per_second or run_seconds."
        )
    return math.ceil(frames) * settings.slots
