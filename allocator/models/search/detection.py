"""The detection function, and the scores by which teams are handed out.

n teams of one type sweep a coverage C with mean m = n rate, and miss with chance E exp(-C). Where
C is certain, that is exp(-m). Otherwise C is taken as gamma with the relative variance
v = shared + own / n, so that

    miss = (1 + m v)^(-1 / v),   depth = -log miss = log(1 + m v) / v

Types are independent, so their depths add up.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_ALL = slice(None)
_TINY = 1e-300


class Scores(NamedTuple):
    """What a segment's first team scores, and `further(j, n)` for one that joins n others."""

    first: Floats
    further: Callable[[int, int], float]

    @classmethod
    def nearest(cls, wanted: Floats) -> "Scores":
        """Scores that give the least squared distance from the numbers wanted."""
        return cls(wanted, lambda j, n: wanted[j] - n)


@dataclass(frozen=True, eq=False)
class Detection:
    """POD = 1 - exp(-coverage), averaged over the coverage where that is uncertain.

    Attributes:
        rate: One team's mean coverage, by segment and type.
        variance: Relative variances, by segment and type again: the part that teams in a segment
            share, and the part that each has alone. None where coverage is certain.
    """

    rate: Floats
    variance: Floats | None = None

    def among(self, segments: Ints) -> "Detection":
        variance = None if self.variance is None else self.variance[:, segments]
        return Detection(self.rate[segments], variance)

    def depth(self, teams: Any, j: Any = _ALL, k: Any = _ALL) -> Any:
        """Minus the log of the chance that teams of type `k` miss in segment `j`.

        Uncertain coverage is taken as gamma with the right mean and variance, which is exact
        where only the sweep width, or only the speed, varies.
        """
        mean = teams * self.rate[j, k]
        if self.variance is None:
            return mean
        spread = self.variance[0, j, k] + self.variance[1, j, k] / np.maximum(teams, 1) + 1e-12
        return np.log1p(mean * spread) / spread

    def miss(self, teams: Ints | Floats, j: Any = _ALL) -> Floats:
        """The chance that all types miss. The last axes of `teams` are segment and type."""
        if self.variance is None:
            return np.exp(-np.einsum("...k,...k->...", teams, self.rate[j]))
        return np.exp(-self.depth(teams, j).sum(-1))

    def pod(self, k: int) -> Floats:
        """By segment, of one team alone."""
        return -np.expm1(-self.depth(1, k=k))

    def scores(self, weights: Floats, k: int) -> Scores:
        """The log of the weight that each further team of type `k` finds."""
        first, rate = np.log(np.maximum(weights * self.pod(k), _TINY)), self.rate[:, k]
        if self.variance is None:
            return Scores(first, lambda j, n: first[j] - n * rate[j])

        def further(j: int, n: int) -> float:
            before, after = self.depth(n, j, k), self.depth(n + 1, j, k)
            return np.log(max(-weights[j] * np.expm1(before - after), _TINY)) - before

        return Scores(first, further)
