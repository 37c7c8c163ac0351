"""The fixed-point rule against direct optimisation, and pooling against a known truth."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from allocator.methods.gaussian_process.variance_components import (
    VarianceComponents,
    cholesky_and_inverse,
    pool,
)

# A two-way layout with random effects: rows, columns, and the error of each cell.
COMPONENTS = np.array(
    [np.kron(np.eye(6), np.ones((6, 6))), np.kron(np.ones((6, 6)), np.eye(6)), np.eye(36)]
)
TRUTH = np.array([4.0, 1.0, 0.25])


def covariance(weights):
    return np.tensordot(weights, COMPONENTS, 1)


def step(weights, data):
    precision = np.linalg.inv(covariance(weights.values))
    quadratic = [data @ precision @ each @ precision @ data for each in COMPONENTS]
    weights.update(np.array(quadratic), np.trace(precision @ COMPONENTS, axis1=1, axis2=2))


def test_the_fixed_point_maximises_the_penalised_likelihood():
    data = np.random.default_rng(0).multivariate_normal(np.zeros(36), covariance(TRUTH))
    shared = np.array([0.3, 5.0, 1.0])

    def loss(logs):
        penalty = (logs + (shared / np.exp(logs)) ** 0.6 / 0.6).sum() / 2
        return penalty - multivariate_normal.logpdf(data, cov=covariance(np.exp(logs)))

    weights = VarianceComponents(shared)
    for _ in range(100):
        step(weights, data)
    assert_allclose(weights.values, np.exp(minimize(loss, np.zeros(3)).x), rtol=1e-4)


def test_many_classes_together_find_the_weights_that_they_share():
    data = np.random.default_rng(1).multivariate_normal(np.zeros(36), covariance(TRUTH), 80)
    shared = np.array([0.01, 30.0, 1.0])
    classes = [VarianceComponents(shared) for _ in data]
    for _ in range(12):
        for weights, own in zip(classes, data, strict=True):
            step(weights, own)
        pool(classes)
    assert_allclose(shared, TRUTH, rtol=0.2)


def test_a_singular_covariance_still_has_a_factor():
    singular = COMPONENTS[0] - 1e-10 * np.eye(36)
    factor, inverse = cholesky_and_inverse(singular)
    assert_allclose(factor @ factor.T, singular, atol=1e-7)
    assert_allclose(inverse @ factor, np.eye(36), atol=1e-9)
