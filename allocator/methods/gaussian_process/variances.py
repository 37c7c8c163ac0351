"""Learn how much each part of a covariance weighs, in one class and across the classes."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from allocator.space import Array

LARGEST_RISE = 10  # of a shared weight on one class's word
INERTIA = 0.3  # the old shared weights count as so many classes


class Variances:
    """The weights of a sum of covariance matrices, by MacKay's fixed-point rule.

    A class with few runs cannot tell them apart, so each is drawn towards `shared`, which
    all classes learn together.
    """

    def __init__(self, shared: Array) -> None:
        self.shared = shared
        self.values = shared.copy()
        self.energy = np.zeros(len(shared))
        self.freedom = np.zeros(len(shared))

    def combine(self, parts: Array) -> Array:
        return weighted_sum(self.values, parts)

    def observe(self, seen: Array, expected: Array) -> None:
        """Take each part's inner product with the whitened data, and with their expectation."""
        self.energy = self.values**2 * np.maximum(seen, 0)
        self.freedom = self.values * np.maximum(expected, 0)
        # The pull is in part to the class's own last weights, so that firm data can go far.
        prior = self.shared**0.6 * self.values**0.4
        self.values = (self.energy + prior) / (self.freedom + 1)


def weighted_sum(weights: Array, parts: Array) -> Array:
    return (weights @ parts.reshape(len(parts), -1)).reshape(parts.shape[1:])


def pool(members: Sequence[Variances]) -> None:
    """Move the shared weights, in place, towards what the members' data say."""
    if not members:
        return
    shared = members[0].shared
    energy = np.array([member.energy for member in members])
    freedom = np.array([member.freedom for member in members])
    says = np.minimum(energy / (freedom + 1e-12), LARGEST_RISE * shared)
    trust = freedom / (freedom + 1)
    shared[:] = np.clip(
        ((trust * says).sum(0) + INERTIA * shared) / (trust.sum(0) + INERTIA), 1e-9, 1e4
    )


def whitener(covariance: Array) -> tuple[Array, Array]:
    """The lower Cholesky factor and its inverse, with the least jitter that lets them exist."""
    for jitter in (1e-12, 1e-8, 1e-4, 1.0):
        steadied = covariance.copy()
        steadied.flat[:: len(steadied) + 1] *= 1 + jitter
        factor, failed = lapack.dpotrf(steadied.T, lower=True, overwrite_a=True)
        if not failed:
            break
    return factor, lapack.dtrtri(factor, lower=True)[0]
