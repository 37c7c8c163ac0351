"""How many customers a run's first arrival finds in the queue.

A run that opened empty would flatter the plan, most of all for large or nearly full queues, and
no affordable warm-up would cure that. So it opens in a state n drawn from the balance equations of
exponential service. With c servers, and patience in mean service times,

    P(n) / P(n - 1) = load / (min(n, c) + max(n - c, 0) / patience),   n <= c + places

That leaves no bias at all there, and little for the warm-up to undo otherwise.
"""

import math
from functools import lru_cache

import numpy as np

from allocator.models.queues.queue import Queue
from allocator.space import Array

MOST_WAITING = 200_000
_NEGLIGIBLE = 40  # the natural logarithm of odds that are as good as none


def customers_found(queue: Queue, servers: int, places: float, chance: float) -> int:
    """The state at this quantile, so that one `chance` gives like states for like shares."""
    fewest, cumulative = _distribution(queue, servers, places)
    found = fewest + int(np.searchsorted(cumulative, chance))
    if found > servers and queue.service_cv is not None and math.isinf(min(places, queue.patience)):
        # Near overload, a line's length goes with 1 + cv^2 (Kingman's formula).
        waiting = (found - servers) * (1 + queue.service_cv**2) / 2
        return servers + min(round(waiting), MOST_WAITING)
    return found


@lru_cache(maxsize=256)
def _distribution(queue: Queue, servers: int, places: float) -> tuple[int, Array]:
    """The fewest customers that are at all likely, and the cumulative chances from there up."""
    load, patience = queue.load, queue.patience
    margin = 10 * math.sqrt(load) + _NEGLIGIBLE
    fewest = int(max(min(servers, load) - margin, 0))
    most = min(servers + min(places, _longest_line(queue, servers)), servers + MOST_WAITING)
    if servers > load + margin:
        most = load + margin
    states = np.arange(fewest + 1, int(most) + 1)
    leaving = np.minimum(states, servers) + np.maximum(states - servers, 0) / (patience or 1)
    odds = np.concatenate([[0], np.cumsum(math.log(load) - np.log(leaving))])
    cumulative = np.cumsum(np.exp(odds - odds.max()))
    return fewest, cumulative / cumulative[-1]


def _longest_line(queue: Queue, servers: int) -> float:
    if not queue.patience:
        return 0
    excess = queue.load - servers
    drained = _NEGLIGIBLE * (1 + queue.load / -excess) if excess < 0 else math.inf
    if math.isinf(queue.patience):
        return drained
    spread = 10 * math.sqrt(queue.load * queue.patience) + _NEGLIGIBLE
    return min(drained, max(excess, 0) * queue.patience + spread)
