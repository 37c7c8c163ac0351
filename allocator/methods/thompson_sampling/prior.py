"""What the weights are likely to be: mostly small, a few large, and as a rule positive.

The prior is a mixture of Gaussians whose proportions and scales are learned from the runs.
Expectation propagation (Minka, 2001) stands a single Gaussian in for it at each weight.
"""

import numpy as np
from numpy.typing import NDArray

from allocator.space import Array

Index = NDArray[np.intp]

# The components: nil, three sizes of positive, two sizes of either sign.
MEANS = np.array([0.0, 0.7, 2.5, 9.0, 0.0, 0.0])
VARIANCES = np.array([0.1, 0.45, 1.5, 6.0, 1.0, 5.0]) ** 2
POSITIVE = np.array([0.3, 0.42, 0.17, 0.03, 0.07, 0.01])
EITHER_SIGN = np.array([0.4, 0.0, 0.0, 0.0, 0.57, 0.03])
USUAL_WEIGHT = 10  # how many weights those first proportions count for
DAMPING = 0.6


class Prior:
    """A weight's scale is the product of its group's and its owner's."""

    def __init__(self, scales: Array, positive: NDArray[np.bool_], owners: int) -> None:
        self._usual = np.where(positive[:, None], POSITIVE, EITHER_SIGN)
        self._proportions = self._usual.copy()
        self._guess = scales
        self._common = np.zeros(1)
        self._by_group, self._by_owner = np.zeros(len(scales)), np.zeros(owners)

    def scales(self, group: Index, owner: Index) -> Array:
        learned = self._common + self._by_group[group] + self._by_owner[owner]
        return self._guess[group] * np.exp(learned)

    def moments(self, group: Index, owner: Index) -> tuple[Array, Array]:
        """The mean and variance of each weight before any run."""
        mean = self._proportions @ MEANS
        variance = self._proportions @ (MEANS**2 + VARIANCES) - mean**2
        scale = self.scales(group, owner)
        return scale * mean[group], scale**2 * variance[group]

    def refine(
        self, group: Index, owner: Index, sites: tuple[Array, Array], weights: Array, known: Array
    ) -> tuple[Array, Array]:
        """Better stand-ins (mean, variance), given the fit that the present ones led to.

        `known` is the part of each stand-in's variance that the runs removed.
        """
        scale = self.scales(group, owner)
        mean, variance = sites[0] / scale, sites[1] / scale**2
        known = np.clip(known, 1e-10, 1 - 1e-10)
        # What the runs say of each weight, leaving out its own prior.
        said, doubt = mean + (weights / scale - mean) / known, variance * (1 - known) / known
        inverse = 1 / (doubt + VARIANCES[:, None])
        pull = (said - MEANS[:, None]) * inverse
        logs = 0.5 * (np.log(inverse) - pull * pull / inverse)
        logs += np.log(self._proportions.T + 1e-300)[:, group]
        chances = np.exp(np.maximum(logs - logs.max(0), -50))
        chances /= chances.sum(0)
        means = MEANS[:, None] + VARIANCES[:, None] * pull
        centre = (chances * means).sum(0)
        width = (chances * (VARIANCES[:, None] * doubt * inverse + (means - centre) ** 2)).sum(0)
        # A heavy tail can ask for a negative precision, which no Gaussian has.
        precision = np.maximum(1 / width - 1 / doubt, 0.3 / (10 + width + centre**2))
        shifted = centre * precision + (centre - said) / doubt
        precision = DAMPING * precision + (1 - DAMPING) / variance
        shifted = DAMPING * shifted + (1 - DAMPING) * mean / variance
        self._learn(group, owner, chances, pull, inverse, known)
        return scale * shifted / precision, scale**2 / precision

    def _learn(
        self, group: Index, owner: Index, chances: Array, pull: Array, inverse: Array, known: Array
    ) -> None:
        """One cautious step up the evidence, for the proportions and for each log scale."""
        means, variances = MEANS[:, None], VARIANCES[:, None]
        slope = (chances * (pull * means + variances * (pull * pull - inverse))).sum(0)
        bend = (chances * (means**2 * inverse + 2 * (variances * inverse) ** 2)).sum(0)
        # Overlapping features bend the evidence more together than each does alone.
        bend = 5 * bend + 0.5 * slope**2
        for logs, index, doubt in (
            (self._common, np.zeros_like(group), 1.0),
            (self._by_group, group, 1.0),
            (self._by_owner, owner, 0.6),
        ):
            rise = np.bincount(index, slope, len(logs)) - logs / doubt**2
            logs += np.clip(rise / (np.bincount(index, bend, len(logs)) + 2 / doubt**2), -0.3, 0.3)
        counts = np.stack([np.bincount(group, row, len(self._usual)) for row in chances], axis=1)
        counts += USUAL_WEIGHT * self._usual
        self._proportions = counts / counts.sum(1, keepdims=True)
