"""What one step more or less would save in each class, and which transfers tie with the plan.

The saving of a step d in class j is f_j(x_j) - f_j(x_j + d), with its posterior mean and variance.
A transfer's saving is the sum of its two classes', which are independent. Intervals are
mean +- INTERVAL_ERRORS standard errors, and a tie is a transfer whose interval reaches up to zero.
Under limits or another goal, each is then judged as a whole plan, and left out if it breaks a limit
or is not likely to meet a ceiling that the plan does.
"""

import math

import numpy as np

from allocator.estimate import Estimate
from allocator.methods.gaussian_process import gp_constants as c
from allocator.methods.gaussian_process.class_model import HierarchicalModel
from allocator.methods.gaussian_process.plan_posterior import PlanPosterior
from allocator.methods.interface import Margin, Move
from allocator.space import Array, Space
from allocator.worth_step import worth_steps


class Sensitivity:
    """The saving, and its variance, by class, direction (more, less) and type."""

    def __init__(self, space: Space, models: list[HierarchicalModel], plan: Array) -> None:
        self._space, self._plan, model = space, plan, models[0]
        self._posterior = None if space.is_plain else PlanPosterior(space.goal, models, plan)
        self.sizes = worth_steps(space, plan)
        moves = np.vstack([np.zeros(space.types), np.diag(self.sizes), -np.diag(self.sizes)])
        self.saving, self.variance = np.empty((2, space.rows, 2, space.types))
        for j, each in enumerate(model.rows):
            wanted = plan[j] + moves
            shares = np.clip(wanted, space.lower[j], space.upper[j])
            prediction = each.predict(shares)
            possible = (shares == wanted).all(1) & each.allowed(shares)
            saving = (prediction.mean[0] - prediction.mean) * model.unit
            if self._posterior and j < space.classes:
                saving = _own_saving(self._posterior, space, j, shares, saving)
            elif space.has_reserve and j == space.classes:
                possible[1:] &= ~np.tile(np.broadcast_to(space.free, space.types), 2)
            self.saving[j] = np.where(possible, saving, -np.inf)[1:].reshape(2, -1)
            self.variance[j] = prediction.difference_variance[1:].reshape(2, -1) * model.unit**2

    def margins(self) -> list[Margin]:
        found: list[Margin] = []
        if self._space.goal.objective is None:  # a unit is worth its price
            return found
        for i, size in enumerate(self.sizes.tolist()):
            for side, step in enumerate((size, -size)):
                savings = self.saving[:, side, i]
                for j in np.argsort(-savings, kind="stable")[: np.isfinite(savings).sum()].tolist():
                    if saving := self._judged(i, {j: step}, savings[j], self.variance[j, side, i]):
                        found.append(Margin(i, step, j, saving))
                        break
        return found

    def ties(self) -> list[Move]:
        found = []
        upper = self.saving + c.INTERVAL_ERRORS * np.sqrt(self.variance)
        for i, size in enumerate(self.sizes.tolist()):
            takers, givers = np.argsort(-upper[:, :, i].T, kind="stable")[:, : c.MAX_TIES].tolist()
            for source, target in ((s, t) for s in givers for t in takers if s != t):
                saving = self._judged(
                    i,
                    {source: -size, target: size},
                    self.saving[source, 1, i] + self.saving[target, 0, i],
                    self.variance[source, 1, i] + self.variance[target, 0, i],
                )
                if saving and saving.high >= 0:
                    found.append(Move(i, size, source, target, saving))
        return sorted(found, key=lambda move: -move.saving.mean)[: c.MAX_TIES]

    def _judged(
        self, kind: int, steps: dict[int, float], mean: float, variance: float
    ) -> Estimate | None:
        """The saving from these rows' steps, if the plan may take them."""
        space, now = self._space, self._posterior
        if now is None or mean == -np.inf:
            return _estimate(mean, variance)
        plan = self._plan.copy()
        plan[list(steps), kind] += list(steps.values())
        if space.limits is not None and not space.limits.hold(plan[: space.classes]):
            return None
        if space.goal.is_plain:
            return _estimate(mean, variance)
        then = now.changed({j: plan[j] for j in steps})
        if then.chance < min(now.chance, c.LIKELY):
            return None
        saving = then.saving_over(now)
        return _estimate(saving.mean, saving.error**2)


def _own_saving(
    forecast: PlanPosterior, space: Space, row: int, shares: Array, fall: Array
) -> Array:
    """The objective's saving at each share, given the fall in signal 0. The first is held."""
    goal, means = space.goal, forecast.levels[0, 0]
    if goal.objective is None:
        assert goal.prices is not None
        return (shares[0] - shares) @ goal.prices[row]
    if not goal.worst:
        return fall
    others, own = np.delete(means, row).max(initial=-np.inf), means[row] - fall
    # Of steps that leave the worst as it is, the best helps a class near it, or harms none such.
    nearness = np.where(fall > 0, means[row], -own)
    return means.max() - np.maximum(others, own) + c.ROUNDING * nearness


def _estimate(mean: float, variance: float) -> Estimate:
    return Estimate._around(mean, c.INTERVAL_ERRORS * math.sqrt(variance))
