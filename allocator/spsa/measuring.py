"""Call the user's function, and turn its values into gradient estimates."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from allocator.errors import InputError, SimulationError
from allocator.space import Array
from allocator.spsa import probes
from allocator.spsa.domain import Domain
from allocator.spsa.estimators import Estimator, TwoSided
from allocator.spsa.perturbations import Bernoulli, Perturbation

Cost = Callable[[Any, np.random.Generator], float]


class Probe(NamedTuple):
    points: Array
    weights: Array
    costs: list[float]


class Oracle:
    """Measures costs and gradients within a domain, and counts the calls.

    If it `takes_nan`, that counts as an infinite cost, and otherwise as an error.
    """

    def __init__(
        self, f: Cost, domain: Domain, perturbation: Perturbation, estimator: Estimator, seed: int
    ) -> None:
        if not callable(f):
            raise InputError(f"f is {f!r}; it must be a function f(x, rng).")
        self._f, self._seed = f, seed
        self.domain, self.perturbation, self.estimator = domain, perturbation, estimator
        # Apart, so that the directions do not depend on how many numbers the function draws,
        # or on what is drawn `aside` from the recursion.
        self._directions, self._noise, self.aside = np.random.default_rng(seed).spawn(3)
        self.evaluations = self._nans = 0
        self.takes_nan, self._first_nan = False, ""
        self.lowest, self.highest = math.inf, -math.inf
        if domain.grid:
            self._check_grid()

    def new_stream(self) -> int:
        """A seed for runs that are to share their random numbers."""
        return int(self._directions.integers(2**63))

    def cost(self, x: Array, stream: int | None = None) -> float:
        """One measurement; infinite if the function overflowed."""
        rng = self._noise if stream is None else np.random.default_rng(stream)
        self.evaluations += 1
        try:
            value = self._f(self.domain.for_user(x), rng)
        except OverflowError:
            return math.inf
        except Exception as error:
            raise self._failure(x, f"raised {error!r}") from error
        if not isinstance(value, float):
            number = np.asarray(value)
            if number.size != 1 or number.dtype.kind not in "biuf":
                raise self._failure(x, f"returned {value!r}, not one number,")
            value = float(number.item())
        if self.takes_nan and math.isnan(value):
            self._nans, value = self._nans + 1, math.inf
            self._first_nan = self._first_nan or str(self._failure(x, "returned nan"))
        if not value > -math.inf:
            raise self._failure(x, f"returned {value}")
        self.lowest, self.highest = min(self.lowest, value), max(self.highest, value)
        return float(value)

    def probe(self, x: Array, width: float, stream: int | None) -> Probe:
        """The measurements for one estimate."""
        points, weights = self._place(x, width, self.perturbation.sample(self._directions, len(x)))
        return Probe(points, weights, [self.cost(point, stream) for point in points])

    def slope(self, probe: Probe) -> Array:
        """The gradient estimate. It is zero if any cost is infinite."""
        _, weights, costs = probe
        if math.inf in costs:
            return np.zeros(len(weights))
        # The coefficients sum to zero; taking out the level spares the difference its rounding.
        return self.estimator.coefficients @ [c - costs[0] for c in costs] * weights

    def undefined(self) -> str | None:
        """A warning, if the function ever gave NaN."""
        return self._first_nan and (
            f"{self._first_nan} It did so in {self._nans:,} of {self.evaluations:,} calls, which "
            "were taken for points to keep away from."
        )

    def require_finite_start(self, costs: Array | list[float]) -> None:
        if np.isinf(costs).any():
            if self._first_nan:
                raise SimulationError(f"{self._first_nan} No point was found where it works.")
            raise self._failure(self.domain.start, "is infinite, or is so within one width,")

    def _failure(self, x: Array, what: str) -> SimulationError:
        shown = np.array2string(self.domain.for_user(x), separator=", ", threshold=30)
        return SimulationError(
            f"f {what} at x = {shown} (call {self.evaluations:,} with seed={self._seed})."
        )

    def _place(self, x: Array, width: float, delta: Array) -> tuple[Array, Array]:
        domain, estimator, largest = self.domain, self.estimator, self.perturbation.reach
        limits = domain.low, domain.high
        if domain.grid and isinstance(estimator, TwoSided):
            if not math.isclose(width * largest, round(width * largest)):
                raise InputError(
                    f"On the grid the probes must be whole, but width times the perturbation's "
                    f"magnitude is {width * largest:g}."
                )
            return probes.on_grid(estimator, x, width * largest, delta, limits)
        if domain.is_bounded:
            return probes.in_box(estimator, x, width, delta, limits, largest)
        return probes.unbounded(estimator, x, width, delta)

    def _check_grid(self) -> None:
        if not (isinstance(self.perturbation, Bernoulli) and isinstance(self.estimator, TwoSided)):
            raise InputError(
                "On the grid, only Bernoulli perturbations with the two-sided estimator keep the "
                "probes whole."
            )
        sides, order = self.domain.high - self.domain.low, self.estimator.order
        for i in np.flatnonzero((sides > 0) & (sides < order) & (order > 2))[:1]:
            raise InputError(
                f"A difference of order {order} spans {order} units, but bounds[{i}] spans only "
                f"{sides[i]:g}."
            )
