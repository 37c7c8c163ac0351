"""Tell a cliff, such as a high cost that stands for "does not work", from the smooth cost.

Each cost is taken as its excess over the least of its own tally, and all classes are pooled, so a
cliff dwarfs whatever any class could gain. With the distinct excesses v_0 = 0 < v_1 < ... < v_n,
there is a cliff above v_k if

    v_(k+1) - v_k > ratio s,    s = v_k, the spread of the costs below                       (1)

With few points below, that spread may be small by chance: s is then at least the costs' own level,
and the ratio is larger. A system's flat penalty shows itself sooner, as one cost that different
plans share exactly. A rare loss also passes (1), but it belongs in the expected cost. So high
points must be high again when they are repeated. Cliffs are taken from the top down, since a model
may have several penalties.
"""

import math
from collections.abc import Sequence

import numpy as np

from allocator.methods.hazards import hazard_constants as c
from allocator.methods.hazards.tally import Tally
from allocator.methods.interface import Outcome
from allocator.space import Array, Space


def severity(space: Space, outcome: Outcome | None) -> float:
    """The one cost of a system's run in which cliffs are looked for; NaN if it failed.

    An output counts only above its ceiling, since a search must be free to come up to that.
    """
    if outcome is None:
        return math.nan
    total = 0.0 if space.goal.objective is None else sum(outcome.costs)
    for k, (signal, _, each) in enumerate(space.goal.ceilings):
        level = max(case.goal.ceilings[k].level for case in space.every_case)
        total += max((max if each else sum)(outcome.signals[signal]), level)
    return total


def find_edges(tallies: Sequence[Tally]) -> None:
    """Set each tally's `edge`."""
    rows = [
        (
            runs.least - tally.all.least,
            runs.most - tally.all.least,
            runs.finished,
            tally.all.least,
            j,
        )
        for j, tally in enumerate(tallies)
        for runs in tally.runs.values()
        if runs.finished
    ]
    count = sum(bool(tally.all.finished) for tally in tallies)
    height = _height(np.array(rows), count) if rows else math.inf
    for tally in tallies:
        tally.edge = tally.all.least + height


def stranded(tallies: Sequence[Tally]) -> list[int]:
    """The classes that have not worked, or whose one cost dwarfs those of the classes that vary."""
    varying = [abs(t.all.least) for t in tallies if t.all.finished and not t.is_flat]
    high = c.CLIFF_RATIO * max(varying, default=0)
    return [
        j
        for j, tally in enumerate(tallies)
        if not tally.all.finished
        or (tally.is_flat and tally.all.least > high and tally.all.finished >= c.FEWEST_FLAT)
    ]


def _height(points: Array, tallies: int) -> float:
    """The excess above which costs are over a cliff: the middle of the lowest gap."""
    least, most, runs, origin, owner = points.T
    values, height = np.unique(points[:, :2]), math.inf
    floor = c.LEAST_SPREAD * np.abs(origin).max()
    gaps, spreads = np.diff(values), np.maximum(values[:-1], floor)
    constant = _constant(least, most) if tallies == 1 else math.nan
    top = values[-1]
    for k in np.flatnonzero((gaps > c.CONSTANT_RATIO * spreads) | (values[1:] == constant))[::-1]:
        gap, spread, above = gaps[k], spreads[k], top - values[k + 1]
        high = (most > values[k]) & (least <= top)
        if (least <= values[k]).sum() - tallies < c.FEWEST_BELOW or values[k] <= floor:
            level = np.abs(origin[high]).max()
            alike = above <= gap * (values[k] + level > 0)
            graded = level > 0 and above <= c.MOST_GRADES * gap
            tiered = (high & (most - values[k + 1] <= c.TIER_WIDTH * gap)).sum() > 1
            ratio = c.CLIFF_RATIO if alike else c.GRADED_RATIO if tiered else c.LONE_GRADED_RATIO
            is_cliff = (alike or graded) and gap > ratio * max(spread, level)
        elif values[k + 1] == constant or (tallies == 1 and not above and high.sum() > 1):
            is_cliff = True
        else:
            ratio = c.CLIFF_RATIO if above <= gap else c.GRADED_RATIO
            # Another class's small spread says nothing of one that has no second point below.
            alone = np.bincount(owner.astype(int), least <= values[k])[owner.astype(int)] < 2
            spread = max(spread, np.abs(origin[high & alone]).max(initial=0))
            is_cliff = gap > ratio * spread and above <= c.MOST_GRADES * gap
        steady = least[high & (runs > 1)] > values[k]
        if is_cliff and steady.sum() >= c.STEADY_PART * len(steady):
            height, top = values[k] + gap / 2, values[k]
    return float(height)


def _constant(least: Array, most: Array) -> float:
    """A cost above most others that many plans gave, and far more than gave any other; or NaN."""
    values, counts = np.unique(most, return_counts=True)
    usual = values[counts.argmax()]
    rival = np.delete(counts, counts.argmax()).max(initial=1)
    if counts.max() < max(c.CONSTANT_POINTS, c.CONSTANT_LEAD * rival):
        return math.nan
    return (
        float(usual)
        if (least < usual).sum() > c.CONSTANT_LEAD * (least > usual).sum()
        else math.nan
    )
