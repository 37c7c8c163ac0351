"""A class's mean cost at every share: a Gaussian process seen through a link.

Notation, for m shares that were run and p to predict:
    g           the latent function, a priori GP(0, k) with the k of `kernel`
    f = h(g)    the mean cost: base + scale g, or base + scale e^g
    y (m,), E (m, m)        the estimated means and their covariance; y ~ N(f, E)
    K (m, m), K* (m, p)     k among the shares run, and from them to those predicted

A Gauss-Newton step linearises h at g0, with J = diag h'(g0). It is exact for the identity link;
for the log link its fixed point is the mode, and the result is Laplace's approximation with the
Gauss-Newton Hessian.

    r = y - h(g0) + J g0,    A = J K J + E = L L',    a = J A^-1 r,    next g0 = K a         (1)
    log marginal likelihood = -r' A^-1 r / 2 - log det L   (+ a constant)                    (2)
    mean of g = K*' a,    covariance S = k - B' B,    where B = L^-1 J K*                    (3)

Costs follow by the delta method. For the identity link, u = mean of g and D = scale. For the log
link, u = mean of g + min(S_ii / 2, MAX_LOGNORMAL_SHIFT) and D_i = h'(u_i) / sqrt(1 + S_ii).

    mean of f = h(u),    covariance of f_i and f_j = D_i S_ij D_j                            (4)
"""

from typing import NamedTuple

import numpy as np

from allocator.methods.gaussian_process import gp_constants as c
from allocator.methods.gaussian_process import variance_components as vc
from allocator.methods.gaussian_process.kernel import kernel_components, kernel_diagonals
from allocator.methods.gaussian_process.noise_model import Means
from allocator.methods.gaussian_process.share_lattice import Lattice
from allocator.space import Array


class Link(NamedTuple):
    """The function h."""

    base: float
    scale: float
    logarithmic: bool

    def cost_and_slope(self, latent: Array) -> tuple[Array, Array]:
        if not self.logarithmic:
            return self.base + self.scale * latent, np.full(len(latent), self.scale)
        slope = self.scale * np.exp(np.clip(latent, -c.MAX_LOG_COST, c.MAX_LOG_COST))
        return self.base + slope, slope

    def latent(self, costs: Array, floor: Array) -> Array:
        """The inverse of h. The log link takes costs to be at least `floor` above its base."""
        if not self.logarithmic:
            return (costs - self.base) / self.scale
        return np.log(np.maximum(costs - self.base, floor + c.ROUNDING * self.scale) / self.scale)


class Prediction(NamedTuple):
    """The posterior of the cost at some shares."""

    shares: Array
    mean: Array
    slope: Array  # D
    whitened: Array  # B
    difference_variance: Array  # of each share's cost less the first's
    variance: Array

    def take(self, chosen: np.ndarray) -> "Prediction":
        return Prediction(self.shares[chosen], *(part[..., chosen] for part in self[1:]))

    @staticmethod
    def join(parts: list["Prediction"]) -> "Prediction":
        """The shares of all the parts. Each difference is still from its own part's first."""
        shares, *rest = zip(*parts, strict=True)
        return Prediction(np.vstack(shares), *(np.concatenate(each, axis=-1) for each in rest))


class GaussianProcess:
    """The posterior under one link."""

    def __init__(self, lattice: Lattice, shared_weights: Array) -> None:
        self.lattice = lattice
        self.weights = vc.VarianceComponents(shared_weights)
        self.log_likelihood = -np.inf

    def fit(self, shares: Array, components: Array, means: Means, link: Link, guess: Array) -> None:
        """Steps (1) from a guess of the costs. Each also updates the weights for the next."""
        self.shares, self.link = shares, link
        latent = link.latent(guess, c.LOG_FLOOR_ERRORS * np.sqrt(means.covariance.diagonal()))
        lowest = latent - c.MAX_LOG_FALL
        for _ in range(c.GAUSS_NEWTON_STEPS):
            self._fitted_weights = self.weights.values
            prior = vc.weighted_sum(self._fitted_weights, components) + c.CONSTANT_VARIANCE
            costs, slope = link.cost_and_slope(latent)
            marginal = prior * slope * slope[:, None] + means.covariance
            factor, inverse = vc.cholesky_and_inverse(marginal)
            white = inverse @ (means.values - costs + slope * latent)
            self._whiten = inverse * slope
            self._coefficients = white @ self._whiten
            self.weights.update(
                vc.traces(components, np.outer(self._coefficients, self._coefficients)),
                vc.traces(components, self._whiten.T @ self._whiten),
            )
            mode = prior @ self._coefficients
            latent = np.clip(mode, lowest, latent + c.MAX_LOG_RISE) if link.logarithmic else mode
        self.fitted = link.cost_and_slope(mode)[0]
        self.log_likelihood = -0.5 * float(white @ white) - float(np.log(factor.diagonal()).sum())

    def predict(self, shares: Array) -> Prediction:
        """(3) and (4), in time linear in the number of shares."""
        cross = self._kernel(np.vstack([self.shares, shares[:1]]), shares)
        latent = self._coefficients @ cross[:-1]
        whitened = self._whiten @ cross[:-1]
        prior = self._fitted_weights @ kernel_diagonals(self.lattice, shares) + c.CONSTANT_VARIANCE
        variance = np.maximum(prior - (whitened**2).sum(0), 0)
        with_first = cross[-1] - whitened[:, 0] @ whitened
        if self.link.logarithmic:
            latent = latent + np.minimum(variance / 2, c.MAX_LOGNORMAL_SHIFT)
        mean, slope = self.link.cost_and_slope(latent)
        if self.link.logarithmic:
            # A cost cannot fall below its base, however unsure its logarithm is.
            slope = slope / np.sqrt(1 + variance)
        own = slope**2 * variance
        difference = own + slope[0] ** 2 * variance[0] - 2 * slope * slope[0] * with_first
        difference[0] = 0
        return Prediction(shares, mean, slope, whitened, np.maximum(difference, 0), own)

    def covariance(self, prediction: Prediction) -> Array:
        """Of the costs at a prediction's shares."""
        shares, slope, whitened = prediction.shares, prediction.slope, prediction.whitened
        return (self._kernel(shares, shares) - whitened.T @ whitened) * slope * slope[:, None]

    def _kernel(self, first: Array, second: Array) -> Array:
        components = kernel_components(self.lattice, first, second)
        return vc.weighted_sum(self._fitted_weights, components) + c.CONSTANT_VARIANCE
