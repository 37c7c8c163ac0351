"""Whether the incumbent is better than the start, by the model and by paired runs of the two.

All in units of the model's standard error of the saving:

    z      the model's saving
    sigma  the model's standard deviation of one paired difference
    d, s2  the mean and variance of the n paired savings of plans near the incumbent

    prior       N(z - SELECTION_BIAS, t2), t2 = PRIOR_SD^2                                 (1)
    likelihood  d ~ N(saving, (s2 + sigma^2 / n) / n)                                      (2)

Pairs that scatter more than expected, as from a rare event that the model has missed, discredit
it: t2 is multiplied by max(s2 / (sigma^2 + t2), 1). The incumbent is accepted if the posterior
mean is more than MARGIN posterior standard deviations.
"""

import math

import numpy as np

from allocator.methods.thompson_sampling import ts_constants as c
from allocator.space import Array


class AcceptanceTest:
    def __init__(self, start: Array, scale: Array) -> None:
        self._start, self._scale = start, scale
        self._pairs: list[tuple[Array, float]] = []
        self.predict(start, 0, 0, 0)

    def predict(self, plan: Array, saving: float, error: float, noise: float) -> None:
        """Take the model's saving, its standard error, and the noise of one paired difference."""
        self._plan, self.saving, self._error, self._noise = plan, saving, error, noise

    def add(self, plan: Array, saving: float) -> None:
        """Take the saving that a plan showed over the start, on one random stream."""
        self._pairs.append((plan, saving))

    def pairs_wanted(self, budget: int) -> int:
        """The length of the last check: short where the model is sure."""
        clear = self.saving > c.CLEAR_SAVING * self._error
        runs_a_pair, most = c.SHORT_LAST_CHECK if clear else c.LAST_CHECK
        return int(np.clip(budget // runs_a_pair, 1, most))

    @property
    def is_better(self) -> bool:
        if not self._error > 0:
            return False
        z, noise = self.saving / self._error, max(self._noise / self._error, c.LEAST_NOISE)
        mean, variance = z - c.SELECTION_BIAS, c.PRIOR_SD**2
        seen = np.array(self._relevant()) / self._error
        if len(seen):
            scatter = seen.var() + noise**2 / len(seen)
            variance *= max(seen.var() / (noise**2 + variance), 1)
            weight = variance / (variance + scatter / len(seen))
            mean, variance = mean + weight * (seen.mean() - mean), (1 - weight) * variance
        return bool(mean > c.MARGIN * math.sqrt(variance))

    def _relevant(self) -> list[float]:
        """The savings of plans that went most of the same way from the start."""

        def distance(other: Array) -> float:
            return float((((other - self._plan) / self._scale) ** 2).sum())

        near = c.SAME_WAY * distance(self._start)
        return [saving for plan, saving in self._pairs if distance(plan) <= near]
