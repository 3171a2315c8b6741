"""Expectation propagation: a Gaussian prior over many values, each of which has a likelihood of any shape.

Several priors are run side by side, and weighed by how well each explains the data. See Rasmussen and Williams,
Gaussian Processes for Machine Learning, section 3.6.
"""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Floats

_ROUNDS = 14
"""Numerical: a fixed number, so that the result varies smoothly with the data."""
_DAMPING = 0.6
"""Numerical: the share of each update that is applied, as all values are updated at once."""
_LEAST_PRECISION = 1e-3
"""Numerical: a likelihood with two peaks would otherwise ask for a negative one."""


@dataclass(frozen=True)
class Posterior:
    """Averaged over the priors."""

    mean: Floats
    covariance: Floats
    """Of the wanted values."""
    cavities: Floats
    """For each observed value, its density on the grid given all likelihoods but its own."""
    weights: Floats
    """Of the priors."""


def propagate(covariances: Floats, log_chances: Floats, grid: Floats, likelihoods: Floats) -> Posterior:
    """Each prior has the mean zero. Its first values have the `likelihoods`, and the rest are the wanted ones."""
    size = len(likelihoods)
    observed, across = covariances[:, :size, :size], covariances[:, size:, :size]
    precision = np.full((len(covariances), size), _LEAST_PRECISION)
    pull = np.zeros_like(precision)  # Precision times mean, of the Gaussian that stands in for each likelihood.
    for rounds in range(_ROUNDS + 1):
        root = np.sqrt(precision)
        scaled = np.eye(size) + root[:, :, None] * observed * root[:, None]
        inverse = root[:, :, None] * np.linalg.inv(scaled) * root[:, None]
        weights = np.einsum("hij,hj->hi", inverse, pull / precision)
        diagonal = np.diagonal(inverse, axis1=1, axis2=2)
        cavity_mean = pull / precision - weights / diagonal
        cavity_variance = 1 / diagonal - 1 / precision
        cavity = np.exp(-0.5 * (grid - cavity_mean[..., None]) ** 2 / cavity_variance[..., None]) + 1e-300
        cavity /= cavity.sum(axis=2, keepdims=True)
        if rounds == _ROUNDS:
            break
        mean, variance = _moments(cavity * likelihoods, grid)
        new_precision = np.maximum(1 / variance - 1 / cavity_variance, _LEAST_PRECISION)
        new_pull = mean * (new_precision + 1 / cavity_variance) - cavity_mean / cavity_variance
        precision += _DAMPING * (new_precision - precision)
        pull += _DAMPING * (new_pull - pull)

    spread = cavity_variance + 1 / precision
    stand_ins = -0.5 * (pull / precision - cavity_mean) ** 2 / spread - 0.5 * np.log(spread * precision)
    evidence = -0.5 * np.linalg.slogdet(scaled)[1] - 0.5 * np.sum(weights * pull / precision, axis=1)
    evidence += np.sum(np.log((cavity * likelihoods).sum(axis=2)) - stand_ins, axis=1) + log_chances
    chance = np.exp(evidence - evidence.max())
    chance /= chance.sum()

    means = np.einsum("hij,hj->hi", across, weights)
    apart = means - chance @ means
    within = covariances[:, size:, size:] - across @ inverse @ across.transpose(0, 2, 1)
    covariance = np.tensordot(chance, within + apart[:, :, None] * apart[:, None], 1)
    return Posterior(chance @ means, covariance, np.tensordot(chance, cavity, 1), chance)


def _moments(density: Floats, grid: Floats) -> tuple[Floats, Floats]:
    total = density.sum(axis=-1)
    mean = density @ grid / total
    return mean, np.maximum(density @ grid**2 / total - mean**2, (grid[1] - grid[0]) ** 2 / 12)
