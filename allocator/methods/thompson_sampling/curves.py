"""The pieces that each class's cost curve is built from."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from allocator.methods.thompson_sampling.grid import Grid
from allocator.space import Array

SLOPE, DECAY, BOWL, KINK, STEP = KINDS = range(5)
MOST_TYPES_PAIRED = 3


def directions(types: int, detailed: bool) -> Array:
    """Each type alone, all together (substitutes), and one against another (complements)."""
    axes = np.eye(types)
    together = [axes.mean(0)] if types > 1 else []
    paired = detailed and types <= MOST_TYPES_PAIRED
    against = [(a - b) / 2 for a, b in combinations(axes, 2)] if paired else []
    return np.array([*axes, *together, *against])


class Curves:
    """Features of each row's share. With positive weights they add up to diminishing returns.

    Along each direction there is a smooth decay, a bowl, and a kink at each knot; each type has
    also a slope, and a step down between knots. Knots crowd around the current plan. The pieces
    are scaled so that, with equal weights, no move from the start gains anything.
    """

    def __init__(
        self, grid: Grid, directions: Array, knots: int, centre: Array, spread: Array, seen: Array
    ) -> None:
        self.grid, self.directions = grid, directions
        types = grid.space.types
        self._opposed = directions.min(1) < 0
        self.knots = self._place(knots, centre, spread, seen)
        # A kink carries the fall in slope since the knot before. The first has none before it,
        # and stands instead for all the kinks beyond the last.
        fall = _fall(self.knots)
        self._mass = -np.diff(fall, axis=-1, prepend=fall[..., :1])
        self._rest = fall[..., -1] * ~self._opposed
        widths = np.diff(self.knots[:, :types], axis=-1)
        self._per_width = np.divide(1, widths, out=np.zeros(widths.shape), where=widths > 0)
        self._drop = widths * fall[:, :types, 1:]

        self.kind, self.along = _layout(types, len(directions), knots)
        self._scale = (grid.size / grid.share * grid.free @ np.abs(directions).T)[:, self.along]
        if grid.space.has_reserve:  # it has no cost of its own: its slope is the types' price
            self._scale[-1] *= 4 * (self.kind == SLOPE)
        self._origin = np.zeros(self._scale.shape)
        self._origin = self(centre)

    def __call__(self, plans: Array) -> Array:
        """From (..., row, type) to (..., row, feature); zero at the centre."""
        z, types = self._project(plans), self.grid.space.types
        below = np.maximum(self.knots - z[..., None], 0)
        kinks = (below + self._opposed[:, None] * z[..., None] / 2) * self._mass
        kinks[..., 0] = -z * self._rest
        steps = np.diff(below[..., :types, :], axis=-1) * (self._per_width * self._drop)
        flat = (*z.shape[:-1], -1)
        parts = [z[..., :types], self._bend(z), z * z / 2, kinks.reshape(flat), steps.reshape(flat)]
        return np.concatenate(parts, axis=-1) * self._scale - self._origin

    def weighted(self, weights: Array) -> Callable[[Array], Array]:
        """A quick way to weigh the features by (draw, row, feature), but for a constant.

        The function takes shares as (draw, row, option, type) and gives (draw, row, option).
        """
        types, lead = self.grid.space.types, weights.shape[:2]
        weights = weights * self._scale
        slope, decay, bowl, kinks, steps = (weights[..., self.kind == kind] for kind in KINDS)
        kinks = kinks.reshape(*lead, *self.knots.shape[1:])
        steps = steps.reshape(*lead, types, -1) * self._per_width * self._drop
        hinges = kinks * self._mass
        linear = self._opposed * hinges.sum(-1) / 2 - kinks[..., 0] * self._rest
        linear[..., :types] += slope
        hinges[..., :types, 1:] += steps
        hinges[..., :types, :-1] -= steps
        smooth = np.concatenate([linear, decay, bowl / 2], axis=-1)[..., None]
        start, size = self.grid.space.start[:, None], self.grid.size[:, None]
        knots = self.knots.reshape(lead[1], 1, -1)
        spread = np.repeat(self.directions.T, self.knots.shape[2], axis=1)

        def cost(shares: Array) -> Array:
            scaled = ((shares - start) / size).reshape(-1, types)
            z = (scaled @ self.directions.T).reshape(*shares.shape[:3], -1)
            below = (scaled @ spread).reshape(*shares.shape[:3], -1)
            np.maximum(np.subtract(knots, below, out=below), 0, out=below)
            curved = np.concatenate([z, self._bend(z), z * z], axis=-1) @ smooth
            return (curved + below @ hinges.reshape(*lead, -1, 1))[..., 0]

        return cost

    def _bend(self, z: Array) -> Array:
        """The curve whose steepness is `_fall`; between opposed types, a rounded V."""
        above = np.maximum(z, 0)
        below = z - above
        bend = below * (below - 1) - above / (1 + above)
        bend[..., self._opposed] = np.sqrt(z[..., self._opposed] ** 2 + 0.04)
        return bend

    def counterparts(self, older: "Curves") -> NDArray[np.intp]:
        """For each (row, feature), the older feature most like it."""
        rows, count, knots = self.knots.shape
        types = self.grid.space.types
        nearest = np.abs(self.knots[..., None] - older.knots[..., None, :]).argmin(-1)
        smooth = types + 2 * count
        kinks = smooth + knots * np.arange(count)[:, None] + nearest
        steps = smooth + knots * count + (knots - 1) * np.arange(types)[:, None]
        steps = steps + np.maximum(nearest[:, :types, 1:] - 1, 0)
        first = np.tile(np.arange(smooth), (rows, 1))
        return np.hstack([first, kinks.reshape(rows, -1), steps.reshape(rows, -1)])

    def _project(self, plans: Array) -> Array:
        return (plans - self.grid.space.start) / self.grid.size @ self.directions.T

    def _place(self, count: int, centre: Array, spread: Array, seen: Array) -> Array:
        """Knots over the range seen, about evenly within `spread` of the centre, then wider."""
        grid, types = self.grid, self.grid.space.types
        middle, z = self._project(centre)[..., None], self._project(seen)
        near = (np.maximum(spread, 2 * grid.unit) / grid.size @ np.abs(self.directions).T)[
            ..., None
        ]
        low, high = z.min(0)[..., None], z.max(0)[..., None]
        first, last = np.arcsinh((low - middle) / near), np.arcsinh((high - middle) / near)
        pitch = np.maximum(last - first, 1e-9) / (count - 1)
        knots = middle + near * np.sinh((np.arange(count) + np.round(first / pitch)) * pitch)
        knots[..., :1], knots[..., -1:] = low, high
        size = grid.size[..., None]
        snapped = np.round(knots[:, :types] * size) / size
        knots[:, :types] = np.where(grid.space.divisible[:, None], knots[:, :types], snapped)
        return knots


def _layout(types: int, directions: int, knots: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The kind of each feature of a row, and the direction that it lies along."""
    each, axes = np.arange(directions), np.arange(types)
    along = [axes, each, each, np.repeat(each, knots), np.repeat(axes, knots - 1)]
    return np.repeat(KINDS, [len(part) for part in along]), np.concatenate(along)


def _fall(z: Array) -> Array:
    """How steeply a typical cost falls, `z` sizes above the start."""
    return np.where(z < 0, 1 - 2 * z, 1 / (1 + np.abs(z)) ** 2)
