"""A class's two runs, for a share that may mix whole and divisible types."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocator.space import Array
from allocator.spsa.estimators import Estimator, TwoSided, choose_estimator
from allocator.spsa.perturbations import Perturbation
from allocator.spsa.probes import Limits, in_box, on_grid


class Probe(NamedTuple):
    """The gradient estimate is (cost at plus - cost at minus) * weights."""

    plus: Array
    minus: Array
    weights: Array  # zero where the bounds leave no room to probe


class Prober:
    """Perturbs all types at once: whole ones by Bernoulli signs, divisible ones as chosen."""

    def __init__(self, perturbation: Perturbation, divisible: NDArray[np.bool_]) -> None:
        self.draw = perturbation.sample
        self._largest = perturbation.reach
        self._for_whole, self._for_divisible = TwoSided(), choose_estimator(perturbation)
        self._divisible = divisible

    def around(self, point: Array, width: Array, delta: Array, limits: Limits) -> Probe:
        (plus, minus), weights = on_grid(self._for_whole, point, width, delta, limits)
        whole = Probe(plus, minus, weights * self._for_whole.coefficients[0])
        if not self._divisible.any():
            return whole
        real = _in_box(self._for_divisible, point, width, delta, limits, self._largest)
        return Probe(*np.where(self._divisible, real, whole))

    def off_grid(self, point: Array, width: Array, delta: Array, limits: Limits) -> Probe:
        """As `around`, but the whole types are still to be rounded."""
        whole = _in_box(self._for_whole, point, width, np.copysign(1, delta), limits, 1)
        if not self._divisible.any():
            return whole
        real = _in_box(self._for_divisible, point, width, delta, limits, self._largest)
        return Probe(*np.where(self._divisible, real, whole))


def _in_box(
    estimator: Estimator, point: Array, width: Array, delta: Array, limits: Limits, largest: float
) -> Probe:
    (plus, minus), weights = in_box(estimator, point, width, delta, limits, largest)
    return Probe(plus, minus, weights * estimator.coefficients[0] * (plus != minus))
