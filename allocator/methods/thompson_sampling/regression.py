"""Bayesian linear regression of several outputs at once, on runs that share random streams.

Arrays are indexed (output, stream, run in the stream, ...).
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from allocator.space import Array

JITTER = 1e-10


def inverse_roots(matrices: Array) -> Array:
    """For each positive semidefinite M, which is overwritten, R with R'R = inverse(I + M)."""
    diagonal = np.arange(matrices.shape[-1])
    matrices[:, diagonal, diagonal] = 1 + (1 + JITTER) * matrices[:, diagonal, diagonal]
    roots = np.empty(matrices.shape).swapaxes(1, 2)  # in LAPACK's order, which saves a copy
    for i, matrix in enumerate(matrices):
        roots[i] = dtrtri(dpotrf(matrix.T, lower=1, overwrite_a=1)[0], lower=1, overwrite_c=1)[0]
    return roots


class Regression:
    """Runs on one stream have the given covariance; runs on different streams have none."""

    def __init__(self, features: Array, values: Array, covariance: Array) -> None:
        outputs, *_, count = features.shape
        self._whiten = _invert_lower(np.linalg.cholesky(covariance).astype(float, copy=False))
        self._design = (self._whiten @ features).reshape(outputs, -1, count)
        self._values = (self._whiten @ values[..., None]).reshape(outputs, -1, 1)
        self._tall = self._design.shape[1] > 0.6 * count  # solve for weights, or else for runs
        if self._tall:
            self._gram = self._design.swapaxes(1, 2) @ self._design

    def fit(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """The weights under a Gaussian prior, and the part of each one's variance removed."""
        self._spread = spread = np.sqrt(variance)
        surprise = self._values - self._design @ mean[..., None]
        if self._tall:
            self._root = root = inverse_roots(self._gram * spread[:, None] * spread[..., None])
            pull = spread[..., None] * (self._design.swapaxes(1, 2) @ surprise)
            shift = root.swapaxes(1, 2) @ (root @ pull)
            known = 1 - np.einsum("oij,oij->oj", root, root)
        else:
            scaled = self._design * spread[:, None]
            root = inverse_roots(scaled @ scaled.swapaxes(1, 2))
            self._root, self._seen = root, root @ scaled
            shift = self._seen.swapaxes(1, 2) @ (root @ surprise)
            known = np.einsum("oij,oij->oj", self._seen, self._seen)
        self.weights = mean + spread * shift[..., 0]
        return self.weights, known

    def errors(self, draws: Array, rng: np.random.Generator) -> Array:
        """Turn standard normal draws (output, weight, draw) into errors of the fitted weights."""
        if self._tall:
            return self._spread[..., None] * (self._root.swapaxes(1, 2) @ draws)
        noise = self._root @ rng.standard_normal((*self._root.shape[:2], draws.shape[2]))
        explained = self._seen.swapaxes(1, 2) @ (self._seen @ draws + noise)
        return self._spread[..., None] * (draws - explained)

    def misfit(self) -> Array:
        """The two terms of the evidence's gradient by the covariance: as found, as expected."""
        whiten, blocks = self._whiten, self._whiten.shape[:3]
        back = whiten.swapaxes(2, 3)
        left = (self._values - self._design @ self.weights[..., None]).reshape(*blocks, 1)
        if self._tall:
            half = self._design @ (self._root * self._spread[:, None]).swapaxes(1, 2)
        else:
            half = self._root.swapaxes(1, 2)
        half = half.reshape(*blocks, -1)
        free = half @ half.swapaxes(2, 3)
        if self._tall:
            free = np.eye(blocks[2]) - free
        pulled = back @ left
        return np.stack([pulled * pulled.swapaxes(2, 3), back @ free @ whiten], axis=1)


def _invert_lower(lower: Array) -> Array:
    """Forward substitution, on many small triangular matrices at once."""
    inverse = np.zeros(lower.shape)
    for i in range(lower.shape[-1]):
        row = -(lower[..., i : i + 1, :i] @ inverse[..., :i, :])[..., 0, :]
        row[..., i] = 1
        inverse[..., i, :] = row / lower[..., i, i, None]
    return inverse
