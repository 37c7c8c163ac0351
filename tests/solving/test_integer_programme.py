import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from allocator.solving.integer_programme import Programme


def programme(costs, use, ends):
    owners = np.repeat(np.arange(len(costs)), costs.shape[1])
    matrix = sparse.csr_array(use.reshape(len(use), -1))
    return Programme(owners, costs.ravel(), matrix, np.array(ends), np.full(len(use), 1e-9))


@pytest.mark.parametrize("seed", range(30))
def test_it_equals_exhaustive_search_whatever_the_units(seed):
    rng = np.random.default_rng(seed)
    costs = rng.normal(size=(5, 5)) * 10.0 ** rng.integers(-8, 9)
    costs[rng.random(costs.shape) < 0.15] = np.inf
    use = np.array([rng.integers(0, 6, (5, 5)), rng.uniform(0, 1e6, (5, 5))])
    ends = [[(total := rng.integers(3, 20)), -np.inf], [total, rng.uniform(1e6, 3e6)]]
    every = np.array(list(itertools.product(range(5), repeat=5)))
    used = use[:, np.arange(5), every].sum(2)
    sums = costs[np.arange(5), every].sum(1)[(used[0] == total) & (used[1] <= ends[1][1])]
    problem = programme(costs, use, ends)
    relaxation = problem.relax()
    picks = relaxation and problem.solve(relaxation, None, thorough=True)
    found = np.inf if picks is None else costs.ravel()[picks].sum()
    assert found == pytest.approx(sums.min(initial=np.inf), rel=1e-9, abs=0)


def test_column_generation_finds_the_multipliers_of_the_whole_relaxation():
    rng = np.random.default_rng(0)
    amounts = np.tile(np.arange(30.0), (80, 1))
    costs = rng.uniform(1, 9, (80, 1)) * np.exp(-amounts / rng.uniform(2, 9, (80, 1)))
    use = np.array([amounts * rng.uniform(1, 3, (80, 1)), amounts * (np.arange(80) < 20)[:, None]])
    ends = [[-np.inf] * 2, most := [1200.5, 70.5]]
    each = sparse.kron(sparse.eye_array(80), np.ones((1, 30)))
    whole = linprog(costs.ravel(), use.reshape(2, -1), most, each, np.ones(80))
    relaxation = programme(costs, use, ends).relax()
    assert relaxation.multipliers == pytest.approx(-whole.ineqlin.marginals)
    assert (relaxation.multipliers > 0).all()
