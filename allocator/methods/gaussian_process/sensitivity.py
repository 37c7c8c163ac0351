"""What one step more or less would save in each class, and which transfers tie with the plan.

The saving of a step d in class j is f_j(x_j) - f_j(x_j + d), with its posterior mean and variance.
A transfer's saving is the sum of its two classes', which are independent. Intervals are
mean +- INTERVAL_ERRORS standard errors, and a tie is a transfer whose interval reaches up to zero.
"""

import math

import numpy as np

from allocator.estimate import Estimate
from allocator.methods.gaussian_process import gp_constants as c
from allocator.methods.gaussian_process.class_model import HierarchicalModel
from allocator.methods.gaussian_process.share_lattice import typical_widths
from allocator.methods.interface import Margin, Move
from allocator.space import Array, Space


class Sensitivity:
    """The saving, and its variance, by class, direction (more, less) and type."""

    def __init__(self, space: Space, model: HierarchicalModel, plan: Array) -> None:
        fine = typical_widths(space) / c.MARGINS_PER_WIDTH
        self.sizes = np.where(space.divisible & (fine < 1), 10 ** np.floor(np.log10(fine)), 1)
        moves = np.vstack([np.zeros(space.types), np.diag(self.sizes), -np.diag(self.sizes)])
        self.saving, self.variance = np.empty((2, space.rows, 2, space.types))
        for j, each in enumerate(model.rows):
            wanted = plan[j] + moves
            shares = np.clip(wanted, space.lower[j], space.upper[j])
            prediction = each.predict(shares)
            possible = (shares == wanted).all(1) & each.allowed(shares)
            saving = (prediction.mean[0] - prediction.mean) * model.unit
            self.saving[j] = np.where(possible, saving, -np.inf)[1:].reshape(2, -1)
            self.variance[j] = prediction.difference_variance[1:].reshape(2, -1) * model.unit**2

    def margins(self) -> list[Margin]:
        found = []
        for i, size in enumerate(self.sizes.tolist()):
            for side, step in enumerate((size, -size)):
                j = int(self.saving[:, side, i].argmax())
                if np.isfinite(self.saving[j, side, i]):
                    saving = _estimate(self.saving[j, side, i], self.variance[j, side, i])
                    found.append(Margin(i, step, j, saving))
        return found

    def ties(self) -> list[Move]:
        found = []
        upper = self.saving + c.INTERVAL_ERRORS * np.sqrt(self.variance)
        for i, size in enumerate(self.sizes.tolist()):
            takers, givers = np.argsort(-upper[:, :, i].T, kind="stable")[:, : c.MAX_TIES].tolist()
            for source, target in ((s, t) for s in givers for t in takers if s != t):
                saving = _estimate(
                    self.saving[source, 1, i] + self.saving[target, 0, i],
                    self.variance[source, 1, i] + self.variance[target, 0, i],
                )
                if saving.high >= 0:
                    found.append(Move(i, size, source, target, saving))
        return sorted(found, key=lambda move: -move.saving.mean)[: c.MAX_TIES]


def _estimate(mean: float, variance: float) -> Estimate:
    return Estimate._around(mean, c.INTERVAL_ERRORS * math.sqrt(variance))
