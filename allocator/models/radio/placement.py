"""Spread each link's slots out and order them along the routes, by simulated annealing.

The energy is the waiting W of `waits`, less the `gains` of the slots held. Move i of n is taken
if it raises the energy by at most T E, for a standard exponential E (Metropolis's rule), with

    T = heat HEAT (W at the start / cells) (1 - i / (n - 1))^2
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from allocator.models.radio.conflicts import Conflicts
from allocator.models.radio.inputs import Settings
from allocator.models.radio.network import Floats, Routes
from allocator.models.radio.occupancy import Cell
from allocator.models.radio.slot_moves import SlotGrid
from allocator.models.radio.waits import Waits

GOLDEN = (math.sqrt(5) - 1) / 2
HEAT = 0.5  # the first temperature, as a share of the waiting for each cell
SEIZING = 0.5  # the share of moves that change the numbers of slots, where they may change


def spread(cells: list[Cell], slots: int) -> list[Cell]:
    """Shuffle whole slots by the golden ratio, which scatters any run of them nearly evenly."""
    place = np.argsort(np.argsort(np.arange(slots) * GOLDEN % 1)).tolist()
    return [(link, place[slot], channel) for link, slot, channel in cells]


@dataclass(frozen=True, eq=False)
class Placer:
    """The same arguments always give the same frame."""

    routes: Routes
    conflicts: Conflicts
    settings: Settings

    def anneal(
        self,
        cells: list[Cell],
        missed: Floats,
        tries: int,
        heat: float = 1.0,
        gains: Floats | None = None,
    ) -> list[Cell]:
        """A frame with less waiting.

        Args:
            missed: The share of each link's packets that do not get through in its next slot.
            heat: 1 forgets the given order; a small value keeps it.
            gains: What else each link (rows) saves by its second, third, ... slot. With them,
                the numbers of slots may change too.
        """
        length = self.settings.slots
        grid = SlotGrid(cells, length, self.settings.channels, self.conflicts)
        waits = Waits(cells, length, self.routes, missed)
        saved = [] if gains is None else gains.tolist()
        for link, which, where, kind, limit in _draws(cells, tries, HEAT * heat * waits.total):
            own = waits.slots[link]
            here = own[int(which * len(own))]
            offset = (2 * where - 1) * length / len(own)
            there = (here + int(offset) + (1 if offset > 0 else -1)) % length
            if there in grid.channel[link]:
                continue
            seizing = bool(saved) and kind < SEIZING
            move = grid.seize(link, there, which) if seizing else grid.exchange(link, here, there)
            if move is None:
                continue
            if seizing:
                limit += sum(saved[i][len(waits.slots[i]) - 1] for i, _, _ in move[0])
                limit -= sum(saved[i][len(waits.slots[i]) - 2] for i, _, _ in move[1])
            if waits.change(*move) <= limit:
                grid.apply(*move)
            else:
                waits.revert(*move)
        return grid.cells


def _draws(
    cells: list[Cell], tries: int, heat: float
) -> Iterator[tuple[int, float, float, float, float]]:
    """For each try: a link, three uniform numbers, and the rise in cost that it may bring."""
    if not cells:
        return
    rng = np.random.default_rng(0)
    odds = np.sqrt(np.bincount([link for link, _, _ in cells]))
    links = rng.choice(len(odds), tries, p=odds / odds.sum())
    limits = rng.exponential(size=tries) * np.linspace(1, 0, tries) ** 2 * heat / len(cells)
    yield from zip(links.tolist(), *rng.random((3, tries)).tolist(), limits.tolist(), strict=True)
