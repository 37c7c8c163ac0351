"""A model of the expected total: a curve for each class, and a little that is not additive."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from allocator.methods.thompson_sampling.curves import Curves, directions
from allocator.methods.thompson_sampling.grid import Grid, distinct
from allocator.methods.thompson_sampling.layer import Layer, spread
from allocator.methods.thompson_sampling.layout import LANDMARKS, carry, class_layer, total_layer
from allocator.methods.thompson_sampling.noise import Context
from allocator.methods.thompson_sampling.prior import Index
from allocator.methods.thompson_sampling.record import Blocks
from allocator.space import Array

FEATURES, FEATURES_A_ROW = 700, 50  # about as many as are worth their time
KNOTS = (4, 13)
CANCELLING = 0.4  # the variance of a sum of errors, as a part of the sum of their variances
MOST_CELLS = 8_000_000  # runs times features; beyond it the oldest runs are left out


class Surrogate:
    """Where costs come by class, each is fitted first, and the total's layer takes what is left."""

    curves: Curves

    def __init__(self, grid: Grid, by_class: bool) -> None:
        self._grid = grid
        rows, types = grid.space.rows, grid.space.types
        self._directions = directions(types, detailed=rows * types**2 <= 150)
        per_knot = rows * (len(self._directions) + types)
        self._knots = int(np.clip(min(FEATURES, FEATURES_A_ROW * rows) // per_knot, *KNOTS))
        width = per_knot * (self._knots + 1)
        self.window = int(min(MOST_CELLS // width, 4000 if width < 1000 else 1500))
        self.by_class = by_class
        self.cancels = False  # whether the classes' errors largely cancel in their sum
        self._layers: list[Layer] = []

    def fit(self, blocks: Blocks, centre: Array, reach: Array, noiseless: bool) -> None:
        """Learn from the runs, well enough to judge plans within `reach` sizes of the centre."""
        plans, costs, real = blocks
        context = self._context(plans, real, centre)
        runs = plans[real]
        recent = runs[-int(np.clip(len(runs) // 3, 8, 30 if noiseless else 150)) :]
        self.spread = np.sqrt(((recent - centre) ** 2).mean(0))
        self.seen = runs.min(0), runs.max(0)
        self._place_knots(centre, np.concatenate([runs, self._grid.box(centre, reach)]))
        self._place_landmarks(centre, runs, recent)

        features, left = self.features(plans), costs.sum(-1)
        if self.by_class:
            values = np.moveaxis(costs, -1, 0)
            misses = values - self._layers[0].fit(features, values, context.of_classes(len(values)))
            left = misses.sum(0)
            apart, together = spread(misses, real), spread(left[None], real)
            self.cancels = len(runs) >= 20 and together[0] ** 2 < CANCELLING * (apart**2).sum()
        self._layers[-1].fit(features, left[None], context.of_total())
        self.weights = np.sum([layer.weights(features.shape[-1]) for layer in self._layers], 0)
        self.best_run = runs[(features @ self.weights)[real].argmin()]

    def cost(self, plan: Array) -> float:
        return float(self.features(plan) @ self.weights + sum(each.level for each in self._layers))

    def savings(
        self, plan: Array, others: Array, draws: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """How much less than `plan` each of the others costs, and the standard error of that."""
        change = self.features(plan) - self.features(others)
        errors = change @ self.errors(draws, rng).T
        return change @ self.weights, np.sqrt((errors**2).mean(1))

    def paired_noise(self, plan: Array, other: Array) -> float:
        """The standard deviation of the difference between two plans' runs on one stream."""
        context = self._context(np.array([[plan, other]]), np.ones((1, 2), dtype=bool), plan)
        variance = self._layers[-1].paired_variance(context.of_total())
        if self.by_class:
            own = context.of_classes(self._grid.space.classes)
            variance = max(variance, self._layers[0].paired_variance(own))
        return math.sqrt(variance)

    def neighbours(self, plan: Array, steps: Array, rows: int) -> tuple[Index, Array]:
        """Moves of one step, as (type, source, target), and the plans that they lead to.

        For each type, only the `rows` most promising sources and targets are used.
        """
        space, types = self._grid.space, len(steps)
        options = plan[:, None] + np.vstack([-np.diag(steps), np.diag(steps), np.zeros(types)])
        costs = self.curves.weighted(self.by_row(self.weights[None]))(options[None])[0]
        allowed = ((options >= space.lower[:, None]) & (options <= space.upper[:, None])).all(2)
        order = np.argsort(np.where(allowed, costs - costs[:, -1:], np.inf), 0, kind="stable")
        best = [[j for j in order[:rows, k].tolist() if allowed[j, k]] for k in range(2 * types)]
        found = [
            (i, a, b) for i in range(types) for a in best[i] for b in best[types + i] if a != b
        ]
        moves = np.array(found, dtype=np.intp).reshape(-1, 3)
        kind, source, target = moves.T
        plans = np.repeat(plan[None], len(moves), axis=0)
        plans[np.arange(len(moves)), source, kind] -= steps[kind]
        plans[np.arange(len(moves)), target, kind] += steps[kind]
        return moves, plans

    def features(self, plans: Array) -> Array:
        """From (..., row, type) to (..., feature): each row's, then nearness to each landmark."""
        lead = plans.shape[:-2]
        flat = (plans / self._grid.size).reshape(-1, self._landmarks.shape[1])
        nearness = np.zeros((len(flat), LANDMARKS))
        distances = cdist(flat, self._landmarks, "sqeuclidean")
        nearness[:, : len(self._landmarks)] = np.exp(-distances / self._length)
        parts = [self.curves(plans).reshape(*lead, -1), nearness.reshape(*lead, -1)]
        return np.concatenate(parts, axis=-1)

    def errors(self, draws: int, rng: np.random.Generator) -> Array:
        """Draws of the error in `weights`, as (draw, feature)."""
        return np.sum([layer.errors(len(self.weights), draws, rng) for layer in self._layers], 0)

    def by_row(self, weights: Array) -> Array:
        """A view of the additive part of (draw, feature) weights, as (draw, row, feature)."""
        return weights[:, :-LANDMARKS].reshape(len(weights), self._grid.space.rows, -1)

    def _context(self, plans: Array, real: NDArray[np.bool_], centre: Array) -> Context:
        grid = self._grid
        effects = np.zeros(plans.shape[:-1])
        if self._layers:
            shares = np.concatenate([plans.reshape(-1, *centre.shape), centre[None]]).swapaxes(0, 1)
            costs = self.curves.weighted(self.by_row(self.weights[None]))(shares[None])[0]
            effects = (costs[:, :-1] - costs[:, -1:]).T.reshape(effects.shape)
        scaled = (plans / grid.size).transpose(3, 2, 0, 1)
        apart = np.zeros((*scaled.shape[1:], real.shape[1]))
        for amounts in scaled:
            apart += np.abs(amounts[..., None] - amounts[:, :, None])
        far = 4 * (((plans - centre) / grid.sizes(centre)) ** 2).mean((2, 3))
        return Context(real, far[None], effects[None], apart, np.mean(apart, 0)[None])

    def _place_knots(self, centre: Array, seen: Array) -> None:
        curves = Curves(self._grid, self._directions, self._knots, centre, self.spread, seen)
        if self._layers:
            carry(self._layers, curves.counterparts(self.curves))
        elif self.by_class:
            self._layers = [class_layer(curves), total_layer(curves, remainder=True)]
        else:
            self._layers = [total_layer(curves, remainder=False)]
        self.curves = curves

    def _place_landmarks(self, centre: Array, runs: Array, recent: Array) -> None:
        size = self._grid.size
        marks = np.array(distinct([centre, *runs[::-1][: 8 * LANDMARKS]])[:LANDMARKS])
        self._landmarks = (marks / size).reshape(len(marks), -1)
        self._length = (((recent - centre) / size) ** 2).sum((1, 2)).mean() + 1e-12
