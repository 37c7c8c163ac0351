"""Each link's number of slots, by the baselines' rules and by ours, and the frame they become."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allocator.models.radio import queueing
from allocator.models.radio.conflicts import Conflicts
from allocator.models.radio.inputs import Settings
from allocator.models.radio.network import Floats, Routes
from allocator.models.radio.occupancy import Cell
from allocator.models.radio.packing import Counts, Packer
from allocator.models.radio.placement import Placer, spread

TRIES_PER_CELL = 180
TRIES_PER_LINK = 2_100
MOST_TRIES = 150_000
MOST_LOAD = 0.95


@dataclass(frozen=True)
class Frame:
    """Who sends in which slot on which channel."""

    links: int
    cells: tuple[Cell, ...]

    @cached_property
    def slots(self) -> dict[int, list[int]]:
        """Each link's slots, in order."""
        found: dict[int, list[int]] = {link: [] for link in range(self.links)}
        for link, slot, _ in sorted(self.cells):
            found[link].append(slot)
        return found

    @property
    def counts(self) -> Counts:
        return tuple(map(len, self.slots.values()))


class Planner:
    """Nothing here depends on a seed, so the same counts always become the same frame.

    Attributes:
        least: One slot for each link that has packets to carry.
    """

    def __init__(self, routes: Routes, conflicts: Conflicts, settings: Settings) -> None:
        self.routes, self.settings = routes, settings
        self.packer = Packer(conflicts, routes.hops, settings.channels)
        self.placer = Placer(routes, conflicts, settings)
        self.least: Counts = tuple((routes.load > 0).astype(int).tolist())
        self._frames: dict[Counts, Frame] = {}

    @cached_property
    def is_cell(self) -> bool:
        """Whether every packet goes one hop, and no two nodes can send at once."""
        busy = np.flatnonzero(self.least)
        alone = max(self.packer.demands(self.least)) == len(busy)
        return alone and bool((self.routes.hops[busy] == 1).all())

    def frame(self, counts: Counts, known: list[Cell] | None = None) -> Frame | None:
        """None if the counts were not found to fit. `known` is a packing to fall back on."""
        if counts not in self._frames:
            cells = self.packer.pack(counts, self.settings.slots)
            if cells is None and (cells := known) is None:
                return None
            missed = queueing.missed(self.routes, self.settings, counts)
            cells = self.placer.anneal(spread(cells, self.settings.slots), missed, tries(cells))
            self._frames[counts] = Frame(len(counts), tuple(cells))
        return self._frames[counts]

    def nearest_frame(self, counts: Counts) -> Frame:
        """A frame that `frame` will give again from its counts."""
        frame = self.frame(self.packer.trimmed(counts, self.settings.slots))
        assert frame is not None
        return frame

    def filled(self, weights: Floats) -> list[Cell]:
        """Each further slot goes to the link with the most weight for each slot that it has."""
        return self._granted(weights[:, None] / np.arange(1, self.settings.slots))

    def in_proportion(self, weights: Floats) -> Frame:
        cells = self.filled(weights)
        frame = self.frame(self.counts(cells), cells)
        assert frame is not None
        return frame

    @cached_property
    def load(self) -> float:
        """The share of the slots that the traffic needs, where they are scarcest."""
        needed = queueing.needed_slots(self.routes, self.settings).tolist()
        return max(self.packer.demands(needed)) / self.settings.slots

    @cached_property
    def _bearable(self) -> Routes:
        """A mesh's traffic, thinned until it fits.

        The approximation takes links one by one, so past capacity it would give slots to packets
        that the next hop only drops.
        """
        if self.is_cell or self.load <= MOST_LOAD:
            return self.routes
        thinned = [
            replace(own, packets_per_second=own.packets_per_second * MOST_LOAD / self.load)
            for own in self.routes.traffic
        ]
        return replace(self.routes, traffic=tuple(thinned))

    @cached_property
    def gains(self) -> Floats:
        return queueing.gains(self._bearable, self.settings)

    @cached_property
    def draft(self) -> list[Cell]:
        """The best plan by the approximation, with an order that suits it."""
        slots = self.settings.slots
        if slots == 1:
            return self.filled(np.ones(len(self.routes)))
        multipliers = queueing.lagrange_multipliers(
            self.gains, self.packer, np.array(self.least, float), slots
        )
        cells = spread(self._granted(self.gains / multipliers[:, None]), slots)
        if self.is_cell:
            return cells
        return self.revised(cells, np.ones(len(multipliers)), tries(cells), 0.5)

    def revised(self, cells: list[Cell], favour: Floats, tries: int, heat: float) -> list[Cell]:
        """Change the counts and the order together, with each link's gains scaled by `favour`."""
        missed = queueing.missed(self._bearable, self.settings, self.counts(cells))
        reckoned = queueing.gains_in_waiting(self._bearable, self.settings, missed)
        return self.placer.anneal(
            cells, missed, tries, heat, self.gains * favour[:, None] - reckoned
        )

    def counts(self, cells: list[Cell]) -> Counts:
        return Frame(len(self.routes), tuple(cells)).counts

    def _granted(self, priority: Floats) -> list[Cell]:
        """`priority` has a row for each link, and a column for its second, third, ... slot."""
        busy = np.flatnonzero(self.least)
        order = np.argsort(-priority[busy], axis=None, kind="stable")
        claims = busy[order // max(priority.shape[1], 1)].tolist()
        return self.packer.fill(self.least, claims, self.settings.slots)


def tries(cells: list[Cell]) -> int:
    links = len({link for link, _, _ in cells})
    return min(TRIES_PER_CELL * len(cells), TRIES_PER_LINK * links, MOST_TRIES)
