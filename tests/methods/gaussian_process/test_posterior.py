"""The Gaussian process against dense formulas and a general optimiser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from scipy.special import gamma, kv
from scipy.stats import multivariate_normal

from allocator.methods.gaussian_process import gp_constants
from allocator.methods.gaussian_process.kernel import kernel_components
from allocator.methods.gaussian_process.noise_model import Means
from allocator.methods.gaussian_process.posterior import GaussianProcess, Link

WEIGHTS = np.array([0.7, 0.4, 0.1, 0.9, 0.3, 0.05, 0.02])
RUN = np.array([[8.0, 4], [0, 0], [3, 7], [12, 1], [20, 9], [9, 4], [5, 2]])
NEW = np.array([[7.0, 4], [8, 4], [1, 11], [24, 12], [7, 5]])
COSTS = 1 + 30 / (2 + RUN @ [1, 0.5]) + np.random.default_rng(0).normal(0, 0.1, len(RUN))
ROOT = np.random.default_rng(1).normal(0, 0.05, (len(RUN), 12))
ERRORS = ROOT @ ROOT.T


def kernel(first, second):
    """The manual's formula, entry by entry, with Matérn's function in its Bessel form."""

    def matern(r):
        return 2**-1.5 / gamma(2.5) * (5**0.5 * r) ** 2.5 * kv(2.5, 5**0.5 * r) if r else 1

    def entry(x, y):
        u, v = (np.log((share + [4, 2]) / [12, 6]) for share in (x, y))
        linear, d = (x / [8, 4] - 1) @ (y / [8, 4] - 1), np.linalg.norm(u - v)
        bends = [matern(d / length) for length in (1.5, 0.5, 0.18)]
        return 25 + WEIGHTS @ [u @ v, linear, linear**2, *bends, np.exp(-100 * d)]

    return np.array([[entry(x, y) for y in second] for x in first])


def fitted(lattice, link, guess=COSTS):
    """A fit with the weights held still, and the statistics that would have moved them."""
    process = GaussianProcess(lattice, WEIGHTS.copy())
    seen = []
    process.weights.update = lambda *statistics: seen.append(statistics)
    process.fit(RUN, kernel_components(lattice, RUN, RUN), Means(COSTS, ERRORS), link, guess)
    return process, seen


def variances_of_differences(covariance):
    contrasts = np.eye(len(covariance)) - np.eye(len(covariance))[0]
    return np.diag(contrasts @ covariance @ contrasts.T)


def test_the_identity_link_gives_the_textbook_posterior(lattice):
    process, _ = fitted(lattice, Link(2.0, 3.0, False))
    marginal, cross = 9 * kernel(RUN, RUN) + ERRORS, 9 * kernel(NEW, RUN)
    mean = 2 + cross @ np.linalg.solve(marginal, COSTS - 2)
    covariance = 9 * kernel(NEW, NEW) - cross @ np.linalg.solve(marginal, cross.T)

    prediction = process.predict(NEW)
    assert_allclose(prediction.mean, mean, rtol=1e-7)
    assert_allclose(prediction.difference_variance, variances_of_differences(covariance), rtol=1e-6)
    some = np.array([3, 0, 2])
    assert_allclose(
        process.covariance(prediction.take(some)), covariance[np.ix_(some, some)], atol=1e-7
    )
    density = multivariate_normal(np.full(len(RUN), 2.0), marginal).logpdf(COSTS)
    assert process.log_likelihood == pytest.approx(density + len(RUN) / 2 * np.log(2 * np.pi))


def test_the_weights_are_given_the_gradient_of_the_marginal_likelihood(lattice):
    _, seen = fitted(lattice, Link(2.0, 3.0, False))
    quadratic, expected = seen[-1]

    def log_likelihood(change):
        return multivariate_normal.logpdf(COSTS - 2, cov=9 * (kernel(RUN, RUN) + change) + ERRORS)

    components = kernel_components(lattice, RUN, RUN)
    gradient = [(log_likelihood(1e-5 * k) - log_likelihood(-1e-5 * k)) / 2e-5 for k in components]
    assert_allclose((quadratic - expected) / 2, gradient, rtol=1e-4)


class TestLogLink:
    """The cost is 0.5 + 2 exp(g)."""

    link = Link(0.5, 2.0, True)
    prior = kernel(RUN, RUN)

    def misfit(self, g):
        """Half its squared length is minus the log of likelihood times prior, plus a constant."""
        noise = np.linalg.solve(np.linalg.cholesky(ERRORS), COSTS - 0.5 - 2 * np.exp(g))
        return np.concatenate([noise, np.linalg.solve(np.linalg.cholesky(self.prior), g)])

    @pytest.fixture
    def optimum(self):
        tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-14)
        return least_squares(self.misfit, np.zeros(len(RUN)), jac="3-point", **tight)

    def test_the_usual_steps_come_close_to_the_mode(self, lattice, optimum):
        process, _ = fitted(lattice, self.link, guess=1.2 * COSTS)
        assert_allclose(process.fitted, 0.5 + 2 * np.exp(optimum.x), rtol=2e-3)

    def test_converged_steps_give_laplaces_approximation(self, lattice, optimum, monkeypatch):
        monkeypatch.setattr(gp_constants, "GAUSS_NEWTON_STEPS", 30)
        process, _ = fitted(lattice, self.link, guess=1.2 * COSTS)
        assert_allclose(process.fitted, 0.5 + 2 * np.exp(optimum.x), rtol=1e-6)
        hessian = optimum.jac.T @ optimum.jac
        volume = sum(np.linalg.slogdet(each)[1] for each in (hessian, self.prior, ERRORS))
        assert process.log_likelihood == pytest.approx(-optimum.cost - volume / 2, rel=1e-6)

        regression = np.linalg.solve(self.prior, kernel(RUN, NEW)).T
        latent = kernel(NEW, NEW) - regression @ kernel(RUN, NEW)
        latent += regression @ np.linalg.inv(hessian) @ regression.T
        lognormal = 2 * np.exp(regression @ optimum.x + latent.diagonal() / 2)
        slope = lognormal / np.sqrt(1 + latent.diagonal())
        prediction = process.predict(NEW)
        assert_allclose(prediction.mean, 0.5 + lognormal, rtol=1e-5)
        differences = variances_of_differences(latent * np.outer(slope, slope))
        assert_allclose(prediction.difference_variance, differences, rtol=1e-4)
