"""Which shares are still worth a run where a class's cost has no noise.

With the reduced cost r and standard error e of `incumbent`, an option is a challenger if

    RULED_OUT_ERRORS e - max(r, 0) > NEGLIGIBLE_GAIN spread

and challengers are run in rising order of max(r, 0) / e.
"""

import numpy as np

from allocator.methods.gaussian_process import gp_constants as c
from allocator.methods.gaussian_process.class_model import ClassModel
from allocator.methods.gaussian_process.incumbent import Incumbent
from allocator.methods.gaussian_process.share_lattice import Point, points
from allocator.space import Array


def challengers(incumbent: Incumbent, row: int, most: int) -> list[Point]:
    """The share held and its challengers, if they have not been run."""
    model, prediction = incumbent.rows[row], incumbent.predictions[row]
    if not model.fits:
        return []
    error = np.sqrt(prediction.difference_variance)
    gain = c.RULED_OUT_ERRORS * error - np.maximum(incumbent.reduced_costs(row), 0)
    order = np.argsort(-gain / (error + c.TINY), kind="stable")
    order = order[gain[order] > c.NEGLIGIBLE_GAIN * (model.sample.spread or np.inf)]
    return _unrun(model, prediction.shares[[0, *order]])[:most]


def next_shares(incumbent: Incumbent, classes: int, most: int, spare: int) -> list[list[Point]]:
    """By class: challengers; failing any, neighbours; failing those, all of a small lattice.

    The posterior can be wrong about a step or a spike, so the last two do not rely on it. `spare`
    is the number of runs that whole lattices may take.
    """
    models = incumbent.rows[:classes]
    if any(wanted := [challengers(incumbent, j, most) for j in range(classes)]):
        return wanted
    wanted = [_unrun(m, m.lattice.neighbours(incumbent.plan[j])) for j, m in enumerate(models)]
    if any(wanted):
        return wanted
    small = c.EXHAUSTIVE_LATTICE
    rest = [_unrun(m, m.lattice.all_shares()) if m.lattice.size <= small else [] for m in models]
    return rest if sum(map(len, rest)) <= spare else wanted


def _unrun(model: ClassModel, shares: Array) -> list[Point]:
    listed = dict.fromkeys(points(shares[model.allowed(shares)]))
    return [point for point in listed if point not in model.data.costs]
