"""How a class's noise grows with its cost, and how much of it common random numbers cancel.

Notation, for m shares (see also `observations`):
    n (m,)      runs of each share          f (m,)   a guess of its mean cost
    d (m, m)    distances in log coordinates          v   a typical run's variance
    l (m,)      levels: log(max(f - least, 0) + smallest_excess / (2 n + 2)), centred over the runs
    b (3,)      the variance function's height, slope and bend          t (7,)   weights

    log s_i^2 = b_0 + b_1 l_i + b_2 (sqrt(1 + l_i^2) - 1)                                    (1)

Runs on different streams are independent. On one stream their covariance is

    C_ij / v = t_0 + t_1 e^-d_ij + t_2 [i = j] + s_i s_j (t_3 [i = j] + t_4 e^-d_ij
               + t_5 e^(-|l_i - l_j| / LEVEL_LENGTH) + t_6 e^(-FACTOR_DECAY d_ij))           (2)

In a panel, n falls with i, so a stream has the first so many shares. With C = L L', the entries
of L^-1 y for a stream's runs y are independent with variance 1, and each needs only the runs
before it. Let a_i be the mean of entry i over its n_i streams, and R_i its residual sum of
squares. Generalised least squares then gives

    means = L a,    covariance = L diag(k / n) L'                                            (3)

with k = 1. In its place stands a local dispersion, for where (2) fits badly. With
W = e^(-d / DISPERSION_LENGTH) and p = DISPERSION_PRIOR_RUNS,

    k = (W R + p) / (W (n - 1) + p)                                                          (4)

Panels are merged by their precisions. t is learned from the residuals by restricted likelihood.
"""

from typing import NamedTuple

import numpy as np

from allocator.methods.gaussian_process import gp_constants as c
from allocator.methods.gaussian_process import variance_components as vc
from allocator.methods.gaussian_process.observations import Sample
from allocator.space import Array


class Means(NamedTuple):
    """Estimates of the mean cost at each share, and their covariance."""

    values: Array
    covariance: Array


class NoiseModel:
    """One class's noise. `shared_shape` is the classes' mean slope and bend."""

    def __init__(self, shared_weights: Array, shared_shape: Array) -> None:
        self.weights = vc.VarianceComponents(shared_weights)
        self.shared_shape = shared_shape
        self.coefficients = np.array([0.0, *shared_shape])
        self.variance = self.typical_excess = 1.0
        self.least = self.smallest_excess = 0.0

    def levels(self, costs: Array, counts: Array) -> Array:
        # Runs that all saw no event leave room for one: its chance is 1 / (2 n + 2), by Jeffreys.
        unseen = self.smallest_excess / (2 * counts + 2)
        return np.log((np.maximum(costs - self.least, 0) + unseen) / self.typical_excess)

    def components(self, levels: Array, others: np.ndarray, distance: Array) -> Array:
        """The terms of (2), between the shares (last axis) and those that `others` indexes."""
        size = np.exp(_regressors(levels) @ self.coefficients / 2)
        both = size * size[others]
        same, near = distance == 0, np.exp(-distance)
        events = np.exp(-np.abs(levels - levels[others]) / c.LEVEL_LENGTH)
        steady = [np.ones(distance.shape), near, same]
        growing = [both * term for term in (same, near, events, near**c.FACTOR_DECAY)]
        return self.variance * np.array(steady + growing)

    def covariance(self, levels: Array, others: np.ndarray, distance: Array) -> Array:
        return vc.weighted_sum(self.weights.values, self.components(levels, others, distance))

    def fit(self, sample: Sample, costs: Array, variance: float) -> Means:
        """Learn from the runs, given f and v."""
        self.least, self.smallest_excess = sample.least, sample.smallest_excess or variance**0.5
        self.variance, self.typical_excess = variance, 1.0
        levels = self.levels(costs, sample.counts)
        middle = float(levels @ sample.counts / sample.counts.sum())
        self.typical_excess, levels = np.exp(middle), levels - middle
        self._fit_variance_function(sample, levels)
        components = self.components(levels, np.arange(len(levels))[:, None], sample.distance)
        quadratic, expected = np.zeros((2, len(components)))
        estimates, single = [], len(sample.panels) == 1
        for shares, runs in sample.panels:
            own = components if single else components[:, shares[:, None], shares]
            distance = sample.distance if single else sample.distance[shares[:, None], shares]
            covariance = vc.weighted_sum(self.weights.values, own)
            means, scatter, expected_scatter = fit_panel(runs, covariance, distance)
            quadratic += vc.traces(own, scatter)
            expected += vc.traces(own, expected_scatter)
            estimates.append((shares, means))
        self.weights.update(quadratic, expected)
        values, covariance = estimates[0][1] if single else merge_panels(estimates, len(levels))
        covariance = covariance * (1 + c.FEW_STREAMS / sample.counts[0])
        # Identical runs are weak evidence: the next differs with chance 1 / (2 n + 2).
        unseen = self.variance / (2 * sample.counts * (sample.counts + 1))
        return Means(values, covariance + np.diag(sample.identical * unseen))

    def _fit_variance_function(self, sample: Sample, levels: Array) -> None:
        """Gamma regression (1) of the sample variances over v, by Fisher scoring with a prior."""
        terms, weights = _regressors(levels), (sample.counts - 1) / 2
        prior = np.array([0.0, *self.shared_shape])
        precision = np.diag(c.VARIANCE_FUNCTION_PRECISION)
        inverse = np.linalg.inv((terms.T * weights) @ terms + precision)
        b = self.coefficients
        for _ in range(c.SCORING_STEPS):
            ratio = sample.variances / self.variance / np.exp(terms @ b)
            residuals = np.minimum(ratio, c.MAX_VARIANCE_RATIO) - 1
            b = b + inverse @ (weights * residuals @ terms + precision @ (prior - b))
        low, high = np.clip([b[1] - b[2], b[1] + b[2]], c.MIN_SLOPES, c.MAX_SLOPE)
        self.coefficients = np.array([b[0], (high + low) / 2, (high - low) / 2])


def _regressors(levels: Array) -> Array:
    return np.array([np.ones(len(levels)), levels, np.sqrt(1 + levels**2) - 1]).T


def fit_panel(runs: Array, covariance: Array, distance: Array) -> tuple[Means, Array, Array]:
    """(3) and (4); then the sum of C^-1 r r' C^-1 over streams' residuals r, and its expectation.

    `runs` is (shares, streams), with NaN where there is none.
    """
    missing = np.isnan(runs)
    present = np.logical_or.accumulate(~missing[:, ::-1], axis=1)[:, ::-1]
    present = np.logical_or.accumulate(present[::-1])[::-1]
    counts, worked = present.sum(1), (~missing).sum(1)
    filled = np.where(missing, 0, runs)
    if (counts != worked).any():
        filled = _impute(filled, missing)
    factor, inverse = vc.cholesky_and_inverse(covariance)
    white = (inverse @ filled) * present
    centre = white.sum(1) / counts
    white = (white - centre[:, None]) * present
    nearby, prior = np.exp(-distance / c.DISPERSION_LENGTH), c.DISPERSION_PRIOR_RUNS
    dispersion = (nearby @ (white**2).sum(1) + prior) / (nearby @ (worked - 1) + prior)
    means = Means(factor @ centre, (factor * (dispersion / worked)) @ factor.T)
    scores = inverse.T @ white
    return means, scores @ scores.T, (inverse.T * (worked - 1)) @ inverse


def _impute(runs: Array, missing: np.ndarray) -> Array:
    """Fill gaps with share effect + stream effect, to keep the streams nested. They add no n."""
    worked = ~missing
    stream = np.zeros(runs.shape[1])
    for _ in range(c.BACKFITTING_STEPS):
        share = ((runs - stream) * worked).sum(1) / worked.sum(1)
        stream = ((runs - share[:, None]) * worked).sum(0) / np.maximum(worked.sum(0), 1)
    return np.where(missing, share[:, None] + stream, runs)


def merge_panels(estimates: list[tuple[np.ndarray, Means]], size: int) -> Means:
    """The precision-weighted mean of independent estimates, each of some of the shares."""
    precision, weighted = np.zeros((size, size)), np.zeros(size)
    for shares, means in estimates:
        inverse = vc.cholesky_and_inverse(means.covariance)[1]
        precision[shares[:, None], shares] += inverse.T @ inverse
        weighted[shares] += inverse.T @ (inverse @ means.values)
    inverse = vc.cholesky_and_inverse(precision)[1]
    return Means(inverse.T @ (inverse @ weighted), inverse.T @ inverse)
