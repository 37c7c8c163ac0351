"""What makes patches fit to hand out: few legs, no ground shared within a type, a compact shape.

Many plans find almost the same, so small costs are enough to choose a tidy one. They are in units
of what a team finds at the margin, and come from trial, not from theory. A patch's sprawl is its
moment of inertia over that of a disc of the same area, as in districting:

    sprawl = 2 pi sum_j area[j] |centre[j] - middle|^2 / (sum_j area[j])^2
"""

import math
from typing import NamedTuple

import numpy as np

from allocator.models.search.areas.team_type import TeamType
from allocator.models.search.formula import Floats, Ints

_LEG, _SHARING = 0.03, 0.25  # each times the share of the hours that it takes to cross a segment
_SPRAWL = 0.01
_SMALL = 0.04  # that share, for cells; larger segments leave fewer plans that find almost the same


class Tidiness(NamedTuple):
    """The costs for one type, whose marginal find is `price`."""

    team: TeamType
    price: float

    @property
    def unit(self) -> float:
        return self.price * min(_SMALL / self.team.usual_floor, 1)

    @property
    def leg(self) -> float:
        return _LEG * self.unit * self.team.usual_floor

    @property
    def sharing(self) -> float:
        """For each team in a segment but the first."""
        return _SHARING * self.unit * self.team.usual_floor

    def of_shape(self, segments: Ints) -> float:
        cost, centres = self.leg * (len(segments) - 1), self.team.centres
        if centres is None or len(segments) < 3:
            return cost
        area, places = self.team.area[segments], centres[segments]
        moment = area @ ((places - area @ places / area.sum()) ** 2).sum(1)
        return cost + _SPRAWL * self.unit * max(2 * math.pi * moment / area.sum() ** 2 - 1, 0)

    def of_joining(self, segments: Ints, patch: Ints) -> Floats:
        """About what each segment would cost in a patch like this one."""
        centres, area = self.team.centres, self.team.area
        if centres is None or len(patch) < 3:
            return np.full(len(segments), self.leg)
        whole = area[patch].sum()
        squares = ((centres[segments] - area[patch] @ centres[patch] / whole) ** 2).sum(1)
        return self.leg + _SPRAWL * self.unit * 2 * math.pi * area[segments] * squares / whole**2


def districts(segments: Ints, shares: Floats, count: int, centres: Floats | None) -> list[Ints]:
    """Cut the wanted effort into `count` equal, compact parts, by recursive coordinate bisection.

    A segment on a cut is in both parts.
    """
    if count == 1 or len(segments) < 2:
        return [segments] * count
    if centres is not None:
        places = centres[segments]
        spread = shares @ (places - shares @ places / shares.sum()) ** 2
        longer = int(spread[1] > spread[0])
        order = np.lexsort((places[:, 1 - longer], places[:, longer].round(6)))
        segments, shares = segments[order], shares[order]
    half = count // 2
    first = np.diff(np.minimum(shares.cumsum(), shares.sum() * half / count), prepend=0)
    parts = []
    for own, teams in ((first, half), (shares - first, count - half)):
        kept = own > 1e-6 * shares
        parts += districts(segments[kept], own[kept], teams, centres)
    return parts
