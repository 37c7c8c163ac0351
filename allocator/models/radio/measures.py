"""Delay and delivery under a frame, by node and in all, and where the network is tight."""

import math

import numpy as np
import pandas as pd

from allocator.models.radio.delay_sketch import pooled_percentile
from allocator.models.radio.network import Floats
from allocator.models.radio.planner import Frame
from allocator.models.radio.queueing import needed_slots
from allocator.models.radio.simulation import COUNTS, Simulation


def summaries(simulation: Simulation, outputs: Floats) -> Floats:
    """The runs that succeeded, by source (all packets, and then each node), run and figure."""
    sources = len(simulation.routes) + 1
    runs = outputs[~np.isnan(outputs[:, 0]), 1:]
    return runs.reshape(len(runs), sources, runs.shape[1] // sources).swapaxes(0, 1)


def by_node(simulation: Simulation, frame: Frame, runs: Floats) -> pd.DataFrame:
    """A row for each sender. `runs` are the frame's `summaries`."""
    routes, settings = simulation.routes, simulation.settings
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
    figures = pd.DataFrame([pooled(own, settings.slot_ms) for own in runs[1:]], index=nodes.index)
    seconds = runs.shape[1] * simulation.measured * settings.slot_ms / 1000 or math.nan
    figures["overflows_per_second"] = runs[1:, :, COUNTS.index("overflowed")].sum(1) / seconds
    return nodes.join(figures)


def bottlenecks(nodes: pd.DataFrame) -> list[str]:
    """Up to five senders that are at least half as busy as the busiest."""
    busy = nodes["busy"].nlargest(5)
    return list(busy.index[busy >= busy.iloc[0] / 2])


def pooled(runs: Floats, slot_ms: float) -> dict[str, float]:
    """From one source's summaries. Delays are those of the packets that were delivered."""
    (created, delivered, waited, _), sketches = runs.T[: len(COUNTS)], runs[:, len(COUNTS) :]
    mean = p95 = math.nan
    if delivered.any():
        mean, p95 = waited.sum() / delivered.sum(), pooled_percentile(delivered, sketches, 95)
    return {
        "delivery": float(delivered.sum() / created.sum()) if created.any() else math.nan,
        "mean_delay_ms": float(mean * slot_ms),
        "p95_delay_ms": p95 * slot_ms,
    }
