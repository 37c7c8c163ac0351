import itertools

import numpy as np
import pytest
from numpy.random import default_rng

from allocator.solving.tree_convolution import balanced_choice


@pytest.mark.parametrize("rows", [2, 3, 5, 6])
def test_balanced_choice_agrees_with_exhaustive_search(rows):
    rng = default_rng(rows)
    costs = rng.normal(size=(7, rows, 5))
    costs[..., 0][rng.random((7, rows)) < 0.3] = np.inf
    every = np.array([k for k in itertools.product(range(-2, 3), repeat=rows) if sum(k) == 0])
    best = costs[:, np.arange(rows), every + 2].sum(2).argmin(1)
    assert (balanced_choice(costs) == every[best]).all()
