"""Many small balanced choices at once, by min-plus convolution up a binary tree of the classes.

For each draw, class j takes k_j in -r..r units, at a cost c[j, k_j], and the k_j must sum to zero.
A node of the tree holds the least cost of its classes for each sum n:

    V[parent](n) = min over k of V[left](k) + V[right](n - k),   |n| <= DRIFT

This is the recursion of `dynamic_programme` in another order. A level of the tree is one array
operation over all draws and classes, which Thompson sampling needs for speed. The bound on n holds
for each subtree, not for each running sum, so the two can give different answers.
"""

import numpy as np

from allocator.space import Array

DRIFT = 8  # the most that any subtree gives or takes; time grows with its square
TIE_BREAK = 1e-9  # of the largest cost, for each unit moved: of equal choices, staying wins


def balanced_choice(costs: Array) -> Array:
    """Given costs[draw, row, k] for k = -r..r, the cheapest k for each row that sum to zero."""
    draws, rows, width = costs.shape
    costs = costs - costs[..., width // 2, None]
    slight = TIE_BREAK * (np.abs(costs[np.isfinite(costs)]).max() or 1)
    costs += slight * np.abs(np.arange(width) - width // 2)
    table = costs.T  # (k, row, draw): long inner loops are what make this quick
    levels = []
    while table.shape[1] > 1:
        half, pairs = len(table) // 2, (table.shape[1] + 1) // 2
        wide = 0 if pairs == 1 else min(2 * half, DRIFT)
        right = np.full((2 * (half + wide) + 1, pairs, draws), np.inf)
        right[half + wide] = 0  # an odd row out is paired with one that cannot move
        right[wide : wide + len(table), : table.shape[1] // 2] = table[:, 1::2]
        windows = np.arange(len(table))[:, None] + np.arange(2 * wide + 1)
        sums = right[windows] + table[::-1, None, ::2]
        levels.append(sums)
        table = sums.min(0)
    taken = np.zeros((1, draws), dtype=np.intp)
    for sums in reversed(levels):
        options, totals, pairs, _ = sums.shape
        taken = taken[:pairs]
        reached = sums[:, taken + totals // 2, np.arange(pairs)[:, None], np.arange(draws)]
        left = options // 2 - reached.argmin(0)
        taken = np.stack([left, taken - left], axis=1).reshape(-1, draws)
    return taken[:rows].T.astype(float)
