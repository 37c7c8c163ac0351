"""Pick one share per class from tables of costs, so that the totals hold and the sum is least.

Prices on the resource types split the problem by class and show the far jumps. Chains of
exchanges between classes, found by dynamic programming, then restore and keep the balance.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from allocator.space import Array

Picks = NDArray[np.intp]

# By the number of types exchanged at once: how far the running imbalance of a chain may stray.
REACH = {1: 96, 2: 12, 3: 4, 4: 2, 5: 1, 6: 1}
OPTIONS = 18


class Tables:
    """Each class's options: whole `steps` away from a balanced plan, and their costs.

    A class's first option is to stay, and has a finite cost.
    """

    def __init__(self, steps: Sequence[Array], costs: Sequence[Array]) -> None:
        self.rows = np.arange(len(costs))
        width = max(map(len, costs))
        self.steps = np.zeros((len(costs), width, steps[0].shape[1]))
        self.costs = np.full((len(costs), width), np.inf)
        for j, (step, cost) in enumerate(zip(steps, costs, strict=True)):
            self.steps[j, : len(cost)] = step
            self.costs[j, : len(cost)] = cost - cost[0]

    def total(self, picks: Picks) -> float:
        return float(self.costs[self.rows, picks].sum())

    def imbalance(self, picks: Picks) -> Array:
        return self.steps[self.rows, picks].sum(0)


def lagrange_multipliers(tables: Tables) -> Array:
    """The price per step of each type at which the classes together want what there is.

    Newton's method on the dual, smoothed by a temperature that falls until few classes waver.
    """
    rows, _, types = tables.steps.shape
    prices = np.zeros(types)
    sizes = np.abs(tables.costs[np.isfinite(tables.costs) & (tables.costs != 0)])
    if not len(sizes):
        return prices
    temperature = max(float(np.median(sizes)), -float(tables.costs.min()) / 8)
    flat = tables.steps.reshape(-1, types)

    def dual(at: Array) -> tuple[float, Array]:
        reduced = tables.costs + (flat @ at).reshape(rows, -1)
        least = reduced.min(1, keepdims=True)
        weights = np.exp(np.maximum((least - reduced) / temperature, -60))
        sums = weights.sum(1, keepdims=True)
        return float((least - temperature * np.log(sums)).sum()), weights / sums

    for _ in range(24):
        value, chances = dual(prices)
        for _ in range(6):
            wanted = (chances[:, None, :] @ tables.steps)[:, 0]
            spread = (flat.T * chances.ravel()) @ flat - wanted.T @ wanted
            excess = wanted.sum(0)
            change = np.linalg.solve(spread + np.diag(1e-2 + 1e-9 * spread.diagonal()), excess)
            if change @ excess < 0.05:
                break
            for length in (1, 0.3, 0.1, 0.01, 0.001):
                trial = dual(prices + length * temperature * change)
                if trial[0] > value:
                    prices, (value, chances) = prices + length * temperature * change, trial
                    break
        if (1 - chances.max(1)).sum() <= 0.5 * types + 0.1 * rows:
            break
        temperature /= 4
    return prices


def solve(tables: Tables, prices: Array) -> Picks:
    """Balanced picks that are no worse than staying."""
    reduced = tables.costs + tables.steps @ prices
    stay = np.zeros(len(tables.rows), dtype=np.intp)
    jumped = _improve(tables, reduced, reduced.argmin(1))
    if not tables.imbalance(jumped).any() and tables.total(jumped) <= 0:
        return jumped
    return _improve(tables, reduced, stay)


def _improve(tables: Tables, reduced: Array, picks: Picks) -> Picks:
    """Apply chains of exchanges until none lessens the imbalance or, that being nil, the cost."""

    def merit(of: Picks) -> tuple[float, float]:
        return float(np.abs(tables.imbalance(of)).sum()), float(reduced[tables.rows, of].sum())

    floor = float(reduced.min(1).sum())
    for sweep in range(12):
        before = best = merit(picks)
        if best == (0, floor):
            break
        for block, stride in _scales(tables):
            chained = _best_chain(tables, reduced, picks, block, stride, sweep)
            if merit(chained) < best:
                picks, best = chained, merit(chained)
        if best == before:
            break
    return picks


def _scales(tables: Tables) -> Iterator[tuple[list[int], Array]]:
    """The sets of types to exchange together, and the strides to do it in, coarse to fine."""
    longest = np.abs(tables.steps).max((0, 1))
    movable = np.flatnonzero(longest).tolist()
    size = len(movable) if len(movable) in REACH else 2
    for block in map(list, combinations(movable, size) if movable else ()):
        levels = np.ceil(np.log2(np.maximum(longest[block] / (8 * REACH[size]), 1)) / 2)
        for finer in range(int(levels.max()) + 1):
            yield block, 4.0 ** np.maximum(levels - finer, 0)


def _best_chain(
    tables: Tables, reduced: Array, picks: Picks, block: list[int], stride: Array, sweep: int
) -> Picks:
    """The cheapest set of changes, at most one a class, that comes nearest to balance."""
    reach, rows = REACH[len(block)], tables.rows
    change = tables.steps - tables.steps[rows, picks][:, None]
    moves = change[..., block] / stride
    length = np.abs(moves) @ np.ones(len(block))
    usable = (np.abs(moves) <= reach) & (moves == np.round(moves))
    usable = usable.all(2) & ~np.delete(change, block, axis=2).any(2)
    extra = np.where(usable, reduced - reduced[rows, picks][:, None], np.inf)
    needed = -tables.imbalance(picks)[block] / stride
    if not tables.imbalance(picks).any():
        # No better plan holds an option that is dearer than all that could still be gained.
        least = extra.min(1, keepdims=True)
        extra[extra - least > -least.sum()] = np.inf
        extra[rows, picks] = 0
    # Staying and single steps are always on offer, since they close a chain.
    rank = np.where((length <= 1) & np.isfinite(extra), -np.inf, extra)
    options = np.argsort(rank, axis=1, kind="stable")[:, :OPTIONS]
    costs = extra[rows[:, None], options]
    counts = np.isfinite(costs).sum(1)

    # States are imbalances in a box, laid out flat with a margin that no move can cross.
    places = (3 * reach + 1) ** np.arange(len(block))
    box = np.indices([2 * reach + 1] * len(block)).reshape(len(block), -1).T - reach
    origin = 2 * reach * int(places.sum())
    states = box @ places + origin
    shifts = (moves[rows[:, None], options] @ places).astype(np.intp)
    order = np.flatnonzero(counts > 1)
    order = order[np.argsort((order * (0.618034 + 0.414214 * sweep)) % 1)]
    values = np.full(2 * origin + 1, np.inf)
    values[origin] = 0
    trail = []
    for j in order:
        trail.append(values)
        reached = values[states - shifts[j, : counts[j], None]] + costs[j, : counts[j], None]
        values = np.full(len(values), np.inf)
        values[states] = reached.min(0)

    miss = np.where(np.isfinite(values[states]), np.abs(box - needed).sum(1), np.inf)
    state = states[np.lexsort((values[states], miss))[0]]
    result = picks.copy()
    for j, earlier in zip(order[::-1], trail[::-1], strict=True):
        chosen = (earlier[state - shifts[j, : counts[j]]] + costs[j, : counts[j]]).argmin()
        result[j] = options[j, chosen]
        state -= shifts[j, chosen]
    return result
