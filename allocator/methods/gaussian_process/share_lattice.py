"""The shares that one class may hold, and the coordinates in which they are compared.

Notation; each has shape (types,), and arithmetic is by element:
    x         a share          lo, hi   its bounds          x0   the start
    h         the step: plans lie on the lattice x0 + h * integers
    w         the width: the average holding above the minimum, or x0 - lo if that is more

    z(x) = (x - x0) / w                                                 linear coordinates
    u(x) = log((x - lo + LOG_OFFSET w) / (x0 - lo + LOG_OFFSET w))      log coordinates

Where a total is free, the start may be far from the answer. Then w and the x0 of the coordinates
are taken from the incumbent instead.
"""

from copy import copy
from functools import cache
from itertools import combinations, product

import numpy as np

from allocator.methods.gaussian_process import gp_constants as c
from allocator.space import Array, Space

Point = tuple[float, ...]  # a share, as a key


def typical_widths(space: Space) -> Array:
    """How much of each type a class holds above its minimum, on average."""
    free = (space.upper > space.lower)[: space.classes].sum(0)
    width = (space.usual_totals - space.lower.sum(0)) / np.maximum(free, 1)
    return np.where(space.divisible & (width > 0), width, np.maximum(width, 1))


class Lattice:
    """One class's shares. Methods take and give arrays of shape (shares, types)."""

    def __init__(self, space: Space, row: int, typical: Array) -> None:
        self._divisible = space.divisible
        self.step = self._step_for(typical)
        self._bound(space.lower[row], space.upper[row], space.start[row])
        self.centre, self.width = self.start, np.maximum(typical, self.start - self.lower)

    def _step_for(self, typical: Array) -> Array:
        fine = 2.0 ** np.floor(np.log2(typical / c.STEPS_PER_WIDTH))  # so that sums stay exact
        return np.where(self._divisible, fine, np.maximum(fine, 1))

    def _bound(self, lower: Array, upper: Array, start: Array) -> None:
        self.lower, self.upper, self.start = lower, upper, start
        step = self.step
        self.size = float(np.prod(np.floor((self.upper - self.lower) / step) + 1))
        self._least = np.ceil((self.lower - self.start) / step) * step + self.start
        self._most = np.floor((self.upper - self.start) / step) * step + self.start

    def within(self, space: Space, row: int) -> "Lattice":
        """The same steps, from another start and within other bounds. It is for listing options."""
        other = copy(self)
        other._bound(space.lower[row], space.upper[row], space.start[row])
        return other

    def around(self, share: Array, typical: Array) -> "Lattice":
        """In coordinates that suit this share, and with finer steps if it needs them."""
        moved = copy(self)
        moved.step = np.minimum(self.step, self._step_for(typical))
        moved._bound(self.lower, self.upper, self.start)
        moved.centre, moved.width = share, np.maximum(typical, share - self.lower)
        return moved

    def linear_coordinates(self, shares: Array) -> Array:
        return (shares - self.centre) / self.width

    def log_coordinates(self, shares: Array) -> Array:
        """A unit counts for less the more a class already holds."""
        offset = c.LOG_OFFSET * self.width - self.lower
        return np.log((shares + offset) / (self.centre + offset))

    def nearest(self, shares: Array) -> Array:
        steps = np.round((shares - self.start) / self.step)
        return np.clip(self.start + steps * self.step, self._least, self._most)

    def coarsen(self, shares: Array) -> Array:
        """The shares that are run in place of these: large amounts to a few significant bits."""
        above = (shares - self.lower) / self.step
        if above.max() < 2**c.SIGNIFICANT_BITS:
            return shares
        grain = self.step * 2.0 ** np.maximum(np.frexp(above)[1] - c.SIGNIFICANT_BITS, 0)
        return self.nearest(self.start + np.round((shares - self.start) / grain) * grain)

    def neighbours(self, share: Array) -> Array:
        return distinct(self.nearest(share + _unit_moves(len(share)) * self.step))

    def all_shares(self) -> Array:
        counts = np.round((self._most - self._least) / self.step).astype(int) + 1
        return self._least + np.indices(counts).reshape(len(counts), -1).T * self.step

    def options(
        self, share: Array, run: Array, rng: np.random.Generator, small: float = c.SMALL_LATTICE
    ) -> Array:
        """The shares that a class may move to from `share`, which comes first."""
        if self.size <= small:
            return distinct(np.vstack([share, self.all_shares()]))
        types = len(share)
        explored = np.maximum(np.maximum(run.max(0), share) - self.lower, self.width)
        edge = self.lower + c.MAX_EXTRAPOLATION * explored
        lengths = _ladder(int(((edge - self.lower) / self.step).max()).bit_length(), types)
        ladder = (lengths[:, None, None] * np.diag(self.step)).reshape(-1, types)
        low, high = c.RANDOM_LOG_LENGTHS if self.size < c.FINE_LATTICE else c.FINE_LOG_LENGTHS
        scale = np.exp(rng.uniform(low, high, (c.RANDOM_MOVES * (types - 1), 1)))
        scattered = rng.normal(size=(len(scale), types)) * scale * self.width
        moves = np.vstack([_unit_moves(types) * self.step, ladder, scattered])
        options = np.vstack([np.minimum(share + moves, edge), run, self.start, self.lower])
        return distinct(self.nearest(options))


def distinct(shares: Array) -> Array:
    """The distinct rows, in order of first appearance."""
    order = np.lexsort(shares.T)
    ranked = shares[order]
    first = np.concatenate([[True], (ranked[1:] != ranked[:-1]).any(1)])
    return shares[np.sort(order[first])]


def points(shares: Array) -> list[Point]:
    return list(map(tuple, shares.tolist()))


@cache
def _unit_moves(types: int) -> Array:
    """Staying, then a step up or down in any types at once (in any two, where there are many)."""
    if types <= c.MAX_JOINT_TYPES:
        return np.array(list(product((0.0, 1.0, -1.0), repeat=types)))
    axes = np.vstack([np.eye(types), -np.eye(types)])
    together = [np.ones(types), -np.ones(types)]
    return np.vstack([np.zeros(types), axes, together, *map(sum, combinations(axes, 2))])


@cache
def _ladder(bits: int, types: int) -> Array:
    """Distances along one type, up and down: every near one, then ever sparser."""
    digits = range(1, c.LADDER_DIGITS[types > 1] + 1)
    upward = np.unique([digit * 2.0**power for digit in digits for power in range(bits)])
    return np.concatenate([upward, -upward])
