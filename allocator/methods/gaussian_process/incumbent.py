"""The best plan under the posterior as it stands, where there are only totals and one sum.

Notation, for class j, which holds x_j and has the options x of `Lattice.options`:
    m_j(x)   the posterior mean cost          e_j(x)   the standard error of f_j(x) - f_j(x_j)
    lambda (types,)   the Lagrange multipliers of the totals, per unit

The plan minimises sum_j m_j(x) over the options with the totals fixed: a multiple-choice knapsack.

    reduced cost   r_j(x) = m_j(x) - m_j(x_j) + lambda . (x - x_j)                           (1)

No run will check the last plan, so there a share that was never run has added to its m_j(x)

    e_j(x) + CLIFF_CHANCE (its cliff height, from `ClassModel.cliff_heights`)                (2)

and one that lies towards a broken share, beyond all that worked, is taken only if need be.
"""

from typing import NamedTuple

import numpy as np

from allocator.methods.gaussian_process import gp_constants as c
from allocator.methods.gaussian_process.class_model import HierarchicalModel
from allocator.methods.gaussian_process.posterior import Prediction
from allocator.methods.gaussian_process.share_lattice import Lattice
from allocator.solving.knapsack import Picks, Tables, lagrange_multipliers, solve
from allocator.space import Array, Space


class Stake(NamedTuple):
    """What turns on one signal at each of a class's options, in the unit of that signal's model.

    The plan would change if the signal there (less that at the share held, if `relative`) were
    lower by `gap`. Each unit beyond that would gain `weight`.
    """

    signal: int
    gap: Array
    variance: Array
    weight: Array
    relative: bool


class Incumbent:
    """A plan, each signal's prediction at each row's options (its own share first), and lambda."""

    def __init__(
        self, space: Space, models: list[HierarchicalModel], rng: np.random.Generator
    ) -> None:
        self.space, self.models, self.rng = space, models, rng
        self.rows = models[0].rows[: self._rows_to_choose()]
        self.plan = space.start.copy()
        self.multipliers = np.zeros(space.types)
        self.by_signal: list[dict[int, Prediction]] = [{} for _ in models]
        self.predictions = self.by_signal[0]
        self.allowed: dict[int, np.ndarray] = {}
        self._made_for: dict[int, tuple[float, ...]] = {}

    @property
    def step(self) -> Array:
        return self.rows[0].lattice.step

    def improve(self, progress: float) -> None:
        """Solve, and look again around each class that moved. `progress` is 1 at the last plan."""
        last = progress >= 1
        self._refresh()
        for _ in range(1 if last else c.IMPROVEMENT_ROUNDS):
            costs = [self._costs(j, self.means(j, last)) for j in range(len(self.rows))]
            tables = Tables(self._steps(), costs)
            multipliers = lagrange_multipliers(tables)
            picks = solve(tables, multipliers)
            self.multipliers = multipliers / self.step
            if not tables.total(picks) < -c.ROUNDING:
                break
            self.plan = self.picked(picks)
            self._refresh()
            if all(each.lattice.size <= c.SMALL_LATTICE for each in self.rows):
                break

    def cheapest(self, costs: list[Array]) -> Picks:
        """The feasible choice of least cost, given that of each row's options."""
        tables = Tables(self._steps(), costs)
        return solve(tables, lagrange_multipliers(tables))

    def picked(self, picks: Picks) -> Array:
        return np.array([self.predictions[j].shares[k] for j, k in enumerate(picks)])

    def stakes(self, row: int) -> list[Stake]:
        """The gaps are (1)."""
        prediction = self.predictions[row]
        lagrangian = prediction.mean + (prediction.shares - prediction.shares[0]) @ self.multipliers
        gap = lagrangian - lagrangian[0]
        return [Stake(0, gap, prediction.difference_variance, np.ones(len(gap)), True)]

    def _rows_to_choose(self) -> int:
        return self.space.rows

    def _steps(self) -> list[Array]:
        return [np.round((p.shares - p.shares[0]) / self.step) for p in self.predictions.values()]

    def means(self, row: int, last: bool, signal: int = 0) -> Array:
        model, prediction = self.models[signal].rows[row], self.by_signal[signal][row]
        if not last:
            return prediction.mean.copy()
        error = np.sqrt(prediction.difference_variance)
        cliff = c.CLIFF_CHANCE * model.cliff_heights(prediction)
        was_run = model.runs_at(prediction.shares)
        means = prediction.mean + np.where(was_run, 0, error + cliff)  # (2)
        return means + model.may_not_work(prediction.shares) * c.DOUBT_PENALTY * (1 + np.ptp(means))

    def _costs(self, row: int, costs: Array) -> Array:
        """Options that fail are barred; but to stay is always possible."""
        allowed = self.allowed[row]
        staying = costs[0] if allowed[0] else costs.max() + c.FAILING_PENALTY * (1 + np.ptp(costs))
        return np.r_[staying, np.where(allowed, costs, np.inf)[1:]]

    def _refresh(self) -> None:
        for j, (model, share) in enumerate(zip(self.rows, self.plan, strict=False)):
            each = [signal.rows[j] for signal in self.models]
            state = (*(n for m in each for n in (m.fits, m.chosen)), model.data.runs, *share)
            state += (model.data.tally.edge, model.data.tally.all.failed, self.models[0].unit)
            if self._made_for.get(j) != state:
                self._made_for[j] = state
                run = model.sample.shares if model.fits else share[None]
                small = c.PATCHY_LATTICE if model.data.tally.has_breakdowns else c.SMALL_LATTICE
                options = self._lattice(j).options(share, run, self.rng, small)
                for predictions, signal in zip(self.by_signal, each, strict=True):
                    predictions[j] = signal.predict(options)
                self.allowed[j] = model.allowed(options)

    def _lattice(self, row: int) -> Lattice:
        """A model serves every case of a frontier, and each has its own bounds and start."""
        return self.rows[row].lattice.within(self.space, row)
