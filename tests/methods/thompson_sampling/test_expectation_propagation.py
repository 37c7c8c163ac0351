"""Expectation propagation against the true posterior, found by quadrature."""

import numpy as np
import pytest
from numpy.random import default_rng
from scipy.optimize import minimize
from scipy.stats import norm

from allocator.methods.thompson_sampling import ts_constants as c
from allocator.methods.thompson_sampling.expectation_propagation import MixturePrior
from allocator.methods.thompson_sampling.regression import Regression

SCALE = 0.5


def prior_density(w, proportions):
    parts = norm.pdf(w[..., None], SCALE * c.MIXTURE_MEANS, SCALE * np.sqrt(c.MIXTURE_VARIANCES))
    return parts @ proportions


def by_quadrature(x, y, sd, proportions, points):
    """The posterior means and standard deviations, on a grid about the least-squares fit."""
    centre = np.linalg.solve(x.T @ x, x.T @ y)
    errors = sd * np.sqrt(np.diag(np.linalg.inv(x.T @ x)))
    axes = centre[:, None] + errors[:, None] * np.linspace(-6, 6, points)
    w = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    priors = np.meshgrid(*prior_density(axes, proportions), indexing="ij")
    mass = np.prod(priors, axis=0).ravel() * np.exp(-(((w @ x.T - y) / sd) ** 2).sum(1) / 2)
    mean = np.average(w, axis=0, weights=mass)
    return mean, np.sqrt(np.average((w - mean) ** 2, axis=0, weights=mass))


def propagate(x, y, sd, positive=True, learn=False, sweeps=60):
    """The approximate means and standard deviations, and the prior."""
    prior = MixturePrior(np.array([SCALE]), np.array([positive]), owners=1)
    if not learn:
        prior._learn = lambda *_: None
    zeros = np.zeros(x.shape[1], dtype=int)
    regression = Regression(x[None, :, None], y[None, :, None], np.full((1, len(y), 1, 1), sd**2))
    sites = np.array(prior.moments(zeros, zeros))
    for _ in range(sweeps):
        (weights,), (reduction,) = regression.fit(*sites[:, None])
        sd = np.sqrt(sites[1] * (1 - reduction))
        sites = np.array(prior.update(zeros, zeros, sites, weights, reduction))
    return weights, sd, prior


def test_the_priors_moments():
    w = np.linspace(-40, 40, 40_001)
    density = prior_density(w, c.MOSTLY_POSITIVE)
    mean = np.average(w, weights=density)
    prior = MixturePrior(np.array([SCALE]), np.array([True]), owners=1)
    expected = mean, np.average((w - mean) ** 2, weights=density)
    assert np.ravel(prior.moments([0], [0])) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("positive", "y", "sd"), [(True, 0, 0.1), (True, 0.4, 0.5), (True, -1, 2), (False, 0.3, 0.4)]
)
def test_one_weight_is_exact(positive, y, sd):
    run = np.ones((1, 1)), np.array([y], dtype=float), sd
    exact = by_quadrature(*run, c.MOSTLY_POSITIVE if positive else c.EITHER_SIGN, 4001)
    assert np.ravel(propagate(*run, positive)[:2]) == pytest.approx(np.ravel(exact), rel=1e-5)


def test_where_no_gaussian_site_is_wide_enough_the_mean_is_still_exact():
    run = np.ones((1, 1)), np.array([3.0]), 0.8
    mean, sd = by_quadrature(*run, c.EITHER_SIGN, 4001)
    found, found_sd, _ = propagate(*run, positive=False)
    assert sd > 0.8  # wider than the likelihood: the site's precision would be negative
    assert found == pytest.approx(mean, rel=1e-5)
    assert 0.95 * 0.8 < found_sd < 0.8


@pytest.mark.parametrize("truth", [[0.6, 0], [0.1, 1.5], [0, 0.4, 1.2], [0.3, 0, 0]])
def test_correlated_weights_are_close(truth):
    rng = default_rng(len(truth))
    x = rng.normal(size=(8, len(truth))) + np.linspace(-3, 3, 8)[:, None]
    assert np.corrcoef(x.T).min() > 0.6
    y = x @ truth + 0.6 * rng.normal(size=8)
    mean, sd = by_quadrature(x, y, 0.6, c.MOSTLY_POSITIVE, 101)
    found, found_sd, _ = propagate(x, y, 0.6)
    assert (np.abs(found - mean) < 0.1 * sd).all()
    assert found_sd == pytest.approx(sd, rel=0.1)


def test_the_learned_prior_is_a_peak_of_the_penalised_marginal_likelihood():
    # With one run for each weight, the marginal likelihood is a product of mixtures.
    rng, sd = default_rng(0), 0.3
    y = rng.choice([0, 0, 1, 4], 40) * rng.uniform(0.7, 1.3, 40) + sd * rng.normal(size=40)
    prior = propagate(np.eye(40), y, sd, learn=True, sweeps=1500)[2]

    def loss(point):
        scale, proportions = SCALE * np.exp(point[0]), np.exp(point[1:]) / np.exp(point[1:]).sum()
        spreads = np.sqrt(sd**2 + scale**2 * c.MIXTURE_VARIANCES)
        fit = np.log(norm.pdf(y[:, None], scale * c.MIXTURE_MEANS, spreads) @ proportions).sum()
        dirichlet = c.PSEUDO_COUNT * c.MOSTLY_POSITIVE @ np.log(proportions)
        return point[0] ** 2 / (2 * np.square(c.LOG_SCALE_SDS).sum()) - fit - dirichlet

    found = np.log(np.r_[prior.scales([0], [0]) / SCALE, prior.proportions[0]])
    assert abs(found[0]) > 0.3  # it has left the first guess
    assert minimize(loss, found).x == pytest.approx(found, abs=1e-3)
