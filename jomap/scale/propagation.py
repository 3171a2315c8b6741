"""Expectation propagation: a Gaussian prior over many values, each of which has a likelihood of any shape.

Several priors are run side by side, and weighed by how well each explains the data. See Rasmussen and Williams,
Gaussian Processes for Machine Learning, section 3.6.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from jomap.core.arrays import Floats
from jomap.core.kernels import kernel

_MOST_ROUNDS, _SETTLED = 14, 1e-3
"""Numerical: a fit stops when no value moves by this much, which is far less than any is known to."""
_HOPELESS = 8
"""Numerical: a prior whose log evidence lies this far behind after one round is not worth settling."""
_LEAST_DENSITY = 1e-100
"""Numerical: of a cavity, so that its product with a likelihood is never zero everywhere."""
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
    precision = np.full(size, _LEAST_PRECISION)
    pull = np.zeros(size)  # Precision times mean, of the Gaussian that stands in for each likelihood.
    # Those Gaussians depend little on the prior, so the likeliest prior finds the point from which all start.
    lead = _settle(covariances[log_chances.argmax(), :size, :size], precision, pull, grid, likelihoods)
    start = lead.precision, lead.pull, grid, likelihoods
    fits = [_settle(one[:size, :size], *start, most_rounds=1) for one in covariances]
    evidence = log_chances + [fit.log_evidence for fit in fits]
    for h in np.flatnonzero(evidence > evidence.max() - _HOPELESS):
        fits[h] = _settle(covariances[h, :size, :size], fits[h].precision, fits[h].pull, grid, likelihoods)
    evidence = log_chances + [fit.log_evidence for fit in fits]
    chance = np.exp(evidence - evidence.max())
    chance /= chance.sum()

    across = covariances[:, size:, :size]
    means = np.einsum("hij,hj->hi", across, [fit.weights for fit in fits])
    explained = across @ np.array([fit.whitening.T for fit in fits])
    apart = means - chance @ means
    within = covariances[:, size:, size:] - explained @ explained.transpose(0, 2, 1)
    covariance = np.tensordot(chance, within + apart[:, :, None] * apart[:, None], 1)
    return Posterior(chance @ means, covariance, np.tensordot(chance, [fit.cavities for fit in fits], 1), chance)


@dataclass(frozen=True)
class _Fit:
    precision: Floats
    pull: Floats
    whitening: Floats
    """W, for which WᵀW is the inverse of the prior covariance plus the stand-ins' variances."""
    weights: Floats
    """That inverse times the stand-ins' means."""
    cavities: Floats
    log_evidence: float


def _settle(
    covariance: Floats,
    precision: Floats,
    pull: Floats,
    grid: Floats,
    likelihoods: Floats,
    most_rounds: int = _MOST_ROUNDS,
) -> _Fit:
    last_mean = np.full(len(pull), np.inf)
    for rounds in range(most_rounds + 1):
        factor = dpotrf(covariance + np.diag(1 / precision), lower=True)[0]
        whitening = dtrtri(factor, lower=True)[0]
        weights = (whitening @ (pull / precision)) @ whitening
        diagonal = np.einsum("ij,ij->j", whitening, whitening)
        cavity_mean = pull / precision - weights / diagonal
        cavity_variance = 1 / diagonal - 1 / precision
        cavities, total, mean, variance = _tilted(cavity_mean, cavity_variance, grid, likelihoods)
        if rounds == most_rounds or np.abs(mean - last_mean).max(initial=0) < _SETTLED:
            break
        new_precision = np.maximum(1 / variance - 1 / cavity_variance, _LEAST_PRECISION)
        new_pull = mean * (new_precision + 1 / cavity_variance) - cavity_mean / cavity_variance
        precision = precision + _DAMPING * (new_precision - precision)
        pull, last_mean = pull + _DAMPING * (new_pull - pull), mean

    spread = cavity_variance + 1 / precision
    stand_ins = -0.5 * (pull / precision - cavity_mean) ** 2 / spread - 0.5 * np.log(spread)
    evidence = np.sum(np.log(total / np.diag(factor)) - stand_ins - 0.5 * weights * pull / precision)
    return _Fit(precision, pull, whitening, weights, cavities, float(evidence))


@kernel
def _tilted(
    cavity_mean: Floats, cavity_variance: Floats, grid: Floats, likelihoods: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each cavity on the grid, and the sum, mean and variance of its product with the likelihood."""
    step, cavities = grid[1] - grid[0], np.full(likelihoods.shape, _LEAST_DENSITY)
    total, mean, variance = np.zeros(len(likelihoods)), np.zeros(len(likelihoods)), np.zeros(len(likelihoods))
    for i, cavity in enumerate(cavities):
        # Outwards from the peak, each point of a Gaussian is the one before times a ratio that itself shrinks evenly.
        peak = min(max(round((cavity_mean[i] - grid[0]) / step), 0), len(grid) - 1)
        shrinking, cavity[peak] = np.exp(-(step**2) / cavity_variance[i]), 1.0
        for way, end in ((1, len(grid)), (-1, -1)):
            density = 1.0
            ratio = np.exp(-(way * (grid[peak] - cavity_mean[i]) + step / 2) * step / cavity_variance[i])
            for k in range(peak + way, end, way):
                density, ratio = density * ratio, ratio * shrinking
                if density < _LEAST_DENSITY:
                    break
                cavity[k] = density
        scale, once, twice = 1 / cavity.sum(), 0.0, 0.0
        for k in range(len(grid)):
            cavity[k] *= scale
            weight = cavity[k] * likelihoods[i, k]
            total[i], once, twice = total[i] + weight, once + weight * grid[k], twice + weight * grid[k] ** 2
        mean[i] = once / total[i]
        variance[i] = max(twice / total[i] - mean[i] ** 2, step**2 / 12)
    return cavities, total, mean, variance
