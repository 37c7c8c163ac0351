"""The model of common random numbers against dense formulas, and against a known truth."""

import itertools

import numpy as np
import pytest
from numpy.random import default_rng
from scipy.linalg import block_diag

from allocator.methods.thompson_sampling.regression import Regression
from allocator.methods.thompson_sampling.stream_noise import Covariates, StreamNoise

UNIT = 2.0


def covariates_of(rng, streams, runs):
    places = rng.normal(size=(2, 1, streams, runs, 1))
    own, mean = np.abs(places - places.swapaxes(3, 4))
    remoteness, effects = rng.random((1, streams, runs)), rng.normal(size=(1, streams, runs, 2))
    return Covariates(np.ones((streams, runs), dtype=bool), remoteness, effects, own, mean)


def kernels(given, values):
    """All eight as dense matrices, entry by entry."""
    streams, runs = given.mask.shape
    dense = np.zeros((8, streams, runs, streams, runs))
    for k, r, s in itertools.product(range(streams), range(runs), range(runs)):
        a, b = given.effects[0, k, [r, s]] / UNIT
        outlier = max(a.sum(), values[0, k, r] - np.median(values[0, k]) - 2, 0)
        brownian = sum(min(abs(x), abs(y)) for x, y in zip(a, b, strict=True) if x * y > 0)
        dense[:, k, r, k, s] = [
            1,
            r == s,
            np.exp(-given.distance[0, k, r, s]),
            (r == s) * given.remoteness[0, k, r],
            (r == s) * outlier**2,
            brownian,
            a @ b,
            np.exp(-given.mean_distance[0, k, r, s]),
        ]
    return dense.reshape(8, streams * runs, -1)


@pytest.fixture
def case():
    rng, noise = default_rng(0), StreamNoise(1)
    noise.variances[:, 0] = rng.uniform(0.1, 1, 8)
    values = rng.normal(size=(1, 3, 4))
    values[0, 1, 2] = 7  # an outlier
    return rng, noise, covariates_of(rng, 3, 4), values


def test_the_covariance_is_the_sum_of_the_kernels(case):
    _, noise, given, values = case
    expected = np.tensordot(noise.variances[:, 0], kernels(given, values), 1)
    found = noise.covariance(values, np.array([UNIT]), given)
    assert block_diag(*found[0]) == pytest.approx(expected)


def test_padding_is_independent_of_the_runs(case):
    _, noise, given, values = case
    given.mask[0, 3] = False
    assert noise.covariance(values, np.array([UNIT]), given)[0, 0, 3] == pytest.approx([0, 0, 0, 1])


def test_a_paired_difference_is_free_of_what_the_stream_shares(case):
    rng, noise, _, _ = case
    pair = covariates_of(rng, 1, 2)
    theta = noise.variances[:, 0] * (np.arange(8) != 4)  # neither run is taken for an outlier
    k = np.tensordot(theta, kernels(pair, np.zeros((1, 1, 2))), 1)
    noise.variances[0] *= 1000
    expected = UNIT**2 * (k[0, 0] + k[1, 1] - 2 * k[0, 1])
    assert noise.paired_variance(np.array([UNIT]), pair) == pytest.approx(expected)


@pytest.mark.parametrize("count", [3, 30])
def test_one_step_of_learning(case, count):
    rng, noise, given, values = case
    x, y = rng.normal(size=(12, count)) / np.sqrt(count), values.ravel()
    theta, parts = noise.variances[:, 0].copy(), kernels(given, values)
    inverse = np.linalg.inv(np.tensordot(theta, parts, 1) + x @ x.T)
    observed = np.array([y @ inverse @ k @ inverse @ y for k in parts])
    expected = np.array([np.trace(inverse @ k) for k in parts])

    covariance = noise.covariance(values, np.array([UNIT]), given)
    regression = Regression(x.reshape(1, 3, 4, count), values, covariance)
    regression.fit(np.zeros((1, count)), np.ones((1, count)))
    noise.learn(regression)
    factor = (theta * observed + 0.5) / (theta * expected + 0.5)
    assert noise.variances[:, 0] == pytest.approx(theta * factor)


@pytest.mark.parametrize(("shared", "own"), [(1, 0.1), (0.05, 0.5)])
def test_learning_finds_how_much_of_the_noise_is_shared(shared, own):
    rng, noise, unit = default_rng(1), StreamNoise(1), np.array([UNIT])
    given = covariates_of(rng, 300, 5)
    values = shared * rng.normal(size=(1, 300, 1)) + own * rng.normal(size=(1, 300, 5))
    for _ in range(60):
        regression = Regression(
            np.ones((1, 300, 5, 1)), values, noise.covariance(values, unit, given)
        )
        regression.fit(np.zeros((1, 1)), np.ones((1, 1)))
        noise.learn(regression)
    found = noise.covariance(values, unit, given)[0].mean(0)
    assert found[0, 0] == pytest.approx(shared**2 + own**2, rel=0.2)
    assert found[0, 0] + found[1, 1] - 2 * found[0, 1] == pytest.approx(2 * own**2, rel=0.15)
