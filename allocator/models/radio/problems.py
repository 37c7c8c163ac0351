"""What `allocate` is asked to split, in a single cell and in a mesh."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from allocator.models.radio.packing import Counts
from allocator.models.radio.planner import Frame, Planner, tries
from allocator.models.radio.simulation import Simulation
from allocator.problem import Problem, Share

USUAL_POINTS = 4
POINTS_TO_DOUBLE = 2
REVISION_TRIES = 0.06  # as a share of those for a whole frame
REVISION_HEAT = 0.1


class CellSearch:
    """The nodes are the classes. Each is simulated alone, with its slots evenly spread."""

    def __init__(self, planner: Planner, simulation: Simulation) -> None:
        self._senders = planner.routes.senders
        start = pd.DataFrame({"slots": planner.counts(planner.draft)}, index=list(self._senders))
        start = start[start["slots"] > 0]
        links = {name: link for link, name in enumerate(self._senders)}
        cost = partial(_node_cost, simulation, links)
        slots = {"slots": planner.settings.slots}
        self.problem = Problem(slots, start.index, cost, minimum=1, start=start)

    def counts(self, allocation: pd.DataFrame) -> Counts:
        return tuple(allocation["slots"].reindex(self._senders, fill_value=0).tolist())


def _node_cost(
    simulation: Simulation, links: dict[str, int], name: str, share: Share, rng: np.random.Generator
) -> float:
    count, length = share["slots"], simulation.settings.slots
    slots = [turn * length // count for turn in range(count)]
    return simulation.cost(simulation.run({links[name]: slots}, rng))


class MeshSearch:
    """Groups of like links are the classes, and they split points of priority.

    One slot more or less is lost in a mesh's noise. What the approximation gets wrong is common to
    links of a kind, so the search moves slots between kinds, by revising the draft in their favour.
    """

    def __init__(self, planner: Planner, simulation: Simulation) -> None:
        groups = _groups(planner)
        self._cost = _MeshCost(planner, simulation, groups)
        names = [f"group {group + 1}" for group in range(groups.max() + 1)]
        points = {"priority": USUAL_POINTS * len(names)}
        self.problem = Problem(points, names, system=self._cost, maximum=2 * USUAL_POINTS)

    def counts(self, allocation: pd.DataFrame) -> Counts:
        if allocation.equals(self.problem.start):
            return self._cost.planner.counts(self._cost.planner.draft)
        return self._cost.frame(tuple(allocation["priority"].tolist())).counts


@dataclass(frozen=True, eq=False)
class _MeshCost:
    planner: Planner
    simulation: Simulation
    groups: np.ndarray
    frames: dict[tuple[int, ...], Frame] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _ = self.planner.draft  # made once, and not by every worker

    def __call__(self, allocation: dict[str, dict[str, int]], rng: np.random.Generator) -> float:
        frame = self.frame(tuple(share["priority"] for share in allocation.values()))
        return self.simulation.cost(self.simulation.run(frame.slots, rng))

    def frame(self, points: tuple[int, ...]) -> Frame:
        if points not in self.frames:
            draft = self.planner.draft
            favour = 2.0 ** ((np.array(points)[self.groups] - USUAL_POINTS) / POINTS_TO_DOUBLE)
            effort = round(REVISION_TRIES * tries(draft))
            cells = self.planner.revised(draft, favour, effort, REVISION_HEAT)
            self.frames[points] = Frame(len(favour), tuple(cells))
        return self.frames[points]


def _groups(planner: Planner) -> np.ndarray:
    """Up to six kinds of link: near the sink or far, and lightly, fairly or heavily loaded."""
    routes, busy = planner.routes, np.flatnonzero(planner.least)
    kinds = np.arange(len(busy))
    if len(busy) > 6:
        hops, load = routes.hops[busy], routes.load[busy].round(9)
        tiers = np.searchsorted(np.quantile(load, [0.5, 0.8]), load)
        kinds = 3 * (hops > min(np.median(hops), hops.max() - 1)) + tiers
    groups = np.zeros(len(routes), dtype=int)
    groups[busy] = np.unique(kinds, return_inverse=True)[1]
    return groups
