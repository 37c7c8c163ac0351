"""Choose a width and a gain from a few trial steps, whatever the unit of the cost.

    rms    sqrt(E Δ²), so that a probe of width c has the radius c rms
    noise  the mean |difference| of successive costs at the start; 0 with common random numbers
    best   the gain whose first step gives the least mean cost, by doubling and halving

    c_1 = FIRST_RADIUS * the domain's size / rms, doubled until the cost changes by
          SIGNAL_TO_NOISE * noise
    a_1 = min(BEST_GAIN_PART * best, NOISE_STEP (c_1 rms)² / noise)
    c_k = c_1 / k^WIDTH_EXPONENT
    a_k = a_1 ((1 + A) / (k + A))^GAIN_EXPONENT,  A = max(coordinates, iterations / OFFSET_DIVISOR)

On the grid both stay fixed: the radius is whole, and the gain is `best`.
"""

import math
from functools import cached_property

import numpy as np

from allocator.space import Array
from allocator.spsa.gains import PowerLaw
from allocator.spsa.measuring import Oracle

# Near the slowest decay that conditions A1 and F both allow.
GAIN_EXPONENT = 0.602
WIDTH_EXPONENT = 0.101

BEST_GAIN_PART = 0.5  # on a quadratic, a quarter of the stability limit

# Found by trial.
FIRST_RADIUS = 0.1
NOISE_STEP = 2  # noise alone should not move the iterate much further than a probe's radius
OFFSET_DIVISOR = 20  # keeps the gain from falling fast in the first iterations
CLEAR_EXCESS = 0.5  # mean absolute deviations; of TRIALS costs, about one standard error
TRIALS = 8
SIGNAL_TO_NOISE = 3
MOST_WIDENINGS = 5
MOST_DOUBLINGS = 30
MOST_HALVINGS = 12


class Calibration:
    """Trials at the start, all on the same few streams. `common` is whether the run will be too."""

    def __init__(self, oracle: Oracle, common: bool) -> None:
        self._oracle, self._domain, self._common = oracle, oracle.domain, common
        self._rms = math.sqrt(oracle.perturbation.mean_square)
        self.longest_step = math.inf

    def width(self) -> PowerLaw:
        if self._domain.grid:
            return PowerLaw(max(round(self._rms), 1) / self._rms)
        width = FIRST_RADIUS * self._domain.size / self._rms
        for _ in range(MOST_WIDENINGS if self._noise else 0):
            change = np.abs(self._probe(width)[1] - self._at_start[:, None]).max(1).mean()
            if change >= SIGNAL_TO_NOISE * self._noise:
                break
            width *= 2
        return PowerLaw(width, WIDTH_EXPONENT)

    def gain(self, width: float, iterations: int) -> PowerLaw:
        gradients, costs = self._probe(width)
        radius, slope = width * self._rms, float(np.abs(gradients).mean())
        if slope:
            best = self._best_gain(gradients, radius / slope)
            # The cost may be far steeper elsewhere than at the start.
            self.longest_step = max(best * float(np.abs(gradients).max()), radius)
        else:
            curvature = 2 * abs(float(costs.mean() - self._at_start.mean())) / radius**2
            best = 1 / curvature if curvature else 1.0
        if self._domain.grid:
            return PowerLaw(best)  # a smaller gain only widens the dead zone
        most = NOISE_STEP * radius**2 / self._noise if self._noise else math.inf
        offset = max(len(self._domain.start), iterations / OFFSET_DIVISOR)
        return PowerLaw.starting_at(min(BEST_GAIN_PART * best, most), GAIN_EXPONENT, offset)

    @cached_property
    def _streams(self) -> list[int]:
        return [self._oracle.new_stream() for _ in range(TRIALS)]

    @cached_property
    def _at_start(self) -> Array:
        costs = np.array([self._oracle.cost(self._domain.start, s) for s in self._streams])
        self._oracle.require_finite_start(costs)
        return costs

    @cached_property
    def _noise(self) -> float:
        return 0.0 if self._common else float(np.abs(np.diff(self._at_start)).mean())

    def _probe(self, width: float) -> tuple[Array, Array]:
        trials = [self._oracle.gradient(self._domain.start, width, s) for s in self._streams]
        gradients, costs = map(np.array, zip(*trials, strict=True))
        self._oracle.require_finite_start(costs)
        return gradients, costs

    def _after_step(self, steps: Array) -> Array:
        points = (self._domain.move(self._domain.start, step)[0] for step in steps)
        return np.array(list(map(self._oracle.cost, points, self._streams)))

    def _best_gain(self, gradients: Array, first: float) -> float:
        """Double the gain until the step gets worse; halve it while it is worse than none."""
        trials = {first: self._after_step(first * gradients)}
        gain = first
        for _ in range(MOST_DOUBLINGS):
            if _clearly_above(trials[gain], min(trials.values(), key=np.mean)):
                break
            gain *= 2
            trials[gain] = self._after_step(gain * gradients)
            if np.array_equal(trials[gain], trials[gain / 2]):
                break
        gain = first
        for _ in range(MOST_HALVINGS):
            if not _clearly_above(trials[gain], self._at_start):
                break
            gain /= 2
            trials[gain] = self._after_step(gain * gradients)
        return min(trials, key=lambda gain: (trials[gain].mean(), gain))


def _clearly_above(costs: Array, reference: Array) -> bool:
    if np.isinf(costs).any():
        return True
    excess = costs - reference
    return bool(excess.mean() > CLEAR_EXCESS * np.abs(excess - excess.mean()).mean())
