"""The covariance of the errors of runs on one random stream (common random numbers).

For runs r and s of one stream and one output, with costs in the output's unit:

    d[r, s]  the L1 distance between the plans, in scales, in the output's own row
    D[r, s]  the mean of that over all rows; for the total, d = D
    f[r]     DISTANCE_FACTOR * the mean square distance from the incumbent, in scales
    e[r]     (row,) what the last fit says each of the output's rows adds to the incumbent's cost
    o[r]     max(sum e[r], value[r] - the stream's median - OUTLIER_ABOVE, 0)

    K = sum over p of theta[p] K_p, with the eight kernels K_p of `_kernels`               (1)

Where common random numbers work, the shared kernels take most of the variance, and differences
within a stream count for much. After each fit, the variances theta take one fixed-point step in
MacKay's manner up the marginal likelihood. With a and C of `regression`, n = NOISE_PSEUDO_COUNT:

    theta[p] *= (theta[p] a' K_p a + n) / (theta[p] trace(C^-1 K_p) + n)                   (2)
"""

from typing import NamedTuple

import numpy as np

from allocator.methods.thompson_sampling import ts_constants as c
from allocator.methods.thompson_sampling.plan_lattice import Mask
from allocator.methods.thompson_sampling.regression import Regression
from allocator.space import Array


class Covariates(NamedTuple):
    """What is known of each run, as (output, stream, run, ...); one output may stand for all."""

    mask: Mask  # (stream, run): False for padding
    remoteness: Array  # f
    effects: Array  # e
    distance: Array  # d
    mean_distance: Array  # D

    def of_total(self) -> "Covariates":
        return self._replace(distance=self.mean_distance)

    def of_classes(self, classes: int) -> "Covariates":
        effects = np.moveaxis(self.effects[0], -1, 0)[:classes, ..., None]
        return self._replace(distance=self.distance[:classes], effects=effects)


class StreamNoise:
    def __init__(self, outputs: int) -> None:
        self.variances = np.outer(c.FIRST_NOISE, np.ones(outputs))
        self._kernels: list[Array] = []

    def rescale(self, ratio: Array) -> None:
        """The costs' unit has become `ratio` times smaller. If it grew, so may the noise have."""
        self.variances *= np.maximum(ratio, np.sqrt(ratio)) ** c.NOISE_POWERS[:, None]

    def covariance(self, values: Array, unit: Array, covariates: Covariates) -> Array:
        """(1), for values (output, stream, run) that are given in `unit`s of cost."""
        mask = covariates.mask
        expected = np.maximum(covariates.effects.sum(-1), 0) / unit[:, None, None]
        median = np.median(np.where(mask, values, values[..., :1]), axis=2, keepdims=True)
        excess = np.maximum(expected, values - median - c.OUTLIER_ABOVE)
        self._kernels = _kernels(excess, unit, covariates)
        # Streams may differ vastly more than plans do, which small steps would take long to learn.
        between_streams = values[:, :, 0].var(1) - c.STREAM_VARIANCE_ABOVE
        self.variances[0] = np.maximum(self.variances[0], between_streams)
        total = self._sum(self._kernels)
        diagonal = np.arange(mask.shape[1])
        total[..., diagonal, diagonal] *= 1 + c.JITTER
        total[..., diagonal, diagonal] += c.NUGGET + ~mask
        return total

    def paired_variance(self, unit: Array, covariates: Covariates) -> float:
        """The variance of the difference between the two runs of one stream, over all outputs."""
        total = self._sum(_kernels(np.zeros((1, 1, 2)), unit, covariates))[:, 0]
        return max(float(total @ [1, -1] @ [1, -1] @ unit**2), 0)

    def learn(self, regression: Regression) -> None:
        """(2), by a factor of NOISE_STEP at most."""
        terms = regression.likelihood_gradient()
        terms = terms.reshape(len(terms), 2, -1)
        for theta, kernel in zip(self.variances, self._kernels, strict=True):
            traces = np.maximum(terms @ kernel.reshape(len(kernel), -1, 1), 0)[..., 0].T
            observed, expected = theta * traces + c.NOISE_PSEUDO_COUNT
            theta *= np.clip(observed / expected, 1 / c.NOISE_STEP, c.NOISE_STEP)
        self._kernels = []

    def _sum(self, kernels: list[Array]) -> Array:
        total = np.zeros((self.variances.shape[1], *kernels[0].shape[1:]))
        for theta, kernel in zip(self.variances, kernels, strict=True):
            total += theta[:, None, None, None] * kernel
        return total


def _kernels(excess: Array, unit: Array, covariates: Covariates) -> list[Array]:
    mask = covariates.mask
    both = mask[None, :, :, None] * mask[None, :, None, :] * 1.0
    alone = both * np.eye(mask.shape[1])
    effects = covariates.effects / unit[:, None, None, None]
    length = np.abs(effects).sum(-1)
    between = np.abs(effects[:, :, :, None] - effects[:, :, None]).sum(-1)
    return [
        both,  # 1. constant: the stream's own effect
        alone,  # 2. white: the run's own
        both * np.exp(-covariates.distance),  # 3. exponential: like shares have like noise
        alone * covariates.remoteness[..., None],  # 4. the model need not fit far away,
        alone * excess[..., None] ** 2,  # 5. nor where the cost is far higher: o squared
        both * (length[..., None] + length[..., None, :] - between) / 2,  # 6. Brownian in e: counts
        both * (effects @ effects.swapaxes(2, 3)),  # 7. linear in e: noise that multiplies a cost
        both * np.exp(-covariates.mean_distance),  # 8. exponential: noise that any change upsets
    ]
