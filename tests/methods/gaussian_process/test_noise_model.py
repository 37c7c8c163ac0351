"""The noise model against dense generalised least squares, and against noise of known form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from allocator.methods.gaussian_process import gp_constants
from allocator.methods.gaussian_process.noise_model import NoiseModel, fit_panel, merge_panels
from allocator.methods.gaussian_process.observations import Observations, Sample

ROOT = np.random.default_rng(0).normal(size=(4, 6)) + 1
COVARIANCE = ROOT @ ROOT.T
DISTANCE = np.abs(np.subtract.outer(*[np.array([0, 0.1, 0.5, 2])] * 2))


@pytest.fixture
def no_dispersion(monkeypatch):
    monkeypatch.setattr(gp_constants, "DISPERSION_PRIOR_RUNS", 1e15)


def panel(shares, counts, seed):
    """Runs by share and stream, NaN beyond each share's count."""
    streams = np.random.default_rng(seed).multivariate_normal([3, 1, 4, 2], COVARIANCE, max(counts))
    return np.where(np.arange(max(counts)) < np.c_[counts], streams.T[shares], np.nan)


def stacked(panels, covariance=COVARIANCE):
    """All runs as one regression: the responses, the design matrix, and the errors' covariance."""
    costs, design, blocks = [], [], []
    for shares, runs in panels:
        for stream in runs.T:
            present = np.array(shares)[~np.isnan(stream)]
            costs += list(stream[~np.isnan(stream)])
            design += list(np.eye(len(covariance))[present])
            blocks.append(covariance[np.ix_(present, present)])
    return np.array(costs), np.array(design), block_diag(*blocks)


def dense_gls(panels, covariance=COVARIANCE):
    y, x, v = stacked(panels, covariance)
    variance = np.linalg.inv(x.T @ np.linalg.solve(v, x))
    return variance @ x.T @ np.linalg.solve(v, y), variance


@pytest.mark.parametrize("counts", [[5, 5, 5, 5], [9, 4, 4, 1], [7, 6, 3, 2]])
def test_nested_streams_give_the_dense_estimate(counts, no_dispersion):
    runs = panel(range(4), counts, seed=1)
    means = fit_panel(runs, COVARIANCE, DISTANCE)[0]
    values, covariance = dense_gls([(range(4), runs)])
    assert_allclose(means.values, values, rtol=1e-8)
    assert_allclose(means.covariance, covariance, rtol=1e-8)


def test_merged_panels_give_the_dense_estimate(no_dispersion):
    layout = [([0, 1, 3], [4, 4, 2]), ([2, 0], [5, 3]), ([1, 2, 3], [2, 2, 2])]
    panels = [(shares, panel(shares, counts, seed)) for seed, (shares, counts) in enumerate(layout)]
    estimates = [
        (np.array(s), fit_panel(runs, COVARIANCE[np.ix_(s, s)], DISTANCE[np.ix_(s, s)])[0])
        for s, runs in panels
    ]
    for found, dense in zip(merge_panels(estimates, 4), dense_gls(panels), strict=True):
        assert_allclose(found, dense, rtol=1e-8)


def test_the_scatter_gives_the_gradient_of_the_restricted_likelihood():
    runs = panel(range(4), [6, 6, 6, 6], seed=2)

    def restricted(covariance):
        y, x, v = stacked([(range(4), runs)], covariance)
        values, variance = dense_gls([(range(4), runs)], covariance)
        r = y - x @ values
        volume = np.linalg.slogdet(v)[1] - np.linalg.slogdet(variance)[1]
        return -(volume + r @ np.linalg.solve(v, r)) / 2

    _, scatter, expected = fit_panel(runs, COVARIANCE, DISTANCE)
    for component in (np.eye(4), np.ones((4, 4)), np.exp(-DISTANCE)):
        change = 1e-6 * component
        slope = (restricted(COVARIANCE + change) - restricted(COVARIANCE - change)) / 2e-6
        assert np.sum(component * (scatter - expected)) / 2 == pytest.approx(slope, rel=1e-5)


def test_the_scatter_of_unequal_streams_has_the_stated_expectation():
    fits = [fit_panel(panel(range(4), [7, 5, 3, 2], s), COVARIANCE, DISTANCE) for s in range(2000)]
    scatter, expected = np.mean([fit[1] for fit in fits], 0), fits[0][2]
    assert_allclose(scatter, expected, atol=0.05 * expected.max())


def test_the_dispersion_corrects_a_covariance_of_the_wrong_size():
    runs = panel(range(4), [4000, 3000, 2000, 2000], seed=3)
    right, wrong = (fit_panel(runs, k * COVARIANCE, DISTANCE)[0].covariance for k in (1, 0.1))
    assert_allclose(wrong, right, rtol=0.01)
    assert_allclose(np.diag(right)[0], COVARIANCE[0, 0] / 4000, rtol=0.1)


def test_failed_runs_keep_the_streams_aligned():
    """With noise that is all common, differences stay exact whichever runs are lost."""
    runs = np.add.outer([3.0, 1, 4, 2], np.random.default_rng(4).normal(0, 5, 12))
    runs[[0, 1, 3], [2, 7, 0]] = np.nan
    values = fit_panel(runs, 25 + 1e-4 * np.eye(4), DISTANCE)[0].values
    assert_allclose(values - values[0], [0, -2, 1, -1], atol=0.01)


@pytest.mark.parametrize(("power", "correlation"), [(0, 0.0), (0, 0.9), (1, 0.5), (2, 0.9)])
def test_noise_of_known_form_is_recovered(lattice, power, correlation):
    """The variance is the cost to a power, and part of the noise is a slowly varying factor."""
    costs, amounts = np.geomspace(64, 1, 7), 3.0 * np.arange(7)
    deviations = 0.02 * costs ** (power / 2)
    distance = np.abs(np.subtract.outer(np.log(amounts + 4), np.log(amounts + 4)))
    correlations = correlation * np.exp(-distance / 10) + (1 - correlation) * np.eye(7)
    truth = np.outer(deviations, deviations) * correlations
    data = Observations()
    for stream in np.random.default_rng(5).multivariate_normal(costs, truth, 1000):
        for amount, run in zip(amounts, stream, strict=True):
            data.add((amount, 4.0), run, True)
    data.add((24.0, 12.0), 0.0, True)  # levels count from the least cost seen
    sample = Sample(data, lattice, lattice.start, 0.0, 1.0)
    model = NoiseModel(np.array(gp_constants.NOISE_WEIGHTS), np.array([1.0, 0.0]))
    for _ in range(60):
        means = model.fit(sample, sample.means, sample.variance)

    levels = model.levels(sample.means, sample.counts)
    learned = model.covariance(levels, np.arange(8)[:, None], sample.distance)[:7, :7]
    for found in (learned, 1000 * means.covariance[:7, :7]):
        assert np.abs((found - truth) / np.outer(deviations, deviations)).max() < 0.2
