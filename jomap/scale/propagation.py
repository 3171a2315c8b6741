"""Expectation propagation: a Gaussian prior over many values, each of which has a likelihood of any shape.

There are many hypotheses, each with a prior and likelihoods, and they are weighed by how well they explain the data.
See Rasmussen and Williams, Gaussian Processes for Machine Learning, section 3.6.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from jomap.core.arrays import Floats

_MOST_ROUNDS, _SETTLED, _DAMPING = 20, 2e-3, 0.7
"""Numerical: all values are updated at once, by this share, until none moves by that much."""
_HOPELESS = 5
"""Numerical: a hypothesis whose log evidence lies this far behind is left out, and so are those beyond it."""
_LEAST_PRECISION = 1e-3
"""Numerical: a likelihood with two peaks would otherwise ask for a negative one."""

Choice = tuple[int, ...]


class Hypothesis(NamedTuple):
    log_chance: float
    covariance: Floats
    """The prior has the mean zero. Its first values have the likelihoods, and the rest are the wanted ones."""
    likelihoods: Floats


@dataclass(frozen=True)
class Posterior:
    """Averaged over the hypotheses."""

    mean: Floats
    covariance: Floats
    """Of the wanted values."""
    cavities: Floats
    """For each observed value, its density on the grid given all likelihoods but its own."""
    weights: Floats
    """Of the hypotheses, with an axis for each choice."""


class _Fit(NamedTuple):
    precision: Floats
    pull: Floats
    """Precision times mean, of the Gaussian that stands in for each likelihood."""
    log_evidence: float


def propagate(hypothesis: Callable[[Choice], Hypothesis], choices: Choice, first: Choice, grid: Floats) -> Posterior:
    """`choices` are the sizes of a table of hypotheses. It is searched from `first` outwards, while any is likely."""
    size = len(hypothesis(first).likelihoods)
    fits = {first: _settle(hypothesis(first), _Fit(np.full(size, _LEAST_PRECISION), np.zeros(size), 0), grid)[0]}
    evidence, searched = np.full(choices, -np.inf), set[Choice]()
    evidence[first] = fits[first].log_evidence
    while waiting := [one for one in fits if one not in searched and evidence[one] > evidence.max() - _HOPELESS]:
        searched.add(here := max(waiting, key=evidence.__getitem__))
        for axis, count in enumerate(choices):
            for there in ((*here[:axis], index, *here[axis + 1 :]) for index in range(count)):
                if there not in fits and (abs(there[axis] - here[axis]) == 1 or here == first):
                    fits[there] = _settle(hypothesis(there), fits[here], grid)[0]
                    evidence[there] = fits[there].log_evidence
    weights = np.exp(evidence - evidence.max()) * (evidence > evidence.max() - _HOPELESS)
    weights /= weights.sum()

    moments: list[Floats | float] = [0.0, 0.0, 0.0]
    for choice in (one for one in fits if weights[one]):
        given = hypothesis(choice)
        fit, whitening, cavities = _settle(given, fits[choice], grid, most_rounds=0)
        explained = given.covariance[size:, :size] @ whitening.T
        mean = explained @ whitening @ (fit.pull / fit.precision)
        square = given.covariance[size:, size:] - explained @ explained.T + np.outer(mean, mean)
        moments = [total + weights[choice] * one for total, one in zip(moments, (mean, square, cavities), strict=True)]
    mean, square, cavities = map(np.asarray, moments)
    return Posterior(mean, square - np.outer(mean, mean), cavities, weights)


def _settle(
    given: Hypothesis, start: _Fit, grid: Floats, most_rounds: int = _MOST_ROUNDS
) -> tuple[_Fit, Floats, Floats]:
    """Also W, for which WᵀW is the inverse of the prior covariance plus the stand-ins' variances; and the cavities."""
    precision, pull, _ = start
    covariance = given.covariance[: len(pull), : len(pull)]
    for rounds in range(most_rounds + 1):
        factor = dpotrf(covariance + np.diag(1 / precision), lower=True)[0]
        whitening = dtrtri(factor, lower=True)[0]
        weights = (whitening @ (pull / precision)) @ whitening
        diagonal = np.einsum("ij,ij->j", whitening, whitening)
        cavity_mean = pull / precision - weights / diagonal
        cavity_variance = np.maximum(1 / diagonal - 1 / precision, (grid[1] - grid[0]) ** 2 / 4)
        cavities = np.exp(np.maximum(-0.5 * (grid - cavity_mean[:, None]) ** 2 / cavity_variance[:, None], -200))
        cavities /= cavities.sum(axis=1, keepdims=True)
        total, once, twice = ((cavities * given.likelihoods) @ np.vander(grid, 3, increasing=True)).T
        mean = once / total
        variance = np.maximum(twice / total - mean**2, (grid[1] - grid[0]) ** 2 / 12)
        new_precision = np.maximum(1 / variance - 1 / cavity_variance, _LEAST_PRECISION)
        new_pull = mean * (new_precision + 1 / cavity_variance) - cavity_mean / cavity_variance
        now = (pull + cavity_mean / cavity_variance) / (precision + 1 / cavity_variance)
        if rounds == most_rounds or np.abs(mean - now).max() < _SETTLED:
            break
        precision, pull = precision + _DAMPING * (new_precision - precision), pull + _DAMPING * (new_pull - pull)

    spread = cavity_variance + 1 / precision
    stand_ins = -0.5 * (pull / precision - cavity_mean) ** 2 / spread - 0.5 * np.log(spread)
    evidence = np.sum(np.log(total / np.diag(factor)) - stand_ins - 0.5 * weights * pull / precision)
    return _Fit(precision, pull, given.log_chance + float(evidence)), whitening, cavities
