"""What the runs say about every class's cost."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from allocator.methods.gaussian_process import curve, noise
from allocator.methods.gaussian_process.curve import Curve, Forecast, Scale, prior_parts
from allocator.methods.gaussian_process.grid import Grid, points
from allocator.methods.gaussian_process.noise import Means, Noise
from allocator.methods.gaussian_process.record import Point, Record
from allocator.methods.gaussian_process.sample import Sample, Usual
from allocator.methods.gaussian_process.variances import pool
from allocator.space import Array

SCALES = 3  # plain; logarithmic above all classes' least cost; logarithmic above the class's own
COMPARE_AGAIN = 1.5  # the scales are compared whenever a class's runs have grown by this factor


class ClassBelief:
    """One class's runs, its noise, and a curve on each scale, of which the likeliest is used.

    Until it is first fitted, and so always for the reserve, it costs nothing at any share.
    """

    def __init__(self, grid: Grid, own_noise: Noise, shared_curves: Array) -> None:
        self.grid = grid
        self.record = Record()
        self.noise = own_noise
        self.curves = [Curve(grid, shared) for shared in shared_curves]
        self.evidence = np.zeros(SCALES)
        self.chosen = 0
        self.exact = False
        self.version = self.fitted_at = self.compared_at = 0
        self.sample: Sample

    @property
    def curve(self) -> Curve:
        return self.curves[self.chosen]

    def forecast(self, shares: Array) -> Forecast:
        if not self.version:
            nothing = np.zeros(len(shares))
            return Forecast(shares, nothing, nothing, np.zeros((0, len(shares))), nothing)
        forecast = self.curve.forecast(shares)
        if not self.exact:
            return forecast
        known = np.array([self.sample.first_cost(self.record, p) for p in points(shares)])
        unrun = np.isnan(known)
        mean = np.where(unrun, forecast.mean, known)
        return forecast._replace(mean=mean, doubt=forecast.doubt * (unrun | unrun[0]))

    def workable(self, shares: Array) -> np.ndarray:
        """False for shares far nearer to one that always fails than to any that has worked."""
        barred = self.record.barred()
        if self.record.runs and not self.record.costs:
            return (shares == self.grid.start).all(1)
        if not barred:
            return np.ones(len(shares), dtype=bool)
        tried = self.grid.relative(np.array([*self.record.costs, *barred]))
        apart = cdist(self.grid.relative(shares), tried)
        # A share next to a failure gets its own chance; the edge of the failures is found so.
        to_worked, to_barred = apart[:, : -len(barred)].min(1), apart[:, -len(barred) :].min(1)
        return (to_barred > 0) & (to_worked <= 3 * to_barred)

    def drop_to(self, forecast: Forecast) -> Array:
        """How far each forecast lies below the best of the smaller shares that were run."""
        if not self.version:
            return np.zeros(len(forecast.mean))
        smaller = (self.sample.shares <= forecast.shares[:, None]).all(2)
        best = np.where(smaller, self.sample.means, self.sample.means.max()).min(1)
        return np.maximum(best - forecast.mean, 0)

    def looks_free_at(self, point: Point) -> bool:
        """Whether the class has less than it started with, and no run has shown any loss by it."""
        runs = self.record.costs.get(point)
        if not runs or not (point < self.grid.start).any():
            return False
        return max(runs) <= min(map(min, self.record.costs.values()))

    def fit(self, usual: Usual, compare: bool) -> None:
        """Fit the curve in use to the sample or, to compare them, all curves."""
        sample = self.sample
        spread = sample.spread or usual.spread
        if self.exact:
            doubt = 1e-7 * (sample.means - sample.least + 1e-2 * spread)
            means = Means(sample.means, np.diag(doubt**2))
        else:
            means = self.noise.fit(sample, self._guess(sample.means), usual.variance_for(sample))
        guess = self._guess(means.values)
        parts = prior_parts(self.grid, sample.shares, sample.shares)
        middle = sample.least + spread
        floor = usual.least - 1e-3 * usual.spread
        bases = (floor, sample.least - 0.1 * spread)
        scales = [Scale(middle, max(float(sample.means.std()), 0.5 * spread), False)]
        scales += [Scale(base, middle - base, True) for base in bases]
        for index in range(SCALES) if compare else [self.chosen]:
            self.curves[index].fit(sample.shares, parts, means, scales[index], guess)
        self.version += 1
        self.fitted_at = self.record.runs
        if compare:
            self.compared_at = self.record.runs
            self.evidence = np.array([each.evidence for each in self.curves])

    def _guess(self, measured: Array) -> Array:
        """The cost at each share that was run: halfway from the last fit to what is measured."""
        if not self.version or self.exact:
            return measured
        known = dict(zip(points(self.curve.shares), self.curve.fitted, strict=True))
        earlier = np.array([known.get(point, np.nan) for point in self.sample.points])
        return np.where(np.isnan(earlier), measured, (earlier + measured) / 2)


class Beliefs:
    """The classes' beliefs, which lend each other what a few runs cannot tell.

    They speak of costs from `origin`, in multiples of `unit`.
    """

    def __init__(self, grids: list[Grid], classes: int) -> None:
        weights, self._law = np.array(noise.FIRST_WEIGHTS), np.array(noise.FIRST_LAW)
        curves = np.tile(curve.FIRST_WEIGHTS, (SCALES, 1))
        self.rows = [ClassBelief(grid, Noise(weights, self._law), curves) for grid in grids]
        self._classes = self.rows[:classes]
        self.origin, self.unit = 0.0, 1.0
        self.exact = self._has_unit = False

    def repeats_needed(self) -> int:
        """How many identical repeats suggest no noise: more where equal costs are common."""
        costs = [runs[0] for each in self._classes for runs in each.record.costs.values()]
        if any(each.record.drew for each in self._classes):
            return 12
        return 2 if len(set(costs)) > 0.7 * len(costs) else 4

    def judge_noise(self) -> None:
        records = [each.record for each in self._classes]
        self.exact = any(r.repeats for r in records) and not any(r.varies for r in records)
        # Where others take their noise from the generator, a class that leaves it alone has none.
        seeded = any(record.drew for record in records)
        for each, record in zip(self._classes, records, strict=True):
            exact = self.exact or (seeded and not record.drew and not record.varies)
            if exact != each.exact:
                each.exact, each.fitted_at, each.compared_at = exact, 0, 0

    def update(self, plan: Array, everything: bool) -> None:
        """Fit again the classes that have new runs, or all."""
        self.judge_noise()
        seen = [(each, plan[j]) for j, each in enumerate(self._classes) if each.record.costs]
        if not seen:
            return
        if not self._has_unit:
            self._choose_unit()
            self._fit(seen, compare=True)
            everything = True
        self._fit(
            [(b, s) for b, s in seen if everything or b.record.runs > b.fitted_at], everything
        )

    def _fit(self, stale: list[tuple[ClassBelief, Array]], compare: bool) -> None:
        for each, share in stale:
            each.sample = Sample(each.record, each.grid, share, self.origin, self.unit)
        known = [each for each in self._classes if each.record.costs]
        usual = Usual.among([each.sample for each in known])
        for each, _ in stale:
            due = each.record.runs >= COMPARE_AGAIN * each.compared_at
            each.fit(usual, compare or due)
        self._choose_scales(known)
        noises = [each.noise for each in known if not each.exact]
        self._law[:] = np.vstack([noise.FIRST_LAW, *(each.law[1:] for each in noises)]).mean(0)
        pool([each.weights for each in noises])
        for index in range(SCALES):
            pool([each.curves[index].weights for each in known])

    def _choose_unit(self) -> None:
        costs = np.array([c for b in self._classes for cs in b.record.costs.values() for c in cs])
        self.origin = float(costs.min())
        above = costs[costs > self.origin]
        self._has_unit = len(above) > 0
        self.unit = float(np.median(above)) - self.origin if len(above) else 1.0

    @staticmethod
    def _choose_scales(known: list[ClassBelief]) -> None:
        """Each class takes its likeliest scale, given how common each is among the classes."""
        evidence = np.array([each.evidence for each in known])
        common = np.ones(SCALES)
        for _ in range(8):
            chances = softmax(evidence + np.log(common), axis=1)
            common = chances.sum(0) + 0.2
        for each, chosen in zip(known, chances.argmax(1), strict=True):
            if each.compared_at == each.fitted_at:
                each.chosen = int(chosen)
