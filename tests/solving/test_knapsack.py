import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from allocator.solving.knapsack import Tables, lagrange_multipliers, solve


def random_tables(rng, classes, types, span, cost):
    offsets = sorted(itertools.product(range(-span, span + 1), repeat=types), key=np.linalg.norm)
    steps = np.array(offsets, dtype=float)
    return Tables([steps] * classes, [cost(steps, rng) for _ in range(classes)])


def bowl(steps, rng):
    return (
        (steps - rng.normal(0, 1.5, steps.shape[1])) @ rng.normal(size=(steps.shape[1], 4))
    ) ** 2 @ np.ones(4)


def s_shaped(steps, rng):
    return rng.lognormal() / (1 + np.exp(2 * (steps.min(1) - rng.uniform(-2, 2))))


def rough(steps, rng):
    return rng.normal(size=len(steps))


def least_total(tables):
    classes, width, types = tables.steps.shape
    rows = np.vstack([tables.steps.reshape(-1, types).T, np.kron(np.eye(classes), np.ones(width))])
    sums = np.r_[np.zeros(types), np.ones(classes)]
    return milp(
        tables.costs.ravel(),
        constraints=LinearConstraint(rows, sums, sums),
        integrality=1,
        bounds=Bounds(0, 1),
    ).fun


@pytest.mark.parametrize("cost", [bowl, s_shaped, rough])
@pytest.mark.parametrize(("types", "span"), [(1, 10), (2, 3), (3, 2), (4, 1)])
def test_picks_are_balanced_and_near_the_integer_programme(cost, types, span):
    shares = []
    for seed in range(5):
        tables = random_tables(np.random.default_rng(seed), 7, types, span, cost)
        picks = solve(tables, lagrange_multipliers(tables))
        assert not tables.imbalance(picks).any()
        shares.append(tables.total(picks) / least_total(tables))
    assert np.mean(shares) > (0.9999 if types == 1 else 0.98)


def test_a_table_with_nothing_to_gain_stays():
    steps = np.array([[0.0], [1], [-1]])
    tables = Tables([steps] * 3, [np.zeros(3)] * 3)
    assert not solve(tables, lagrange_multipliers(tables)).any()
