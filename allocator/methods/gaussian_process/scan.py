"""The first look at a class: across its whole range, since costs may be S-shaped."""

import numpy as np

from allocator.methods.gaussian_process.grid import Grid, distinct
from allocator.space import Array

# In a class's usual shares: how far the pattern goes, and one look further for a late threshold.
REACH, FAR = 3, 10


def scan_size(types: int, budget: float) -> int:
    """How many shares to scan besides the start."""
    enough = 3 + 3 * types + min(budget / 200, types)
    return max(int(min(enough, budget / 5)), 2)


def scan_pattern(types: int, size: int, rng: np.random.Generator) -> Array:
    """Fractions of the range: nothing at all, then pairs of opposite simultaneous perturbations."""
    if types == 1:
        return np.linspace(0, 1, size)[:, None]
    pairs = size // 2
    widths = (np.array([rng.permutation(pairs) for _ in range(types)]).T + 0.7) / (2 * pairs)
    # Of a few draws of Bernoulli signs, the one that tells the types apart best.
    draws = widths * rng.choice([-1.0, 1.0], (8, pairs, types))
    best = draws[np.linalg.det(draws.transpose(0, 2, 1) @ draws + 1e-3 * np.eye(types)).argmax()]
    pattern = 0.5 + np.stack([best, -best], axis=1).reshape(-1, types)
    return np.vstack([np.zeros(types), pattern])[:size]


def spread_over(grid: Grid, pattern: Array) -> Array:
    """The pattern laid over a class's range, denser where shares are small."""
    reach = np.minimum(grid.upper - grid.lower, REACH * grid.width)
    return grid.lower + reach * pattern**1.5


def scan_shares(grid: Grid, pattern: Array) -> Array:
    shares = spread_over(grid, pattern)
    far = np.minimum(grid.upper, grid.lower + FAR * grid.width)
    if (far - grid.lower > 1.25 * REACH * grid.width).any():
        shares = np.vstack([shares, far])
    return distinct(np.vstack([grid.start, grid.snap(grid.inside(shares))]))
