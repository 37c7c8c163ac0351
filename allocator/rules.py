"""The limits that need no simulation, as arrays.

For a plan x with a row per class and a column per type, rule r holds if

    least[r] <= use_r(x) <= most[r],
    use_r(x) = sum_ji weights[r, ji] x[j, i] + leaving[r, i] max(today[j, i] - x[j, i], 0)

Only a limit on moves has a `leaving` term, and it has no least. So every rule is convex, and is a
sum over the classes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

ROUNDING = 5e-10  # of a bound: prices in cents do not add up exactly in binary
PROPAGATIONS = 4  # a bound may follow from another, as beds from nurses from money


@dataclass(frozen=True, eq=False)
class Rules:
    """`names` say each rule in the user's words. Plans have no reserve here."""

    names: tuple[str, ...]
    weights: sparse.csr_array
    leaving: Array
    least: Array
    most: Array
    today: Array

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def tolerance(self) -> Array:
        ends = np.abs(np.nan_to_num([self.least, self.most], posinf=0, neginf=0)).max(0)
        return ROUNDING * np.maximum(ends, self.largest_weights)

    @cached_property
    def largest_weights(self) -> Array:
        """The most by which one unit changes each rule's use."""
        return np.maximum(abs(self.weights).max(axis=1).toarray().ravel(), self.leaving.max(1))

    def use(self, plans: Array) -> Array:
        """From (..., class, type) to (..., rule)."""
        flat = plans.reshape(-1, self.today.size)
        use = (self.weights @ flat.T).T.reshape(*plans.shape[:-2], len(self))
        if self.leaving.any():
            use = use + np.maximum(self.today - plans, 0).sum(-2) @ self.leaving.T
        return use

    def excess(self, use: Array) -> Array:
        """By how much each rule is broken; zero where it holds."""
        beyond = np.maximum(use - self.most, self.least - use)
        return np.where(beyond > self.tolerance, beyond, 0)

    def hold(self, plans: Array) -> Mask:
        return np.asarray(~self.excess(self.use(plans)).any(-1))

    def use_of_shares(self, rows: NDArray[np.intp], shares: Array) -> sparse.csr_array:
        """What class rows[k] adds to each use by holding shares[k], as (rule, k)."""
        count, types = shares.shape
        entries = (rows[:, None] * types + np.arange(types)).ravel()
        places = entries, np.repeat(np.arange(count), types)
        use = self.weights @ sparse.csr_array((shares.ravel(), places), (self.today.size, count))
        left = sparse.csr_array(np.maximum(self.today[rows] - shares, 0).T)
        return sparse.csr_array(use + sparse.csr_array(self.leaving) @ left)

    def select(self, rules: Sequence[int]) -> "Rules":
        at = np.array(rules, dtype=np.intp)
        names = tuple(self.names[r] for r in at)
        parts = self.weights[at], self.leaving[at], self.least[at], self.most[at]
        return Rules(names, *parts, self.today)

    def then(self, more: "Rules") -> "Rules":
        return Rules(
            self.names + more.names,
            sparse.csr_array(sparse.vstack([self.weights, more.weights])),
            np.vstack([self.leaving, more.leaving]),
            np.r_[self.least, more.least],
            np.r_[self.most, more.most],
            more.today,
        )

    def implied_upper(self, lower: Array, upper: Array, divisible: Mask) -> Array:
        """Upper bounds cut to what each rule allows an entry, were all others at their best."""
        low, high = lower.ravel(), upper.ravel().copy()
        both = sparse.coo_array(sparse.vstack([self.weights, -self.weights]))
        both.eliminate_zeros()
        room = np.r_[self.most + self.tolerance, self.tolerance - self.least]
        rule, entry, weight = both.row, both.col, both.data
        whole = np.tile(~divisible, len(lower))
        for _ in range(PROPAGATIONS):
            best = weight * np.where(weight > 0, low[entry], high[entry])
            spare = room - np.bincount(rule, best, len(room))
            rises = weight > 0
            reach = low[entry[rises]] + spare[rule[rises]] / weight[rises]
            np.minimum.at(high, entry[rises], reach)
            high = np.maximum(np.where(whole, np.floor(high), high), low)
        return high.reshape(upper.shape)


def total_rules(names: Sequence[str], least: Array, most: Array, today: Array) -> Rules:
    """A rule for each type: its sum over the classes."""
    classes, types = today.shape
    weights = sparse.csr_array(sparse.kron(np.ones((1, classes)), sparse.eye_array(types)))
    return Rules(tuple(names), weights, np.zeros((types, types)), least, most, today)
