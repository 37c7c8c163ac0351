"""What one step more or less would do to each class, and what follows for the planner."""

import math

import numpy as np

from allocator.estimate import Estimate
from allocator.methods.gaussian_process.belief import Beliefs
from allocator.methods.gaussian_process.grid import typical_widths
from allocator.methods.interface import Margin, Move
from allocator.space import Array, Space

# Wider than the normal 1.96, since the noise and the curves' shapes are themselves estimated.
SPREAD = 2.3
MOST_TIES = 20


class Steps:
    """The saving, and its variance, by class, direction (more, less) and type."""

    def __init__(self, space: Space, beliefs: Beliefs, plan: Array) -> None:
        widths = typical_widths(space)
        small = space.divisible & (widths < 8)
        self.sizes = np.where(small, 10 ** np.floor(np.log10(widths / 8)), 1)
        moves = np.vstack([np.zeros(space.types), np.diag(self.sizes), -np.diag(self.sizes)])
        self.saving, self.variance = np.empty((2, space.rows, 2, space.types))
        for j, belief in enumerate(beliefs.rows):
            wanted = plan[j] + moves
            shares = np.clip(wanted, space.lower[j], space.upper[j])
            forecast = belief.forecast(shares)
            possible = (shares == wanted).all(1) & belief.workable(shares)
            saving = np.where(possible, (forecast.mean[0] - forecast.mean) * beliefs.unit, -np.inf)
            self.saving[j] = saving[1:].reshape(2, -1)
            self.variance[j] = forecast.doubt[1:].reshape(2, -1) * beliefs.unit**2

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
        hope = self.saving + SPREAD * np.sqrt(self.variance)
        for i, size in enumerate(self.sizes.tolist()):
            takers, givers = np.argsort(-hope[:, :, i].T, kind="stable")[:, :MOST_TIES].tolist()
            for source, target in ((s, t) for s in givers for t in takers if s != t):
                saving = _estimate(
                    self.saving[source, 1, i] + self.saving[target, 0, i],
                    self.variance[source, 1, i] + self.variance[target, 0, i],
                )
                if saving.high >= 0:
                    found.append(Move(i, size, source, target, saving))
        return sorted(found, key=lambda move: -move.saving.mean)[:MOST_TIES]


def _estimate(mean: float, variance: float) -> Estimate:
    half = SPREAD * math.sqrt(variance)
    return Estimate(float(mean), float(mean - half), float(mean + half))
