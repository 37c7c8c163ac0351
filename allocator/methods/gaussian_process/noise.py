"""How a class's noise grows with its cost, and how much of it common random numbers cancel."""

from typing import NamedTuple

import numpy as np

from allocator.methods.gaussian_process.sample import Sample
from allocator.methods.gaussian_process.variances import Variances, whitener
from allocator.space import Array

# The weights that `Noise.parts` start from, as shares of a run's variance.
FIRST_WEIGHTS = (0.05, 0.02, 0.02, 0.1, 0.3, 0.3, 0.1)
# The logarithm of the variance against that of the cost: its slope and bend.
FIRST_LAW = (1.0, 0.0)
LAW_FIRMNESS = (0.5, 3.0, 6.0)  # the prior precision of the law's height, slope and bend
MODEL_RUNS = 4.0  # against the runs near a share, the model of the noise counts as so many


Index = np.ndarray


class Means(NamedTuple):
    """The best unbiased estimates of the cost at each share, and their covariance."""

    values: Array
    covariance: Array


class Noise:
    """One class's noise. A level is the logarithm of a cost's excess over the least one seen."""

    def __init__(self, shared: Array, shared_law: Array) -> None:
        self.weights = Variances(shared)
        self.shared_law = shared_law
        self.law = np.array([0.0, *shared_law])
        self.variance = self.usual = 1.0
        self.least = self.quantum = 0.0

    def levels(self, costs: Array, counts: Array) -> Array:
        # Runs that all saw no event leave room for about one.
        unseen = self.quantum / (2 * counts + 2)
        return np.log((np.maximum(costs - self.least, 0) + unseen) / self.usual)

    def parts(self, levels: Array, left: Index, right: Index, distance: Array) -> Array:
        """Ways in which two runs on one stream may covary."""
        size = np.exp(_terms(levels) @ self.law / 2)
        both = size[left] * size[right]
        same, near = distance == 0, np.exp(-distance)
        return self.variance * np.array(
            [
                np.ones(distance.shape),  # an offset that no share changes
                near,
                same,  # noise that nothing cancels
                both * same,
                both * near,
                both * np.exp(-np.abs(levels[left] - levels[right]) / 2),  # events, thinned out
                both * near**0.1,  # a random factor
            ]
        )

    def fit(self, sample: Sample, costs: Array, variance: float) -> Means:
        """Learn from the runs, given a guess of the cost at each share and of a run's variance."""
        self.least, self.quantum = sample.least, sample.quantum or variance**0.5
        self.variance, self.usual = variance, 1.0
        levels = self.levels(costs, sample.counts)
        middle = float(levels @ sample.counts / sample.counts.sum())
        self.usual, levels = np.exp(middle), levels - middle
        self._fit_law(sample, levels)
        every = np.arange(len(levels))
        parts = self.parts(levels, every[:, None], every, sample.distance)
        seen, expected = np.zeros((2, len(parts)))
        estimates = []
        for shares, runs in sample.panels:
            whole = len(sample.panels) == 1
            own = parts if whole else parts[:, shares[:, None], shares]
            distance = sample.distance if whole else sample.distance[shares[:, None], shares]
            means, scatter, freedom = _fit_panel(runs, self.weights.combine(own), distance)
            seen += own.reshape(len(own), -1) @ scatter.ravel()
            expected += own.reshape(len(own), -1) @ freedom.ravel()
            estimates.append((shares, means))
        self.weights.observe(seen, expected)
        values, covariance = estimates[0][1] if whole else _merge(estimates, len(levels))
        # Identical runs are weak evidence: the next might differ.
        doubt = self.variance / (2 * sample.counts * (sample.counts + 1))
        # Few streams say little about the noise itself, however many shares were run on them.
        covariance = covariance * (1 + 2 / sample.counts[0])
        return Means(values, covariance + np.diag(sample.identical * doubt))

    def _fit_law(self, sample: Sample, levels: Array) -> None:
        """Gamma regression of the shares' variances on their levels."""
        terms, trust = _terms(levels), (sample.counts - 1) / 2
        prior = np.array([0.0, *self.shared_law])
        firmness = np.diag(LAW_FIRMNESS)
        information = (terms.T * trust) @ terms + firmness
        inverse = np.linalg.inv(information)
        for _ in range(3):
            excess = np.minimum(sample.variances / self.variance / np.exp(terms @ self.law), 6) - 1
            self.law = self.law + inverse @ (trust * excess @ terms + firmness @ (prior - self.law))
        # Noise cannot outgrow the cost. It may die away again where failure is certain.
        height, slope, bend = self.law
        low, high = np.clip([slope - bend, slope + bend], [0, -1], 2)
        self.law = np.array([height, (high + low) / 2, (high - low) / 2])


def _terms(levels: Array) -> Array:
    return np.array([np.ones(len(levels)), levels, np.sqrt(1 + levels**2) - 1]).T


def _fit_panel(runs: Array, covariance: Array, distance: Array) -> tuple[Means, Array, Array]:
    """Generalised least squares for shares in falling order of their number of runs.

    Whitening in that order leaves of each run what the better-known shares' runs on the same
    stream did not predict. Those remainders are independent, so their plain means suffice.
    """
    failed = np.isnan(runs)
    present = np.logical_or.accumulate(~failed[:, ::-1], axis=1)[:, ::-1]
    present = np.logical_or.accumulate(present[::-1])[::-1]
    counts, worked = present.sum(1), (~failed).sum(1)
    filled = np.where(failed, 0, runs)
    if (counts != worked).any():
        filled = _fill_failures(filled, failed)
    factor, inverse = whitener(covariance)
    white = (inverse @ filled) * present
    centre = white.sum(1) / counts
    white = (white - centre[:, None]) * present
    # Where nearby remainders are larger or smaller than the model says, believe them in part.
    nearby = np.exp(-4 * distance)
    misfit = (nearby @ (white**2).sum(1) + MODEL_RUNS) / (nearby @ (worked - 1) + MODEL_RUNS)
    means = Means(factor @ centre, (factor * (misfit / worked)) @ factor.T)
    scores = inverse.T @ white
    return means, scores @ scores.T, (inverse.T * (worked - 1)) @ inverse


def _fill_failures(runs: Array, failed: np.ndarray) -> Array:
    """Stand-ins that keep the streams aligned. They do not count as runs."""
    worked = ~failed
    stream = np.zeros(runs.shape[1])
    for _ in range(3):
        share = ((runs - stream) * worked).sum(1) / worked.sum(1)
        stream = ((runs - share[:, None]) * worked).sum(0) / np.maximum(worked.sum(0), 1)
    return np.where(failed, share[:, None] + stream, runs)


def _merge(estimates: list[tuple[np.ndarray, Means]], size: int) -> Means:
    precision, weighted = np.zeros((size, size)), np.zeros(size)
    for shares, means in estimates:
        inverse = whitener(means.covariance)[1]
        precision[shares[:, None], shares] += inverse.T @ inverse
        weighted[shares] += inverse.T @ (inverse @ means.values)
    inverse = whitener(precision)[1]
    return Means(inverse.T @ (inverse @ weighted), inverse.T @ inverse)
