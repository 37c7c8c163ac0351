"""Each class's noise model and Gaussian processes, and the hierarchy that joins the classes.

Costs are measured from `origin`, the least cost at the first fit, in a `unit` that is then the
median excess over it. With the `least` and `spread` of `observations`, a class has three links:

    identity     base = least + spread,   scale = max(s.d. of its means, MIN_IDENTITY_SCALE spread)
    log, pooled  base = pooled least - POOLED_BASE_GAP pooled spread
    log, own     base = least - OWN_BASE_GAP spread;   for both, scale = least + spread - base

With marginal likelihoods M (classes, 3), the links' frequencies p are found by EM,

    P_jk = p_k M_jk / sum_k p_k M_jk,    p_k <- sum_j P_jk + LINK_PSEUDOCOUNT                (1)

and class j uses the link with the largest P_jk.
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from allocator.methods.gaussian_process import gp_constants as c
from allocator.methods.gaussian_process.kernel import kernel_components
from allocator.methods.gaussian_process.noise_model import Means, NoiseModel
from allocator.methods.gaussian_process.observations import Observations, Pooled, Sample
from allocator.methods.gaussian_process.posterior import GaussianProcess, Link, Prediction
from allocator.methods.gaussian_process.share_lattice import Lattice, Point, points, typical_widths
from allocator.methods.gaussian_process.variance_components import pool
from allocator.methods.hazards.cliffs import find_edges
from allocator.methods.hazards.working_region import WorkingRegion
from allocator.space import Array, Space


class ClassModel:
    """One class's runs, its noise, and a Gaussian process for each link, of which one is used.

    Until it is first fitted, and so always for the reserve, it costs nothing at any share.
    """

    def __init__(self, lattice: Lattice, noise: NoiseModel, shared_weights: Array) -> None:
        self.lattice, self.data, self.noiseless = lattice, Observations(), False
        self.sample: Sample
        self.unlearn(noise, shared_weights)

    def unlearn(self, noise: NoiseModel, shared_weights: Array) -> None:
        """Keep the runs, and nothing that was fitted to them."""
        self.noise = noise
        self.processes = [GaussianProcess(self.lattice, shared) for shared in shared_weights]
        self.log_likelihoods = np.zeros(c.LINKS)
        self.chosen = self.fits = self.fitted_at = self.compared_at = 0

    @property
    def process(self) -> GaussianProcess:
        return self.processes[self.chosen]

    def predict(self, shares: Array) -> Prediction:
        if not self.fits:
            nothing = np.zeros(len(shares))
            return Prediction(shares, nothing, nothing, np.zeros((0, len(shares))), *[nothing] * 2)
        prediction = self.process.predict(shares)
        if not self.noiseless:
            return prediction
        known = np.array([self.data.costs.get(point, [np.nan])[0] for point in points(shares)])
        unrun = np.isnan(known)
        mean = np.where(unrun, prediction.mean, (known - self.sample.origin) / self.sample.unit)
        variance = prediction.difference_variance * (unrun | unrun[0])
        own = prediction.variance * unrun
        return prediction._replace(mean=mean, difference_variance=variance, variance=own)

    def allowed(self, shares: Array) -> np.ndarray:
        """False for shares beyond one that is broken, or far nearer to it than to any that work."""
        if self.data.runs and not self.data.costs:
            return (shares == self.lattice.start).all(1)
        if not len(broken := self._broken()):
            return np.ones(len(shares), dtype=bool)
        tried = self.lattice.log_coordinates(np.array([*self.data.costs, *broken]))
        apart = cdist(self.lattice.log_coordinates(shares), tried)
        # A share next to a failure gets its own chance; the edge of the failures is found so.
        to_worked, to_broken = apart[:, : -len(broken)].min(1), apart[:, -len(broken) :].min(1)
        near = (to_broken > 0) & (to_worked <= c.FAILURE_DISTANCE_RATIO * to_broken)
        return near & ~self._region().surely_bars(shares)

    def may_not_work(self, shares: Array) -> np.ndarray:
        """True for shares beyond all that have worked, on the side of one that is broken."""
        if not self.data.costs or not len(self._broken()):
            return np.zeros(len(shares), dtype=bool)
        return self._region().may_bar(shares)

    def _broken(self) -> Array:
        tally = self.data.tally
        return tally.broken(surely=True) if tally.has_breakdowns else np.zeros(0)

    def _region(self) -> WorkingRegion:
        return WorkingRegion(self.data.tally, self.lattice.width[None])

    def cliff_heights(self, prediction: Prediction) -> Array:
        """How far each prediction lies below the best of the smaller shares that were run."""
        if not self.fits:
            return np.zeros(len(prediction.mean))
        smaller = (self.sample.shares <= prediction.shares[:, None]).all(2)
        best = np.where(smaller, self.sample.means, self.sample.means.max()).min(1)
        return np.maximum(best - prediction.mean, 0)

    def runs_at(self, shares: Array) -> np.ndarray:
        listed = points(self.lattice.coarsen(shares))
        return np.array([len(self.data.costs.get(point, ())) for point in listed])

    def shows_no_loss(self, point: Point) -> bool:
        """Whether the class has less than it started with, and no run has shown any loss by it."""
        runs = self.data.costs.get(point)
        if not runs or not (point < self.lattice.start).any():
            return False
        return max(runs) <= min(map(min, self.data.costs.values()))

    def fit(self, pooled: Pooled, compare: bool) -> None:
        """Fit the process in use to the sample or, to compare the links, all of them."""
        sample = self.sample
        spread = sample.spread or pooled.spread
        if self.noiseless:
            error = c.NOISELESS_ERROR * (sample.means - sample.least + c.NOISELESS_FLOOR * spread)
            means = Means(sample.means, np.diag(error**2))
        else:
            means = self.noise.fit(sample, self._guess(sample.means), pooled.variance_for(sample))
        guess = self._guess(means.values)
        components = kernel_components(self.lattice, sample.shares, sample.shares)
        middle = sample.least + spread
        links = [Link(middle, max(float(sample.means.std()), c.MIN_IDENTITY_SCALE * spread), False)]
        pooled_base = pooled.least - c.POOLED_BASE_GAP * pooled.spread
        for base in (pooled_base, sample.least - c.OWN_BASE_GAP * spread):
            links.append(Link(base, middle - base, True))
        for index in range(c.LINKS) if compare else [self.chosen]:
            self.processes[index].fit(sample.shares, components, means, links[index], guess)
        self.fits += 1
        self.fitted_at = self.data.runs
        if compare:
            self.compared_at = self.data.runs
            self.log_likelihoods = np.array([each.log_likelihood for each in self.processes])

    def _guess(self, measured: Array) -> Array:
        """The cost at each share that was run: halfway from the last fit to what is measured."""
        if not self.fits or self.noiseless:
            return measured
        known = dict(zip(points(self.process.shares), self.process.fitted, strict=True))
        earlier = np.array([known.get(point, np.nan) for point in self.sample.points])
        return np.where(np.isnan(earlier), measured, (earlier + measured) / 2)


class HierarchicalModel:
    """The classes' models, which share what a few runs cannot tell. `rows` includes the reserve."""

    def __init__(self, space: Space) -> None:
        (noise_weights, weights), typical = self._first_weights(), typical_widths(space)
        self.rows = [
            ClassModel(Lattice(space, j, typical), NoiseModel(noise_weights, self._shape), weights)
            for j in range(space.rows)
        ]
        self.classes = self.rows[: space.classes]
        self.origin, self.unit = 0.0, 1.0
        self.level = -np.inf  # the least that a class is held to, if any
        self.noiseless = self._has_unit = self._has_cliffs = False

    @property
    def drew(self) -> bool:
        return any(each.data.drew for each in self.classes)

    def review_cliffs(self, apply: bool) -> None:
        """Set aside the shares over a cliff, or else none. Fits that held such shares are void."""
        tallies = [each.data.tally for each in self.classes]
        find_edges(tallies)
        void = False
        for each, tally in zip(self.classes, tallies, strict=True):
            tally.edge = tally.edge if apply else np.inf
            each.data.set_cliffs_aside()
            if tally.has_cliff and each.fits:
                void |= any(map(tally.is_over_the_edge, each.sample.points))
        has_cliffs = any(tally.has_cliff for tally in tallies)
        if void or (self._has_cliffs and not has_cliffs):
            noise_weights, weights = self._first_weights()
            for each in self.classes:
                each.unlearn(NoiseModel(noise_weights, self._shape), weights)
            self._has_unit = False
        self._has_cliffs = has_cliffs

    def _first_weights(self) -> tuple[Array, Array]:
        self._shape = np.array(c.VARIANCE_FUNCTION)
        return np.array(c.NOISE_WEIGHTS), np.tile(c.KERNEL_WEIGHTS, (c.LINKS, 1))

    def rescale(self, lattices: list[Lattice]) -> None:
        """Compare shares in other coordinates from now on."""
        for each, lattice in zip(self.rows, lattices, strict=True):
            each.lattice, each.fitted_at, each.compared_at = lattice, 0, 0
            for process in each.processes:
                process.lattice = lattice

    def repeats_needed(self) -> int:
        """How many identical repeats suggest no noise: more where equal costs are common."""
        if self.drew:
            return c.REPEATS_IF_DRAWN
        costs = [runs[0] for each in self.classes for runs in each.data.costs.values()]
        ties_are_rare = len(set(costs)) > c.DISTINCT_PART * len(costs)
        return c.REPEATS_IF_DISTINCT if ties_are_rare else c.REPEATS_IF_TIED

    def judge_noise(self) -> None:
        data, drew = [each.data for each in self.classes], self.drew
        self.noiseless = any(d.repeated for d in data) and not any(d.varies for d in data)
        for each in self.classes:
            # Where others take their noise from the generator, one that leaves it alone has none.
            noiseless = self.noiseless or (drew and not each.data.drew and not each.data.varies)
            if noiseless != each.noiseless:
                each.noiseless, each.fitted_at, each.compared_at = noiseless, 0, 0

    def update(self, plan: Array, everything: bool) -> None:
        """Fit again the classes that have new runs, or all."""
        self.judge_noise()
        seen = {each: plan[j] for j, each in enumerate(self.classes) if each.data.costs}
        if not seen:
            return
        if not self._has_unit:
            self._choose_unit()
            self._fit(seen, everything=True)
            everything = True
        self._fit(seen, everything)

    def _fit(self, held: dict[ClassModel, Array], everything: bool) -> None:
        stale = [each for each in held if everything or each.data.runs > each.fitted_at]
        for each in stale:
            each.sample = Sample(
                each.data, each.lattice, held[each], self.origin, self.unit, self.level
            )
        pooled = Pooled.among([each.sample for each in held])
        for each in stale:
            due = each.data.runs >= c.LINK_REVIEW_GROWTH * each.compared_at
            each.fit(pooled, everything or due)
        _choose_links(list(held))
        noises = [each.noise for each in held if not each.noiseless]
        shapes = [c.VARIANCE_FUNCTION, *(each.coefficients[1:] for each in noises)]
        self._shape[:] = np.array(shapes).mean(0)
        pool([each.weights for each in noises])
        for index in range(c.LINKS):
            pool([each.processes[index].weights for each in held])

    def _choose_unit(self) -> None:
        costs = np.concatenate([runs for m in self.classes for runs in m.data.costs.values()])
        self.origin = float(costs.min())
        above = costs[costs > self.origin + max(c.RESOLUTION * (self.level - self.origin), 0)]
        self._has_unit = len(above) > 0
        self.unit = float(np.median(above)) - self.origin if len(above) else 1.0


def _choose_links(models: list[ClassModel]) -> None:
    """(1). Only a class whose links were all just fitted may change."""
    log_likelihoods = np.array([each.log_likelihoods for each in models])
    frequencies = np.ones(c.LINKS)
    for _ in range(c.LINK_EM_STEPS):
        chances = softmax(log_likelihoods + np.log(frequencies), axis=1)
        frequencies = chances.sum(0) + c.LINK_PSEUDOCOUNT
    for each, chosen in zip(models, chances.argmax(1), strict=True):
        if each.compared_at == each.fitted_at:
            each.chosen = int(chosen)
