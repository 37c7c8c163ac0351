"""What the radio model tells its reader, in plain sentences."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from allocator.errors import listed
from allocator.models.radio.layout import Layout
from allocator.models.radio.measures import bottlenecks
from allocator.models.radio.planner import Planner
from allocator.models.radio.queueing import needed_slots
from allocator.models.radio.simulation import Simulation


def facts(layout: Layout, planner: Planner, simulation: Simulation) -> dict[str, str]:
    """What was understood of the inputs."""
    settings, routes = layout.settings, layout.routes
    shape = "a single cell" if planner.is_cell else f"up to {routes.hops.max()} hops"
    facts = {
        "Network": f"{len(layout.graph):,} nodes, {layout.graph.size():,} one-way links",
        "Sinks": listed(list(layout.sinks), 5),
        "Routes": f"{shape}; the weakest link used delivers {min(routes.pdr):.0%}",
        "Frame": f"{settings.slots:,} slots of {settings.slot_ms:g} ms",
        "Channels": str(settings.channels),
        "Radios": f"queue of {settings.queue_packets:g}, {settings.retries:g} retries",
        "Traffic": f"{routes.rates.sum():,.4g} packets a second in all",
        "Load": f"{planner.load:.0%} of the slots, where they are scarcest",
        "One run": f"{simulation.measured * settings.slot_ms / 1000:,.0f} seconds",
    }
    return facts | {f"Warning {n}": text for n, text in enumerate(layout.cautions(), 1)}


def overload_cautions(planner: Planner, nodes: pd.DataFrame) -> Iterator[str]:
    needed = needed_slots(planner.routes, planner.settings)
    demands = planner.packer.demands(needed.tolist())
    if max(demands) >= planner.settings.slots:
        links = planner.packer.groups[int(np.argmax(demands))]
        work: Counter[str] = Counter()
        for link in links:
            for node in (planner.routes.senders[link], planner.routes.receivers[link]):
                work[node] += needed[link]
        yield (
            f"The traffic is beyond the network's capacity. The bottleneck is at node "
            f"{work.most_common(1)[0][0]!r}: the links there that cannot send together need "
            f"{max(demands):,.0f} slots a frame, and a frame has {planner.settings.slots:,}."
        )
    overloaded = nodes[nodes["busy"] >= 1].sort_values("busy", ascending=False, kind="stable")
    if silent := list(overloaded.index[overloaded["slots"] == 0]):
        yield f"The plan gives no slot to {listed(silent, 10)}, so all their packets are lost."
    if short := list(overloaded.index[overloaded["slots"] > 0]):
        endless = planner.settings.queue_packets == math.inf
        yield f"More packets are routed through {listed(short, 10)} than their slots can carry" + (
            ", and with no limit on the queue, delays grow with the length of a run."
            if endless
            else "."
        )


def notes(layout: Layout, nodes: pd.DataFrame, overall: dict[str, float]) -> Iterator[str]:
    settings = layout.settings
    if overall["delivery"] > 0:
        yield (
            f"{overall['delivery']:.2%} of packets arrive, after {overall['mean_delay_ms']:,.0f} "
            f"ms on average, and 95% of those within {overall['p95_delay_ms']:,.0f} ms. These "
            "figures and each node's come from the same runs as the cost."
        )
    yield (
        f"A lost packet counts as {settings.penalty * settings.slot_ms:,.0f} ms (lost_packet_ms), "
        "and no late packet counts for more."
    )
    if overall["p95_delay_ms"] > settings.penalty * settings.slot_ms:
        yield (
            "Over 5% of the packets that arrive are later than that, and so count as lost. If they "
            "are still of use, raise lost_packet_ms."
        )
    yield f"The busiest senders, for the slots that they have: {listed(bottlenecks(nodes))}."
    if (used := int(nodes["slots"].sum())) > settings.slots:
        yield (
            f"Links that do not conflict share slots, so {settings.slots:,} slots hold {used:,} "
            "transmissions, and plans differ in their totals."
        )
