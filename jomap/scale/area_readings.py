"""The queues and counts of all movements around a signal, turned from metres into vehicles and freed of the hour."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jomap.core.arrays import Floats
from jomap.priors.scale_evidence import ABREAST, AHEAD, FAR_CVS, NEAR_CVS
from jomap.scale.area_geometry import AreaGeometry
from jomap.scale.bunching import Bunching, chain_reading, fit_bunching
from jomap.scale.queue_likelihood import LOG_LANE_USES, QueueLikelihood, QueuePairs, queue_likelihood, ranks_ahead
from jomap.scale.record import CVS, VEHICLES, SignalRecord
from jomap.scale.time_of_day import HourlyPenetration, hourly_penetration

_MOVEMENT_SPACING_SD = 0.02
"""Assumed: how far one movement's spacing differs from its signal's, through its mix of vehicles."""
_UNUSED_LANES_SD = 0.5
"""With no chain, little but the prior says how empty a short queue's other lanes are, and it errs alike for all.

Fitted on simulation: that error, as a share of the lanes that seem unused.
"""


@dataclass(frozen=True)
class AreaReadings:
    """Arrays by movement, over all signals."""

    hourly: HourlyPenetration
    pairs: QueuePairs
    bunching: Bunching
    queues: QueueLikelihood
    reading_sd: Floats
    """The log error in the vehicles that a movement's queues read, apart from what its area and signal share."""
    shared_covariance: Floats
    """Of the log error that the doubts about bunching and about unused lanes add to it."""
    counted_cvs: Floats
    counted_vehicles: Floats
    pairs_drift_sd: Floats
    counts_drift_sd: Floats
    """The log error from putting earlier days in today's terms."""


def area_readings(records: Sequence[SignalRecord], geometry: AreaGeometry) -> AreaReadings:
    sums = np.concatenate([record.pairs for record in records], axis=1)
    manual = np.concatenate([record.manual for record in records], axis=2)
    detected = np.concatenate([record.detected for record in records], axis=2)
    lanes = np.concatenate([record.config.lanes for record in records])

    # By hour and movement.
    queued_cvs = sums[..., NEAR_CVS] + sums[..., FAR_CVS]
    ranks = ranks_ahead(sums, geometry.first_car_m, geometry.spacing_m)
    ahead, abreast = sums[..., AHEAD], sums[..., ABREAST]

    def summed(by_hour: Floats) -> QueuePairs:
        exposures = by_hour @ queued_cvs, np.maximum(by_hour @ ranks, 0)
        return QueuePairs(lanes, *exposures, ahead.sum(axis=0), abreast.sum(axis=0), geometry.signal)

    hourly = _hourly(summed(np.ones(len(sums))), queued_cvs, np.maximum(ranks, 0), ahead, detected)
    by_hour = np.exp(hourly.log_factor)
    pairs = summed(by_hour)

    nominal = [one for record in records for one in record.config.nominal_geometry]
    chain = chain_reading(np.vstack([one.chain for one in records]), nominal, geometry.first_car_m, geometry.spacing_m)
    hour_factor = np.average(np.broadcast_to(1 / by_hour[:, None], ahead.shape), axis=0, weights=queued_cvs + 1e-9)
    chain = replace(chain, log_ratio=chain.log_ratio + np.log(hour_factor))
    is_main = np.array([one.lanes > 1 and "T" in one.turns for record in records for one in record.config.movements])
    bunching = fit_bunching(chain, pairs.cvs_ahead, pairs.at_full_use, pairs.dispersion, is_main)
    chain_variance = chain.variance + bunching.own_variance
    chain_weight = 1 / (1 + chain_variance * (pairs.cvs_ahead + 0.5) / pairs.dispersion)

    misplaced = geometry.first_car_sd_m / geometry.spacing_m * sums[..., NEAR_CVS].sum(axis=0) * lanes
    counts = manual + detected
    queues = queue_likelihood(pairs, chain.log_ratio + bunching.mean, chain_variance)
    unused = _UNUSED_LANES_SD * np.isinf(chain.variance) * (queues.lane_use_prior @ LOG_LANE_USES)
    return AreaReadings(
        hourly=hourly,
        pairs=pairs,
        bunching=bunching,
        queues=queues,
        reading_sd=np.hypot(_MOVEMENT_SPACING_SD, np.minimum(misplaced / pairs.at_full_use, 1)),
        shared_covariance=bunching.shared_covariance * np.outer(chain_weight, chain_weight) + np.outer(unused, unused),
        counted_cvs=counts[CVS].sum(axis=0),
        counted_vehicles=by_hour @ counts[VEHICLES],
        pairs_drift_sd=np.sqrt([record.pairs_drift_variance for record in records])[geometry.signal],
        counts_drift_sd=np.sqrt([record.counts_drift_variance for record in records])[geometry.signal],
    )


def _hourly(pairs: QueuePairs, queued_cvs: Floats, ranks: Floats, ahead: Floats, detected: Floats) -> HourlyPenetration:
    """From the pairs and the detectors. A manual count may be one number for many hours, so it shows no shape."""
    vehicles_ahead = pairs.lanes * ranks + (pairs.lanes - 1) * pairs.abreast_share * queued_cvs / 2
    shortness = queued_cvs.sum(axis=1) / np.maximum((queued_cvs + ranks).sum(axis=1), 1e-9)
    shortness *= ahead.sum(axis=1) / np.maximum((ahead + detected[CVS]).sum(axis=1), 1e-9)
    cvs = np.hstack([ahead / pairs.dispersion, detected[CVS]])
    return hourly_penetration(cvs, np.hstack([vehicles_ahead, detected[VEHICLES]]), shortness)
