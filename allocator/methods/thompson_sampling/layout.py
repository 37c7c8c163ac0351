"""Which features each layer of the model sees, and what it first expects of them."""

import numpy as np
from numpy.typing import NDArray

from allocator.methods.thompson_sampling.curves import DECAY, KINDS, SLOPE, Curves
from allocator.methods.thompson_sampling.layer import Layer
from allocator.methods.thompson_sampling.prior import Index, Prior
from allocator.space import Array

LANDMARKS = 24
MOST_SPILLS = 100  # entries; with more, how classes affect each other is left to the total's layer

# First guesses of scales, all of which are then learned.
BY_KIND = np.array([0.3, 0.3, 0.1, 1.0, 0.2])
TOGETHER, OPPOSED = 0.7, 0.35  # directions, beside one type alone
LANDMARK = 0.1
SPILL = 0.2  # all other classes together, beside a class's own share
REMAINDER = 0.2  # what the layer of classes leaves to the total's


def total_layer(curves: Curves, remainder: bool) -> Layer:
    """One output that sees every feature: each row's, then the landmarks'."""
    rows, each = curves.grid.space.rows, len(curves.kind)
    group, scales, positive = _groups(curves)
    return Layer(
        columns=np.arange(rows * each + LANDMARKS)[None],
        group=np.r_[np.tile(group, rows), np.full(LANDMARKS, len(scales))][None],
        owner=np.r_[np.repeat(np.arange(rows), each), np.full(LANDMARKS, rows)][None],
        prior=Prior(np.r_[scales, LANDMARK], np.r_[positive & (not remainder), False], rows + 1),
        signal=REMAINDER if remainder else 1,
    )


def class_layer(curves: Curves) -> Layer:
    """An output for each class, which sees its own row's features and one of each other entry."""
    space, each = curves.grid.space, len(curves.kind)
    group, scales, positive = _groups(curves)
    spills = np.flatnonzero((curves.kind == DECAY) & (curves.along < space.types))
    spills = spills[: space.types if space.rows * space.types <= MOST_SPILLS else 0]
    own = np.arange(space.classes)[:, None]
    steps = np.r_[np.zeros(each, dtype=int), np.repeat(np.arange(1, space.rows), len(spills))]
    feature = np.r_[np.arange(each), np.tile(spills, space.rows - 1)]
    owner = own * (steps.max() + 1) + steps
    scales = np.r_[scales, scales * SPILL / np.sqrt(space.rows)]
    return Layer(
        columns=(own + steps) % space.rows * each + feature,
        group=np.tile(group[feature] + (steps > 0) * len(positive), (space.classes, 1)),
        owner=owner,
        prior=Prior(scales, np.r_[positive, np.zeros_like(positive)], owner.max() + 1),
    )


def carry(layers: list[Layer], counterparts: Index) -> None:
    """Tell the layers, the total's being last, which older feature each (row, feature) is like."""
    rows, each = counterparts.shape
    flat = (counterparts + each * np.arange(rows)[:, None]).ravel()
    layers[-1].carry(np.r_[flat, len(flat) + np.arange(LANDMARKS)][None])
    for layer in layers[:-1]:
        classes, width = layer.columns.shape
        spills = np.tile(np.arange(each, width), (classes, 1))
        layer.carry(np.hstack([counterparts[:classes], spills]))


def _groups(curves: Curves) -> tuple[Index, Array, NDArray[np.bool_]]:
    """A group for each kind and direction: each feature's, its scale, and if it leans positive."""
    directions = curves.directions
    mixed = np.where(directions.min(1) < 0, OPPOSED, TOGETHER)
    mixed[: directions.shape[1]] = 1
    return (
        curves.kind * len(directions) + curves.along,
        np.outer(BY_KIND, mixed).ravel(),
        np.repeat(np.array(KINDS) != SLOPE, len(directions)),
    )
