import itertools

import numpy as np
import pytest
from numpy.random import default_rng
from scipy.linalg import block_diag

from allocator import Problem
from allocator.methods.thompson_sampling.curves import Curves, directions
from allocator.methods.thompson_sampling.grid import Grid
from allocator.methods.thompson_sampling.regression import Regression
from allocator.methods.thompson_sampling.verdict import Verdict
from allocator.solving.tree_convolution import balanced_choice


def grid_of(resources, classes, **options):
    return Grid(Problem(resources, list(classes), system=lambda *_: 0, **options)._space)


@pytest.mark.parametrize("rows", [2, 3, 5, 6])
def test_balanced_choice_agrees_with_exhaustive_search(rows):
    rng = default_rng(rows)
    costs = rng.normal(size=(7, rows, 5))
    costs[..., 0][rng.random((7, rows)) < 0.3] = np.inf
    every = np.array([k for k in itertools.product(range(-2, 3), repeat=rows) if sum(k) == 0])
    best = costs[:, np.arange(rows), every + 2].sum(2).argmin(1)
    assert (balanced_choice(costs) == every[best]).all()


def test_every_plan_is_listed_once_unless_there_are_too_many():
    grid = grid_of({"a": 3, "b": 2}, "wxyz")
    plans = grid.every_plan(200)
    assert len({plan.tobytes() for plan in plans}) == len(plans) == 20 * 10
    assert all(map(grid.space.holds, plans))
    assert grid.every_plan(199) is None


def test_the_quick_sum_of_features_is_the_plain_one():
    rng, grid = default_rng(0), grid_of({"a": 30, "b": 9}, "xyz", unassigned=True)
    start = grid.space.start
    plans = np.array([grid.space.nearest(start + rng.normal(0, 4, (4, 2))) for _ in range(9)])
    curves = Curves(grid, directions(2, detailed=True), 6, start, grid.size / 3, plans)
    weights = rng.normal(size=(4, len(curves.kind)))
    plain = (curves(plans) * weights).sum(2).T
    quick = curves.weighted(weights[None])(plans.swapaxes(0, 1)[None])[0]
    assert np.diff(quick) == pytest.approx(np.diff(plain))


@pytest.mark.parametrize("count", [5, 40])
def test_regression_gives_the_textbook_posterior_with_few_weights_or_many(count):
    rng = default_rng(count)
    features, values = rng.normal(size=(1, 3, 4, count)), rng.normal(size=(1, 3, 4))
    noise = np.tile(np.eye(4) + 2, (1, 3, 1, 1))
    mean, variance = rng.normal(size=count), rng.uniform(0.5, 2, count)
    design = features.reshape(12, count)
    inverse = np.linalg.inv(block_diag(*noise[0]) + design * variance @ design.T)
    gain = variance[:, None] * design.T @ inverse
    left = variance * (1 - np.diag(gain @ design))

    regression = Regression(features, values, noise)
    weights, known = regression.fit(mean[None], variance[None])
    assert weights[0] == pytest.approx(mean + gain @ (values.ravel() - design @ mean))
    assert variance * (1 - known[0]) == pytest.approx(left)
    errors = regression.errors(rng.standard_normal((1, count, 5000)), rng)
    assert errors[0].var(1) == pytest.approx(left, rel=0.1)
    assert regression.misfit()[0, 1, 0] == pytest.approx(inverse[:4, :4])


def is_better(claimed, *seen):
    start, plan = np.array([[5.0], [5]]), np.array([[8.0], [2]])
    verdict = Verdict(start, np.ones((2, 1)))
    verdict.add(np.array([[2.0], [8]]), -1000)  # another way from the start, so beside the point
    verdict.claim(plan, claimed, error=1, noise=1)
    for saving in seen:
        verdict.add(plan, saving)
    return verdict.is_better


def test_runs_side_by_side_overrule_the_model_either_way():
    assert is_better(10) and not is_better(10, -3, -3, -2)
    assert not is_better(1) and is_better(1, 3, 3, 2)


def test_a_rare_loss_that_the_model_missed_outweighs_its_claim():
    assert not is_better(10, 10, 9, 11, -300, 10, 10)
