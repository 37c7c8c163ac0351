"""Whether a plan is better than the start, by the model and by runs of the two side by side."""

import math

import numpy as np

from allocator.space import Array

MARGIN = 0.6  # standard errors by which a plan must beat the start
MOST_PAIRS = 20


class Verdict:
    """Weighs the model's claim for the latest plan against the paired runs that bear on it."""

    def __init__(self, start: Array, size: Array) -> None:
        self._start, self._size = start, size
        self._pairs: list[tuple[Array, float]] = []
        self.claim(start, 0, 0, 0)

    def claim(self, plan: Array, saving: float, error: float, noise: float) -> None:
        """Take the model's saving, its standard error, and the noise of one paired difference."""
        self._plan, self.saving, self._error, self._noise = plan, saving, error, noise

    def add(self, plan: Array, saving: float) -> None:
        """Take the saving that a plan showed over the start, on one random stream."""
        self._pairs.append((plan, saving))

    def pairs_wanted(self, budget: int) -> int:
        """The length of the last check: short where the model is sure."""
        sure = self.saving > 4 * self._error
        return int(np.clip(budget // (50 if sure else 20), 1, 4 if sure else MOST_PAIRS))

    @property
    def is_better(self) -> bool:
        if not self._error > 0:
            return False
        # In the model's standard errors. It picked the plan, so it flatters it, and may be wrong.
        claimed, noise = self.saving / self._error, max(self._noise / self._error, 1e-9)
        mean, variance = claimed - 1, 1.5**2 + (claimed / 3) ** 2
        seen = np.array(self._relevant()) / self._error
        if len(seen):
            # The noise that the model expects counts as one more pair. If there is far more,
            # as from a rare event that it has missed, its claim is worth that much less.
            scatter = seen.var() + noise**2 / len(seen)
            variance *= max(seen.var() / (noise**2 + variance), 1)
            weight = variance / (variance + scatter / len(seen))
            mean, variance = mean + weight * (seen.mean() - mean), (1 - weight) * variance
        return bool(mean > MARGIN * math.sqrt(variance))

    def _relevant(self) -> list[float]:
        """The savings of plans that went most of the same way from the start."""

        def distance(other: Array) -> float:
            return float((((other - self._plan) / self._size) ** 2).sum())

        near = distance(self._start) / 4
        return [saving for plan, saving in self._pairs if distance(plan) <= near]
