"""The scale of every signal in an area for one day, from their records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jomap.core.arrays import Bools, Floats
from jomap.core.kernels import one_thread
from jomap.scale.chain import own_variance, platoon_veh
from jomap.scale.counts import CountedSpan
from jomap.scale.geometry import AreaGeometry, area_geometry
from jomap.scale.lane_use import lane_use, shared_fills
from jomap.scale.parameters import PARAMETERS, ScaleParameters
from jomap.scale.penetration import pool_penetration
from jomap.scale.queue_likelihood import QueueLikelihood, queue_likelihood
from jomap.scale.readings import AreaReadings, area_readings
from jomap.scale.record import SignalRecord
from jomap.scale.time_of_day import HourlyPenetration
from jomap.site.queue_geometry import QueueGeometry

_FEWEST = 20
"""Stops, or twice the pairs. Assumed: with fewer, a figure rests more on its default or its area than on them."""
_DENSE_S = 5
"""Assumed: reports this close together show nearly every stop."""


@dataclass(frozen=True)
class Sourced:
    """Arrays by movement, for the table `calibration`."""

    sd: Floats
    source: list[str]


@dataclass(frozen=True)
class Calibration:
    """One signal's. Lists and arrays are by movement."""

    geometry: list[QueueGeometry]
    log_penetration: Floats
    covariance: Floats
    hourly: HourlyPenetration
    chain_bias: Floats
    chain_bias_sd: Floats
    """By how much, as a logarithm, the chain reads too many vehicles in that geometry."""
    penetration_source: list[str]
    jam_spacing: Sourced
    first_car: Sourced
    lane_use: Sourced
    signals: int
    busiest_signal: str
    """Of its area: where a count would tell most."""
    counted: list[CountedSpan]
    """The day's own counts that were used."""
    left_out: list[str]
    count_effect: float
    """The log of the signal's total over what the queues would give with no count."""
    suspect_lanes: dict[str, str]
    """What is wrong, by the movement's label."""


@dataclass(frozen=True)
class AreaQueues:
    """All that an area's queues say, before any count or prior on the penetration."""

    readings: AreaReadings
    likelihood: QueueLikelihood
    platoon_veh: float
    doubts: Floats
    """As `pool_penetration` takes them."""


def area_queues(records: Sequence[SignalRecord], area: AreaGeometry, parameters: ScaleParameters) -> AreaQueues:
    readings = area_readings(records, area, parameters)
    pairs, chain = readings.pairs, readings.chain
    chain = replace(chain, variance=chain.variance + own_variance(chain, pairs))
    platoon, platoon_sd = platoon_veh(chain, pairs)
    vehicles = pairs.vehicles_ahead(pairs.lanes)
    per_front_m = np.minimum(pairs.lanes * pairs.queued_cvs / area.spacing_m(parameters) / vehicles, 1)
    misfit_sd = np.hypot(parameters.misfit_sd, np.minimum(area.first_car_sd_m * per_front_m, 1))
    chain = replace(chain, log_ratio=chain.log_ratio + platoon * chain.leverage)
    chain_weight = 1 / (1 + chain.variance * (pairs.cvs_ahead + 0.5) / pairs.dispersion)
    sparse_s = np.maximum([record.interval_s - _DENSE_S for record in records], 0)[area.signal]
    doubts = [
        platoon_sd * chain.leverage * chain_weight,
        parameters.found_first_car_sd_m * per_front_m,
        parameters.misfit_sd * (1 - pairs.ranks_ahead / vehicles),
        parameters.sparse_sd_per_s * sparse_s,
        readings.pairs_drift_sd,
    ]
    fills, cvs = shared_fills(records)[0], np.vstack([record.cvs for record in records])
    return AreaQueues(readings, queue_likelihood(pairs, chain, misfit_sd, fills, cvs), platoon, np.array(doubts))


def calibrate(records: Sequence[SignalRecord], parameters: ScaleParameters = PARAMETERS) -> dict[str, Calibration]:
    """By `intersection_id`. There must be a record."""
    with one_thread():
        area = area_geometry(records, parameters)
        queues = area_queues(records, area, parameters)
        pooled = by_queues = pool_penetration(area, queues.readings, queues.likelihood, queues.doubts, parameters)
        if is_counted := bool(pooled.has_count.any()):
            uncounted = replace(queues.readings, counted_vehicles=np.zeros(len(area.signal)))
            by_queues = pool_penetration(area, uncounted, queues.likelihood, queues.doubts, parameters)
    pairs, chain = queues.readings.pairs, queues.readings.chain
    lanes = lane_use(records, queues.likelihood, pooled.ways)

    # Without a count, the data cannot tell an error in the spacing from one in the penetration.
    is_mended = ~area.is_given & is_counted
    spacing_m = area.spacing_m(parameters) * np.exp(pooled.log_spacing_error * is_mended)
    chain_bias = queues.platoon_veh * chain.leverage + pooled.log_spacing_error * ~is_mended
    chain_bias_sd = np.hypot(parameters.platoon_day_sd_veh * chain.leverage, parameters.misfit_sd / 2)

    def sources(conditions: dict[str, Bools | bool], otherwise: str = "default") -> np.typing.NDArray[np.str_]:
        """For each movement, the first name whose condition holds."""
        holds = [np.broadcast_to(one, len(spacing_m)) for one in conditions.values()]
        return np.select(holds, list(conditions), otherwise)

    has_stops = bool(pairs.queued_cvs.sum() >= _FEWEST)
    line_has_stops = np.bincount(area.line, pairs.queued_cvs)[area.line] >= _FEWEST
    penetration_source = sources({"count": pooled.has_count, "nearby_count": is_counted}, "queues")
    lane_share = lanes.lanes_in_use / area.lanes
    sourced = [
        (spacing_m * pooled.log_spacing_sd, sources({"given": area.is_given, "counts": is_mended, "stops": has_stops})),
        (area.first_car_sd_m, sources({"stops": line_has_stops, "area": has_stops})),
        (lane_share * lanes.log_sd, sources({"queues": 2 * pairs.cvs_ahead >= _FEWEST})),
    ]
    calibrations, count_effect = {}, by_queues.log_penetration - pooled.log_penetration
    for signal, record in enumerate(records):
        own, config, today = np.flatnonzero(area.signal == signal), record.config, record.today
        wrong = sorted({span.movement for span in today.spans if pooled.has_wrong_count[own[span.movement]]})
        labels = [movement.label for movement in config.movements]
        doubted = (f"the counts of {labels[z]}, as they fit neither its CVs nor other counts" for z in wrong)
        jam_spacing, first_car, in_use = (Sourced(sd[own], source[own].tolist()) for sd, source in sourced)
        calibrations[config.intersection_id] = Calibration(
            geometry=list(map(QueueGeometry, area.first_car_m[own], spacing_m[own], lanes.lanes_in_use[own])),
            log_penetration=pooled.log_penetration[own],
            covariance=pooled.covariance[np.ix_(own, own)],
            hourly=queues.readings.hourly,
            chain_bias=chain_bias[own],
            chain_bias_sd=chain_bias_sd[own],
            penetration_source=penetration_source[own].tolist(),
            jam_spacing=jam_spacing,
            first_car=first_car,
            lane_use=in_use,
            signals=max(sum(bool(one.cvs.any()) for one in records), 1),
            busiest_signal=max(records, key=lambda one: one.cvs.sum()).config.intersection_id,
            counted=[span for span in today.spans if span.movement not in wrong],
            left_out=[*today.left_out, *doubted],
            count_effect=float(np.average(count_effect[own], weights=record.cvs.sum(axis=1) + 1)),
            suspect_lanes={labels[z - own[0]]: lanes.suspects[z] for z in own.tolist() if z in lanes.suspects},
        )
    return calibrations
