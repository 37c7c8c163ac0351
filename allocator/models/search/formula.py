"""Probability of success by the exponential detection formula, for a still or moving subject.

A plan is an array of teams by period t, segment j and resource type k. q[t, j], a `miss`, is the
chance that the search there overlooks a subject who is there. M is the subject's
transition matrix, and products of vectors are entry by entry:

    present[0] = POA,    present[t + 1] = (present[t] q[t]) M
    escaping[last] = 1,  escaping[t] = 1 - M (1 - q[t + 1] escaping[t + 1])
    POS = sum over t and j of present[t, j] (1 - q[t, j])

POS is linear in each q[t, j], with slope -present[t, j] escaping[t, j]: minus the weight of Brown,
"Optimal Search for a Moving Target in Discrete Time and Space". Where the subject is a cloud of
particles, the same holds for each particle, in the segment where it is at the period's start.

n teams of one type sweep a coverage C with mean m = n rate, and miss with chance E exp(-C). Where
C is certain, that is exp(-m). Otherwise C is taken as gamma with the relative variance
v = shared + own / n, so that

    miss = (1 + m v)^(-1 / v),   depth = -log miss = log(1 + m v) / v

Types are independent, so their depths add up.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from allocator.models.search.subject import Flags, Floats, Ints, Subject

ANYWHERE = -1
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


@dataclass(frozen=True, eq=False)
class MoveLimit:
    """Where the teams of one type can get to from one period to the next.

    Attributes:
        reach: Row i marks the segments within reach of segment i, itself included.
        starts: The segment that each team sets out from, or `ANYWHERE`.
    """

    reach: sparse.csr_array
    starts: Ints

    def within_reach(self, positions: Ints) -> Flags:
        """A row per position, marking the segments that a team there can go to."""
        marks = np.zeros((len(positions), self.reach.shape[0]), dtype=bool)
        ends, targets = self.reach.indptr, self.reach.indices
        for row, j in zip(marks, positions.tolist(), strict=True):
            row[slice(None) if j == ANYWHERE else targets[ends[j] : ends[j + 1]]] = True
        return marks


@dataclass(frozen=True, eq=False)
class Formula:
    """A search problem as arrays.

    Attributes:
        cap: The most teams, by segment and type.
        counts: The teams on duty, by period and type.
        limits: By type; None where teams may go anywhere.
    """

    subject: Subject
    detection: Detection
    cap: Ints
    counts: Ints
    limits: tuple[MoveLimit | None, ...]

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.counts), len(self.cap), len(self.limits)

    @property
    def rate(self) -> Floats:
        return self.detection.rate

    @cached_property
    def placeable(self) -> Ints:
        """The teams on duty that the caps leave room for."""
        return np.minimum(self.counts, self.cap.sum(0))

    @cached_property
    def poa(self) -> Floats:
        """By segment, in the first period."""
        return self.subject.summed(0, self.subject.start)

    def miss(self, plan: Ints | Floats) -> Floats:
        return self.detection.miss(plan)

    def by_state(self, values: Floats) -> list[Floats]:
        """From values by period and segment. Off the map they are 1."""
        return [self.subject.seen(t, row) for t, row in enumerate(values)]

    def by_segment(self, masses: Iterable[Floats]) -> Floats:
        return np.array([self.subject.summed(t, mass) for t, mass in enumerate(masses)])

    def present(self, miss: Floats) -> Floats:
        """The chance of being in each segment in each period, and not found before it."""
        return self.by_segment(self.subject.present(self.by_state(miss[:-1])))

    def escaping(self, miss: Floats, bias: Floats | None = None) -> list[Floats]:
        """By period and state, the chance of not being found later; times a `bias` by segment."""
        chances = self.subject.escaping(self.by_state(miss))
        return chances if bias is None else list(map(np.multiply, chances, self.by_state(bias)))

    def weights(self, miss: Floats) -> Floats:
        """Brown's weights: the chance of being there then, and missed in all other periods."""
        missed = self.by_state(miss)
        present, later = self.subject.present(missed[:-1]), self.subject.escaping(missed)
        return self.by_segment(map(np.multiply, present, later))

    def sweep(
        self, plan: Any, later: list[Floats] | None = None
    ) -> Iterator[tuple[int, Any, Floats]]:
        """Brown's pass: each period, its teams to change in place, and its weights by then.

        `later` stands in for `escaping`. Without it there is no look ahead.
        """
        subject, present = self.subject, self.subject.start
        for t, teams in enumerate(plan):
            yield t, teams, subject.summed(t, present if later is None else present * later[t])
            if t + 1 < len(plan):
                present = subject.moved(t, present * subject.seen(t, self.miss(teams)))

    def pos(self, plan: Ints | Floats) -> float:
        return self.found(self.miss(plan))

    def found(self, miss: Floats) -> float:
        return float((self.present(miss) * (1 - miss)).sum())
