"""Symmetric distributions for the components of a simultaneous perturbation."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from allocator.checks import number, one_of, positive
from allocator.errors import InputError
from allocator.space import Array

Shape = int | tuple[int, ...]

UNBOUNDED_SDS = 3.0  # stand for the largest draw where there is none
SYMMETRY_TAILS = np.array([0.0123, 0.1234, 0.3456])  # clear of a discrete one's likely jumps
# E[1/Δ²] is finite only if the mass within ε of zero falls faster than ε squared: so, between
# these two ε, in standard deviations, to clearly less than a hundredth.
NEAR_ZERO, MOST_MASS_RATIO = np.array([1e-3, 1e-4]), 0.009


class Perturbation(ABC):
    """A distribution that is symmetric about zero."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        """Independent draws."""

    @property
    @abstractmethod
    def mean_square(self) -> float:
        """E[Δ²], which is ξ² in Sadegh and Spall."""

    @property
    @abstractmethod
    def mean_inverse_square(self) -> float:
        """E[1/Δ²], their ρ². Infinite where Δ comes too near zero to divide by."""

    @property
    @abstractmethod
    def reach(self) -> float:
        """The largest |Δ|, or three standard deviations if there is no largest."""


def _signs(rng: np.random.Generator, shape: Shape) -> Array:
    return np.where(rng.random(shape) < 0.5, -1.0, 1.0)


@dataclass(frozen=True)
class Bernoulli(Perturbation):
    """Plus or minus `magnitude`: the best form, by Sadegh and Spall's Propositions 1 and 2."""

    magnitude: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "magnitude", positive(self.magnitude, "magnitude"))

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return self.magnitude * _signs(rng, shape)

    @property
    def mean_square(self) -> float:
        return self.magnitude**2

    @property
    def mean_inverse_square(self) -> float:
        return self.magnitude**-2

    @property
    def reach(self) -> float:
        return self.magnitude


@dataclass(frozen=True)
class _Split(Perturbation):
    low: float
    high: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "low", number(self.low, "low"))
        object.__setattr__(self, "high", positive(self.high, "high"))
        if self.low >= self.high:
            raise InputError(f"low is {self.low!r}; it must be below high, {self.high!r}.")

    @property
    def reach(self) -> float:
        return self.high


class SplitUniform(_Split):
    """Uniform on [-high, -low] and [low, high]."""

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return _signs(rng, shape) * rng.uniform(self.low, self.high, shape)

    @property
    def mean_square(self) -> float:
        return (self.low**2 + self.low * self.high + self.high**2) / 3

    @property
    def mean_inverse_square(self) -> float:
        return 1 / (self.low * self.high) if self.low else math.inf


class SplitTriangular(_Split):
    """Triangular on each of [-high, -low] and [low, high], with its peak in the middle."""

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        middle = (self.low + self.high) / 2
        return _signs(rng, shape) * rng.triangular(self.low, middle, self.high, shape)

    @property
    def mean_square(self) -> float:
        return (self.low + self.high) ** 2 / 4 + (self.high - self.low) ** 2 / 24

    @property
    def mean_inverse_square(self) -> float:
        if not self.low:
            return math.inf
        half_base_squared = (self.high - self.low) ** 2 / 4
        return math.log1p(half_base_squared / (self.low * self.high)) / half_base_squared


@dataclass(frozen=True)
class Gaussian(Perturbation):
    """Standard normal, for the one-sided estimator of Bartkutė and Sakalauskas."""

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return rng.standard_normal(shape)

    @property
    def mean_square(self) -> float:
        return 1.0

    @property
    def mean_inverse_square(self) -> float:
        return math.inf

    @property
    def reach(self) -> float:
        return UNBOUNDED_SDS


class _FromScipy(Perturbation):
    def __init__(self, distribution: Any) -> None:
        self._distribution = distribution
        low, high = distribution.ppf(SYMMETRY_TAILS), distribution.ppf(1 - SYMMETRY_TAILS)
        if not np.allclose(low, -high, atol=0):
            raise InputError(f"The perturbation, {self!r}, must be symmetric about zero.")
        if not 0 < self.mean_square < math.inf:
            raise InputError(f"The perturbation, {self!r}, must have a finite variance above zero.")

    def __repr__(self) -> str:
        return f"scipy's {getattr(self._distribution, 'dist', self._distribution).name}"

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return np.asarray(self._distribution.rvs(size=shape, random_state=rng), dtype=float)

    @cached_property
    def mean_square(self) -> float:
        return float(self._distribution.var())

    @cached_property
    def mean_inverse_square(self) -> float:
        near = math.sqrt(self.mean_square) * NEAR_ZERO
        wide, narrow = self._distribution.cdf(near) - self._distribution.cdf(-near)
        if narrow > MOST_MASS_RATIO * wide:
            return math.inf
        return float(self._distribution.expect(lambda d: np.where(d == 0, np.inf, d) ** -2.0))

    @cached_property
    def reach(self) -> float:
        largest = float(self._distribution.support()[1])
        return largest if math.isfinite(largest) else UNBOUNDED_SDS * math.sqrt(self.mean_square)


NAMED: dict[str, Perturbation] = {"bernoulli": Bernoulli(), "gaussian": Gaussian()}


def as_perturbation(value: Any) -> Perturbation:
    if isinstance(value, Perturbation):
        return value
    if hasattr(value, "rvs") and hasattr(value, "ppf"):
        return _FromScipy(value)
    return NAMED[one_of(value, "perturbation", NAMED, "a distribution such as Bernoulli(0.25)")]
