"""Noisy allocation problems whose expected cost, and so whose optimum, is known exactly."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator, default_rng
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

Share = tuple[int, ...]


@dataclass
class Task(ABC):
    """Allocations are integer arrays with a row per resource type and a column per class."""

    totals: list[int]
    classes: int
    lower: list[int]
    upper: list[int]

    @abstractmethod
    def cost(self, allocation: np.ndarray) -> float:
        """The exact expected total cost."""

    @abstractmethod
    def run(self, allocation: np.ndarray, seed: int) -> list[float]:
        """One noisy cost for each class."""

    @property
    @abstractmethod
    def optimum(self) -> np.ndarray: ...

    @cached_property
    def even(self) -> np.ndarray:
        m = self.classes
        return np.array([[n // m + (j < n % m) for j in range(m)] for n in self.totals])

    def check(self, allocation: np.ndarray) -> None:
        inside = (self.lower <= allocation.T).all() and (self.upper >= allocation.T).all()
        if not inside or allocation.sum(1).tolist() != self.totals:
            raise ValueError(f"infeasible allocation:\n{allocation}")

    def gap(self, allocation: np.ndarray) -> float:
        """Share of the possible gain that is missed: 0 at the optimum, 1 at the even split."""
        self.check(allocation)
        best = self.cost(self.optimum)
        return (self.cost(allocation) - best) / (self.cost(self.even) - best)


@dataclass
class Instance(Task):
    """Independent classes: each cost depends on the class's own share alone."""

    mean: Callable[[int, Share], float]
    sample: Callable[[int, Share, Generator], float]

    @cached_property
    def shares(self) -> list[Share]:
        spans = [range(lo, hi + 1) for lo, hi in zip(self.lower, self.upper, strict=True)]
        return list(itertools.product(*spans))

    @cached_property
    def optimum(self) -> np.ndarray:
        table = [[self.mean(j, share) for share in self.shares] for j in range(self.classes)]
        return self.solve(np.array(table))

    def cost(self, allocation: np.ndarray) -> float:
        return sum(self.mean(j, tuple(share)) for j, share in enumerate(allocation.T.tolist()))

    def run(self, allocation: np.ndarray, seed: int) -> list[float]:
        shares = enumerate(allocation.T.tolist())
        return [self.sample(j, tuple(x), default_rng([seed, j])) for j, x in shares]

    def solve(self, table: np.ndarray) -> np.ndarray:
        """Exact minimiser of table[class, share], as a multiple-choice knapsack."""
        points = np.tile(self.shares, (self.classes, 1))
        one_each = sparse.kron(sparse.eye(self.classes), np.ones((1, len(self.shares))))
        rows = sparse.vstack([sparse.csr_array(points.T), one_each]).tocsc()
        rhs = np.r_[self.totals, np.ones(self.classes)]
        costs = (table - table.min(1, keepdims=True)).ravel()
        costs *= 1e4 / costs.mean()
        relaxed = linprog(costs, A_eq=rows, b_eq=rhs)
        reduced = costs - rows.T @ relaxed.eqlin.marginals
        # A share whose reduced cost exceeds the integrality gap is in no optimum.
        cut = max(np.sort(reduced)[min(6 * self.classes, len(costs) - 1)], 1e-3)
        while True:
            keep = np.flatnonzero(reduced <= cut)
            found = milp(
                costs[keep],
                constraints=LinearConstraint(rows[:, keep], rhs, rhs),
                integrality=1,
                bounds=Bounds(0, 1),
                options={"mip_rel_gap": 0},
            )
            if found.success and found.fun - relaxed.fun <= cut:
                return points[keep[found.x > 0.5]].T
            cut *= 3


@dataclass
class System(Task):
    """Classes that interact. `means` takes a stack of allocations; both give a cost per class."""

    means: Callable[[np.ndarray], np.ndarray]
    samples: Callable[[np.ndarray, Generator], np.ndarray]

    @cached_property
    def optimum(self) -> np.ndarray:
        """Found by evaluating every feasible allocation."""
        splits = [self._splits(i) for i in range(len(self.totals))]
        choices = np.indices([len(split) for split in splits]).reshape(len(splits), -1)
        every = np.stack([s[choice] for s, choice in zip(splits, choices, strict=True)], axis=1)
        return every[self.means(every).sum(1).argmin()]

    def cost(self, allocation: np.ndarray) -> float:
        return float(self.means(allocation[None]).sum())

    def run(self, allocation: np.ndarray, seed: int) -> list[float]:
        return self.samples(allocation, default_rng(seed)).astype(float).tolist()

    def _splits(self, i: int) -> np.ndarray:
        span = self.upper[i] - self.lower[i] + 1
        first = self.lower[i] + np.indices([span] * (self.classes - 1)).reshape(
            self.classes - 1, -1
        )
        last = self.totals[i] - first.sum(0)
        return np.vstack([first, last]).T[(last >= self.lower[i]) & (last <= self.upper[i])]
