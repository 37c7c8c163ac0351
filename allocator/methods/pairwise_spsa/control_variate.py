"""Each class's gradient estimate, with its running slopes as a control variate.

    x+, x-  (type,)  the two shares run, with costs y+ and y-
    w       (type,)  the probe's weights: the paper's estimate is (y+ - y-) w
    g       (type,)  the running slopes, at first zero

    innovation  e = y+ - y- - g . (x+ - x-)
    estimate    H = g + e w
    update      g += learning * e w / the number of types probed

Estimating only what g did not predict leaves the mean of H as it was, but keeps the steep slope
of one type out of the estimates for the others.

A probe's stretch grows by WIDENING, up to WIDEST, while the running mean of |e| is above both
NOISE_TO_SIGNAL times that of |g . (x+ - x-)| and NOISE_TO_LEVEL times that of the unpredicted
change in (y+ + y-) / 2 since the last probe. Otherwise it shrinks back towards 1.
"""

import numpy as np

from allocator.methods.pairwise_spsa import pairwise_constants as c
from allocator.methods.pairwise_spsa.mixed_probes import Probe
from allocator.methods.pairwise_spsa.schedules import Rows
from allocator.space import Array


class ControlVariate:
    """Running slopes, and a stretch for probes whose noise common random numbers do not cancel.

    `learning` is, for each type, how much of a difference's innovation goes into its slope.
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
        expected, drift = self._predict(rows, probe)
        innovation = plus - minus - expected
        self._adapt(rows, expected, innovation, drift, plus / 2 + minus / 2)
        return self._correct(rows, probe, innovation, (probe.weights != 0).sum(1))

    def gradients_from_total(
        self, probe: Probe, plus: float, minus: float, transfers: int, sides: int
    ) -> Array:
        """One difference speaks for all the transfers, and for the `sides` classes of each."""
        rows, each = np.arange(len(probe.plus)), np.ones(len(probe.plus))
        expected, drift = self._predict(rows, probe)
        innovation = each * (plus - minus - expected.sum())
        level = each * (plus / 2 + minus / 2)
        self._adapt(rows, each * expected.sum(), innovation, each * drift.sum(), level)
        return self._correct(rows, probe, innovation / sides, each * transfers)

    def forget(self, rows: Rows) -> None:
        self._slope[rows], self._sizes[rows], self._level[rows] = 0, 0, np.nan

    def _predict(self, rows: Rows, probe: Probe) -> tuple[Array, Array]:
        """By the running slopes: the difference, and the change of level since the last probe."""
        slope, centre = self._slope[rows], (probe.plus + probe.minus) / 2
        drift = (slope * (centre - self._centre[rows])).sum(1)
        self._centre[rows] = centre
        return (slope * (probe.plus - probe.minus)).sum(1), drift

    def _correct(self, rows: Rows, probe: Probe, innovation: Array, probed: Array) -> Array:
        correction = innovation[:, None] * probe.weights
        gradients = self._slope[rows] + correction
        self._slope[rows] += self._learning * correction / np.maximum(probed, 1)[:, None]
        return np.where(probe.weights != 0, gradients, np.nan)

    def _adapt(
        self, rows: Rows, expected: Array, innovation: Array, drift: Array, level: Array
    ) -> None:
        jump = level - self._level[rows] - drift
        self._level[rows] = level
        newest = np.where(np.isnan(jump), 0, np.abs([expected, innovation, jump])).T
        self._sizes[rows] += c.NOISE_FORGETTING * (newest - self._sizes[rows])
        signal, noise, level_noise = self._sizes[rows].T
        widen = noise > np.maximum(c.NOISE_TO_SIGNAL * signal, c.NOISE_TO_LEVEL * level_noise)
        stretch = self.stretch[rows] * np.where(widen, c.WIDENING, 1 / c.WIDENING)
        self.stretch[rows] = np.minimum(np.maximum(stretch, 1), c.WIDEST)
