"""Where the subject may be in each period: a probability for each of its states.

A state is a segment (`Subject`) or a particle (`particles.Particles`). `mass` is by state. The
period t counts from 0, and there is one after the last, for what is left unfound.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Subject:
    """A subject that keeps to its segment during a period, and may take a Markov step after it.

    Attributes:
        start: The mass in the first period.
        slices: Into how many equal parts a period is cut, to follow the subject within it.
    """

    slices = 1

    def __init__(self, poa: Floats, motion: sparse.csr_array | None = None) -> None:
        """`motion` is from segment (row) to segment. What a row lacks of 1 leaves the map."""
        self.start, self._motion = poa, motion
        self.states = self.segments = len(poa)

    def summed(self, t: int, mass: Floats) -> Floats:
        """By segment, at the period's start. States are the last axis."""
        return mass

    def seen(self, t: int, values: Floats, outside: float = 1.0) -> Floats:
        """For each state, the value of the segment that it is in at the period's start."""
        return values

    def moved(self, t: int, mass: Floats) -> Floats:
        """The mass one period later. States are the last axis."""
        return mass if self._motion is None else (self._arrivals @ mass.T).T

    def expected(self, t: int, values: Floats) -> Floats:
        """For each state, the mean of the next period's values."""
        return values if self._motion is None else self._motion @ values

    def transitions(self, t: int) -> sparse.csr_array:
        """The chance of going from each segment (row) to each by the next period."""
        still = self._motion is None
        return sparse.eye_array(self.segments, format="csr") if still else self._motion

    def members(self, t: int) -> sparse.csr_array:
        """Ones for the states (columns) in each segment during each slice (slice after slice)."""
        return self._identity

    @cached_property
    def _identity(self) -> sparse.csr_array:
        return sparse.eye_array(self.segments, format="csr")

    @cached_property
    def _arrivals(self) -> sparse.csr_array:
        assert self._motion is not None
        return self._motion.T.tocsr()

    def present(self, miss: list[Floats]) -> list[Floats]:
        """The mass not found before each period, given each period's chance of a miss by state."""
        masses = [self.start]
        for t, missed in enumerate(miss):
            masses.append(self.moved(t, masses[-1] * missed))
        return masses

    def escaping(self, miss: list[Floats]) -> list[Floats]:
        """The chance that a subject in each state is not found in a later period."""
        found = [np.zeros_like(miss[-1])]
        for t in range(len(miss) - 1, 0, -1):
            found.append(self.expected(t - 1, 1 - miss[t] * (1 - found[-1])))
        return [1 - chance for chance in reversed(found)]

    def found(self, miss: list[Floats]) -> float:
        """The probability of success."""
        return float(sum(p @ (1 - q) for p, q in zip(self.present(miss), miss, strict=False)))
