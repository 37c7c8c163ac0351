"""Delay and delivery under a frame, by node and in all, and where the network is tight."""

import math

import numpy as np
import pandas as pd

from allocator.models.radio.planner import Frame
from allocator.models.radio.queueing import needed_slots
from allocator.models.radio.simulation import Simulation, Tally

_STREAM = 0x7AB1E  # keeps these runs apart from all others on the same seed


def measure(
    simulation: Simulation, frame: Frame, runs: int, seed: int
) -> tuple[pd.DataFrame, dict[str, float]]:
    """A row for each sender, and the figures of all packets together, from fresh runs."""
    routes, settings = simulation.routes, simulation.settings
    pooled = [Tally() for _ in routes.senders]
    for run in range(runs):
        rng = np.random.default_rng([_STREAM, seed, run])
        for link, tally in simulation.run(frame.slots, rng).items():
            pooled[link].add(tally)
    needed, counts = needed_slots(routes, settings), np.array(frame.counts)
    unserved = np.where(needed > 0, math.inf, 0)
    columns = {
        "slots": counts,
        "next_hop": routes.receivers,
        "hops": routes.hops,
        "pdr": routes.pdr,
        "packets_per_second": routes.rates,
        "carried_per_second": routes.load,
        "busy": np.divide(needed, counts, out=unserved, where=counts > 0),
    }
    nodes = pd.DataFrame(columns, index=pd.Index(routes.senders, name="node"))
    figures = pd.DataFrame([_figures(t, settings.slot_ms) for t in pooled], index=nodes.index)
    seconds = runs * simulation.measured * settings.slot_ms / 1000 or math.nan
    figures["overflows_per_second"] = [tally.overflowed / seconds for tally in pooled]
    everyone = Tally(sum(t.created for t in pooled), [d for t in pooled for d in t.delays])
    return nodes.join(figures), _figures(everyone, settings.slot_ms)


def bottlenecks(nodes: pd.DataFrame) -> list[str]:
    """Up to five senders that are at least half as busy as the busiest."""
    busy = nodes["busy"].nlargest(5)
    return list(busy.index[busy >= busy.iloc[0] / 2])


def _figures(tally: Tally, slot_ms: float) -> dict[str, float]:
    """Delays are those of the packets that were delivered."""
    delays = np.array(tally.delays or [math.nan]) * slot_ms
    return {
        "delivery": len(tally.delays) / tally.created if tally.created else math.nan,
        "mean_delay_ms": float(delays.mean()),
        "p95_delay_ms": float(np.percentile(delays, 95)),
    }
