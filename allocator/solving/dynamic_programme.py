"""The cheapest choice of one option for each class, by dynamic programming over what they use.

Option k of class j costs c[j][k] and uses m[j][k], a vector of whole units of either sign. The
state s is the sum used so far, counted from `start`, and must stay within a box. Bellman's
recursion

    V[0](s) = 0 at the start, and infinity elsewhere
    V[j + 1](s) = min over k of V[j](s - m[j][k]) + c[j][k]

gives the least cost of ending in each state, and the choices are traced back from the end that
the caller picks. It is exact among choices whose running sums stay in the box, and takes time in
proportion to options times states. Of equal options, the earlier wins.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allocator.space import Array


def cheapest_choices(
    options: Sequence[tuple[NDArray[np.integer], Array]],
    box: tuple[int, ...],
    start: tuple[int, ...],
    end: Callable[[Array], ArrayLike],
) -> list[int]:
    """`options` holds each class's m and c. `end` picks the final state, given the last V."""
    values = [np.full(box, np.inf)]
    values[0][start] = 0
    for moves, costs in options:
        before, after = values[-1], np.full(box, np.inf)
        for move, cost in zip(moves.tolist(), costs.tolist(), strict=True):
            source, target = _overlap(*move)
            reached = after[target]
            np.minimum(reached, before[source] + cost, out=reached)
        values.append(after)
    state, choices = np.array(end(values.pop())), []
    for moves, costs in reversed(options):
        earlier = state - moves
        inside = np.flatnonzero(((earlier >= 0) & (earlier < box)).all(1))
        choices.append(inside[(values.pop()[tuple(earlier[inside].T)] + costs[inside]).argmin()])
        state = earlier[choices[-1]]
    return choices[::-1]


@lru_cache(maxsize=4096)
def _overlap(*move: int) -> tuple[tuple[slice, ...], ...]:
    """The states from which a move stays in the box, and those that it leads to."""
    return tuple(
        tuple(slice(n, None) if n >= 0 else slice(n) for n in np.multiply(move, sign).tolist())
        for sign in (-1, 1)
    )
