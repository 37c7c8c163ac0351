"""The first shares to run: across a class's whole range, since costs may be S-shaped.

A design is a matrix p (shares, types) in the unit cube. With one type it is evenly spaced. With
several it is 0, then antithetic pairs 1/2 +- d_i. The sizes of the d_i form a Latin hypercube, and
their signs are the best of a few random draws by the D-criterion det(d'd + DESIGN_RIDGE I).
In the notation of `share_lattice`, it is laid over a class's range by

    x = lo + min(hi - lo, DESIGN_SPAN w) p^DESIGN_POWER
"""

import numpy as np

from allocator.methods.gaussian_process import gp_constants as c
from allocator.methods.gaussian_process.share_lattice import Lattice, distinct
from allocator.space import Array


def design_size(types: int, budget: float) -> int:
    """How many shares to run besides the start."""
    enough = c.DESIGN_SHARES * (1 + types) + min(budget / c.BUDGET_PER_EXTRA_SHARE, types)
    return max(int(min(enough, budget / c.BUDGET_PER_SHARE)), c.MIN_DESIGN_SHARES)


def unit_design(types: int, size: int, rng: np.random.Generator) -> Array:
    if types == 1:
        return np.linspace(0, 1, size)[:, None]
    pairs = size // 2
    strata = np.array([rng.permutation(pairs) for _ in range(types)]).T
    sizes = (strata + c.STRATUM_OFFSET) / (2 * pairs)
    draws = sizes * rng.choice([-1.0, 1.0], (c.SIGN_DRAWS, pairs, types))
    information = draws.transpose(0, 2, 1) @ draws + c.DESIGN_RIDGE * np.eye(types)
    best = draws[np.linalg.det(information).argmax()]
    design = 0.5 + np.stack([best, -best], axis=1).reshape(-1, types)
    return np.vstack([np.zeros(types), design])[:size]


def scaled_design(lattice: Lattice, design: Array) -> Array:
    span = np.minimum(lattice.upper - lattice.lower, c.DESIGN_SPAN * lattice.width)
    return lattice.lower + span * design**c.DESIGN_POWER


def design_shares(lattice: Lattice, design: Array) -> Array:
    """The start, the design, and one far share if the range is long."""
    shares = scaled_design(lattice, design)
    far = np.minimum(lattice.upper, lattice.lower + c.FAR_SPAN * lattice.width)
    if (far - lattice.lower > c.FAR_MIN_SPAN * lattice.width).any():
        shares = np.vstack([shares, far])
    return distinct(np.vstack([lattice.start, lattice.coarsen(lattice.nearest(shares))]))
