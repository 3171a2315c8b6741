"""The queues and counts of all movements in an area, summed over its days in today's terms and freed of the hour."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jomap.core.arrays import Floats
from jomap.priors.discharge import USUAL_CROSSING_MPS
from jomap.priors.scale_evidence import AHEAD, CHAIN_CVS, CHAIN_VARIANCE, CHAIN_VEHICLES, EXPOSURES
from jomap.scale.chain import ChainReading, chain_reading
from jomap.scale.day_levels import levels_by_signal
from jomap.scale.geometry import AreaGeometry
from jomap.scale.pairs import QueuePairs
from jomap.scale.parameters import ScaleParameters
from jomap.scale.record import CVS, EXPOSURE, SignalRecord
from jomap.scale.time_of_day import HourlyPenetration, hourly_penetration


@dataclass(frozen=True)
class AreaReadings:
    """Arrays by movement, over all signals."""

    hourly: HourlyPenetration
    pairs: QueuePairs
    chain: ChainReading
    counted_cvs: Floats
    counted_vehicles: Floats
    pairs_drift_sd: Floats
    counts_drift_sd: Floats
    """The log error from putting earlier days in today's terms."""


def area_readings(records: Sequence[SignalRecord], area: AreaGeometry, parameters: ScaleParameters) -> AreaReadings:
    levels = levels_by_signal(records, [_queue_series(record, parameters) for record in records], parameters)
    by_signal, drift_sds = [], []
    for record, level in zip(records, levels, strict=True):
        by_signal.append(_summed(record, np.exp(level.log_ratio)))
        by_day = record.pairs[..., AHEAD], record.manual[:, CVS] + record.detected[:, CVS]
        drift_sds.append([level.sd_of_mean(cvs.sum(axis=(1, 2))) for cvs in by_day])
    sums, chain_sums, manual, detected = (np.concatenate(one, axis=-1) for one in zip(*by_signal, strict=True))

    spacing_m = area.spacing_m(parameters)
    headway_s = float(np.exp(area.shape.log_start_gap) + spacing_m.mean() / USUAL_CROSSING_MPS)  # Eq. 5

    def pairs_of(sums: Floats) -> QueuePairs:
        return QueuePairs.of(np.moveaxis(sums, 0, -1), area.lanes, area.first_car_m, spacing_m, headway_s, parameters)

    by_hour = pairs_of(sums)
    hourly = _hourly(by_hour, detected)
    factor = np.exp(hourly.log_factor)
    sums[EXPOSURES] *= factor[:, None]
    nominal = [one for record in records for one in record.config.nominal_geometry]
    chain = chain_reading(chain_sums.T, nominal, area.first_car_m, spacing_m)
    queued = by_hour.queued_cvs + 1e-9
    return AreaReadings(
        hourly,
        pairs_of(sums.sum(axis=1)),
        replace(chain, log_ratio=chain.log_ratio + np.log(1 / factor @ queued / queued.sum(axis=0))),
        (manual + detected)[CVS].sum(axis=0),
        factor @ (manual + detected)[EXPOSURE],
        *np.array(drift_sds)[area.signal].T,
    )


def _queue_series(record: SignalRecord, parameters: ScaleParameters) -> Floats:
    """By day: each movement's pairs, and its chain, scaled to vary as Poisson counts do."""
    geometry, lanes = record.config.nominal_geometry[0], record.config.lanes
    pairs = QueuePairs.of(record.pairs.sum(axis=1), lanes, parameters.first_car_m, geometry.jam_spacing_m)
    by_pairs = np.stack([pairs.cvs_ahead, pairs.vehicles_ahead(lanes)], axis=1) / pairs.dispersion.mean(axis=0)
    cvs, vehicles, variance = record.chain.sum(axis=0).T[[CHAIN_CVS, CHAIN_VEHICLES, CHAIN_VARIANCE]]
    by_chain = record.chain.transpose(0, 2, 1)[:, [CHAIN_CVS, CHAIN_VEHICLES]]
    return np.concatenate([by_pairs, by_chain / (1 + cvs * variance / np.maximum(vehicles, 1) ** 2)], axis=2)


def _summed(record: SignalRecord, level: Floats) -> list[Floats]:
    """Its pairs, chain, counts and detectors, with the columns first and the movements last.

    An earlier day's vehicles are multiplied by its `level`, as if it had had today's feed.
    """

    def over_days(by_day: Floats, *powers: tuple[int | slice, int]) -> Floats:
        weight = np.ones(by_day.shape[:2])
        for column, power in powers:
            weight.T[column] = level**power
        return np.asarray(np.einsum("dc,dc...->c...", weight, by_day))

    return [
        over_days(np.moveaxis(record.pairs, -1, 1), (EXPOSURES, 1)),
        over_days(np.moveaxis(record.chain, -1, 1), (CHAIN_VEHICLES, 1), (CHAIN_VARIANCE, 2)),
        over_days(record.manual, (EXPOSURE, 1)),
        over_days(record.detected, (EXPOSURE, 1)),
    ]


def _hourly(pairs: QueuePairs, detected: Floats) -> HourlyPenetration:
    """From the pairs and the detectors. A manual count may be one number for many hours, so it shows no shape."""
    ahead, queued = pairs.cvs_ahead.sum(axis=1), pairs.queued_cvs.sum(axis=1)
    shortness = queued / np.maximum(queued + pairs.ranks_ahead.sum(axis=1), 1e-9)
    shortness *= ahead / np.maximum(ahead + detected[CVS].sum(axis=1), 1e-9)
    by_pairs = np.array([pairs.cvs_ahead, pairs.vehicles_ahead(pairs.lanes)]) / pairs.dispersion.max(axis=0)
    cvs, exposure = np.concatenate([by_pairs, detected], axis=2)
    return hourly_penetration(cvs, exposure, shortness, pairs.parameters)
