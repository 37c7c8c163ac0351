"""What each class remembers of its own runs, to make its next gradient less noisy."""

import numpy as np

from allocator.methods.pairwise_spsa.probes import Probe
from allocator.methods.pairwise_spsa.schedules import Rows
from allocator.space import Array

# The weight of the newest runs in the running sizes of noise and signal.
FORGETTING = 0.25
# A difference is noisy above this share of its signal, and rough above this share of the noise
# in the cost's level, which is about 1.4 where common random numbers cancel nothing.
NOISY = 0.25
ROUGH = 0.6
WIDENING = 1.25
WIDEST = 4.0


class Memory:
    """Running slopes, and a stretch for probes whose noise common random numbers do not cancel.

    `learning` is, for each type, how much of a difference's surprise goes into its slope.
    """

    def __init__(self, rows: int, learning: Array) -> None:
        self._learning, types = learning, len(learning)
        self._slope = np.zeros((rows, types))
        self._centre = np.zeros((rows, types))
        self._level = np.full(rows, np.nan)
        self._sizes = np.zeros((rows, 3))
        self.stretch = np.ones(rows)

    def gradients(self, rows: Rows, probe: Probe, plus: Array, minus: Array) -> Array:
        """The paper's H for each class, from its own two costs; NaN for a type not probed."""
        expected, drift = self._foretell(rows, probe)
        surprise = plus - minus - expected
        self._adapt(rows, expected, surprise, drift, plus / 2 + minus / 2)
        return self._correct(rows, probe, surprise, (probe.weights != 0).sum(1))

    def gradients_from_total(
        self, probe: Probe, plus: float, minus: float, transfers: int, sides: int
    ) -> Array:
        """One difference speaks for all the transfers, and for the `sides` classes of each."""
        rows, each = np.arange(len(probe.plus)), np.ones(len(probe.plus))
        expected, drift = self._foretell(rows, probe)
        surprise = each * (plus - minus - expected.sum())
        level = each * (plus / 2 + minus / 2)
        self._adapt(rows, each * expected.sum(), surprise, each * drift.sum(), level)
        return self._correct(rows, probe, surprise / sides, each * transfers)

    def _foretell(self, rows: Rows, probe: Probe) -> tuple[Array, Array]:
        """By the running slopes: the difference, and the change of level since the last probe."""
        slope, centre = self._slope[rows], (probe.plus + probe.minus) / 2
        drift = (slope * (centre - self._centre[rows])).sum(1)
        self._centre[rows] = centre
        return (slope * (probe.plus - probe.minus)).sum(1), drift

    def _correct(self, rows: Rows, probe: Probe, surprise: Array, probed: Array) -> Array:
        # Estimating only what was not foretold leaves H unbiased, but keeps the steep slope of
        # one type out of the estimates for the others.
        correction = surprise[:, None] * probe.weights
        gradients = self._slope[rows] + correction
        self._slope[rows] += self._learning * correction / np.maximum(probed, 1)[:, None]
        return np.where(probe.weights != 0, gradients, np.nan)

    def _adapt(
        self, rows: Rows, expected: Array, surprise: Array, drift: Array, level: Array
    ) -> None:
        jump = level - self._level[rows] - drift
        self._level[rows] = level
        newest = np.where(np.isnan(jump), 0, np.abs([expected, surprise, jump])).T
        self._sizes[rows] += FORGETTING * (newest - self._sizes[rows])
        signal, noise, level_noise = self._sizes[rows].T
        widen = noise > np.maximum(NOISY * signal, ROUGH * level_noise)
        stretch = self.stretch[rows] * np.where(widen, WIDENING, 1 / WIDENING)
        self.stretch[rows] = np.minimum(np.maximum(stretch, 1), WIDEST)
