"""The basis functions of each row's cost. With positive weights, returns diminish.

    v     (direction, type)       each type alone (an axis), the types' mean, and contrasts
    z     (row, direction)        v . (x - start) / scale, for a plan x
    t     (row, direction, knot)  knots t[0] .. t[K-1], crowded around the incumbent
    g(z)  1 - 2z below 0, and 1 / (1 + z)^2 above: how steeply a typical cost falls

    kind       along  function                                     along a contrast
    LINEAR     axes   z
    DECAY      all    minus the integral of g from 0 to z          sqrt(z^2 + CONTRAST_ROUNDING)
    QUADRATIC  all    z^2 / 2                                      the same
    HINGE 0    all    -g(t[K-1]) z                                 0
    HINGE k    all    (g(t[k-1]) - g(t[k])) max(t[k] - z, 0)       |t[k] - z| / 2 for the max
    RAMP k     axes   g(t[k]) clip(t[k] - z, 0, t[k] - t[k-1])

With equal weights, the hinges, like the ramps, add up to a broken line that follows DECAY. Each
function is shifted to be zero at the incumbent, and multiplied by |v| . scale / share over the
entries that can move, so that with equal weights a unit is worth the same to every row at the
start. The reserve costs nothing, and has only LINEAR.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from allocator.methods.thompson_sampling import ts_constants as c
from allocator.methods.thompson_sampling.plan_lattice import Index, PlanLattice
from allocator.space import Array

LINEAR, DECAY, QUADRATIC, HINGE, RAMP = KINDS = range(5)


def directions(types: int, detailed: bool) -> Array:
    """Each type alone, all together (substitutes), and one against another (complements)."""
    axes = np.eye(types)
    together = [axes.mean(0)] if types > 1 else []
    paired = detailed and types <= c.MOST_TYPES_CONTRASTED
    against = [(a - b) / 2 for a, b in combinations(axes, 2)] if paired else []
    return np.array([*axes, *together, *against])


class Basis:
    """With k knots along the directions v. Each feature of a row has a `kind`, and lies `along`."""

    def __init__(
        self, lattice: PlanLattice, v: Array, k: int, incumbent: Array, spread: Array, seen: Array
    ) -> None:
        self.lattice, self.directions, types = lattice, v, lattice.space.types
        self.contrast = v.min(1) < 0
        self.knots = self._place_knots(k, incumbent, spread, seen)
        steepness = _steepness(self.knots)
        self._hinge_height = -np.diff(steepness, axis=-1, prepend=steepness[..., :1])
        self._tail_slope = steepness[..., -1] * ~self.contrast
        widths = np.diff(self.knots[:, :types], axis=-1)
        self._per_width = np.divide(1, widths, out=np.zeros(widths.shape), where=widths > 0)
        self._ramp_height = widths * steepness[:, :types, 1:]

        self.kind, self.along = _kinds(types, len(v), k)
        in_shares = lattice.scale / lattice.share * lattice.free
        self._factor = (in_shares @ np.abs(v).T)[:, self.along]
        if lattice.space.has_reserve:
            self._factor[-1] *= c.RESERVE_SLOPE * (self.kind == LINEAR)
        self._origin = np.zeros(self._factor.shape)
        self._origin = self(incumbent)

    def __call__(self, plans: Array) -> Array:
        """From (..., row, type) to (..., row, feature); zero at the incumbent."""
        z, types = self._project(plans), self.lattice.space.types
        below = np.maximum(self.knots - z[..., None], 0)
        hinges = (below + self.contrast[:, None] * z[..., None] / 2) * self._hinge_height
        hinges[..., 0] = -z * self._tail_slope
        ramps = np.diff(below[..., :types, :], axis=-1) * (self._per_width * self._ramp_height)
        flat = (*z.shape[:-1], -1)
        smooth = [z[..., :types], self._decay(z), z * z / 2]
        features = np.concatenate([*smooth, hinges.reshape(flat), ramps.reshape(flat)], axis=-1)
        return features * self._factor - self._origin

    def weighted(self, weights: Array) -> Callable[[Array], Array]:
        """A quick way to weigh the features by (draw, row, feature), but for a constant.

        The function takes shares as (draw, row, option, type) and gives (draw, row, option).
        """
        types, lead = self.lattice.space.types, weights.shape[:2]
        weights = weights * self._factor
        slope, decay, square, hinges, ramps = (weights[..., self.kind == kind] for kind in KINDS)
        hinges = hinges.reshape(*lead, *self.knots.shape[1:])
        ramps = ramps.reshape(*lead, types, -1) * self._per_width * self._ramp_height
        tail, hinges = hinges[..., 0] * self._tail_slope, hinges * self._hinge_height
        linear = self.contrast * hinges.sum(-1) / 2 - tail
        linear[..., :types] += slope
        hinges[..., :types, 1:] += ramps  # a ramp is the difference of two hinges
        hinges[..., :types, :-1] -= ramps
        smooth = np.concatenate([linear, decay, square / 2], axis=-1)[..., None]
        start, scale = self.lattice.space.start[:, None], self.lattice.scale[:, None]
        knots = self.knots.reshape(lead[1], 1, -1)
        to_knots = np.repeat(self.directions.T, self.knots.shape[2], axis=1)

        def cost(shares: Array) -> Array:
            scaled = ((shares - start) / scale).reshape(-1, types)
            z = (scaled @ self.directions.T).reshape(*shares.shape[:3], -1)
            below = (scaled @ to_knots).reshape(*shares.shape[:3], -1)
            np.maximum(np.subtract(knots, below, out=below), 0, out=below)
            curved = np.concatenate([z, self._decay(z), z * z], axis=-1) @ smooth
            return (curved + below @ hinges.reshape(*lead, -1, 1))[..., 0]

        return cost

    def _decay(self, z: Array) -> Array:
        above = np.maximum(z, 0)
        below = z - above
        decay = below * (below - 1) - above / (1 + above)
        decay[..., self.contrast] = np.sqrt(z[..., self.contrast] ** 2 + c.CONTRAST_ROUNDING)
        return decay

    def counterparts(self, older: "Basis") -> Index:
        """For each (row, feature), the older feature most like it."""
        rows, count, knots = self.knots.shape
        types = self.lattice.space.types
        nearest = np.abs(self.knots[..., None] - older.knots[..., None, :]).argmin(-1)
        smooth = types + 2 * count
        hinges = smooth + knots * np.arange(count)[:, None] + nearest
        ramps = smooth + knots * count + (knots - 1) * np.arange(types)[:, None]
        ramps = ramps + np.maximum(nearest[:, :types, 1:] - 1, 0)
        first = np.tile(np.arange(smooth), (rows, 1))
        return np.hstack([first, hinges.reshape(rows, -1), ramps.reshape(rows, -1)])

    def _project(self, plans: Array) -> Array:
        return (plans - self.lattice.space.start) / self.lattice.scale @ self.directions.T

    def _place_knots(self, count: int, incumbent: Array, spread: Array, seen: Array) -> Array:
        """Knots over the range seen, about evenly within `spread` of the incumbent, then wider."""
        lattice, types = self.lattice, self.lattice.space.types
        middle, z = self._project(incumbent)[..., None], self._project(seen)
        core = np.maximum(spread, c.KNOT_CORE * lattice.unit) / lattice.scale
        near = (core @ np.abs(self.directions).T)[..., None]
        low, high = z.min(0)[..., None], z.max(0)[..., None]
        first, last = np.arcsinh((low - middle) / near), np.arcsinh((high - middle) / near)
        pitch = np.maximum(last - first, c.LEAST_KNOT_SPAN) / (count - 1)
        knots = middle + near * np.sinh((np.arange(count) + np.round(first / pitch)) * pitch)
        knots[..., :1], knots[..., -1:] = low, high
        scale = lattice.scale[..., None]
        snapped = np.round(knots[:, :types] * scale) / scale
        knots[:, :types] = np.where(lattice.space.divisible[:, None], knots[:, :types], snapped)
        return knots


def _kinds(types: int, directions: int, knots: int) -> tuple[Index, Index]:
    """The kind of each feature of a row, and the direction that it lies along."""
    each, axes = np.arange(directions), np.arange(types)
    along = [axes, each, each, np.repeat(each, knots), np.repeat(axes, knots - 1)]
    return np.repeat(KINDS, [len(part) for part in along]), np.concatenate(along)


def _steepness(z: Array) -> Array:
    """g(z)."""
    return np.where(z < 0, 1 - 2 * z, 1 / (1 + np.abs(z)) ** 2)
