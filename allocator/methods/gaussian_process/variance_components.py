"""The weights of a sum of covariance matrices, learned in one class and across the classes.

Notation, for residuals r ~ N(0, V) with V = sum_k t_k V_k + (a known matrix):
    t (components,)   one class's weights          s (components,)   the shared weights
    q_k = r' V^-1 V_k V^-1 r,  the quadratic form,  and  e_k = tr(V^-1 V_k),  its expectation
    S_k = t_k^2 q_k,  the sum of squares,  and  g_k = t_k e_k,  its effective degrees of freedom

MacKay's fixed-point rule t_k <- S_k / g_k maximises the marginal likelihood. With a = SHRINKAGE,
one imagined observation is added to it:

    t_k <- (S_k + s_k^a t_k^(1 - a)) / (g_k + 1)                                             (1)

Its fixed points are the stationary points of
log likelihood - sum_k (log t_k + (s_k / t_k)^a / a) / 2.  Over classes j, with p = g / (g + 1),

    s_k <- (sum_j p_jk min(S_jk / g_jk, MAX_SHARED_RISE s_k) + SHARED_INERTIA s_k)
           / (sum_j p_jk + SHARED_INERTIA),   kept within SHARED_RANGE                       (2)
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from allocator.methods.gaussian_process import gp_constants as c
from allocator.space import Array


class VarianceComponents:
    """One class's weights. `shared` is one array for all classes, which `pool` changes."""

    def __init__(self, shared: Array) -> None:
        self.shared = shared
        self.values = shared.copy()
        self.squares, self.freedom = np.zeros((2, len(shared)))

    def update(self, quadratic: Array, expected: Array) -> None:
        """One step of (1), given q and e."""
        self.squares = self.values**2 * np.maximum(quadratic, 0)
        self.freedom = self.values * np.maximum(expected, 0)
        prior = self.shared**c.SHRINKAGE * self.values ** (1 - c.SHRINKAGE)
        self.values = (self.squares + prior) / (self.freedom + 1)


def pool(members: Sequence[VarianceComponents]) -> None:
    """One step of (2), in place."""
    if not members:
        return
    shared = members[0].shared
    squares = np.array([member.squares for member in members])
    freedom = np.array([member.freedom for member in members])
    estimates = np.minimum(squares / (freedom + c.SMALL), c.MAX_SHARED_RISE * shared)
    weights = freedom / (freedom + 1)
    total = (weights * estimates).sum(0) + c.SHARED_INERTIA * shared
    shared[:] = np.clip(total / (weights.sum(0) + c.SHARED_INERTIA), *c.SHARED_RANGE)


def weighted_sum(weights: Array, components: Array) -> Array:
    return (weights @ components.reshape(len(components), -1)).reshape(components.shape[1:])


def traces(components: Array, symmetric: Array) -> Array:
    """tr(V_k M) for each component V_k."""
    return components.reshape(len(components), -1) @ symmetric.ravel()


def cholesky_and_inverse(covariance: Array) -> tuple[Array, Array]:
    """The lower Cholesky factor and its inverse, with the least jitter that lets them exist."""
    for jitter in c.JITTERS:
        steadied = covariance.copy()
        steadied.flat[:: len(steadied) + 1] *= 1 + jitter
        factor, failed = lapack.dpotrf(steadied.T, lower=True, overwrite_a=True)
        if not failed:
            break
    return factor, lapack.dtrtri(factor, lower=True)[0]
