"""Choose a width and a gain from a few trial steps, whatever the unit of the cost.

    rms    sqrt(E Δ²), so that a probe of width c has the radius c rms
    noise  the mean |difference| of successive costs at the start; 0 with common random numbers
    best   the gain whose first step gives the least mean cost, by doubling and halving

    c_1 = FIRST_RADIUS * the domain's size / rms, doubled until the cost changes by
          SIGNAL_TO_NOISE * noise, or the radius is WIDEST * the box's side
    a_1 = min(BEST_GAIN_PART * best, NOISE_STEP (c_1 rms)² / noise)
    c_k = c_1 / k^WIDTH_EXPONENT
    a_k = a_1 ((1 + A) / (k + A))^GAIN_EXPONENT,  A = max(coordinates, iterations / OFFSET_DIVISOR)

On the grid both stay fixed: the radius is whole, and the gain is `best`. Where the cost comes in
steps, or a wall is near, few trials say little: the gain is then left to `guarded`.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from allocator.space import Array
from allocator.spsa.gains import PowerLaw
from allocator.spsa.looking import FIRST_RADIUS, MOST_RINGS, around, lower_ground
from allocator.spsa.measuring import Oracle
from allocator.spsa.walls import Walls

# Near the slowest decay that conditions A1 and F both allow.
GAIN_EXPONENT = 0.602
WIDTH_EXPONENT = 0.101

BEST_GAIN_PART = 0.5  # on a quadratic, a quarter of the stability limit

# Found by trial.
WIDEST = 0.25  # of the box's side; any wider, and a probe could hardly follow the iterate
WIDEST_UNBOUNDED = 3.2  # times the domain's size
FEW_VALUES = 3
NEARLY = 0.75
NOISE_STEP = 2  # noise alone should not move the iterate much further than a probe's radius
OFFSET_DIVISOR = 20  # keeps the gain from falling fast in the first iterations
CLEAR_EXCESS = 0.5  # mean absolute deviations; of TRIALS costs, about one standard error
TRIALS = 8
SIGNAL_TO_NOISE = 3
MOST_WIDENINGS = 5
MOST_DOUBLINGS = 30
MOST_HALVINGS = 12


class Calibration:
    """Trials at the start, all on the same few streams. `common` is whether the run will be too.

    Attributes:
        origin: The user's start, which `on_firm_ground` may have left.
        is_rough: Trial steps could set no gain, so the run must adapt its own.
        saw_signal: The cost was seen to change with x, beyond its noise.
    """

    def __init__(self, oracle: Oracle, common: bool) -> None:
        self._oracle, self._domain, self._common = oracle, oracle.domain, common
        self._rms = math.sqrt(oracle.perturbation.mean_square)
        self.origin, self.walls = oracle.domain.start, Walls(oracle)
        self.longest_step = self.radius = math.inf
        self.is_rough = self.saw_signal = self.has_looked = False

    def on_firm_ground(self) -> "Calibration":
        """These trials; or those from a better start, where this one is on a plateau or fails."""
        oracle = self._oracle
        oracle.takes_nan = True
        costs = self._all_at_start
        if (costs != costs[0]).any() or not (math.isinf(costs[0]) or self._is_coarse):
            return self
        lower = lower_ground(oracle, self.origin, costs[0])
        if lower is None:
            self.has_looked = True
            return self
        oracle.domain = replace(self._domain, start=lower)
        moved = Calibration(oracle, self._common)
        moved.origin = self.origin
        return moved

    @property
    def level(self) -> float:
        return float(self._at_start.mean())

    @property
    def is_staircase(self) -> bool:
        return self._is_coarse and not np.ptp(self._at_start)

    def width(self) -> PowerLaw:
        if self._domain.grid:
            return PowerLaw(max(round(self._rms), 1) / self._rms)
        if self._is_coarse:
            return self._coarse_width()
        width, widest = self._first_width, WIDEST * self._domain.side / self._rms
        for _ in range(MOST_WIDENINGS if self._noise else 0):
            costs = self._probe(width)[1]
            if np.isinf(costs).any() or self._stands_out(costs):
                break
            width = min(2 * width, widest)
        return PowerLaw(width, WIDTH_EXPONENT)

    def gain(self, width: float, iterations: int) -> PowerLaw:
        gradients, costs = self._probe(width)
        radius, slope = width * self._rms, float(np.abs(gradients).mean())
        self.radius = radius
        is_odd = math.inf in costs or self.walls.has_rare_losses or self._is_coarse
        has_ties = bool(self._noise) and len(np.unique(costs)) <= costs.size // 2
        self.is_rough = is_odd or (has_ties and not self._stands_out(costs))  # as small counts
        if self.is_rough:
            return PowerLaw(1.0)  # never used
        self.saw_signal = self._stands_out(costs)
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
    def _first_width(self) -> float:
        return FIRST_RADIUS * self._domain.size / self._rms

    @cached_property
    def _streams(self) -> list[int]:
        return [self._oracle.new_stream() for _ in range(TRIALS)]

    @cached_property
    def _all_at_start(self) -> Array:
        return np.array([self._oracle.cost(self._domain.start, s) for s in self._streams])

    @cached_property
    def _at_start(self) -> Array:
        """Where the function may fail, the mean of the other costs stands in for a failure."""
        costs = self._all_at_start
        finite = costs[np.isfinite(costs)]
        if not (self._oracle.takes_nan and len(finite)):
            self._oracle.require_finite_start(costs)
        return np.where(np.isfinite(costs), costs, finite.mean())

    @cached_property
    def _noise(self) -> float:
        return 0.0 if self._common else float(np.abs(np.diff(self._at_start)).mean())

    @cached_property
    def _is_coarse(self) -> bool:
        """Whether the cost takes only a few values near the start, such as yes or no."""
        oracle, start, values = self._oracle, self._domain.start, set(self._all_at_start)
        if len(values) > FEW_VALUES:
            return False
        # On the grid, any cost without noise takes few.
        few = 1 if self._domain.grid and len(values) == 1 else FEW_VALUES
        radius = max(FIRST_RADIUS * self._domain.size, self._domain.grid)
        for point in around(oracle, start, radius, TRIALS):
            values.add(oracle.cost(point, int(oracle.aside.integers(2**63))))
        return len(values) <= few

    def _stands_out(self, costs: Array) -> bool:
        change = np.abs(costs - self._at_start[:, None]).max(1).mean()
        return bool(change and change >= SIGNAL_TO_NOISE * self._noise)

    def _coarse_width(self) -> PowerLaw:
        """The least width across which the cost differs clearly, or nearly as much as ever."""
        side, size = self._domain.side, self._domain.size
        widest = (WIDEST * side if side < math.inf else WIDEST_UNBOUNDED * size) / self._rms
        widths = [width for k in range(MOST_RINGS) if (width := self._first_width * 2**k) < widest]
        spans, differing = {}, 0
        for width in [*widths, widest][:MOST_RINGS]:
            costs = np.concatenate([self._probe(width, fresh=True)[1] for _ in range(2)])
            if np.isinf(costs).any():
                return PowerLaw(max(width / 2, self._first_width), WIDTH_EXPONENT)
            span = np.ptp(costs, axis=1)
            if np.median(span) > 0 and span.mean() >= SIGNAL_TO_NOISE * self._noise:
                return PowerLaw(
                    min(2 * width, widest) if not self._noise else width, WIDTH_EXPONENT
                )
            spans[width], differing = span.mean(), differing + int(np.count_nonzero(span))
        if differing < TRIALS:
            return PowerLaw(min(widest, size / self._rms), WIDTH_EXPONENT)
        enough = NEARLY * max(spans.values())
        return PowerLaw(min(width for width in spans if spans[width] >= enough), WIDTH_EXPONENT)

    def _probe(self, width: float, fresh: bool = False) -> tuple[Array, Array]:
        """Gradient estimates, and their costs, which are infinite in a wall."""
        oracle, start, at_start = self._oracle, self._domain.start, self._at_start
        streams = [oracle.new_stream() for _ in range(TRIALS)] if fresh else self._streams
        probes = [oracle.probe(start, width, stream) for stream in streams]
        costs = np.array([probe.costs for probe in probes])
        if oracle.takes_nan:
            points = np.concatenate([*(probe.points for probe in probes), [start] * TRIALS])
            screened = self.walls.screened(points, np.append(costs, at_start))
            costs = screened[: costs.size].reshape(costs.shape)
        else:
            oracle.require_finite_start(costs)
        gradients = np.array([oracle.slope(probe) for probe in probes])
        return gradients * np.isfinite(costs).all(1, keepdims=True), costs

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
