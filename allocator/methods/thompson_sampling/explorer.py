"""Choose the plans to run: each is the best under one draw from the model (Thompson sampling)."""

from collections.abc import Iterator

import numpy as np

from allocator.methods.thompson_sampling.exchange import descend
from allocator.methods.thompson_sampling.grid import Grid, distinct
from allocator.methods.thompson_sampling.record import Record
from allocator.methods.thompson_sampling.surrogate import Surrogate
from allocator.space import Array, project, round_balanced

Box = tuple[Array, Array]
Streams = list[list[Array]]  # the plans of a batch, by the random stream that they share

# Distances from the centre, in sizes of each entry.
SHAKE = 0.35  # of a random plan
NEAR, FAR = 0.3, 1.4  # the limit for a candidate is drawn between these
STRIDE = 0.6  # the limit for the next centre, beyond the amounts that have been run

# A cost may be flat until a share is far larger, so some candidates let one row leap.
LEAPING = 0.4  # the part that do, once there are 20 runs for each dimension
LEAP = 2.5  # mean shares
BOLDNESS = 4  # how much the doubt about that row is stretched
SCOUT_AFTER = 10  # runs for each dimension

# Runs that share a stream. Costs by class need fewer to a stream, and gain from more streams.
WIDTHS, WIDTH_BY_CLASS = (8, 10), 4
TINY = 300  # plans in a space small enough to list


class Explorer:
    """Holds the model and its `centre`, the plan that it thinks best."""

    def __init__(self, grid: Grid, record: Record, rng: np.random.Generator) -> None:
        self._grid, self._record, self._rng = grid, record, rng
        self._every = grid.every_plan(TINY)
        self.width = self._widest = int(np.clip(grid.dimensions + 2, *WIDTHS))
        self.model: Surrogate | None = None
        self.centre = grid.space.start
        self.steps = grid.unit

    def refit(self) -> None:
        record = self._record
        if not record.varies:
            return
        if record.noiseless:
            self.centre = record.plans[record.lowest]
        model = self.model
        if model is None:
            model = Surrogate(self._grid, by_class=len(record.costs[0]) > 1)
        elif model.cancels:  # cost merely shifts between classes, so the total is the clearer guide
            model = Surrogate(self._grid, by_class=False)
        self.model, self.width = model, WIDTH_BY_CLASS if model.by_class else self._widest
        model.fit(
            record.blocks(model.window, self.width), self.centre, self._leap(), record.noiseless
        )
        typical = np.median(model.spread, axis=0)
        self.steps = np.maximum(self._grid.whole(typical / 6), self._grid.unit)
        if not record.noiseless:
            lower, upper = self._grid.box(self.centre, STRIDE)
            box = np.minimum(lower, model.seen[0]), np.maximum(upper, model.seen[1])
            pool = self._pool(model, model.weights[None], box)
            pool = np.concatenate([pool, model.best_run[None]])
            self.centre = pool[(model.features(pool) @ model.weights).argmin()]

    def candidates(self, count: int) -> Streams:
        """Up to `count` plans, in streams that hold no plan twice."""
        if self.model is None:
            firsts = range(0, count, self.width)
            shaken = (distinct([self.centre, *self._shaken(self.width)]) for _ in firsts)
            return [s[: min(self.width, count - k)] for s, k in zip(shaken, firsts, strict=True)]
        weights, box = self._draw(self.model, count)
        pool = self._pool(self.model, weights, box)
        scores = weights @ self.model.features(pool).T
        width = min(self.width, len(pool))
        streams = [_pick(pool, scores[first : first + width]) for first in range(0, count, width)]
        for plans, scout in zip(streams, self._scouts(self.model), strict=False):
            plans[-1] = scout
        return [distinct(plans) for plans in streams]

    def untried(self, count: int, left: int) -> Streams:
        """For a noiseless cost: plans not yet run, or none once the search has stopped gaining."""
        record, model = self._record, self.model
        plans = [] if self._every is None else record.untried(self._every)
        stalled = len(record.plans) - record.lowest > 40 + 6 * self._grid.dimensions
        if stalled and not 0 < len(plans) <= left:
            return []
        if model:
            weights, box = self._draw(model, count)
            weights[0] = model.weights
            plans = record.untried(self._pool(model, weights, box)) or plans
            if scouts := record.untried(distinct(self._scouts(model)))[: min(count, self.width)]:
                return [scouts]
        plans = plans or record.untried(distinct(self._shaken(count)))
        if model and len(plans) > count:
            plans = _pick(np.array(plans), weights @ model.features(np.array(plans)).T)
        plans = plans[:count]
        return [plans[first : first + self.width] for first in range(0, len(plans), self.width)]

    def _draw(self, model: Surrogate, count: int) -> tuple[Array, Box]:
        """Plausible weights, and for each the bounds that its plan must keep."""
        rng = self._rng
        mix = (rng.random((count, 1, 1)) + rng.random((count, len(self.centre), 1))) / 2
        reach, errors = NEAR * (FAR / NEAR) ** mix, model.errors(count, rng)
        maturity = min(len(self._record.plans) / (20 * self._grid.dimensions), 1)
        leaps = np.flatnonzero(rng.random(count) < LEAPING * maturity)
        rows = rng.integers(self._grid.space.classes, size=len(leaps))
        reach = np.repeat(reach, self._grid.space.types, axis=2)
        reach[leaps, rows] = self._leap()[rows]
        model.by_row(errors)[leaps, rows] *= BOLDNESS
        return model.weights + errors, self._grid.box(self.centre, reach)

    def _scouts(self, model: Surrogate) -> Iterator[Array]:
        """Plans that give a small row far more than it has ever had, whatever the model expects."""
        grid, centre = self._grid, self.centre
        if len(self._record.plans) < SCOUT_AFTER * grid.dimensions:
            return
        far = self._record.safe(*grid.box(centre, self._leap()))[1]
        small = centre < grid.space.lower + grid.share
        unseen = small & (model.seen[1] - centre < 0.6 * (far - centre))
        for row in self._rng.permutation(np.flatnonzero(unseen[: grid.space.classes].any(1))):
            lower = grid.space.lower.copy()
            lower[row] = np.maximum(far[row], centre[row])
            point = project(centre, grid.space.totals, lower, grid.space.upper)
            plan = round_balanced(point, grid.space.totals, grid.space.divisible)
            if not self._record.hopeless(plan):
                yield plan

    def _leap(self) -> Array:
        """The furthest that each entry may go, in sizes."""
        return np.maximum(FAR, LEAP * self._grid.share / self._grid.sizes(self.centre))

    def _shaken(self, count: int) -> list[Array]:
        """Random plans around the centre, the wider the longer the cost has seemed flat."""
        grid = self._grid
        widening = 1 if self.model else 1 + min(len(self._record.plans) / 10, 10)
        size = widening * np.maximum(SHAKE * grid.sizes(self.centre), 0.6 * grid.unit)
        shakes = self._rng.standard_normal((3 * count, *size.shape)) * size
        return [grid.space.nearest(self.centre + shake) for shake in shakes]

    def _pool(self, model: Surrogate, weights: Array, box: Box) -> Array:
        """Plans worth scoring: the best for each set of weights, and the centre's neighbours."""
        grid, centre = self._grid, self.centre
        lower, upper = self._record.safe(*box)
        lower, upper = np.minimum(lower, centre), np.maximum(upper, centre)
        if self._every is None:
            cost = model.curves.weighted(model.by_row(weights))
            found = descend(grid, cost, len(weights), centre, (lower, upper), self.steps, self._rng)
            near = model.neighbours(centre, self.steps, rows=5)[1]
            plans = np.array(distinct([centre, *found, *near]))
        else:
            plans = self._every
        lower, upper = np.reshape([lower, upper], (2, -1, *centre.shape))
        plans = plans[((plans >= lower.min(0)) & (plans <= upper.max(0))).all((1, 2))]
        usable = [not self._record.hopeless(plan) for plan in plans]
        return plans[usable] if any(usable) else np.array(distinct(self._shaken(self.width)))


def _pick(pool: Array, scores: Array) -> list[Array]:
    """For each row of scores in turn, its lowest plan that is not yet taken."""
    taken = np.zeros(len(pool))
    picks = []
    for score in scores:
        best = (score + taken).argmin()
        taken[best] = np.inf
        picks.append(pool[best])
    return picks
