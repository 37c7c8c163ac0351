"""Which shares are still worth a run where a class's cost has no noise."""

from collections.abc import Iterator

import numpy as np

from allocator.methods.gaussian_process.belief import ClassBelief
from allocator.methods.gaussian_process.grid import SMALL_GRID, points
from allocator.methods.gaussian_process.planner import Planner
from allocator.methods.gaussian_process.record import Point
from allocator.space import Array

RULED_OUT = 5.0  # standard errors behind the share that is held
NEGLIGIBLE = 1e-6  # of a class's usual cost


def contenders(planner: Planner, row: int, most: int) -> list[Point]:
    """The share held, and those that the curve cannot rule out, if they have not been run."""
    belief, forecast = planner.rows[row], planner.forecasts[row]
    if not belief.version:
        return []
    error = np.sqrt(forecast.doubt)
    hope = RULED_OUT * error - np.maximum(planner.behind(row), 0)
    order = np.argsort(-hope / (error + 1e-150), kind="stable")
    order = order[hope[order] > NEGLIGIBLE * (belief.sample.spread or np.inf)]
    return _unrun(belief, forecast.shares[[0, *order]])[:most]


def open_questions(planner: Planner, classes: int, most: int, spare: int) -> list[list[Point]]:
    """Each class's next shares: contenders; failing those, neighbours; then all of a small grid.

    A curve can be wrong about a step or a spike, so the last two do not rely on it. `spare` is
    the number of runs that whole grids may take.
    """
    rows = planner.rows[:classes]

    def stages() -> Iterator[list[list[Point]]]:
        yield [contenders(planner, j, most) for j in range(classes)]
        yield [_unrun(b, b.grid.neighbours(planner.plan[j])) for j, b in enumerate(rows)]
        rest = [_unrun(b, b.grid.whole()) if b.grid.size <= SMALL_GRID / 2 else [] for b in rows]
        if sum(map(len, rest)) <= spare:
            yield rest

    return next((wanted for wanted in stages() if any(wanted)), [[] for _ in rows])


def _unrun(belief: ClassBelief, shares: Array) -> list[Point]:
    listed = dict.fromkeys(points(shares[belief.workable(shares)]))
    return [point for point in listed if point not in belief.record.costs]
