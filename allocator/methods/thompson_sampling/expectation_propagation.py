"""The weights' prior, a mixture of Gaussians, and its approximation by expectation propagation.

A weight is mostly small, sometimes large, and as a rule positive:

    w / scale ~ sum over k of p[group, k] N(mu[k], var[k])
    scale = guess[group] exp(common + by_group[group] + by_owner[owner])

Expectation propagation (Minka, "Expectation Propagation for Approximate Bayesian Inference")
stands a Gaussian site N(m, v) in for each weight's prior. The regression under the sites gives a
posterior mean b and a variance reduction r. With all of these in units of `scale`:

    cavity  N(mc, vc), with mc = m + (b - m) / r and vc = v (1 - r) / r                    (1)
    tilted  cavity * prior, of mass Z, mean M and variance V; q[k] is component k's part   (2)
    site    1/v = max(1/V - 1/vc, SITE_FLOOR / (SITE_FLOOR_OFFSET + V + M^2))              (3)
            m/v = M/v + (M - mc) / vc, which matches the mean even at the floor

All sites move at once, by DAMPING of the way in (1/v, m/v). Then each log scale l, whose prior is
N(0, sd^2), takes a damped Fisher scoring step, and the proportions an EM step. The sums are over
the weights concerned; U = d log Z / dl, and J is the components' Fisher information, averaged by q.

    l += (sum U - l / sd^2)
         / (sum (INFORMATION_FACTOR J + SCORE_FACTOR U^2) + HYPERPRIOR_FACTOR / sd^2)      (4)
    p[group] is proportional to sum q + PSEUDO_COUNT * the first p[group]                  (5)
"""

import numpy as np

from allocator.methods.thompson_sampling import ts_constants as c
from allocator.methods.thompson_sampling.plan_lattice import Index, Mask
from allocator.space import Array

MU, VAR = c.MIXTURE_MEANS[:, None], c.MIXTURE_VARIANCES[:, None]  # (component, weight)


class MixturePrior:
    """`guess` and `positive` are by group; `group` and `owner` are by weight."""

    def __init__(self, guess: Array, positive: Mask, owners: int) -> None:
        self._guess = guess
        self._first = np.where(positive[:, None], c.MOSTLY_POSITIVE, c.EITHER_SIGN)
        self.proportions = self._first.copy()
        self._log_scales = np.zeros(1), np.zeros(len(guess)), np.zeros(owners)

    def scales(self, group: Index, owner: Index) -> Array:
        common, by_group, by_owner = self._log_scales
        return self._guess[group] * np.exp(common + by_group[group] + by_owner[owner])

    def moments(self, group: Index, owner: Index) -> tuple[Array, Array]:
        """The prior mean and variance of each weight."""
        mean = self.proportions @ c.MIXTURE_MEANS
        variance = self.proportions @ (c.MIXTURE_MEANS**2 + c.MIXTURE_VARIANCES) - mean**2
        scale = self.scales(group, owner)
        return scale * mean[group], scale**2 * variance[group]

    def update(
        self, group: Index, owner: Index, sites: Array, weights: Array, reduction: Array
    ) -> tuple[Array, Array]:
        """One sweep: new sites (mean, variance), from the fit that the present ones led to."""
        scale = self.scales(group, owner)
        mean, variance = sites[0] / scale, sites[1] / scale**2
        reduction = np.clip(reduction, c.LEAST_REDUCTION, 1 - c.LEAST_REDUCTION)
        cavity_mean = mean + (weights / scale - mean) / reduction  # (1)
        cavity_var = variance * (1 - reduction) / reduction

        inverse = 1 / (cavity_var + VAR)  # (2)
        slope = (cavity_mean - MU) * inverse
        logs = 0.5 * (np.log(inverse) - slope * slope / inverse)
        logs += np.log(self.proportions.T + c.LEAST_PROPORTION)[:, group]
        q = np.exp(logs - logs.max(0))
        q /= q.sum(0)
        means = MU + VAR * slope
        tilted_mean = (q * means).sum(0)
        tilted_var = (q * (VAR * cavity_var * inverse + (means - tilted_mean) ** 2)).sum(0)

        floor = c.SITE_FLOOR / (c.SITE_FLOOR_OFFSET + tilted_var + tilted_mean**2)  # (3)
        precision = np.maximum(1 / tilted_var - 1 / cavity_var, floor)
        shift = tilted_mean * precision + (tilted_mean - cavity_mean) / cavity_var
        precision = c.DAMPING * precision + (1 - c.DAMPING) / variance
        shift = c.DAMPING * shift + (1 - c.DAMPING) * mean / variance
        self._learn(group, owner, q, slope, inverse)
        return scale * shift / precision, scale**2 / precision

    def _learn(self, group: Index, owner: Index, q: Array, slope: Array, inverse: Array) -> None:
        """(4) and (5)."""
        score = (q * (slope * MU + VAR * (slope * slope - inverse))).sum(0)
        information = (q * (MU**2 * inverse + 2 * (VAR * inverse) ** 2)).sum(0)
        information = c.INFORMATION_FACTOR * information + c.SCORE_FACTOR * score**2
        indices = np.zeros_like(group), group, owner
        for logs, index, sd in zip(self._log_scales, indices, c.LOG_SCALE_SDS, strict=True):
            gradient = np.bincount(index, score, len(logs)) - logs / sd**2
            curvature = np.bincount(index, information, len(logs)) + c.HYPERPRIOR_FACTOR / sd**2
            logs += np.clip(gradient / curvature, -c.LONGEST_LOG_STEP, c.LONGEST_LOG_STEP)
        counts = np.stack([np.bincount(group, row, len(self._first)) for row in q], axis=1)
        counts = counts + c.PSEUDO_COUNT * self._first  # of no weights, the counts are integers
        self.proportions = counts / counts.sum(1, keepdims=True)
