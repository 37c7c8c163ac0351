"""The prior covariance of a class's latent function.

With the coordinates u and z of `share_lattice`, d = |u(x) - u(x')| and weights t (7,):

    k(x, x') = CONSTANT_VARIANCE + t_0 u.u' + t_1 z.z' + t_2 (z.z')^2
               + sum_i t_(3 + i) M(d / MATERN_LENGTHS_i) + t_6 e^(-NUGGET_DECAY d)

    M(r) = (1 + sqrt(5) r + 5 r^2 / 3) e^(-sqrt(5) r)                    Matérn 5/2
"""

import numpy as np
from scipy.spatial.distance import cdist

from allocator.methods.gaussian_process import gp_constants as c
from allocator.methods.gaussian_process.share_lattice import Lattice
from allocator.space import Array


def kernel_components(lattice: Lattice, first: Array, second: Array) -> Array:
    """The terms that t weighs, with shape (7, len(first), len(second))."""
    left, right = lattice.log_coordinates(first), lattice.log_coordinates(second)
    linear = lattice.linear_coordinates(first) @ lattice.linear_coordinates(second).T
    distance = cdist(left, right)
    scaled = distance * (5**0.5 / np.array(c.MATERN_LENGTHS))[:, None, None]
    matern = (1 + scaled * (1 + scaled / 3)) * np.exp(-scaled)
    nugget = np.exp(-np.minimum(c.NUGGET_DECAY * distance, c.MAX_DECAY))
    return np.array([left @ right.T, linear, linear**2, *matern, nugget])


def kernel_diagonals(lattice: Lattice, shares: Array) -> Array:
    """The same terms at x' = x, with shape (7, len(shares))."""
    terms = np.ones((len(c.KERNEL_WEIGHTS), len(shares)))
    terms[0] = (lattice.log_coordinates(shares) ** 2).sum(1)
    terms[1] = (lattice.linear_coordinates(shares) ** 2).sum(1)
    terms[2] = terms[1] ** 2
    return terms
