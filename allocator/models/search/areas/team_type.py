"""How one team best shares its hours over a given patch.

    w[j]  the weight left to find in segment j
    x[j]  the team's share of its hours there; sum x = 1, and x >= floor, the time to cross it
    r[j]  its mean coverage if it spent all its hours there
    v     the relative variance of coverage

It finds sum w (1 - (1 + r x v)^(-1 / v)), which is w (1 - exp(-r x)) where v = 0. At the optimum
every segment above its floor yields at one price p (Koopman). With a = v / (1 + v), and the
Box-Cox transform B(y) = (y^a - 1) / a, each share is linear in the level B(1 / p):

    x = max(floor, (w r)^a / (r (1 + v)) (B(1 / p) - B(1 / (w r))))

The hours, and so r and v, are those left by the way to the patch's farthest segment and back.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import boxcox, inv_boxcox

from allocator.models.search.formula import Flags, Floats, Ints
from allocator.models.search.segments import Segments
from allocator.models.search.simulation import Sortie

_LEAST_YIELD = 1e-12  # of the patch's best; less would overflow the levels
_LEAST_HOURS = 1e-9
_TINY = 1e-200


class Patch(NamedTuple):
    """`found` is the weight that the team finds, and `price` its marginal yield for each share."""

    segments: Ints
    shares: Floats
    pod: Floats
    found: float
    price: float


class TeamType:
    """A type of team on the map.

    Args:
        crossing: Hours to cross each segment: the least that a patch of several spends in one.
        links: Ones between neighbours. None if any segments may go together.
    """

    def __init__(
        self,
        sortie: Sortie,
        ground: Segments,
        crossing: Floats,
        cap: Ints,
        links: sparse.csr_array | None,
    ) -> None:
        self.centres, self.area = ground.centres_km, ground.area_km2
        self.sortie, self.crossing, self.cap = sortie, crossing, cap
        self.open: Flags = (cap > 0) & (sortie.window > 0)
        self.travels = bool(np.ptp(sortie.travel))
        self._variance = sortie.variance.sum(0)
        self.graph = None
        if links is not None:
            steps = sparse.diags_array(1.0 * self.open) @ links
            self.graph = sparse.csr_array(steps @ sparse.diags_array(crossing * self.open))
            self.graph.eliminate_zeros()
        self.usual_floor = 1.0
        if self.open.any():
            self.usual_floor = min(float(np.median(crossing[self.open])) / sortie.hours, 1)
        self.lone_pod = self._pod(sortie.mean_coverage, self._variance)

    def farthest(self, segments: Ints) -> int:
        return int(segments[self.sortie.travel[segments].argmax()])

    def pod(self, segments: Ints, shares: Floats) -> Floats:
        far = self.farthest(segments)
        return self._pod(self._rate(segments, far) * shares, self._variance[far])

    def split(self, segments: Ints, weights: Floats) -> Patch | None:
        """The best shares, or None if there is no time to cross all the segments."""
        far = self.farthest(segments)
        floor = self.floor(segments, far) * (len(segments) > 1)
        if (spare := 1 - floor.sum()) < 0:
            return None
        rate, variance, left = self._rate(segments, far), self._variance[far], weights[segments]
        scale = max(float((left * rate).max()), _TINY)
        slope, level = self._line(left / scale, rate, variance)
        level += floor / slope  # from here on, a segment gets more than its floor
        order = level.argsort()
        slopes = slope[order]
        top = ((spare + (slopes * level[order]).cumsum()) / slopes.cumsum()).min()
        shares = floor + slope * np.maximum(top - level, 0)
        shares = shares / shares.sum() if shares.any() else np.ones(1)
        pod = self._pod(rate * shares, variance)
        price = scale / inv_boxcox(top, variance / (1 + variance))
        return Patch(segments, shares, pod, float(left @ pod), max(float(price), _TINY))

    def demand(
        self, segments: Ints, weights: Floats, price: float, far: int | Ints
    ) -> tuple[Floats, Floats]:
        """The share that each segment would get at this price, and the weight found with it."""
        rate, variance, left = self._rate(segments, far), self._variance[far], weights[segments]
        slope, level = self._line(left / price, rate, variance)
        shares = np.maximum(-slope * level, np.minimum(self.floor(segments, far), 1))
        shares = np.minimum(shares, 1 if np.isscalar(far) else self.cap[segments])
        return shares, left * self._pod(rate * shares, variance)

    def floor(self, segments: Ints, far: int | Ints) -> Floats:
        return self.crossing[segments] / np.maximum(self.sortie.window[far], _LEAST_HOURS)

    def _rate(self, segments: Ints, far: int | Ints) -> Floats:
        return np.maximum(self.sortie.pace[segments] * self.sortie.mean_hours[far], _LEAST_YIELD)

    @staticmethod
    def _line(weights: Floats, rate: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Each share's slope in the level, and the level at which it is zero."""
        first, power = np.maximum(weights * rate, _LEAST_YIELD), variance / (1 + variance)
        return first**power / (rate * (1 + variance)), boxcox(1 / first, power)

    @staticmethod
    def _pod(coverage: Floats, variance: Floats) -> Floats:
        spread = variance + 1e-14
        return -np.expm1(-np.log1p(coverage * spread) / spread)
