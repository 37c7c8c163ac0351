"""The regression against dense formulas, in its primal form (5 weights) and its dual (40)."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.random import default_rng
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from allocator.methods.thompson_sampling.regression import Regression

OUTPUTS, STREAMS, RUNS = 2, 3, 4


@pytest.fixture(params=[5, 40])
def case(request):
    count, rng = request.param, default_rng(request.param)
    features = rng.normal(size=(OUTPUTS, STREAMS, RUNS, count))
    values = rng.normal(size=(OUTPUTS, STREAMS, RUNS))
    roots = rng.normal(size=(OUTPUTS, STREAMS, RUNS, RUNS))
    noise = roots @ roots.swapaxes(2, 3) + np.eye(RUNS)
    mean, variance = rng.normal(size=(OUTPUTS, count)), rng.uniform(0.2, 3, (OUTPUTS, count))
    regression = Regression(features, values, noise)
    weights, reduction = regression.fit(mean, variance)
    return SimpleNamespace(**locals())


def dense(case, output):
    return (
        case.features[output].reshape(STREAMS * RUNS, -1),
        case.values[output].ravel(),
        block_diag(*case.noise[output]),
    )


def posterior(case, output):
    x, y, noise = dense(case, output)
    mean, variance = case.mean[output], case.variance[output]
    covariance = np.linalg.inv(np.diag(1 / variance) + x.T @ np.linalg.solve(noise, x))
    return covariance @ (mean / variance + x.T @ np.linalg.solve(noise, y)), covariance


@pytest.mark.parametrize("output", range(OUTPUTS))
def test_the_posterior_mean_and_variances(case, output):
    mean, covariance = posterior(case, output)
    assert case.weights[output] == pytest.approx(mean)
    assert (case.variance * (1 - case.reduction))[output] == pytest.approx(np.diag(covariance))


def test_draws_have_the_posterior_mean_and_covariance(case):
    draws = 40_000
    normal = case.rng.standard_normal((OUTPUTS, case.count, draws))
    sample = case.weights[..., None] + case.regression.posterior_errors(normal, case.rng)
    for output in range(OUTPUTS):
        mean, covariance = posterior(case, output)
        white = np.linalg.solve(np.linalg.cholesky(covariance), sample[output] - mean[:, None])
        assert np.abs(white.mean(1)).max() < 4.5 / np.sqrt(draws)
        assert np.abs(np.cov(white) - np.eye(case.count)).max() < 6 / np.sqrt(draws)


def test_the_marginal_likelihoods_gradient_against_a_finite_difference(case):
    change = case.rng.normal(size=(STREAMS, RUNS, RUNS))
    change += change.swapaxes(1, 2)
    for output, (observed, expected) in enumerate(case.regression.likelihood_gradient()):
        x, y, noise = dense(case, output)
        total, step = noise + x * case.variance[output] @ x.T, 1e-5 * block_diag(*change)
        up, down = (
            multivariate_normal.logpdf(y, x @ case.mean[output], total + sign * step)
            for sign in (1, -1)
        )
        gradient = ((observed - expected) * change).sum() / 2
        assert gradient == pytest.approx((up - down) / 2e-5, rel=1e-5)
