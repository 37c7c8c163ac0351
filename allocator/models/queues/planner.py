"""Where the search starts, and how far it may strip a queue.

The start is square-root staffing, with the one beta that uses the total, found by bisection:

    servers[j] = clip(load[j] + beta sqrt(load[j]), least[j], most[j])
"""

from collections.abc import Sequence

import numpy as np

from allocator.models.queues.queue import Queue
from allocator.space import Array


def stable_minimum(
    queues: Sequence[Queue], total: int, places: float, least: Array, most: Array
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
