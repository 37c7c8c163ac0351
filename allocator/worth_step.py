"""The change in a total whose worth is told, by a search and by `worth` alike."""

import numpy as np

from allocator.space import Array, Space

PART_OF_TOTAL = 0.01
MOST_OF_SHARE = 0.25  # of the mean share, so that among many classes some can spare the step


def worth_steps(space: Space, plan: Array) -> Array:
    """For each type, in lots: one, or a small part of a divisible total."""
    totals = np.where(space.free, plan[: space.classes].sum(0), space.totals)
    part = min(PART_OF_TOTAL, MOST_OF_SHARE / space.classes)
    return np.where(space.divisible & (totals > 0), part * totals, 1.0)
