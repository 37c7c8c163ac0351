"""Which features each submodel sees, and which of its weights share a scale.

A weight's group is its kind of basis function and its direction, and its owner is its row. The
radial features are one more group and owner. In a class's cost, another row's features (cross
effects) have groups of their own, and an owner for each pair of class and row.
"""

import numpy as np

from allocator.methods.thompson_sampling import ts_constants as c
from allocator.methods.thompson_sampling.basis import DECAY, KINDS, LINEAR, Basis
from allocator.methods.thompson_sampling.empirical_bayes import Submodel
from allocator.methods.thompson_sampling.expectation_propagation import MixturePrior
from allocator.methods.thompson_sampling.plan_lattice import Index, Mask
from allocator.space import Array


def total_submodel(basis: Basis, of_residuals: bool) -> Submodel:
    """One output that sees every feature: each row's, then the radial ones."""
    rows, each = basis.lattice.space.rows, len(basis.kind)
    group, scales, positive = _groups(basis)
    positive = np.r_[positive & (not of_residuals), False]
    return Submodel(
        columns=np.arange(rows * each + c.RADIAL_FEATURES)[None],
        group=np.r_[np.tile(group, rows), np.full(c.RADIAL_FEATURES, len(scales))][None],
        owner=np.r_[np.repeat(np.arange(rows), each), np.full(c.RADIAL_FEATURES, rows)][None],
        prior=MixturePrior(np.r_[scales, c.RADIAL_SCALE], positive, rows + 1),
        signal=c.RESIDUAL_SIGNAL if of_residuals else 1,
    )


def class_submodel(basis: Basis) -> Submodel:
    """An output for each class, which sees its own row's features and one of each other entry."""
    space, each = basis.lattice.space, len(basis.kind)
    group, scales, positive = _groups(basis)
    cross = np.flatnonzero((basis.kind == DECAY) & (basis.along < space.types))
    cross = cross[: space.types if space.rows * space.types <= c.MOST_CROSS_ENTRIES else 0]
    own = np.arange(space.classes)[:, None]
    offset = np.r_[np.zeros(each, dtype=int), np.repeat(np.arange(1, space.rows), len(cross))]
    feature = np.r_[np.arange(each), np.tile(cross, space.rows - 1)]
    owner = own * (offset.max() + 1) + offset
    scales = np.r_[scales, scales * c.CROSS_SCALE / np.sqrt(space.rows)]
    return Submodel(
        columns=(own + offset) % space.rows * each + feature,
        group=np.tile(group[feature] + (offset > 0) * len(positive), (space.classes, 1)),
        owner=owner,
        prior=MixturePrior(scales, np.r_[positive, np.zeros_like(positive)], owner.max() + 1),
    )


def carry(submodels: list[Submodel], counterparts: Index) -> None:
    """Tell the submodels, the total's last, which older feature each (row, feature) is like."""
    rows, each = counterparts.shape
    flat = (counterparts + each * np.arange(rows)[:, None]).ravel()
    submodels[-1].carry(np.r_[flat, len(flat) + np.arange(c.RADIAL_FEATURES)][None])
    for submodel in submodels[:-1]:
        classes, width = submodel.columns.shape
        cross = np.tile(np.arange(each, width), (classes, 1))
        submodel.carry(np.hstack([counterparts[:classes], cross]))


def _groups(basis: Basis) -> tuple[Index, Array, Mask]:
    """A group for each kind and direction: each feature's, its scale, and if it leans positive."""
    directions = basis.directions
    mixed = np.where(basis.contrast, c.CONTRAST_SCALE, c.MEAN_SCALE)
    mixed[: directions.shape[1]] = 1
    return (
        basis.kind * len(directions) + basis.along,
        np.outer(c.KIND_SCALES, mixed).ravel(),
        np.repeat(np.array(KINDS) != LINEAR, len(directions)),
    )
