"""Minimise several sums of per-class curves at once, keeping every total."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from allocator.methods.thompson_sampling.grid import Grid
from allocator.solving.tree_convolution import balanced_choice
from allocator.space import Array

STRIDES = 6  # the most a row gives or takes in one exchange


def descend(
    grid: Grid,
    cost: Callable[[Array], Array],
    draws: int,
    centre: Array,
    box: tuple[Array, Array],
    finest: Array,
    rng: np.random.Generator,
) -> Array:
    """A low plan inside the box for each draw, where `cost` is as from `Curves.weighted`."""
    plans = np.repeat(centre[None], draws, axis=0)
    lower, upper = (np.broadcast_to(side, plans.shape)[:, :, None] for side in box)
    room = np.maximum(upper[:, :, 0] - centre, centre - lower[:, :, 0])
    for bundle, most in _bundles(grid, room[:, : grid.space.classes].max((0, 1)), finest, rng):
        options = plans[:, :, None] + np.arange(-most, most + 1)[:, None] * bundle
        costs = cost(options)
        for i in np.flatnonzero(bundle):
            costs[(options[..., i] < lower[..., i]) | (options[..., i] > upper[..., i])] = np.inf
        order = rng.permutation(len(centre))
        plans[:, order] += balanced_choice(costs[:, order])[..., None] * bundle
    return plans


def _bundles(
    grid: Grid, widest: Array, finest: Array, rng: np.random.Generator
) -> Iterator[tuple[Array, int]]:
    """What to exchange in turn, and how many times over: types alone, in pairs, then finely."""
    movable = rng.permutation(np.flatnonzero(widest > 0))
    axes = np.eye(len(widest))
    stride = np.maximum(grid.whole(widest / (STRIDES + 1)), finest)
    for i in movable:
        yield axes[i] * stride, min(math.ceil(widest[i] / stride[i]), STRIDES)
    if len(movable) > 1:
        for a, b, sign in zip(movable, np.roll(movable, 1), itertools.cycle([1, -1])):
            yield (axes[a] + sign * axes[b]) * stride, 2
        # In proportion to the totals, as complements are needed.
        strides = grid.share / stride * (widest > 0)
        yield np.round(np.minimum(strides / strides[movable].min(), 4)) * stride, 2
    elif (stride <= finest)[movable].all():
        return
    while True:
        stride = np.maximum(grid.whole(stride / 5), finest)
        for i in movable:
            yield axes[i] * stride, 3
        if (stride <= finest)[movable].all():
            return
