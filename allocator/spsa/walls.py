"""Tell where the function does not work: it gives NaN, infinity, or a cost far above all others."""

import math

import numpy as np

from allocator.space import Array
from allocator.spsa.measuring import Oracle

FAR = 10  # times the range of the ordinary costs, above the highest of them
FEWEST_ORDINARY = 12
REPEATS = 4  # a wall is there every time; a rare loss is not


class Walls:
    """`has_rare_losses` once a cost far above the others has failed to come again."""

    def __init__(self, oracle: Oracle) -> None:
        self._oracle = oracle
        self._low, self._high, self._ordinary = math.inf, -math.inf, 0
        self._wall = math.inf
        self.has_rare_losses = False

    def screened(self, points: Array, costs: Array) -> Array:
        """The costs at these points, with infinity for each that is in a wall."""
        for i in np.argsort(costs):
            cost, far = costs[i], self._high + FAR * (self._high - self._low)
            if cost >= self._wall:
                break
            if self._ordinary >= FEWEST_ORDINARY and cost > far > self._high:
                again = (self._oracle.cost(points[i]) > far for _ in range(REPEATS))
                if all(again):
                    self._wall = max(far, (cost + self._high) / 2)
                    break
                self.has_rare_losses = True
            self._low, self._high = min(self._low, cost), max(self._high, cost)
            self._ordinary += 1
        return np.where(costs < self._wall, costs, math.inf)
