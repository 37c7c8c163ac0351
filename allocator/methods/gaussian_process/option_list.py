"""The best choice of the classes' options under limits, ceilings, the spend or the worst class.

Each class takes one of its options, by `integer_programme`. The rules are rows of it as they
stand. With the m, s and T of `plan_posterior`, a risk a = (1 - CONFIDENCE) / ceilings,
z = T^-1(1 - a), and S = sqrt(sum_j s_j^2) at the plan held, a ceiling at the level t is the row

    sum_j m_j + LEVEL_BIAS s_j + z min(s_j^2 / 2S, s_j)  <=  t - z S / 2      on the sum     (1)
    sum_j -log T((t - m_j) / s_j)  <=  -log(1 - a)                            for each       (2)

(1) bounds the square root by its tangent, so it errs on the safe side. Until the last plan, s is
multiplied here by (the part of the budget spent)^CAUTION_POWER: an early plan that was safe would
be far from the ceilings, and so would the runs around it. Where no choice keeps (1) and (2),
each level is first raised to what the classes' best options could reach, and then all are raised
together, by the least amount that works.

For the worst class, bisection finds the least level w that every m_j can keep. The costs are then

    E max(f_j - w, 0) + SPARE_WEIGHT m_j                                                     (3)

so that doubt counts against a share, and units that cannot help the worst still do some good.
"""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr, stdtrit

from allocator.goal import CONFIDENCE
from allocator.methods.gaussian_process import gp_constants as c
from allocator.methods.gaussian_process.incumbent import Incumbent
from allocator.methods.gaussian_process.plan_posterior import chance_below, level_and_error
from allocator.solving.integer_programme import Programme
from allocator.solving.knapsack import Picks
from allocator.space import Array


class Solution(NamedTuple):
    """The options chosen, the multipliers of the rules and then the ceilings, and the levels."""

    picks: Picks
    multipliers: Array
    levels: list[Array]  # of each ceiling, as eased; by class if it is for each
    worst: float = np.inf  # w


class Options:
    """All classes' options in one list, and the programmes that choose among them.

    `guess` is of the multipliers, and only saves time.
    """

    def __init__(self, incumbent: Incumbent, progress: float, guess: Array | None) -> None:
        self.goal, self.rules = incumbent.space.goal, incumbent.space.rules
        last = progress >= 1
        classes, models = range(len(incumbent.rows)), incumbent.models
        self.shares = np.vstack([incumbent.predictions[j].shares for j in classes])
        self.owners = np.repeat(classes, [len(incumbent.allowed[j]) for j in classes])
        self.held = np.flatnonzero(np.diff(self.owners, prepend=-1))
        self.use = self.rules.use_of_shares(self.owners, self.shares)
        self.means, self.errors = np.stack(
            [
                np.hstack([level_and_error(model, j, predictions[j]) for j in classes])
                for model, predictions in zip(models, incumbent.by_signal, strict=True)
            ],
            axis=1,
        )
        self.cautious = (
            self.means
            if not last
            else np.array(
                [
                    np.hstack([incumbent.means(j, last, s) for j in classes]) * model.unit
                    + model.origin
                    for s, model in enumerate(models)
                ]
            )
        )
        self._doubts = self.errors * min(progress, 1) ** c.CAUTION_POWER
        self.allowed = np.hstack([incumbent.allowed[j] for j in classes])
        self.risk = (1 - CONFIDENCE) / max(len(self.goal.ceilings), 1)
        self.z = float(stdtrit(c.CHANCE_FREEDOM, 1 - self.risk))
        self._last, self._guess = last, guess
        self._scales = [abs(level) or models[s].unit for s, level, _ in self.goal.ceilings]

    def spend(self) -> Array:
        assert self.goal.prices is not None
        return (self.shares * self.goal.prices[self.owners]).sum(1)

    def spread(self, signal: int) -> float:
        """S."""
        return float(np.linalg.norm(self._doubts[signal, self.held]))

    def fit_alone(self, use: Array, most: float) -> np.ndarray:
        """Whether each option could keep a row, were every other class at its best for it."""
        least = np.minimum.reduceat(use, self.held)
        return use - least[self.owners] <= most - least.sum()

    def best(self) -> Solution:
        goal = self.goal
        costs = self.spend() if goal.objective is None else self.cautious[0]
        levels = [np.full(len(self.held) if each else 1, level) for _, level, each in goal.ceilings]
        solution = self.solve(costs, levels) or self._nearest(costs)
        if not goal.worst:
            return solution
        means, errors, levels = costs, self.errors[0], solution.levels

        def attempt(worst: float, relaxed: bool) -> Solution | None:
            capped = np.where(means <= worst, means, np.inf)
            return self.solve(capped, levels, relaxed=relaxed, known=solution.picks)

        worsts = np.unique(means[means <= means[solution.picks].max()])
        fairest = _first(worsts, attempt) or solution
        worst = float(means[fairest.picks].max())
        excess = (means - worst) / (errors + c.TINY)
        density = np.exp(-np.minimum(excess**2 / 2, c.MAX_DECAY)) / np.sqrt(2 * np.pi)
        above = (means - worst) * ndtr(excess) + errors * density
        costs = np.where(excess <= 1, above + c.SPARE_WEIGHT * means, np.inf)  # (3)
        return (self.solve(costs, levels, known=fairest.picks) or fairest)._replace(worst=worst)

    def solve(
        self, costs: Array, levels: list[Array], relaxed: bool = False, known: Picks | None = None
    ) -> Solution | None:
        """With ceilings at these levels, if any are given. `relaxed` only tests the relaxation."""
        finite = costs[np.isfinite(costs)]
        failing = finite.max() + c.FAILING_PENALTY * (np.ptp(finite) or 1)
        costs = np.where(self.allowed | np.isinf(costs), costs, failing)
        barred = ~self.allowed
        barred[self.held] = False  # to stay is always possible
        rows, most = [], []
        for index, level in enumerate(levels):
            row, end = self._row(index, level)
            barred |= ~self.fit_alone(row, end + c.ROUNDING * abs(end))
            rows.append(row)
            most.append(end)
        use = sparse.vstack([self.use, *(sparse.csr_array((row * ~barred)[None]) for row in rows)])
        ends = np.array(
            [np.r_[self.rules.least, [-np.inf] * len(most)], np.r_[self.rules.most, most]]
        )
        tolerance = np.r_[self.rules.tolerance, c.ROUNDING * np.abs(most)]
        programme = Programme(self.owners, np.where(barred, np.inf, costs), use, ends, tolerance)
        same = self._guess is not None and len(self._guess) == len(tolerance)
        if (relaxation := programme.relax(self._guess if same else None)) is None:
            return None
        known = self.held if known is None else known
        picks = known if relaxed else programme.solve(relaxation, known, self._last)
        return None if picks is None else Solution(picks, relaxation.multipliers, levels)

    def _row(self, index: int, level: Array) -> tuple[Array, float]:
        """(1) or (2), and its end."""
        signal, _, each = self.goal.ceilings[index]
        mean, error = self.cautious[signal], self._doubts[signal]
        if each:
            chance = np.maximum(chance_below(level[self.owners], mean, error), c.TINY)
            return -np.log(chance), -float(np.log1p(-self.risk))
        spread = self.spread(signal)
        margin = np.minimum(error**2 / (2 * spread + c.TINY), error)
        return mean + c.LEVEL_BIAS * error + self.z * margin, float(level[0]) - self.z * spread / 2

    def _reach(self, index: int, picks: Picks | None = None) -> Array:
        """The level that the picks surely keep or, with none, that the best options would."""
        signal, _, each = self.goal.ceilings[index]
        if each:
            z = stdtrit(c.CHANCE_FREEDOM, (1 - self.risk / 2) ** (1 / len(self.held)))
            row, end = self.cautious[signal] + z * self._doubts[signal], 0.0
        else:
            row, end = self._row(index, np.zeros(1))
        if picks is None:
            usable = np.where(self.allowed, row, row.max())
            least = np.minimum.reduceat(usable, self.held)
        else:
            least = row[picks]
        return least if each else np.array([least.sum() - end])

    def _nearest(self, costs: Array) -> Solution:
        ceilings, scales = self.goal.ceilings, self._scales
        floors = [np.maximum(level, self._reach(k)) for k, (_, level, _) in enumerate(ceilings)]
        rises = [
            (self._reach(k, self.held) - floors[k]).max() / scales[k] for k in range(len(floors))
        ]

        def levels(rise: float) -> list[Array]:
            return [floor + rise * scale for floor, scale in zip(floors, scales, strict=True)]

        def attempt(rise: float, relaxed: bool) -> Solution | None:
            return self.solve(costs, levels(rise), relaxed)

        most = max([*rises, 0]) + c.LEAST_RISE
        steps = np.geomspace(c.LEAST_RISE, most, c.RISES)
        staying = Solution(self.held, np.zeros(len(self.rules) + len(ceilings)), levels(most))
        return _first(np.r_[0, np.unique(steps)], attempt) or staying


def _first(values: Array, attempt: Callable[[float, bool], Solution | None]) -> Solution | None:
    """The solution at the least value that has one. Quick relaxations narrow it down."""
    found: dict[int, Solution | None] = {}

    def works(k: int) -> bool:
        found[k] = attempt(float(values[k]), False)
        return found[k] is not None

    low = bisect_left(range(len(values)), True, key=lambda k: bool(attempt(float(values[k]), True)))
    if low < len(values) and not works(low):
        low = bisect_left(range(len(values)), True, low + 1, key=works)
    return found.get(low)
