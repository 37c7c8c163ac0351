"""The best plan under the posterior as it stands.

Notation, for class j, which holds x_j and has the options x of `Lattice.options`:
    m_j(x)   the posterior mean cost          e_j(x)   the standard error of f_j(x) - f_j(x_j)
    lambda (types,)   the Lagrange multipliers of the totals, per unit

The plan minimises sum_j m_j(x) over the options with the totals fixed: a multiple-choice knapsack.

    reduced cost   r_j(x) = m_j(x) - m_j(x_j) + lambda . (x - x_j)                           (1)

No run will check the last plan, so there a share that was never run has added to its m_j(x)

    e_j(x) + CLIFF_CHANCE (its cliff height, from `ClassModel.cliff_heights`)                (2)
"""

import numpy as np

from allocator.methods.gaussian_process import gp_constants as c
from allocator.methods.gaussian_process.class_model import ClassModel
from allocator.methods.gaussian_process.posterior import Prediction
from allocator.methods.gaussian_process.share_lattice import points
from allocator.solving.knapsack import Picks, Tables, lagrange_multipliers, solve
from allocator.space import Array, Space


class Incumbent:
    """A plan, the prediction at each class's options (its own share first), and lambda."""

    def __init__(self, space: Space, rows: list[ClassModel], rng: np.random.Generator) -> None:
        self.rows, self.rng = rows, rng
        self.step = rows[0].lattice.step
        self.plan = space.start.copy()
        self.multipliers = np.zeros(space.types)
        self.predictions: dict[int, Prediction] = {}
        self.allowed: dict[int, np.ndarray] = {}
        self._made_for: dict[int, tuple[float, ...]] = {}

    def improve(self, last: bool) -> None:
        """Solve the knapsack, and look again around each class that moved."""
        self._refresh()
        for _ in range(1 if last else c.IMPROVEMENT_ROUNDS):
            tables = Tables(self.steps(), [self._costs(j, last) for j in range(len(self.rows))])
            multipliers = lagrange_multipliers(tables)
            picks = solve(tables, multipliers)
            self.multipliers = multipliers / self.step
            if not tables.total(picks) < -c.ROUNDING:
                break
            self.plan = self.picked(picks)
            self._refresh()
            if all(each.lattice.size <= c.SMALL_LATTICE for each in self.rows):
                break

    def steps(self) -> list[Array]:
        return [np.round((p.shares - p.shares[0]) / self.step) for p in self.predictions.values()]

    def picked(self, picks: Picks) -> Array:
        return np.array([self.predictions[j].shares[k] for j, k in enumerate(picks)])

    def reduced_costs(self, row: int) -> Array:
        """(1), for each of a class's options."""
        prediction = self.predictions[row]
        lagrangian = prediction.mean + (prediction.shares - prediction.shares[0]) @ self.multipliers
        return lagrangian - lagrangian[0]

    def _costs(self, row: int, last: bool) -> Array:
        model, prediction, allowed = self.rows[row], self.predictions[row], self.allowed[row]
        costs = prediction.mean.copy()
        if last:  # (2)
            run = [p in model.data.costs for p in points(model.lattice.coarsen(prediction.shares))]
            error = np.sqrt(prediction.difference_variance)
            cliff = c.CLIFF_CHANCE * model.cliff_heights(prediction)
            costs += np.where(run, 0, error + cliff)
        staying = costs[0] if allowed[0] else costs.max() + c.FAILING_PENALTY * (1 + np.ptp(costs))
        costs[~allowed] = np.inf
        costs[0] = staying
        return costs

    def _refresh(self) -> None:
        for j, (model, share) in enumerate(zip(self.rows, self.plan, strict=True)):
            state = (model.fits, model.chosen, model.data.runs, *share)
            if self._made_for.get(j) != state:
                self._made_for[j] = state
                run = model.sample.shares if model.fits else share[None]
                self.predictions[j] = model.predict(model.lattice.options(share, run, self.rng))
                self.allowed[j] = model.allowed(self.predictions[j].shares)
