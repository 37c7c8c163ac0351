"""A class's runs as arrays, in a unit and from an origin that do not depend on the cost's."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from allocator.methods.gaussian_process.grid import Grid
from allocator.methods.gaussian_process.record import Point, Record, padded
from allocator.space import Array

UNKNOWN_NOISE = 0.1  # the variance assumed, over the squared spread, before any run is repeated
RESOLUTION = 1e-9  # costs closer than this, in the unit of a usual cost, set no scale
MOST_SHARES = 72  # a curve's fit takes time that grows with the cube of this


class Sample:
    """The shares that were run, the most run first, and what is plain to see in their costs."""

    def __init__(self, record: Record, grid: Grid, plan: Array, origin: float, unit: float) -> None:
        listed = _most_telling(record, grid, plan)
        self.points, self._origin, self._unit = listed, origin, unit
        self.shares = np.array(listed)
        relative = grid.relative(self.shares)
        self.distance = cdist(relative, relative)
        runs = (padded([record.costs[point] for point in listed]) - origin) / unit
        present = ~np.isnan(runs)
        self.counts = present.sum(1)
        self.means = np.where(present, runs, 0).sum(1) / self.counts
        values = runs[present]
        self.least = float(values.min())
        # Distinct costs, so that a flat penalty for "too few" does not pass for the usual cost.
        above = np.unique(values[values > self.least + RESOLUTION])
        self.quantum = float(above[0]) - self.least if len(above) else 0.0

        self.identical = np.fmax.reduce(runs, 1) == np.fmin.reduce(runs, 1)
        squares = (np.where(present, runs - self.means[:, None], 0) ** 2).sum(1)
        freedom = np.where(self.identical, 0, self.counts - 1)
        self.variances = squares / np.maximum(freedom, 1)
        variances = np.repeat(self.variances, freedom)
        self.variance = float(np.median(variances)) if len(variances) else 0.0
        self.spread = float(above[2 * len(above) // 5]) - self.least if len(above) else 0.0

        self.panels = [(np.arange(len(listed)), runs)]
        if len(record.panels) > 1 or record.failures:
            self.panels = []
            place = {point: index for index, point in enumerate(listed)}
            for panel in record.panels:
                kept = [p for p in listed if p in panel and not np.isnan(panel[p]).all()]
                if kept:
                    runs = (padded([panel[point] for point in kept]) - origin) / unit
                    self.panels.append((np.array([place[point] for point in kept]), runs))

    def first_cost(self, record: Record, point: Point) -> float:
        """The first cost seen at any share, even one left out here; NaN if there is none."""
        runs = record.costs.get(point)
        return (runs[0] - self._origin) / self._unit if runs else np.nan


class Usual(NamedTuple):
    """What is usual among the classes, for a class whose own runs say too little."""

    least: float
    spread: float
    variance: float
    relative_variance: float

    @classmethod
    def among(cls, samples: list[Sample]) -> "Usual":
        spread = _median([each.spread for each in samples], 1.0)
        relative = _median([s.variance / s.spread**2 for s in samples if s.spread], UNKNOWN_NOISE)
        variance = _median([each.variance for each in samples], relative * spread**2)
        return cls(min(each.least for each in samples), spread, variance, relative)

    def variance_for(self, sample: Sample) -> float:
        """A class's own variance, with the others' counted as one more stream."""
        expected = self.relative_variance * sample.spread**2 or self.variance
        if not sample.variance:
            return expected
        return sample.variance + (expected - sample.variance) / sample.counts[0]


def _median(values: list[float], otherwise: float) -> float:
    positive = [value for value in values if value > 0]
    return float(np.median(positive)) if positive else otherwise


def _most_telling(record: Record, grid: Grid, plan: Array) -> list[Point]:
    """All shares, or so many that only those with a near twin far from the plan are left out."""
    listed = sorted(record.costs, key=lambda point: -len(record.costs[point]))
    if len(listed) <= MOST_SHARES:
        return listed
    relative = grid.relative(np.array(listed))
    away = cdist(relative, grid.relative(plan[None]))[:, 0] + 1e-12
    weight = np.sqrt([len(record.costs[point]) for point in listed]) / away
    kept = [int(away.argmin())]
    apart = np.full(len(listed), np.inf)
    while len(kept) < MOST_SHARES:
        apart = np.minimum(apart, cdist(relative, relative[kept[-1], None])[:, 0])
        kept.append(int((apart * weight).argmax()))
    return [listed[index] for index in sorted(kept)]
