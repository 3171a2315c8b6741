"""One signal's scale for one day, from its own record and those of its neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Bools, Floats
from jomap.core.kernels import one_thread
from jomap.scale.area_geometry import area_geometry
from jomap.scale.area_readings import area_readings
from jomap.scale.counts import CountedSpan
from jomap.scale.penetration import pool_penetration
from jomap.scale.record import SignalRecord
from jomap.scale.time_of_day import HourlyPenetration
from jomap.site.queue_geometry import QueueGeometry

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


def calibrate(records: Sequence[SignalRecord]) -> Calibration:
    """For the first of `records`. The others are its neighbours."""
    with one_thread():
        area = area_geometry(records)
        readings = area_readings(records, area)
        pooled = pool_penetration(area, readings)
    config, today, mine = records[0].config, records[0].today, area.signal == 0

    # Without a count, the data cannot tell an error in the spacing from one in the penetration.
    is_mended = ~area.is_given[mine] & pooled.is_counted
    spacing_m = area.spacing_m[mine] * np.exp(pooled.log_spacing_error * is_mended)
    lane_use = np.exp(pooled.log_lane_use)

    def sources(conditions: dict[str, Bools | bool], otherwise: str = "default") -> list[str]:
        """For each movement, the first name whose condition holds."""
        holds = [np.broadcast_to(condition, len(spacing_m)) for condition in conditions.values()]
        return list(map(str, np.select(holds, list(conditions), otherwise)))

    has_count = (readings.counted_vehicles[mine] > 0) & ~pooled.wrong_counts
    area_has_stops = bool(readings.pairs.queued_cvs.sum() >= _FEWEST_STOPS)
    line_has_stops = np.bincount(area.line, readings.pairs.queued_cvs)[area.line[mine]] >= _FEWEST_STOPS
    spacing_source = sources({"given": area.is_given[mine], "counts": is_mended, "stops": area_has_stops})
    wrong = sorted({span.movement for span in today.spans if pooled.wrong_counts[span.movement]})
    doubted = [
        f"the counts of {config.movements[z].label}, as they fit neither its CVs nor other counts" for z in wrong
    ]
    return Calibration(
        geometry=list(map(QueueGeometry, area.first_car_m[mine], spacing_m, config.lanes * lane_use)),
        log_penetration=pooled.log_penetration,
        covariance=pooled.covariance,
        hourly=readings.hourly,
        chain_bias=readings.bunching.mean[mine] + pooled.log_spacing_error * ~is_mended,
        chain_bias_variance=readings.bunching.own_variance[mine],
        penetration_source=sources({"count": has_count, "nearby_count": pooled.is_counted}, "queues"),
        jam_spacing=Sourced(spacing_m * pooled.log_spacing_sd, spacing_source),
        first_car=Sourced(area.first_car_sd_m[mine], sources({"stops": line_has_stops, "area": area_has_stops})),
        lane_use=Sourced(
            lane_use * pooled.log_lane_use_sd, sources({"queues": readings.pairs.cvs_ahead[mine] >= _FEWEST_PAIRS})
        ),
        signals=len(records),
        counted=[span for span in today.spans if span.movement not in wrong],
        left_out=today.left_out + doubted,
    )
