"""Expectation propagation against integration on a grid."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from jomap.scale.propagation import Hypothesis, propagate

GRID = np.arange(-200, 201) * 0.025


def bell(mean, sd):
    return np.exp(-0.5 * ((GRID - mean) / sd) ** 2)


def by_integration(correlations, chances, likelihoods):
    """The mean and variance of the first of two values, and the priors' weights."""
    pairs = np.stack(np.meshgrid(GRID, GRID, indexing="ij"), axis=-1)
    joints = [
        chance * multivariate_normal([0, 0], [[1, r], [r, 1]]).pdf(pairs) * np.outer(*likelihoods)
        for r, chance in zip(correlations, chances, strict=True)
    ]
    first = np.sum(joints, axis=(0, 2)) / np.sum(joints)
    return first @ GRID, first @ GRID**2 - (first @ GRID) ** 2, np.sum(joints, axis=(1, 2)) / np.sum(joints)


@pytest.mark.parametrize(
    ("likelihoods", "tolerance"),
    [
        ([bell(0.5, 0.4), bell(-0.3, 0.2)], 1e-3),
        ([bell(0.2, 0.3) + 0.3 * bell(0.7, 0.5), np.exp(3 * GRID - 2 * np.exp(GRID))], 0.02),
    ],
    ids=["Gaussian", "one-sided and Poisson"],
)
def test_the_moments_and_the_weights_of_the_priors(likelihoods, tolerance):
    correlations, chances = (0.95, 0.2), (0.7, 0.3)
    # The third value is the first again, and is the one wanted.
    covariances = np.array([[[1, r, 1], [r, 1, r], [1, r, 1]] for r in correlations])
    hypotheses = [
        Hypothesis(np.log(p), one, np.array(likelihoods)) for p, one in zip(chances, covariances, strict=True)
    ]
    found = propagate(lambda choice: hypotheses[choice[0]], (2,), (0,), GRID)
    mean, variance, weights = by_integration(correlations, chances, likelihoods)
    assert (found.mean[0], found.covariance[0, 0]) == pytest.approx((mean, variance), abs=tolerance)
    assert found.weights == pytest.approx(weights, abs=tolerance)
