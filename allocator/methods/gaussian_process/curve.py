"""A class's expected cost at every share, as a Gaussian process on a plain or logarithmic scale."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from allocator.methods.gaussian_process.grid import Grid
from allocator.methods.gaussian_process.noise import Means
from allocator.methods.gaussian_process.variances import Variances, weighted_sum, whitener
from allocator.space import Array

LENGTHS = np.array([1.5, 0.5, 0.18])
# The weights that `prior_parts` start from.
FIRST_WEIGHTS = (1.0, 0.5, 0.05, 1.0, 0.1, 0.01, 1e-4)
LEVEL_VARIANCE = 25.0


def prior_parts(grid: Grid, first: Array, second: Array) -> Array:
    """Shapes that a cost may mix: two trends, a bowl, three widths of bend, and lone bumps."""
    left, right = grid.relative(first), grid.relative(second)
    parts = np.empty((len(FIRST_WEIGHTS), len(first), len(second)))
    parts[0] = left @ right.T
    parts[1] = grid.linear(first) @ grid.linear(second).T
    parts[2] = parts[1] ** 2
    distance = cdist(left, right)
    scaled = distance * (5**0.5 / LENGTHS)[:, None, None]
    parts[3:6] = (1 + scaled * (1 + scaled / 3)) * np.exp(-scaled)  # Matérn 5/2
    parts[6] = np.exp(-np.minimum(100 * distance, 50))
    return parts


def prior_diagonal(grid: Grid, shares: Array) -> Array:
    parts = np.ones((len(FIRST_WEIGHTS), len(shares)))
    parts[0] = (grid.relative(shares) ** 2).sum(1)
    parts[1] = (grid.linear(shares) ** 2).sum(1)
    parts[2] = parts[1] ** 2
    return parts


class Scale(NamedTuple):
    """Cost is `base + size * g`, or `base + size * exp(g)`, for a Gaussian process g."""

    base: float
    size: float
    logarithmic: bool

    def cost_and_slope(self, latent: Array) -> tuple[Array, Array]:
        if not self.logarithmic:
            return self.base + self.size * latent, np.full(len(latent), self.size)
        slope = self.size * np.exp(np.clip(latent, -40, 40))
        return self.base + slope, slope

    def latent(self, costs: Array, doubt: Array) -> Array:
        if not self.logarithmic:
            return (costs - self.base) / self.size
        return np.log(np.maximum(costs - self.base, doubt + 1e-9 * self.size) / self.size)


class Forecast(NamedTuple):
    """The belief about some shares. `reach` is what the runs explain of the prior at each."""

    shares: Array
    mean: Array
    slope: Array
    reach: Array
    doubt: Array  # the variance of each share's cost less the first's

    def subset(self, chosen: np.ndarray) -> "Forecast":
        shares, mean, slope, reach, doubt = self
        return Forecast(
            shares[chosen], mean[chosen], slope[chosen], reach[:, chosen], doubt[chosen]
        )


class Curve:
    """The posterior on one scale; on a logarithmic one, by Laplace's approximation."""

    def __init__(self, grid: Grid, shared: Array) -> None:
        self.grid = grid
        self.weights = Variances(shared)
        self.evidence = -np.inf

    def fit(self, shares: Array, parts: Array, means: Means, scale: Scale, guess: Array) -> None:
        """Two Gauss-Newton steps from a guess of the costs, learning the weights on the way."""
        self.shares, self.scale = shares, scale
        latent = scale.latent(guess, 0.3 * np.sqrt(means.covariance.diagonal()))
        # The noise was sized at the guess. Far below it, a real cost would pass for noise.
        lowest = latent - 0.7
        flat = parts.reshape(len(parts), -1)
        for _ in range(2):
            self._used = self.weights.values
            prior = self.weights.combine(parts) + LEVEL_VARIANCE
            costs, slope = scale.cost_and_slope(latent)
            factor, inverse = whitener(prior * slope * slope[:, None] + means.covariance)
            white = inverse @ (means.values - costs + slope * latent)
            self._whiten = inverse * slope
            self._coefficients = white @ self._whiten
            self.weights.observe(
                flat @ np.outer(self._coefficients, self._coefficients).ravel(),
                flat @ (self._whiten.T @ self._whiten).ravel(),
            )
            found = prior @ self._coefficients
            latent = np.clip(found, lowest, latent + 1.5) if scale.logarithmic else found
        self.fitted = scale.cost_and_slope(found)[0]
        self.evidence = -0.5 * float(white @ white) - float(np.log(factor.diagonal()).sum())

    def forecast(self, shares: Array) -> Forecast:
        cross = self._prior(np.vstack([self.shares, shares[:1]]), shares)
        latent = self._coefficients @ cross[:-1]
        reach = self._whiten @ cross[:-1]
        own = self._used @ prior_diagonal(self.grid, shares) + LEVEL_VARIANCE
        variance = np.maximum(own - (reach**2).sum(0), 0)
        with_first = cross[-1] - reach[:, 0] @ reach
        if self.scale.logarithmic:
            latent = latent + np.minimum(variance / 2, 1)  # the mean of a lognormal, within reason
        mean, slope = self.scale.cost_and_slope(latent)
        if self.scale.logarithmic:
            # A cost cannot fall below its base, however unsure its logarithm is.
            slope = slope / np.sqrt(1 + variance)
        doubt = (
            slope**2 * variance + slope[0] ** 2 * variance[0] - 2 * slope * slope[0] * with_first
        )
        doubt[0] = 0
        return Forecast(shares, mean, slope, reach, np.maximum(doubt, 0))

    def covariance(self, forecast: Forecast) -> Array:
        latent = self._prior(forecast.shares, forecast.shares) - forecast.reach.T @ forecast.reach
        return latent * forecast.slope * forecast.slope[:, None]

    def _prior(self, first: Array, second: Array) -> Array:
        return weighted_sum(self._used, prior_parts(self.grid, first, second)) + LEVEL_VARIANCE
