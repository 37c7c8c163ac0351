"""The multiple-choice knapsack: one option for each class, so that totals hold at least cost.

Class j has options k, with cost c[j, k] and steps s[j, k], a vector over the types, away from a
balanced plan:

    minimise sum_j c[j, k_j]   subject to   sum_j s[j, k_j] = 0                             (1)

Lagrange multipliers lambda split (1) by class, through the reduced costs r = c + s . lambda. They
maximise the dual, smoothed at a temperature T:

    D(lambda) = -T sum_j log sum_k exp(-r[j, k] / T)                                        (2)

With w[j] the softmax of -r[j] / T, the gradient of D is sum_j E_w[s], and its Hessian is
-sum_j Cov_w[s] / T. Newton's method finds lambda, and T falls until few classes are undecided.

Each class then jumps to its least r. That need not balance, so chains of exchanges restore the
balance and then lower the cost. A chain changes each class at most once, and is the exact best
whose running imbalance stays within DRIFT. The whole is a heuristic, never worse than staying.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from allocator.solving.dynamic_programme import cheapest_choices
from allocator.space import Array

Picks = NDArray[np.intp]

# The dual. These set the speed; the chains make up for multipliers that are a little off.
HOTTEST = 8  # T starts at the median cost, or at the best saving over this, if that is more
COOLING, COOLINGS = 4, 24  # together they span the precision of a float
NEWTON_STEPS = 6  # at one temperature, which starts near the last one's answer
STEP_LENGTHS = (1, 0.3, 0.1, 0.01, 0.001)  # the line search; D is nearly piecewise linear
CONVERGED = 0.05  # the squared Newton decrement, in units of T
RIDGE, RELATIVE_RIDGE = 1e-2, 1e-9  # the Hessian is singular where every class is decided
UNDECIDED_PER_TYPE, UNDECIDED_PER_CLASS = 0.5, 0.1  # even at T = 0, a class a type may be split
LEAST_EXPONENT = -60  # smaller weights count for nothing, and would underflow slowly

# The chains. DRIFT, by the number of types exchanged at once, keeps the states below 730.
DRIFT = {1: 96, 2: 12, 3: 4, 4: 2, 5: 1, 6: 1}
OPTIONS = 18  # of each class in a chain, those of least reduced cost; time grows with it
COARSEST = 8  # strides grow fourfold until the longest option is within so many times DRIFT
SWEEPS = 12  # a bound on time; sweeps end sooner when one gains nothing
SHUFFLE, RESHUFFLE = 0.618034, 0.414214  # irrational steps mix givers and takers anew each sweep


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
    """The lambda that maximises (2): at it, the classes together want what there is."""
    rows, _, types = tables.steps.shape
    multipliers = np.zeros(types)
    sizes = np.abs(tables.costs[np.isfinite(tables.costs) & (tables.costs != 0)])
    if not len(sizes):
        return multipliers
    temperature = max(float(np.median(sizes)), -float(tables.costs.min()) / HOTTEST)
    flat = tables.steps.reshape(-1, types)

    def dual(at: Array) -> tuple[float, Array]:
        reduced = tables.costs + (flat @ at).reshape(rows, -1)
        least = reduced.min(1, keepdims=True)
        odds = np.exp(np.maximum((least - reduced) / temperature, LEAST_EXPONENT))
        sums = odds.sum(1, keepdims=True)
        return float((least - temperature * np.log(sums)).sum()), odds / sums

    for _ in range(COOLINGS):
        value, weights = dual(multipliers)
        for _ in range(NEWTON_STEPS):
            demand = (weights[:, None, :] @ tables.steps)[:, 0]
            hessian = (flat.T * weights.ravel()) @ flat - demand.T @ demand
            excess = demand.sum(0)
            change = np.linalg.solve(
                hessian + np.diag(RIDGE + RELATIVE_RIDGE * hessian.diagonal()), excess
            )
            if change @ excess < CONVERGED:
                break
            for length in STEP_LENGTHS:
                trial = dual(multipliers + length * temperature * change)
                if trial[0] > value:
                    multipliers, (value, weights) = (
                        multipliers + length * temperature * change,
                        trial,
                    )
                    break
        if (1 - weights.max(1)).sum() <= UNDECIDED_PER_TYPE * types + UNDECIDED_PER_CLASS * rows:
            break
        temperature /= COOLING
    return multipliers


def solve(tables: Tables, multipliers: Array) -> Picks:
    """Balanced picks that are no worse than staying."""
    reduced = tables.costs + tables.steps @ multipliers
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
    for sweep in range(SWEEPS):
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
    size = len(movable) if len(movable) in DRIFT else 2
    for block in map(list, combinations(movable, size) if movable else ()):
        levels = np.ceil(np.log2(np.maximum(longest[block] / (COARSEST * DRIFT[size]), 1)) / 2)
        for finer in range(int(levels.max()) + 1):
            yield block, 4.0 ** np.maximum(levels - finer, 0)


def _best_chain(
    tables: Tables, reduced: Array, picks: Picks, block: list[int], stride: Array, sweep: int
) -> Picks:
    """The cheapest set of changes, at most one a class, that comes nearest to balance."""
    drift, rows = DRIFT[len(block)], tables.rows
    change = tables.steps - tables.steps[rows, picks][:, None]
    moves = change[..., block] / stride
    length = np.abs(moves) @ np.ones(len(block))
    usable = (np.abs(moves) <= drift) & (moves == np.round(moves))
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
    counts = np.isfinite(extra[rows[:, None], options]).sum(1)
    order = np.flatnonzero(counts > 1)
    order = order[np.argsort((order * (SHUFFLE + RESHUFFLE * sweep)) % 1)]
    offered = [options[j, : counts[j]] for j in order]

    def nearest_balance(values: Array) -> Array:
        states = np.argwhere(np.isfinite(values))
        miss = np.abs(states - drift - needed).sum(1)
        return states[np.lexsort((values[tuple(states.T)], miss))[0]]

    chosen = cheapest_choices(
        [(moves[j, k].astype(int), extra[j, k]) for j, k in zip(order, offered, strict=True)],
        (2 * drift + 1,) * len(block),
        (drift,) * len(block),
        nearest_balance,
    )
    result = picks.copy()
    result[order] = [k[choice] for k, choice in zip(offered, chosen, strict=True)]
    return result
