"""Where the search starts, how far it may strip a queue, and how much it may give one.

The start is square-root staffing, with the one beta that uses the total, found by bisection:

    servers[j] = clip(load[j] + beta sqrt(load[j]), least[j], most[j])

Where the total is free, beta is 1, or what the spend allows.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from allocator import InputError, Problem
from allocator.limits import Moves, Spend
from allocator.models.inquiry import Inquiry
from allocator.models.queues.cost import places_in
from allocator.models.queues.queue import Queue
from allocator.outputs import SPEND
from allocator.space import Array

MOST_SERVERS = 1_000_000

# For a free total, as multiples of the load, of its root, and of one.
_USUAL = {"servers": (1, 1, 0), "waiting_places": (0, 2, 2)}
_AMPLE = {"servers": (1, 4, 3), "waiting_places": (0, 10, 20)}  # under 1 in 10,000 then waits


def pose(
    inquiry: Inquiry, queues: Sequence[Queue], own_most: pd.DataFrame
) -> tuple[Problem, Problem]:
    """The problem with the model's own start, and the same within the bounds worth searching.

    `own_most` is the maximum as the user gave it.
    """
    least = inquiry.bounds.minimum
    raised = _raised_minimum(inquiry, queues)
    start = inquiry.bounds.current if inquiry.has(Moves) else _start(inquiry, queues, raised)
    problem = searched = inquiry.problem(start=start)
    if not raised.equals(least):
        searched = inquiry.problem(start=start, minimum=raised)
    if inquiry.free:
        most, lots = own_most.copy(), searched.step
        for kind in inquiry.free:
            # The search's start keeps every limit, so a maximum that holds it conflicts with none.
            held = [plan[kind] for plan in (start, searched.start) if plan is not None]
            ample, lot = np.max([_by_load(queues, _AMPLE[kind]), *held], 0), lots.get(kind, 1)
            most[kind] = np.where(np.isinf(most[kind]), np.ceil(ample / lot) * lot, most[kind])
        searched = inquiry.problem(start=start, minimum=raised, maximum=most)
    return problem, searched


def _raised_minimum(inquiry: Inquiry, queues: Sequence[Queue]) -> pd.DataFrame:
    minimum, maximum, current, _ = inquiry.bounds
    least, most = minimum["servers"].to_numpy(), maximum["servers"].to_numpy()
    total, places = inquiry.resources["servers"], places_in(inquiry.resources)
    floor = stable_minimum(queues, math.inf if total is None else total, places, least, most)
    today = current if inquiry.has(Moves) else None
    if today is not None:  # a start must lie within the bounds
        floor = np.minimum(floor, today["servers"].to_numpy())
    raised = minimum.assign(servers=floor)
    try:
        inquiry.problem(minimum=raised, start=today)
    except InputError:  # a limit or a lot leaves no room for it
        return minimum
    return raised


def _start(inquiry: Inquiry, queues: Sequence[Queue], raised: pd.DataFrame) -> pd.DataFrame:
    maximum, stable = inquiry.bounds.maximum, inquiry.problem(minimum=raised, start=None)
    start = inquiry.problem(start=None).proportional([queue.load for queue in queues])
    for kind in inquiry.free:
        start[kind] = np.clip(_by_load(queues, _USUAL[kind]), raised[kind], maximum[kind])
    if "servers" not in inquiry.free or (inquiry.has(Spend) and stable.objective != SPEND):
        floor, most = raised["servers"].to_numpy(), maximum["servers"].to_numpy()
        staffing = square_root_staffing(queues, stable.start["servers"].sum(), floor, most)
        start["servers"] = stable.proportional(staffing)["servers"]
    return start


def _by_load(queues: Sequence[Queue], multiples: tuple[int, int, int]) -> Array:
    loads = np.array([queue.load for queue in queues])
    return np.ceil(np.dot(multiples, [loads, np.sqrt(loads), loads > 0]))


def stable_minimum(
    queues: Sequence[Queue], total: float, places: float, least: Array, most: Array
) -> Array:
    """Minimums that leave no line to grow for ever, if the total allows; otherwise `least`.

    Counting late customers alone would often make it pay to abandon a small queue altogether.
    """
    needed = np.array(
        [queue.fewest_servers * queue.grows_for_ever(0, places) for queue in queues], float
    )
    stable = np.where(needed <= most, np.maximum(needed, least), least)
    return stable if stable.sum() <= total else least


def square_root_staffing(queues: Sequence[Queue], total: int, least: Array, most: Array) -> Array:
    """Each queue's load plus one common multiple of its root, in fractions of a server."""
    loads = np.array([queue.load for queue in queues])
    roots = np.sqrt(np.maximum(loads, 1e-12))
    low, high = -roots.max(), total / roots.min()
    for _ in range(120):
        middle = (low + high) / 2
        if np.clip(loads + middle * roots, least, most).sum() > total:
            high = middle
        else:
            low = middle
    return np.clip(loads + low * roots, least, most)
