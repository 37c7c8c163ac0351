"""Minimise several sums of per-row costs at once, keeping every total: block coordinate descent.

For a bundle b, which is an amount of each type, one exchange solves by dynamic programming

    minimise sum_j cost_j(x_j + k_j b) over whole |k_j| <= most, with sum_j k_j = 0, in the box

and moves each row j to x_j + k_j b. The bundles go from coarse to fine.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from allocator.methods.thompson_sampling import ts_constants as c
from allocator.methods.thompson_sampling.plan_lattice import Box, PlanLattice
from allocator.solving.tree_convolution import balanced_choice
from allocator.space import Array


def descend(
    lattice: PlanLattice,
    cost: Callable[[Array], Array],
    draws: int,
    incumbent: Array,
    box: Box,
    finest: Array,
    rng: np.random.Generator,
) -> Array:
    """A low plan inside the box for each draw, where `cost` is as from `Basis.weighted`."""
    plans = np.repeat(incumbent[None], draws, axis=0)
    lower, upper = (np.broadcast_to(side, plans.shape)[:, :, None] for side in box)
    room = np.maximum(upper[:, :, 0] - incumbent, incumbent - lower[:, :, 0])
    widest = room[:, : lattice.space.classes].max((0, 1))
    for bundle, most in _bundles(lattice, widest, finest, rng):
        options = plans[:, :, None] + np.arange(-most, most + 1)[:, None] * bundle
        costs = cost(options)
        for i in np.flatnonzero(bundle):
            costs[(options[..., i] < lower[..., i]) | (options[..., i] > upper[..., i])] = np.inf
        order = rng.permutation(len(incumbent))
        plans[:, order] += balanced_choice(costs[:, order])[..., None] * bundle
    return plans


def _bundles(
    lattice: PlanLattice, widest: Array, finest: Array, rng: np.random.Generator
) -> Iterator[tuple[Array, int]]:
    """What to exchange in turn, and how many times over: types alone, in pairs, then finely."""
    movable = rng.permutation(np.flatnonzero(widest > 0))
    axes = np.eye(len(widest))
    stride = np.maximum(lattice.whole(widest / (c.COARSE_STRIDES + 1)), finest)
    for i in movable:
        yield axes[i] * stride, min(math.ceil(widest[i] / stride[i]), c.COARSE_STRIDES)
    if len(movable) > 1:
        for a, b, sign in zip(movable, np.roll(movable, 1), itertools.cycle([1, -1])):
            yield (axes[a] + sign * axes[b]) * stride, c.JOINT_STRIDES
        # In proportion to the totals, as complements are needed.
        strides = lattice.share / stride * (widest > 0)
        yield np.round(strides / strides[movable].min()) * stride, c.JOINT_STRIDES
    elif (stride <= finest)[movable].all():
        return
    while True:
        stride = np.maximum(lattice.whole(stride / c.REFINEMENT), finest)
        for i in movable:
            yield axes[i] * stride, c.FINE_STRIDES
        if (stride <= finest)[movable].all():
            return
