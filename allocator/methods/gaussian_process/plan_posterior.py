"""What the posterior says of whole plans: the objective, and the chance of meeting the ceilings.

With m_j and s_j the posterior mean and standard deviation of a signal in class j, and T Student's
distribution with CHANCE_FREEDOM degrees, a ceiling at the level t holds with the chance

    T((t - sum_j m_j - LEVEL_BIAS sum_j s_j) / sqrt(sum_j s_j^2))      on the sum           (1)
    prod_j T((t - m_j) / s_j)                                          for each class       (2)

The term in LEVEL_BIAS allows for the luck of the shares that were chosen. A share's few runs may
understate its noise, the more so where they are low by luck, and with none s_j rests on the kernel
alone. So with n runs, s_j^2 is multiplied by 1 + UNRUN_DOUBT / (1 + n / DOUBT_RUNS).
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from allocator.goal import Goal
from allocator.methods.gaussian_process import gp_constants as c
from allocator.methods.gaussian_process.class_model import HierarchicalModel
from allocator.methods.gaussian_process.posterior import Prediction
from allocator.space import Array


def level_and_error(model: HierarchicalModel, row: int, prediction: Prediction) -> Array:
    """m and s at each of a prediction's shares, in the signal's own unit."""
    doubt = c.UNRUN_DOUBT / (1 + model.rows[row].runs_at(prediction.shares) / c.DOUBT_RUNS)
    error = np.sqrt((1 + doubt) * prediction.variance) * model.unit
    return np.array([prediction.mean * model.unit + model.origin, error])


def chance_below(level: Array | float, mean: Array, error: Array) -> Array:
    rounding = c.ROUNDING * np.maximum(np.abs(level), np.abs(mean)) + c.TINY
    room = level - mean
    sure = error <= rounding
    return np.where(
        sure, room >= -rounding, stdtr(c.CHANCE_FREEDOM, room / np.maximum(error, rounding))
    )


class Saving(NamedTuple):
    mean: float
    errors: list[float]  # of its independent parts

    @property
    def error(self) -> float:
        return math.hypot(*self.errors)


class PlanPosterior:
    """Of one plan. `levels` holds m and s, by signal and class."""

    def __init__(
        self, goal: Goal, models: list[HierarchicalModel], plan: Array, levels: Array | None = None
    ) -> None:
        self._goal, self._models, self.plan = goal, models, plan[: len(models[0].classes)]
        if levels is None:
            levels = np.stack([self._levels(j, share) for j, share in enumerate(self.plan)], -1)
        self.levels = levels

    def changed(self, shares: Mapping[int, Array]) -> "PlanPosterior":
        """With other shares for a few rows. That of the reserve makes no difference."""
        plan, levels = self.plan.copy(), self.levels.copy()
        for j, share in shares.items():
            if j < len(plan):
                plan[j], levels[..., j] = share, self._levels(j, share)
        return PlanPosterior(self._goal, self._models, plan, levels)

    @property
    def objective(self) -> float:
        if self._goal.objective is None:
            return float(self._goal.spend(self.plan))
        return float((np.max if self._goal.worst else np.sum)(self.levels[0, 0]))

    @property
    def chance(self) -> float:
        chance = 1.0
        for signal, level, each in self._goal.ceilings:
            mean, error = self.levels[signal]
            if not each:
                mean, error = (mean + c.LEVEL_BIAS * error).sum(), np.sqrt(error @ error)
            chance *= float(chance_below(level, mean, error).prod())
        return chance

    def saving_over(self, other: "PlanPosterior") -> Saving:
        saving, model = other.objective - self.objective, self._models[0]
        if self._goal.objective is None:
            return Saving(saving, [])
        rows = np.flatnonzero((self.plan != other.plan).any(1)).tolist()
        if self._goal.worst:
            ours, theirs = (int(each.levels[0, 0].argmax()) for each in (self, other))
            if ours != theirs:
                return Saving(saving, [self.levels[0, 1, ours], other.levels[0, 1, theirs]])
            rows = [ours]
        pairs = (model.rows[j].predict(np.array([self.plan[j], other.plan[j]])) for j in rows)
        return Saving(saving, [model.unit * math.sqrt(p.difference_variance[1]) for p in pairs])

    def _levels(self, row: int, share: Array) -> Array:
        each = (level_and_error(m, row, m.rows[row].predict(share[None])) for m in self._models)
        return np.array(list(each))[..., 0]
