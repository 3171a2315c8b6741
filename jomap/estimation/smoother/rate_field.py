"""Gaussian-process regression for the log CV rates of all movements, and for the penetration.

A movement's log rate is a level that all share plus the movement's departure, both given at knots a quarter-hour apart,
plus a few effects of the cycle's timing. Movements meet only through the level and the penetration, so each is
eliminated separately and the work grows in step with their number.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from jomap.core.arrays import Floats, Ints, totals
from jomap.core.kernels import at, kernel

_MOST_ROUNDS = 20
"""Numerical: a Poisson regression usually settles in three."""
_LARGEST_STEP = 1.5
"""Numerical: the most by which a log rate moves in one round."""
_SETTLED = 0.2
"""Numerical: after a step this small in every log rate, the next would be about its square."""


@dataclass(frozen=True)
class FieldPrior:
    """Precisions. `shared` covers the level's knots and then the log ratio of unseen vehicles to CVs."""

    shared: Floats
    departures: Floats
    """For each movement, over its knots, its timing effects, and last its own part of that ratio."""

    def fit_counts(self, design: "Design", counts: Floats, expected: Floats) -> tuple[Floats, Floats]:
        """Poisson regression: the departures from the prior mean, at which `expected` counts are expected."""
        shared = np.zeros(len(self.shared))
        departures = np.zeros(self.departures.shape[:2])
        nothing = np.zeros(len(counts))
        for _ in range(_MOST_ROUNDS):
            mean = expected * np.exp(design.log_rates(shared, departures))
            curvature = Curvature(self, design, mean, nothing)
            shared_step, departure_step = curvature.newton_step(shared, departures, counts - mean, nothing)
            largest = np.abs(design.log_rates(shared_step, departure_step)).max()
            excess = max(largest / _LARGEST_STEP, 1)
            shared = shared + shared_step / excess
            departures = departures + departure_step / excess
            if largest < _SETTLED:
                break
        return shared, departures


@dataclass(frozen=True)
class Design:
    """Rows of observations: a movement, a position between knots, and the timing features."""

    movement: Ints
    knot: Ints
    fraction: Floats
    features: Floats

    @property
    def nearest_knot(self) -> Ints:
        return self.knot + (self.fraction > 0.5)

    def log_rates(self, shared: Floats, departures: Floats) -> Floats:
        return _log_rates(self.movement, self.knot, self.fraction, self.features, shared, departures)


class Curvature:
    """The posterior's precision, factored. Each row tells of its log CV rate, and of that plus the log ratio.

    With D a movement's block, B its coupling to the shared parameters and A theirs, the shared covariance is the
    inverse of the Schur complement A - Σ Bᵀ D⁻¹ B. `_pull` is D⁻¹ B.
    """

    def __init__(self, prior: FieldPrior, design: Design, cv_information: Floats, unseen_information: Floats) -> None:
        self._prior = prior
        self._design = design
        self._knots = len(prior.shared) - 1
        knots = self._knots
        size = prior.departures.shape[:2]
        data = _outer_sums(*self._rows, cv_information + unseen_information, *size)
        with_ratio = _sums(*self._rows, unseen_information, *size)
        with_ratio[:, -1] = totals(design.movement, size[0], unseen_information)
        data[:, -1] = data[:, :, -1] = with_ratio
        self._coupling = np.concatenate([data[:, :, :knots], with_ratio[:, :, None]], axis=2)
        self._departure_covariance = inverse(prior.departures + data)
        self._pull = self._departure_covariance @ self._coupling
        shared = prior.shared - self._coupling.reshape(-1, knots + 1).T @ self._pull.reshape(-1, knots + 1)
        shared[:knots] += self._coupling[:, :knots].sum(axis=0)
        shared[knots, :knots] += with_ratio[:, :knots].sum(axis=0)
        shared[knots, knots] += unseen_information.sum()
        self.shared_covariance: Floats = inverse(shared)

    @property
    def _rows(self) -> tuple[Ints, Ints, Floats, Floats]:
        return self._design.movement, self._design.knot, self._design.fraction, self._design.features

    def newton_step(
        self, shared: Floats, departures: Floats, cv_score: Floats, unseen_score: Floats
    ) -> tuple[Floats, Floats]:
        """The change in both sets of parameters, which are departures from their prior means."""
        by_movement = _sums(*self._rows, cv_score + unseen_score, *departures.shape)
        by_movement[:, -1] = totals(self._design.movement, len(departures), unseen_score)
        departure_score = by_movement - np.einsum("zij,zj->zi", self._prior.departures, departures)
        shared_score = (
            np.r_[by_movement[:, : self._knots].sum(axis=0), unseen_score.sum()] - self._prior.shared @ shared
        )
        shared_step = self.shared_covariance @ (shared_score - np.tensordot(departure_score, self._pull, 2))
        step_alone = np.einsum("zij,zj->zi", self._departure_covariance, departure_score)
        return shared_step, step_alone - self._pull @ shared_step

    def log_rate_variance(self) -> Floats:
        """The posterior variance of each row's log CV rate, timing effects aside."""
        knots = self._knots
        through_shared = np.eye(knots, knots + 1) - self._pull[:, :knots]
        variance = ((through_shared @ self.shared_covariance) * through_shared).sum(axis=2)
        variance += np.diagonal(self._departure_covariance, axis1=1, axis2=2)[:, :knots]
        return np.asarray(variance[self._design.movement, self._design.nearest_knot])

    def log_rate_covariance(self, weight: Floats) -> Floats:
        """By movement, the posterior covariance of the weighted mean of its rows' log CV rates."""
        knots, (movements, size) = self._knots, self._prior.departures.shape[:2]
        mean = _sums(*self._rows, weight, movements, size)
        mean /= np.maximum(mean[:, :knots].sum(axis=1, keepdims=True), 1e-12)
        through_shared = np.c_[mean[:, :knots], np.zeros(movements)] - np.einsum("zi,zij->zj", mean, self._pull)
        own = np.einsum("zi,zij,zj->z", mean, self._departure_covariance, mean)
        return np.asarray(through_shared @ self.shared_covariance @ through_shared.T + np.diag(own))

    @property
    def timing_precision(self) -> Floats:
        """For each movement, what the data add to the precision of its timing effects."""
        block = np.s_[:, self._knots : -1, self._knots : -1]
        return np.asarray(inverse(self._departure_covariance[block]) - self._prior.departures[block])


def inverse(matrices: Floats) -> Floats:
    """Of a positive definite matrix, or of each in a stack."""
    inverses = np.array(matrices, order="C", ndmin=3)
    for matrix in inverses if inverses.size else ():
        # LAPACK works in place on the transpose, whose lower triangle is the upper one here.
        factor, failed = dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        if failed or dpotri(factor, lower=True, overwrite_c=True)[1]:  # Rounding has made it indefinite.
            return np.asarray(np.linalg.inv(matrices), dtype=np.float64)
    _mirror_upper(inverses)
    return inverses.reshape(matrices.shape)


def block_diagonal(upper: Floats, lower: Floats) -> Floats:
    """Of two square matrices, or of each pair in two stacks."""
    split = upper.shape[-1]
    size = upper.shape[-1] + lower.shape[-1]
    joined = np.zeros((*np.broadcast_shapes(upper.shape[:-2], lower.shape[:-2]), size, size))
    joined[..., :split, :split], joined[..., split:, split:] = upper, lower
    return joined


@kernel
def _log_rates(
    movement: Ints, knot: Ints, fraction: Floats, features: Floats, shared: Floats, departures: Floats
) -> Floats:
    log_rates = np.empty(len(movement))
    knots = len(shared) - 1
    for row in range(len(movement)):
        z, k = movement[row], knot[row]
        below = shared[k] + departures[z, k]
        above = shared[k + 1] + departures[z, k + 1]
        value = (1 - fraction[row]) * below + fraction[row] * above
        for feature in range(features.shape[1]):
            value += features[row, feature] * departures[z, at(knots + feature)]
        log_rates[row] = value
    return log_rates


@kernel
def _sums(
    movement: Ints, knot: Ints, fraction: Floats, features: Floats, weight: Floats, movements: int, size: int
) -> Floats:
    sums = np.zeros((movements, size))
    knots = size - features.shape[1] - 1
    for row in range(len(movement)):
        z = movement[row]
        sums[z, knot[row]] += weight[row] * (1 - fraction[row])
        sums[z, knot[row] + 1] += weight[row] * fraction[row]
        for feature in range(features.shape[1]):
            sums[z, knots + feature] += weight[row] * features[row, feature]
    return sums


@kernel
def _outer_sums(
    movement: Ints, knot: Ints, fraction: Floats, features: Floats, weight: Floats, movements: int, size: int
) -> Floats:
    sums = np.zeros((movements, size, size))
    count = features.shape[1]
    knots = size - count - 1
    for row in range(len(movement)):
        z, below, above = at(movement[row]), at(knot[row]), at(knot[row] + 1)
        to_below, to_above = weight[row] * (1 - fraction[row]), weight[row] * fraction[row]
        sums[z, below, below] += to_below * (1 - fraction[row])
        sums[z, below, above] += to_below * fraction[row]
        sums[z, above, above] += to_above * fraction[row]
        for a in range(count):
            sums[z, below, at(knots + a)] += to_below * features[row, a]
            sums[z, above, at(knots + a)] += to_above * features[row, a]
            weighted = weight[row] * features[row, a]
            for b in range(a + 1):
                sums[z, at(knots + b), at(knots + a)] += weighted * features[row, b]
    _mirror_upper(sums)
    return sums


@kernel
def _mirror_upper(matrices: Floats) -> None:
    for matrix in matrices:
        for row in range(len(matrix)):
            for column in range(row):
                matrix[row, column] = matrix[column, row]
