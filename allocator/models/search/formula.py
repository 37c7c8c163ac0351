"""Probability of success by the exponential detection formula, for a still or moving subject.

A plan is an array of teams by period t, segment j and resource type k. q[t, j], a `miss`, is the
chance that the search there overlooks a subject who is there (see `detection`). M is the subject's
transition matrix, and products of vectors are entry by entry:

    present[0] = POA,    present[t + 1] = (present[t] q[t]) M
    escaping[last] = 1,  escaping[t] = 1 - M (1 - q[t + 1] escaping[t + 1])
    POS = sum over t and j of present[t, j] (1 - q[t, j])

POS is linear in each q[t, j], with slope -present[t, j] escaping[t, j]: minus the weight of Brown,
"Optimal Search for a Moving Target in Discrete Time and Space".
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from allocator.models.search.detection import Detection, Flags, Floats, Ints

ANYWHERE = -1


@dataclass(frozen=True, eq=False)
class MoveLimit:
    """Where the teams of one type can get to from one period to the next.

    Attributes:
        reach: Row i marks the segments within reach of segment i, itself included.
        starts: The segment that each team sets out from, or `ANYWHERE`.
    """

    reach: sparse.csr_array
    starts: Ints

    def within_reach(self, positions: Ints) -> Flags:
        """A row per position, marking the segments that a team there can go to."""
        marks = np.zeros((len(positions), self.reach.shape[0]), dtype=bool)
        ends, targets = self.reach.indptr, self.reach.indices
        for row, j in zip(marks, positions.tolist(), strict=True):
            row[slice(None) if j == ANYWHERE else targets[ends[j] : ends[j + 1]]] = True
        return marks


@dataclass(frozen=True, eq=False)
class Formula:
    """A search problem as arrays.

    Attributes:
        poa: By segment, in the first period.
        cap: The most teams, by segment and type.
        counts: The teams on duty, by period and type.
        limits: By type; None where teams may go anywhere.
        motion: From segment (row) to segment (column). What a row lacks of 1 leaves the map.
    """

    poa: Floats
    detection: Detection
    cap: Ints
    counts: Ints
    limits: tuple[MoveLimit | None, ...]
    motion: sparse.csr_array | None = None

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.counts), len(self.poa), len(self.limits)

    @property
    def rate(self) -> Floats:
        return self.detection.rate

    @cached_property
    def placeable(self) -> Ints:
        """The teams on duty that the caps leave room for."""
        return np.minimum(self.counts, self.cap.sum(0))

    @cached_property
    def _arrivals(self) -> sparse.csr_array | None:
        return None if self.motion is None else self.motion.T.tocsr()

    def miss(self, plan: Ints | Floats) -> Floats:
        return self.detection.miss(plan)

    def moved(self, poa: Floats) -> Floats:
        """Where that probability is one period later."""
        return poa if self._arrivals is None else self._arrivals @ poa

    def present(self, miss: Floats) -> Floats:
        """The chance of being in each segment in each period, and not found before it."""
        chance = np.empty_like(miss)
        chance[0] = self.poa
        for t in range(1, len(miss)):
            chance[t] = self.moved(chance[t - 1] * miss[t - 1])
        return chance

    def escaping(self, miss: Floats) -> Floats:
        """The chance that a subject in each segment and period is not found in a later one."""
        found = np.zeros_like(miss)
        for t in range(len(miss) - 1, 0, -1):
            from_then = 1 - miss[t] * (1 - found[t])
            found[t - 1] = from_then if self.motion is None else self.motion @ from_then
        return 1 - found

    def weights(self, miss: Floats) -> Floats:
        """Brown's weights: the chance of being there then, and missed in all other periods."""
        return self.present(miss) * self.escaping(miss)

    def sweep(self, plan: Any, later: Floats | None = None) -> Iterator[tuple[int, Any, Floats]]:
        """Brown's pass: each period, its teams to change in place, and its weights by then.

        `later` stands in for `escaping`. Without it there is no look ahead.
        """
        present = self.poa
        for t, teams in enumerate(plan):
            yield t, teams, present if later is None else present * later[t]
            present = self.moved(present * self.miss(teams))

    def pos(self, plan: Ints | Floats) -> float:
        return self.found(self.miss(plan))

    def found(self, miss: Floats) -> float:
        return float((self.present(miss) * (1 - miss)).sum())
