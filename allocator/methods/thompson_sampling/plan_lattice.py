"""The geometry of the feasible allocations: scales, trust regions, and the list of them all.

    x        (row, type)  a plan, between the bounds `lower` and `upper`
    share    (type,)      the mean amount above `lower`, over the entries that can move
    unit     (type,)      the least move: 1, or RESOLUTION * share if the type is divisible
    s(x)     (row, type)  the scale: what would be a large change of each entry

    s(x) = max(min(w (x - lower) + (1 - w) share, upper - lower), unit),  w = OWN_SHARE_WEIGHT

A free total counts as what the start hands out, unless that is nothing above `lower`.
`scale` is s(start). `dimensions` counts the entries that can move, less one for each type's total.
"""

from collections.abc import Iterable
from itertools import product

import numpy as np
from numpy.typing import NDArray

from allocator.methods.hazards.tally import key
from allocator.methods.thompson_sampling import ts_constants as c
from allocator.space import Array, Space, dimensions

Index = NDArray[np.intp]
Mask = NDArray[np.bool_]
Box = tuple[Array, Array]


class PlanLattice:
    def __init__(self, space: Space) -> None:
        self.space = space
        self.free = space.upper > space.lower
        self.dimensions = dimensions(space)
        least = space.lower.sum(0)
        totals = np.where(space.usual_totals > least, space.usual_totals, space.totals)
        share = (totals - least) / np.maximum(self.free.sum(0), 1)
        self.unit = np.where(space.divisible & (share > 0), c.RESOLUTION * share, 1.0)
        self.share = np.maximum(share, self.unit)
        self.scale = self.scales(space.start)

    def scales(self, plan: Array) -> Array:
        own = c.OWN_SHARE_WEIGHT
        wanted = own * (plan - self.space.lower) + (1 - own) * self.share
        if self.space.has_reserve:  # what a free total leaves is no guide to a large change
            wanted[-1] = np.where(self.space.free, self.share, wanted[-1])
        return np.maximum(np.minimum(wanted, self.space.upper - self.space.lower), self.unit)

    def whole(self, amounts: Array) -> Array:
        """Amounts, with types on the last axis, rounded where their type is whole."""
        return np.where(self.space.divisible, amounts, np.round(amounts))

    def box(self, incumbent: Array, radius: Array | float) -> Box:
        """The trust region: within `radius` scales of the incumbent, and at least one unit."""
        half = np.maximum(self.whole(radius * self.scales(incumbent)), self.unit)
        if self.space.has_reserve:
            half[..., -1, :] = self.space.totals
        lower, upper = self.space.lower, self.space.upper
        return np.maximum(incumbent - half, lower), np.minimum(incumbent + half, upper)

    def all_plans(self, most: int) -> Array | None:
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


def _splits(total: int, room: Index, most: int) -> Array | None:
    """Every way to put `total` units into places with the given room."""
    splits = np.zeros((1, len(room)), dtype=int)
    for j in np.flatnonzero(room):
        left = total - splits.sum(1)
        least = np.maximum(left - room[j + 1 :].sum(), 0)
        counts = np.minimum(left, room[j]) - least + 1
        if counts.sum() > most:
            return None
        splits = np.repeat(splits, counts, axis=0)
        splits[:, j] = np.concatenate(list(map(np.arange, least, least + counts)))
    return splits.astype(float)


def distinct(plans: Iterable[Array]) -> list[Array]:
    return list({key(plan): plan for plan in plans}.values())
