"""One option for each class at least cost, within any linear limits, by HiGHS.

Option k belongs to class j(k), costs c[k], and uses U[:, k] of the limits:

    minimise c . y   subject to   least <= U y <= most,   sum_(k of j) y[k] = 1,   y in {0, 1}  (1)

The linear relaxation of (1) is solved by column generation. Its multipliers lambda give the
reduced costs r = c + lambda . U, less each class's least. No choice costs less than the relaxation
plus the r of its options, so only a core of options with small r goes to branch and bound. That is
exact while the core holds every option whose r is within the gap, and a heuristic beyond.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from allocator.highs import SOLVER_TOLERANCE, minimise
from allocator.solving.knapsack import Picks
from allocator.space import Array

ALL_COLUMNS = 1500  # up to so many options, the relaxation is solved at once
NEW_COLUMNS = 3  # of each class in a round of column generation
MOST_ROUNDS = 30  # a bound on time; about five are usual
ELASTIC = 1e6  # the cost of breaking a limit by one typical use: keeps every round feasible
NEGLIGIBLE = 1e-7  # of a typical cost or use: HiGHS's own tolerance
LARGEST = 1e7  # typical costs; a dearer option would spoil HiGHS's precision, and is never chosen
CORES = (40, 300, 1500)  # options beyond each class's best: to begin, to be thorough, if need be
GAP = 0.02  # of the distance to the relaxation, at which branch and bound stops
MOST_NODES = 300  # a bound on time


class Relaxation(NamedTuple):
    multipliers: Array  # lambda, in cost per unit of use
    reduced: Array  # r, in typical costs
    weights: Array  # y


class Programme:
    """`owners` is j(k), in rising order. An option of infinite cost is never chosen.

    `tolerance` is the rounding by which each limit may be broken.
    """

    def __init__(
        self, owners: Picks, costs: Array, use: sparse.csr_array, ends: Array, tolerance: Array
    ) -> None:
        self._owners, self._usable = owners, np.isfinite(costs)
        self._firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        self.is_empty = not np.logical_or.reduceat(self._usable, self._firsts).all()
        if self.is_empty:
            return
        # Counted from each class's cheapest option, in typical sizes, for HiGHS's tolerances.
        base = self._least(costs)
        costs = costs - costs[base][owners]
        self._unit = _typical(costs[self._usable])
        self._costs = np.where(self._usable, np.minimum(costs / self._unit, LARGEST), np.inf)
        use = sparse.csc_array(use)
        anchor = self._least(np.where(self._usable, np.arange(len(costs)), np.inf))
        shifted = sparse.csr_array((use - use[:, anchor[owners]]).multiply(self._usable))
        shifted.eliminate_zeros()
        rows = np.split(shifted.data, shifted.indptr[1:-1])
        self._sizes = np.array([_typical(np.abs(row)) for row in rows])
        self._use = sparse.csc_array(sparse.diags_array(1 / self._sizes) @ shifted)
        self._ends = (ends - use[:, anchor].sum(axis=1)) / self._sizes
        self._tolerance, self._anchor = tolerance / self._sizes, anchor

    def relax(self, guess: Array | None = None) -> Relaxation | None:
        """None if not even mixtures of options keep the limits. `guess` is of lambda."""
        if self.is_empty:
            return None
        columns = self._usable.copy()
        if columns.sum() > ALL_COLUMNS:
            start = (
                np.zeros(len(self._sizes)) if guess is None else guess * self._sizes / self._unit
            )
            columns = self._best(self._costs + start @ self._use, NEW_COLUMNS)
            columns[self._anchor] = True
        for _ in range(MOST_ROUNDS):
            solved = self._linear_programme(np.flatnonzero(columns))
            if solved is None:
                return None
            weights, multipliers, broken = solved
            reduced = self._costs + multipliers @ self._use
            held = reduced[self._least(np.where(columns, reduced, np.inf))][self._owners]
            better = (reduced < held - NEGLIGIBLE * (1 + np.abs(held))) & ~columns
            if not better.any():
                break
            columns |= better & self._best(reduced, NEW_COLUMNS)
        if broken > NEGLIGIBLE:
            return None
        reduced -= reduced[self._least(reduced)][self._owners]
        return Relaxation(multipliers * self._unit / self._sizes, reduced, weights)

    def solve(self, relaxation: Relaxation, known: Picks | None, thorough: bool) -> Picks | None:
        """The best option found for each class; no worse than `known`, if that holds."""
        best = known if known is not None and self.holds(known) else None
        bound = float(relaxation.weights[self._usable] @ self._costs[self._usable])
        reduced, ranked = relaxation.reduced, np.sort(relaxation.reduced[self._usable])
        edge, found = -1.0, None
        for stage, size in enumerate(CORES):
            gap = np.inf if best is None else self._costs[best].sum() - bound
            complete = edge >= min(gap, ranked[-1]) or gap <= NEGLIGIBLE
            if complete or (found is not None and stage > thorough):
                break
            edge = ranked[min(len(self._firsts) + size, len(ranked)) - 1]
            core = (reduced <= min(edge, gap)) & self._best(reduced, size)
            core |= relaxation.weights > NEGLIGIBLE
            if best is not None and stage:
                core[best] = True
            found = self._branch_and_bound(np.flatnonzero(core), relaxation.weights, best)
            if found is not None and self._costs[found].sum() - bound < gap - NEGLIGIBLE:
                best = found
        return best

    def holds(self, picks: Picks) -> bool:
        use, (least, most) = self._use[:, picks].sum(axis=1), self._ends
        inside = (least - self._tolerance <= use) & (use <= most + self._tolerance)
        return bool(inside.all() and self._usable[picks].all())

    def _linear_programme(self, columns: Picks) -> tuple[Array, Array, float] | None:
        """y, lambda, and by how much the limits had to give."""
        use, each, limits = self._use[:, columns], self._one_each(columns), len(self._sizes)
        give, ones = sparse.eye_array(limits), np.ones(each.shape[0])
        matrix = sparse.block_array([[use, give, -give], [each, None, None]])
        least, most = self._ends + [-self._tolerance, self._tolerance]
        costs = np.r_[self._costs[columns], np.full(2 * limits, ELASTIC)]
        rows = matrix, np.r_[least, ones], np.r_[most, ones]
        if (found := minimise(costs, rows, (0, np.inf), presolve="off")) is None:
            return None
        weights = np.zeros(len(self._costs))
        weights[columns] = found.point[: len(columns)]
        return weights, -found.duals[:limits], found.point[len(columns) :].sum()

    def _branch_and_bound(self, core: Picks, weights: Array, known: Picks | None) -> Picks | None:
        # From the relaxation's own costs, so that the relative gap is of what is left to gain.
        relaxed = np.add.reduceat(weights * np.where(self._usable, self._costs, 0), self._firsts)
        costs, ones = self._costs[core] - relaxed[self._owners[core]], np.ones(len(relaxed))
        matrix, (least, most) = (
            sparse.vstack([self._use[:, core], self._one_each(core)]),
            self._ends,
        )
        start = (
            np.isin(core, known) * 1.0 if known is not None and np.isin(known, core).all() else None
        )
        for margin in (-self._tolerance, SOLVER_TOLERANCE * (least < most)):
            rows = matrix, np.r_[least + margin, ones], np.r_[most - margin, ones]
            found = minimise(
                costs, rows, (0, 1), True, start, mip_rel_gap=GAP, mip_max_nodes=MOST_NODES
            )
            if found is None:
                return None
            if self.holds(picks := core[found.point > 0.5]):
                return picks
        return None

    def _one_each(self, columns: Picks) -> sparse.csr_array:
        places = self._owners[columns], np.arange(len(columns))
        return sparse.csr_array((np.ones(len(columns)), places), (len(self._firsts), len(columns)))

    def _least(self, values: Array) -> Picks:
        """Each class's option of the least value; of equals, the first."""
        return np.lexsort((values, self._owners))[self._firsts]

    def _best(self, values: Array, count: int) -> np.ndarray:
        """Whether an option is usable, and among the `count` least of its class."""
        rank = np.empty(len(values), dtype=np.intp)
        rank[np.lexsort((values, self._owners))] = np.arange(len(values))
        return (rank - self._firsts[self._owners] < count) & self._usable


def _typical(sizes: Array) -> float:
    positive = sizes[sizes > 0]
    return float(np.median(positive)) if len(positive) else 1.0
