"""One signal's scale for one day, from its own record and those of its neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.kernels import one_thread
from jomap.network.bunching import chain_reading, fit_bunching
from jomap.network.counts import CountedSpan
from jomap.network.first_car import first_cars_m
from jomap.network.penetration import Area, pool_penetration
from jomap.network.queue_likelihood import QueuePairs, queue_likelihood
from jomap.network.record import CVS, VEHICLES, SignalRecord
from jomap.network.stop_pattern import fit_pattern
from jomap.network.time_of_day import HourlyPenetration, hourly_penetration
from jomap.priors.scale_evidence import ABREAST, AHEAD, FAR_CVS, NEAR_CVS, NEAR_M, WINDOW_M
from jomap.site.geometry import approach_line
from jomap.site.queue_geometry import QueueGeometry

_UNSEEN_LENGTH = 1.025
"""Fitted on simulation: the longest vehicles take two cars' room and time, so the pattern of stops hides them."""
_LEARNT_SPACING_SD = 0.035
"""Fitted on simulation: the log error that this leaves in a learnt spacing, however many stops there are."""
_GIVEN_SPACING_SD = 0.025
"""Assumed: the log error of a spacing that the user gives."""
_MOVEMENT_SPACING_SD = 0.02
"""Assumed: how far one movement's spacing differs from its signal's, through its mix of vehicles."""
_HALF_WEIGHT_M = 3_000
"""Assumed: the distance at which a neighbour's stops count half towards the spacing."""
_FEWEST_STOPS = 20
"""Assumed: with fewer, a figure rests more on its default or on the neighbours than on its own stops."""
_FEWEST_PAIRS = 10
"""Assumed: the same, for the pairs of CVs behind a lane use."""


@dataclass(frozen=True)
class Sourced:
    """Arrays by movement, for the table `calibration`."""

    sd: Floats
    source: list[str]


@dataclass(frozen=True)
class Calibration:
    """Lists and arrays are by movement."""

    geometry: list[QueueGeometry]
    log_penetration: Floats
    covariance: Floats
    """As in `PooledPenetration`."""
    hourly: HourlyPenetration
    chain_bias: Floats
    chain_bias_variance: Floats
    """By how much, as a logarithm, the chain reads too many vehicles: through bunching, or a given spacing."""
    penetration_source: list[str]
    jam_spacing: Sourced
    first_car: Sourced
    lane_use: Sourced
    signals: int
    counted: list[CountedSpan]
    """The day's own counts that were used."""
    left_out: list[str]


def learnt_spacing(records: Sequence[SignalRecord]) -> tuple[float, float, float]:
    """The spacing in metres around the first signal, its log error, and the front of the pattern in metres."""
    place_m = _places_m(records)[0]
    first = np.cumsum([0, *(len(record.config.movements) for record in records[:-1])])
    weight = 1 / (1 + (place_m[first] ** 2).sum(axis=1) / _HALF_WEIGHT_M**2)
    stops = np.tensordot(weight, [record.alignment.stops for record in records], 1)
    default_m = records[0].config.method.default_jam_spacing_m
    fit = fit_pattern(stops, default_m / _UNSEEN_LENGTH)
    return fit.spacing_m * _UNSEEN_LENGTH, float(np.hypot(fit.log_spacing_sd, _LEARNT_SPACING_SD)), fit.shape.front_m


def calibrate(records: Sequence[SignalRecord]) -> Calibration:
    """For the first of `records`. The others are its neighbours."""
    with one_thread():
        return _calibrate(records)


def _calibrate(records: Sequence[SignalRecord]) -> Calibration:
    config, mine = records[0].config, slice(len(records[0].config.movements))
    learnt_m, learnt_sd, front_m = learnt_spacing(records)
    given_m = np.array([np.nan if one is None else one for record in records for one in record.config.given_spacings_m])
    is_given = np.isfinite(given_m)
    spacing_m = np.where(is_given, given_m, learnt_m)
    line = _line_numbers(records)
    first_car_m, first_car_sd_m = (
        values[line] for values in first_cars_m(np.vstack([one.alignment.front_log_likelihood for one in records]))
    )
    first_car_m += front_m

    signal = np.repeat(np.arange(len(records)), [len(record.config.movements) for record in records])
    sums = np.concatenate([record.pairs for record in records], axis=1)
    manual, detected = (
        np.concatenate([getattr(one, kind) for one in records], axis=2) for kind in ("manual", "detected")
    )
    lanes = np.concatenate([record.config.lanes for record in records])
    queued_cvs = sums[..., NEAR_CVS] + sums[..., FAR_CVS]
    ranks = (sums[..., NEAR_M] - first_car_m * sums[..., NEAR_CVS]) / spacing_m
    ranks += sums[..., FAR_CVS] * (WINDOW_M / spacing_m - 0.5)

    def summed(weight: Floats) -> QueuePairs:
        totals = weight @ queued_cvs, np.maximum(weight @ ranks, 0), sums[..., AHEAD].sum(0), sums[..., ABREAST].sum(0)
        return QueuePairs(lanes, *totals, signal)

    dispersion = summed(np.ones(len(sums))).dispersion
    vehicles_ahead = np.maximum(lanes * ranks + (lanes - 1) * queued_cvs / 2, 0)
    shortness = queued_cvs.sum(axis=1) / np.maximum((queued_cvs + np.maximum(ranks, 0)).sum(axis=1), 1e-9)
    shortness *= sums[..., AHEAD].sum(axis=1) / np.maximum((sums[..., AHEAD] + detected[CVS]).sum(axis=1), 1e-9)
    hourly = hourly_penetration(
        np.hstack([sums[..., AHEAD] / dispersion, detected[CVS]]),
        np.hstack([vehicles_ahead, detected[VEHICLES]]),
        shortness,
    )
    by_hour = np.exp(hourly.log_factor)
    pairs = summed(by_hour)
    first_car_error = first_car_sd_m / spacing_m * sums[..., NEAR_CVS].sum(axis=0) * lanes
    first_car_error /= np.maximum(pairs.at_full_use, first_car_error + 1e-9)

    is_main = np.array([one.lanes > 1 and "T" in one.turns for record in records for one in record.config.movements])
    nominal = [geometry for record in records for geometry in record.config.nominal_geometry]
    chain = chain_reading(np.vstack([record.chain for record in records]), nominal, first_car_m, spacing_m)
    chain = replace(
        chain,
        log_ratio=chain.log_ratio
        + np.log(((queued_cvs + 1e-9) / by_hour[:, None]).sum(axis=0) / (queued_cvs + 1e-9).sum(axis=0)),
    )
    bunching = fit_bunching(chain, pairs.cvs_ahead, pairs.at_full_use, pairs.dispersion, is_main)
    chain_variance = chain.variance + bunching.own_variance
    chain_weight = 1 / (1 + chain_variance * (pairs.cvs_ahead + 0.5) / pairs.dispersion)
    approaches = [(index, one.approach) for index, record in enumerate(records) for one in record.config.movements]
    counts = manual + detected
    area = Area(
        signal,
        np.array([approaches.index(key) for key in approaches]),
        *_places_m(records),
        shared_spacing_sd=np.where(is_given, _GIVEN_SPACING_SD, learnt_sd),
        reading_sd=np.hypot(_MOVEMENT_SPACING_SD, first_car_error),
        bunching_covariance=bunching.shared_covariance * np.outer(chain_weight, chain_weight),
        pairs_drift_sd=np.sqrt([record.pairs_drift_variance for record in records])[signal],
        counts_drift_sd=np.sqrt([record.counts_drift_variance for record in records])[signal],
        counted_cvs=counts[CVS].sum(axis=0),
        counted_vehicles=by_hour @ counts[VEHICLES],
    )
    pooled = pool_penetration(area, queue_likelihood(pairs, chain.log_ratio + bunching.mean, chain_variance))

    # Without a count, the data cannot tell an error in the spacing from one in the penetration.
    is_mended = ~is_given[mine] & pooled.is_counted
    used_m = spacing_m[mine] * np.exp(pooled.log_spacing_error * is_mended)
    geometry = list(map(QueueGeometry, first_car_m[mine], used_m, config.lanes * np.exp(pooled.log_lane_use)))
    has_count = (area.counted_vehicles[mine] > 0) & ~pooled.wrong_counts
    has_stops = sum(record.alignment.stops.sum() for record in records) >= _FEWEST_STOPS
    line_stops = np.bincount(line, queued_cvs.sum(axis=0))[line[mine]]
    today = records[0].today
    wrong = sorted({span.movement for span in today.spans if pooled.wrong_counts[span.movement]})
    return Calibration(
        geometry=geometry,
        log_penetration=pooled.log_penetration,
        covariance=pooled.covariance,
        hourly=hourly,
        chain_bias=bunching.mean[mine] + pooled.log_spacing_error * ~is_mended,
        chain_bias_variance=bunching.own_variance[mine],
        penetration_source=_sources({"count": has_count, "nearby_count": pooled.is_counted}, "queues", len(used_m)),
        jam_spacing=Sourced(
            used_m * pooled.log_spacing_sd,
            _sources({"given": is_given[mine], "counts": is_mended, "stops": has_stops}, "default", len(used_m)),
        ),
        first_car=Sourced(
            first_car_sd_m[mine],
            _sources({"stops": line_stops >= _FEWEST_STOPS, "area": has_stops}, "default", len(used_m)),
        ),
        lane_use=Sourced(
            np.exp(pooled.log_lane_use) * pooled.log_lane_use_sd,
            _sources({"queues": pairs.cvs_ahead[mine] >= _FEWEST_PAIRS}, "default", len(used_m)),
        ),
        signals=len(records),
        counted=[span for span in today.spans if span.movement not in wrong],
        left_out=today.left_out
        + [f"the counts of {config.movements[z].label}, as they fit neither its CVs nor other counts" for z in wrong],
    )


def _sources(conditions: dict[str, object], otherwise: str, size: int) -> list[str]:
    """For each movement, the first name whose condition holds."""
    holds = [np.broadcast_to(np.asarray(condition, dtype=np.bool_), size) for condition in conditions.values()]
    return list(map(str, np.select(holds, list(conditions), otherwise)))


def _line_numbers(records: Sequence[SignalRecord]) -> np.ndarray[tuple[int], np.dtype[np.int64]]:
    """Each movement's line, counted over all signals."""
    first = np.cumsum([0, *(len(record.config.lines) for record in records)])
    return np.concatenate(
        [start + record.config.line_of_movement for start, record in zip(first, records, strict=False)]
    )


def _places_m(records: Sequence[SignalRecord]) -> tuple[Floats, Floats]:
    """For each movement, its stop line in metres from the first signal's first, and its heading."""
    lines = [approach_line(movement.approach_wkt) for record in records for movement in record.config.movements]
    lon, lat = np.array([(line.plane.lon, line.plane.lat) for line in lines]).T
    return np.column_stack(lines[0].plane.to_metres(lon, lat)), np.array([line.heading for line in lines])
