import numpy as np
import pytest
from numpy.random import default_rng

from allocator.methods.response_surface.output_model import Data, OutputModel
from allocator.methods.response_surface.run_noise import RunNoise, StreamFit
from allocator.methods.response_surface.trend import Inputs, Trend


@pytest.mark.parametrize(("terms", "additive"), [(1, True), (1, False), (2, False), (4, False)])
def test_the_trends_derivatives_are_its_finite_differences(terms, additive):
    rng, trend = default_rng(0), Trend(4, 2, terms, additive)
    inputs = Inputs.of(rng.normal(0, 0.3, (5, 4)), rng.normal(0, 0.3, (5, 2)))
    weights = trend.mean + rng.normal(0, 0.2, len(trend.mean))
    rises = [
        trend.value(weights + step, inputs) - trend.value(weights - step, inputs)
        for step in 1e-6 * np.eye(len(weights))
    ]
    assert trend.linearised(weights, inputs)[1] == pytest.approx(
        np.transpose(rises) / 2e-6, abs=1e-5
    )


def test_shared_luck_leaves_a_level_known_only_from_the_number_of_streams():
    noise, streams = RunNoise(), 5
    noise.sizes = np.zeros(noise.sizes.shape)
    noise.sizes[0, [0, -1]] = 4, 0.01
    plan, values = np.tile(np.arange(3), (streams, 1)), default_rng(0).normal(size=(streams, 3))
    fit = StreamFit(noise, plan, values, plan >= 0, np.ones(3), 1 - np.eye(3))
    assert fit.means == pytest.approx(values.mean(0))
    assert fit.errors == pytest.approx((4 + 0.01 * np.eye(3)) / streams)


def test_the_posterior_covers_the_mean_of_skewed_runs_beside_a_cliff():
    def truth(u):
        return np.minimum(np.exp(-8 * u), 200).sum(-1)

    scores = []
    for seed in range(8):
        rng, model = default_rng(seed), OutputModel(np.arange(2), np.arange(0), 1)
        u, plan = rng.normal(0, 0.35, (90, 2)), np.arange(90).reshape(30, 3)
        luck = rng.lognormal(-0.18, 0.6, (30, 1)) * rng.lognormal(-0.02, 0.2, (30, 3))
        for _ in range(3):
            model.fit(Data(u, plan, truth(u)[plan] * luck, plan >= 0), -np.inf)
        mean, variance, _ = model.predict(np.zeros((1, 2)))[:, 0]
        scores.append((mean - 2) / variance**0.5)
        assert variance**0.5 < 0.6
    assert abs(np.mean(scores)) < 1 and np.abs(scores).max() < 3
