"""Bayesian linear regression with a Gaussian prior, on runs that share random streams.

Every array has a first axis of outputs, which are separate regressions.

    X     (stream, run, weight)  the features
    y     (stream, run)          the values: y = X w + noise
    K     (stream, run, run)     the noise's covariance, which is zero between streams
    m, v  (weight,)              the prior: w ~ N(m, V), with V = diag(v)
    C     K + X V X'             the covariance of y

    posterior mean        m + V X' C^-1 (y - X m)                                    (1)
    posterior covariance  S = V - V X' C^-1 X V                                      (2)
    variance reduction    1 - S[i, i] / v[i]                                         (3)
    2 d log p(y) / dK     a a' - C^-1, with a = C^-1 (y - X m)                       (4)

With A = K^(-1/2) X V^(1/2), the primal form factors I + A'A and the dual form I + AA'.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from allocator.methods.thompson_sampling import ts_constants as c
from allocator.space import Array


def inverse_roots(matrices: Array) -> Array:
    """For each positive semidefinite M, which is overwritten, R with R'R = inverse(I + M)."""
    diagonal = np.arange(matrices.shape[-1])
    matrices[:, diagonal, diagonal] = 1 + (1 + c.JITTER) * matrices[:, diagonal, diagonal]
    roots = np.empty(matrices.shape).swapaxes(1, 2)  # in LAPACK's order, which saves a copy
    for i, matrix in enumerate(matrices):
        roots[i] = dtrtri(dpotrf(matrix.T, lower=1, overwrite_a=1)[0], lower=1, overwrite_c=1)[0]
    return roots


class Regression:
    def __init__(self, features: Array, values: Array, covariance: Array) -> None:
        outputs, *_, count = features.shape
        self._whiten = _invert_lower(np.linalg.cholesky(covariance).astype(float, copy=False))
        self._design = (self._whiten @ features).reshape(outputs, -1, count)
        self._values = (self._whiten @ values[..., None]).reshape(outputs, -1, 1)
        self._primal = self._design.shape[1] > c.PRIMAL_ABOVE * count
        if self._primal:
            self._gram = self._design.swapaxes(1, 2) @ self._design

    def fit(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """(1) and (3)."""
        self._prior_sd = sd = np.sqrt(variance)
        residual = self._values - self._design @ mean[..., None]
        if self._primal:
            self._root = root = inverse_roots(self._gram * sd[:, None] * sd[..., None])
            score = sd[..., None] * (self._design.swapaxes(1, 2) @ residual)
            shift = root.swapaxes(1, 2) @ (root @ score)
            reduction = 1 - np.einsum("oij,oij->oj", root, root)
        else:
            scaled = self._design * sd[:, None]
            root = inverse_roots(scaled @ scaled.swapaxes(1, 2))
            self._root, self._projected = root, root @ scaled
            shift = self._projected.swapaxes(1, 2) @ (root @ residual)
            reduction = np.einsum("oij,oij->oj", self._projected, self._projected)
        self.weights = mean + sd * shift[..., 0]
        return self.weights, reduction

    def posterior_errors(self, draws: Array, rng: np.random.Generator) -> Array:
        """Turn standard normal draws (output, weight, draw) into draws from N(0, S)."""
        if self._primal:
            return self._prior_sd[..., None] * (self._root.swapaxes(1, 2) @ draws)
        noise = self._root @ rng.standard_normal((*self._root.shape[:2], draws.shape[2]))
        explained = self._projected.swapaxes(1, 2) @ (self._projected @ draws + noise)
        return self._prior_sd[..., None] * (draws - explained)

    def likelihood_gradient(self) -> Array:
        """The two terms of (4) within each stream, as (output, term, stream, run, run)."""
        whiten, blocks = self._whiten, self._whiten.shape[:3]
        back = whiten.swapaxes(2, 3)
        residual = (self._values - self._design @ self.weights[..., None]).reshape(*blocks, 1)
        if self._primal:
            half = self._design @ (self._root * self._prior_sd[:, None]).swapaxes(1, 2)
        else:
            half = self._root.swapaxes(1, 2)
        half = half.reshape(*blocks, -1)
        precision = half @ half.swapaxes(2, 3)
        if self._primal:
            precision = np.eye(blocks[2]) - precision
        a = back @ residual
        return np.stack([a * a.swapaxes(2, 3), back @ precision @ whiten], axis=1)


def _invert_lower(lower: Array) -> Array:
    """Forward substitution, on many small triangular matrices at once."""
    inverse = np.zeros(lower.shape)
    for i in range(lower.shape[-1]):
        row = -(lower[..., i : i + 1, :i] @ inverse[..., :i, :])[..., 0, :]
        row[..., i] = 1
        inverse[..., i, :] = row / lower[..., i, i, None]
    return inverse
