"""Many balanced choices at once."""

import numpy as np

from allocator.space import Array

DRIFT = 8


def balanced_choice(costs: Array) -> Array:
    """Given costs[draw, row, k] for k = -r..r, the cheapest k for each row that sum to zero.

    Dynamic programming up a binary tree of the rows, then back down it.
    """
    draws, rows, width = costs.shape
    costs = costs - costs[..., width // 2, None]
    # A slight preference for staying settles ties.
    slight = 1e-9 * (np.abs(costs[np.isfinite(costs)]).max() or 1)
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
