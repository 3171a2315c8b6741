"""The scale as the smoother takes it, and how sure each movement's total for the day then is."""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Floats, take
from jomap.core.service_day import HOURS
from jomap.core.statistics import Z_90
from jomap.estimation.smoother import parameters
from jomap.estimation.smoother.fit import Fit, RatioPrior
from jomap.estimation.smoother.parts import Parts
from jomap.observation.observe import Observation
from jomap.scale.calibration import Calibration

SURE_MARGIN = 0.15
"""The most that a signal's total may be off, if it is not to be called unsure. Assumed: as a traffic study allows."""


@dataclass(frozen=True)
class Level:
    """Arrays by movement."""

    vehicles: Floats
    log_penetration: Floats
    by_scale: Floats
    by_chance: Floats
    """Covariances of the log totals: from the penetration, and from which of the day's vehicles happened to report."""

    @property
    def log_sd(self) -> Floats:
        return np.asarray(np.sqrt(np.diag(self.by_scale + self.by_chance)))

    @property
    def signal_margin(self) -> float:
        """The share by which the signal's total may be off: the upper end of its 90% interval."""
        return float(np.expm1(Z_90 * np.sqrt(self.of_signal(self.by_scale + self.by_chance))))

    @property
    def is_unsure(self) -> bool:
        return self.signal_margin > SURE_MARGIN

    def of_signal(self, covariance: Floats) -> float:
        """The variance that it gives the signal's log total."""
        return float(self.vehicles @ covariance @ self.vehicles / self.vehicles.sum() ** 2)


def ratio_prior(parts: Parts, calibration: Calibration, observation: Observation) -> RatioPrior:
    hour = observation.config.day.clock_s(parts.instant_s) / 3600
    by_hour = np.interp(hour, np.arange(HOURS) + 0.5, calibration.hourly.log_factor, period=HOURS)
    log_penetration = calibration.log_penetration[parts.design.movement] + by_hour
    penetration = np.minimum(np.exp(log_penetration), parameters.HIGHEST_PENETRATION)
    # A reading is the vehicles since red began, about half a red ago. An inferred red is off alike in every cycle.
    timed = [take(one.cycles, one.cycles.ok) for one in observation.movements]
    mistimed = [one.doubt_s.sum() / max(np.sum(one.green_start_s - one.start_s) / 2, 1) for one in timed]
    # The chain errs by a share of all vehicles, and all of that falls on the unseen ones.
    unseen_share = np.maximum(-np.expm1(calibration.log_penetration), 1 - parameters.HIGHEST_PENETRATION)
    bias, bias_sd = calibration.chain_bias / unseen_share, np.hypot(calibration.chain_bias_sd, mistimed) / unseen_share
    bias_sd = np.minimum(bias_sd, parameters.ANY_FEED_SD)
    return RatioPrior(np.log(1 / penetration - 1), float(np.median(bias_sd)), np.clip(bias, -1, 1), bias_sd)


def level_of(fit: Fit, calibration: Calibration) -> Level:
    cvs, by_movement = fit.parts.cvs, fit.parts.by_movement
    cv_mean, unseen_mean = by_movement(fit.cv_mean) + 1e-9, by_movement(fit.unseen_mean * fit.true_share) + 1e-9
    unseen_share = unseen_mean / (cv_mean + unseen_mean)
    vehicles = by_movement(cvs + fit.unseen * fit.true_share)
    by_chance = fit.log_rate_covariance * np.outer(unseen_share, unseen_share)
    log_penetration = np.where(vehicles > 0, np.log1p(-unseen_share), np.minimum(calibration.log_penetration, 0))
    return Level(vehicles, log_penetration, calibration.covariance, by_chance)
