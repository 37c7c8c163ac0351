"""Every run of one class."""

import math

import numpy as np

from allocator.space import Array

Point = tuple[float, ...]
Panel = dict[Point, list[float]]


class Record:
    """Costs by share, in panels. Within a panel, the k-th runs of all shares have one stream.

    A failed run is NaN, so that later runs keep their place.
    """

    def __init__(self) -> None:
        self.panels: list[Panel] = [{}]
        self.costs: dict[Point, list[float]] = {}
        self.failures: dict[Point, int] = {}
        self.runs = 0
        self.drew = False
        self.repeats = 0
        self.varies = False

    def add(self, point: Point, cost: float, drew: bool) -> None:
        self.panels[-1].setdefault(point, []).append(cost)
        self.runs += 1
        if math.isnan(cost):
            self.failures[point] = self.failures.get(point, 0) + 1
            return
        self.drew |= drew
        earlier = self.costs.setdefault(point, [])
        if earlier:
            self.repeats += 1
            self.varies |= cost != earlier[0]
        earlier.append(cost)

    def open_panel(self) -> None:
        if self.panels[-1]:
            self.panels.append({})

    def count(self, point: Point) -> int:
        """Runs of a share in the open panel, which is also the number of its next stream."""
        return len(self.panels[-1].get(point, ()))

    def barred(self) -> list[Point]:
        """Shares that have failed repeatedly and never once worked."""
        return [p for p, times in self.failures.items() if times >= 2 and p not in self.costs]


def padded(rows: list[list[float]]) -> Array:
    """Lists of unequal length as a matrix, filled out with NaN."""
    matrix = np.full((len(rows), max(map(len, rows))), np.nan)
    for line, row in zip(matrix, rows, strict=True):
        line[: len(row)] = row
    return matrix
