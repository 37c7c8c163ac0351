"""Distances, steps and neighbours among the feasible allocations."""

from collections.abc import Iterable
from itertools import product

import numpy as np
from numpy.typing import NDArray

from allocator.space import Array, Space

FINEST = 1e-5  # of a mean share: the least amount of a divisible type worth moving


class Grid:
    """A space, and the natural size of each of its entries."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.free = space.upper > space.lower
        self.dimensions = int(np.maximum(self.free.sum(0) - 1, 0).sum())
        share = (space.totals - space.lower.sum(0)) / np.maximum(self.free.sum(0), 1)
        self.unit = np.where(space.divisible & (share > 0), FINEST * share, 1.0)
        self.share = np.maximum(share, self.unit)
        self.size = self.sizes(space.start)

    def sizes(self, plan: Array) -> Array:
        """The change that would be a large one for each entry of a plan."""
        wanted = 0.6 * (plan - self.space.lower) + 0.4 * self.share
        return np.maximum(np.minimum(wanted, self.space.upper - self.space.lower), self.unit)

    def whole(self, amounts: Array) -> Array:
        """Amounts, with types on the last axis, rounded where their type is whole."""
        return np.where(self.space.divisible, amounts, np.round(amounts))

    def box(self, centre: Array, reach: Array | float) -> tuple[Array, Array]:
        """Bounds within `reach` sizes of the centre, and at least one unit."""
        radius = np.maximum(self.whole(reach * self.sizes(centre)), self.unit)
        if self.space.has_reserve:
            radius[..., -1, :] = self.space.totals
        return (
            np.maximum(centre - radius, self.space.lower),
            np.minimum(centre + radius, self.space.upper),
        )

    def every_plan(self, most: int) -> Array | None:
        """All feasible allocations, or None if there are more than `most`."""
        space = self.space
        if (self.free & space.divisible).any() or self.dimensions >= most:
            return None
        columns = []
        for total, lower, upper in zip(space.totals, space.lower.T, space.upper.T, strict=True):
            splits = _splits(round(total - lower.sum()), (upper - lower).astype(int), most)
            if splits is None:
                return None
            columns.append(lower + splits)
            most //= len(splits)
        return np.array(list(product(*columns))).transpose(0, 2, 1)


def _splits(total: int, room: NDArray[np.int_], most: int) -> Array | None:
    """Every way to put `total` units into places with the given room."""
    splits = np.zeros((1, len(room)), dtype=int)
    for j in np.flatnonzero(room):
        left = total - splits.sum(1)
        least = np.maximum(left - room[j + 1 :].sum(), 0)
        counts = np.minimum(left, room[j]) - least + 1
        if counts.sum() > most:
            return None
        splits = np.repeat(splits, counts, axis=0)
        splits[:, j] = np.concatenate(
            [a + np.arange(n) for a, n in zip(least, counts, strict=True)]
        )
    return splits.astype(float)


def key(plan: Array) -> bytes:
    return (plan + 0.0).tobytes()  # adding zero turns -0.0 into 0.0


def distinct(plans: Iterable[Array]) -> list[Array]:
    return list({key(plan): plan for plan in plans}.values())
