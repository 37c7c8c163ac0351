"""The shares of one class that are worth considering, and how far apart they are."""

from functools import cache
from itertools import combinations, product

import numpy as np

from allocator.methods.gaussian_process.record import Point
from allocator.space import Array, Space

SMALL_GRID = 128  # a grid of up to so many shares is considered whole
SIGNIFICANT_BITS = 6  # of a share that is run


def step_sizes(space: Space) -> Array:
    """The least move of each type: one unit, or a power of two so that sums stay exact."""
    fine = 2.0 ** np.floor(np.log2(np.maximum(typical_widths(space), 1e-300) / 4096))
    return np.where(space.divisible, fine, np.maximum(fine, 1))


def typical_widths(space: Space) -> Array:
    """How much of each type a class holds above its minimum, on average."""
    free = (space.upper > space.lower)[: space.classes].sum(0)
    width = (space.totals - space.lower.sum(0)) / np.maximum(free, 1)
    return np.where(space.divisible & (width > 0), width, np.maximum(width, 1))


class Grid:
    """One class's bounds and scale. Plans stay a whole number of steps from the start."""

    def __init__(self, space: Space, row: int, step: Array, typical: Array) -> None:
        self.lower, self.upper, self.start = space.lower[row], space.upper[row], space.start[row]
        self.step = step
        span = self.upper - self.lower
        width = np.minimum(np.maximum(typical, self.start - self.lower), 0.6 * span)
        self.width = np.maximum(width, step)
        self.size = float(np.prod(np.floor(span / step) + 1))
        self._least = np.ceil((self.lower - self.start) / step) * step + self.start
        self._most = np.floor((self.upper - self.start) / step) * step + self.start

    def linear(self, shares: Array) -> Array:
        return (shares - self.start) / self.width

    def relative(self, shares: Array) -> Array:
        """Coordinates in which a unit counts for less the more a class already holds."""
        offset = self.width / 2 - self.lower
        return np.log((shares + offset) / (self.start + offset))

    def inside(self, shares: Array) -> Array:
        """The nearest shares that a plan can reach."""
        steps = np.round((shares - self.start) / self.step)
        return np.clip(self.start + steps * self.step, self._least, self._most)

    def snap(self, shares: Array) -> Array:
        """Large amounts to a few significant digits, so that runs pile up on the same shares."""
        above = (shares - self.lower) / self.step
        if above.max() < 2**SIGNIFICANT_BITS:
            return shares
        grain = self.step * 2.0 ** np.maximum(np.frexp(above)[1] - SIGNIFICANT_BITS, 0)
        return self.inside(self.start + np.round((shares - self.start) / grain) * grain)

    def neighbours(self, share: Array) -> Array:
        return distinct(self.inside(share + _near_steps(len(share)) * self.step))

    def whole(self) -> Array:
        counts = np.round((self._most - self._least) / self.step).astype(int) + 1
        return self._least + np.indices(counts).reshape(len(counts), -1).T * self.step

    def menu(self, share: Array, known: Array, rng: np.random.Generator) -> Array:
        """The options of a class that holds `share`, which comes first."""
        if self.size <= SMALL_GRID:
            return distinct(np.vstack([share, self.whole()]))
        types = len(share)
        # Far beyond the shares that were run, a curve says nothing: go there by stages.
        edge = self.lower + 2 * np.maximum(np.maximum(known.max(0), share) - self.lower, self.width)
        rungs = _rungs(int(((edge - self.lower) / self.step).max()).bit_length(), types)
        ladder = (rungs[:, None, None] * np.diag(self.step)).reshape(-1, types)
        scale = np.exp(rng.uniform(-2.5 if self.size < 1e5 else -5, 0.3, (16 * types - 16, 1)))
        scattered = rng.normal(size=(len(scale), types)) * scale * self.width
        moves = np.vstack([_near_steps(types) * self.step, ladder, scattered])
        options = np.vstack([np.minimum(share + moves, edge), known, self.start, self.lower])
        return distinct(self.inside(options))


def distinct(shares: Array) -> Array:
    """The distinct rows, in order of first appearance."""
    order = np.lexsort(shares.T)
    ranked = shares[order]
    first = np.concatenate([[True], (ranked[1:] != ranked[:-1]).any(1)])
    return shares[np.sort(order[first])]


def points(shares: Array) -> list[Point]:
    return list(map(tuple, shares.tolist()))


@cache
def _near_steps(types: int) -> Array:
    """Staying, then a step up or down in any types at once (in any two, where there are many)."""
    if types <= 4:
        return np.array(list(product((0.0, 1.0, -1.0), repeat=types)))
    axes = np.vstack([np.eye(types), -np.eye(types)])
    together = [np.ones(types), -np.ones(types)]
    return np.vstack([np.zeros(types), axes, together, *map(sum, combinations(axes, 2))])


@cache
def _rungs(bits: int, types: int) -> Array:
    """Distances along one type, up and down: every near one, then ever sparser."""
    digits = range(1, 16 if types == 1 else 4)
    upward = np.unique([digit * 2.0**power for digit in digits for power in range(bits)])
    return np.concatenate([upward, -upward])
