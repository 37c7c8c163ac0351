"""Gradient estimates from a few costs y along one random direction Δ, with the width c.

two-sided, of order 2m  H_i = sum over j = 1..m of b_j (y(x + jcΔ) - y(x - jcΔ)) / (c Δ_i)
                        b_j = (-1)^(j+1) C(2m, m + j) / (j C(2m, m)); for order 2, b_1 = 1/2
one-sided               H_i = (y(x + cΔ) - y(x)) Δ_i / (c E Δ²)
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allocator.checks import count, one_of
from allocator.errors import InputError
from allocator.space import Array
from allocator.spsa.perturbations import Gaussian, Perturbation

HIGHEST_ORDER = 20


@dataclass(frozen=True)
class TwoSided:
    """A central difference divided by each component of Δ: Sadegh and Spall's formula (1).

    The costs are measured at x + stencil * c * Δ. The error of order 2m falls as c to the 2m.
    """

    order: int = 2

    @cached_property
    def stencil(self) -> Array:
        steps = np.arange(1.0, self.order // 2 + 1)
        return np.concatenate([steps, -steps])

    @cached_property
    def coefficients(self) -> Array:
        m = self.order // 2
        ahead = [
            (-1) ** (j + 1) * math.comb(2 * m, m + j) / (j * math.comb(2 * m, m))
            for j in range(1, m + 1)
        ]
        return np.concatenate([ahead, np.negative(ahead)])

    def weights(self, delta: Array, width: Array | float) -> Array:
        """What the combined costs are multiplied by to give the gradient."""
        return 1 / (width * delta)


@dataclass(frozen=True)
class OneSided:
    """A forward difference multiplied by Δ: Bartkutė and Sakalauskas's formula (4)."""

    mean_square: float = 1.0

    @cached_property
    def stencil(self) -> Array:
        return np.array([1.0, 0.0])

    @cached_property
    def coefficients(self) -> Array:
        return np.array([1.0, -1.0])

    def weights(self, delta: Array, width: Array | float) -> Array:
        """What the combined costs are multiplied by to give the gradient."""
        return delta / (width * self.mean_square)


Estimator = TwoSided | OneSided


def choose_estimator(
    perturbation: Perturbation, name: str | None = None, order: int = 2
) -> Estimator:
    """The named estimator, or the one that the perturbation's paper uses."""
    order = count(order, "order", 2)
    if order % 2 or order > HIGHEST_ORDER:
        raise InputError(f"order is {order}; it must be even, from 2 to {HIGHEST_ORDER}.")
    if name is None:
        name = "one-sided" if isinstance(perturbation, Gaussian) else "two-sided"
    if one_of(name, "estimator", ("two-sided", "one-sided")) == "one-sided":
        if order != 2:
            raise InputError(f"order is {order}, but only the two-sided estimator has an order.")
        return OneSided(perturbation.mean_square)
    if math.isinf(perturbation.mean_inverse_square):
        raise InputError(
            f"The two-sided estimator divides by the perturbation, and {perturbation!r} has no "
            "finite inverse moments (condition A3 of Sadegh and Spall): draws near zero would "
            "give the estimate an infinite variance. Use one that keeps away from zero, such as "
            "'bernoulli', or 'gaussian' with its one-sided estimator."
        )
    return TwoSided(order)
