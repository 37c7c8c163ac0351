"""The acquisition's values and rank-one updates against conditioning a dense joint normal."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import t as student

from allocator.methods.gaussian_process.acquisition import Acquisition, value_bounds
from allocator.methods.gaussian_process.class_model import HierarchicalModel
from allocator.methods.gaussian_process.incumbent import Incumbent


@pytest.fixture
def incumbent(space):
    """After a few runs of each class, whose noise is mostly common to its shares."""
    rng, model = np.random.default_rng(0), HierarchicalModel(space)
    counts = {(8.0, 4.0): 8, (2.0, 1.0): 4, (14.0, 2.0): 4, (5.0, 9.0): 3, (16.0, 8.0): 2}
    for j, each in enumerate(model.classes):
        common = rng.normal(size=8)
        for share, count in counts.items():
            for k in range(count):
                cost = (20 + 5 * j) / (1 + np.sqrt(share).sum())
                each.data.add(share, cost + 0.3 * common[k] + 0.1 * rng.normal(), True)
    incumbent = Incumbent(space, [model], rng)
    model.update(incumbent.plan, everything=True)
    incumbent.improve(progress=0.5)
    return incumbent


class Dense:
    """The candidates' costs as one normal vector, and runs as noisy linear functions of it."""

    def __init__(self, incumbent, acquisition):
        model, prediction = incumbent.rows[0], incumbent.predictions[0]
        options = list(map(tuple, prediction.shares.tolist()))
        self.chosen = chosen = np.array([options.index(point) for point in acquisition.points])
        self.prior = model.process.covariance(prediction.take(chosen))
        every = np.arange(len(chosen))
        at = model.lattice.log_coordinates(prediction.shares[chosen])
        levels = model.noise.levels(prediction.mean[chosen], acquisition.counts)
        noise = model.noise.covariance(
            levels, every[:, None], np.linalg.norm(at[:, None] - at, axis=2)
        )
        self.readings = np.eye(len(chosen))
        for x, control in enumerate(acquisition.control):
            if acquisition.paired[x]:
                self.readings[x, control] -= noise[x, control] / noise[control, control]
        self.noise = np.diag(self.readings @ noise @ self.readings.T)
        self.contrasts = (np.eye(len(chosen)) - np.eye(len(chosen))[0])[1:13]
        self.reduced_costs = incumbent.stakes(0)[0].gap[chosen[1:13]]

    def variances(self, planned):
        """Of the challengers' differences, given (candidate, number of runs) pairs."""
        rows = self.readings[[x for x, _ in planned]]
        marginal = rows @ self.prior @ rows.T + np.diag([self.noise[x] / n for x, n in planned])
        posterior = self.prior - self.prior @ rows.T @ np.linalg.solve(marginal, rows @ self.prior)
        return np.diag(self.contrasts @ posterior @ self.contrasts.T)

    def value(self, planned, more):
        before = self.variances(planned)
        ties = student.pdf(0, 6, self.reduced_costs, np.sqrt(before)) / student.pdf(0, 6)
        return ties @ (before - self.variances([*planned, more]))


def test_planned_runs_shrink_the_variances_as_conditioning_does(incumbent):
    acquisition = Acquisition([incumbent], 0)
    dense, planned = Dense(incumbent, acquisition), []
    assert acquisition.paired.any()
    assert_allclose(acquisition.signals[0].variance, dense.variances([]), rtol=1e-6)
    for _ in range(8):
        before = acquisition.counts.copy()
        acquisition.choose(least=2)
        point, count = acquisition.plan_choice()[0]
        x = acquisition.points.index(point)
        planned.append((x, count - before[x]))
        assert_allclose(acquisition.signals[0].variance, dense.variances(planned), rtol=1e-6)
    assert len({x for x, _ in planned}) > 1


def test_a_value_is_the_variance_removed_times_the_density_of_a_tie(incumbent):
    acquisition = Acquisition([incumbent], 0)
    dense = Dense(incumbent, acquisition)
    first, *others = np.flatnonzero(acquisition.counts == 0)
    acquisition.plan_option(dense.chosen[first], 3)
    values = acquisition.option_values(5)[dense.chosen[others]]
    assert_allclose(values, [dense.value([(first, 3)], (x, 5)) for x in others], rtol=1e-5)


def test_no_number_of_runs_is_worth_more_than_the_bound(incumbent):
    values = Acquisition([incumbent], 0).option_values(10**9)
    assert 0 < values.max() <= value_bounds(incumbent, 0).sum()
