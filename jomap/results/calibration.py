"""The rows of `calibration`, and the signal's level for `runs`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from jomap.core.arrays import Floats
from jomap.core.statistics import Z_90
from jomap.estimation.smoother.level import Level
from jomap.priors.fit import Priors
from jomap.scale.calibration import Calibration
from jomap.site.configuration import DayConfig
from jomap.trajectories.passages import LineTraffic


def calibration_rows(
    config: DayConfig,
    calibration: Calibration,
    level: Level,
    priors: Priors,
    traffic: Sequence[LineTraffic],
    run_id: str,
) -> pa.Table:
    """`traffic` is by movement."""
    size, geometry, discharge = len(config.movements), calibration.geometry, priors.discharge
    weights = priors.cv_count + 1e-9
    speeds_mps = [
        round(float(np.median(one.passages.free_speed_mps)), 1) if len(one.passages.turn) else None for one in traffic
    ]
    return pa.table({
        "intersection_id": pa.repeat(config.intersection_id, size),
        "service_date": pa.repeat(config.day.date, size),
        "approach": [movement.approach for movement in config.movements],
        "turns": [movement.turns for movement in config.movements],
        **_with_interval(level.log_penetration, np.diag(calibration.covariance)),
        "penetration_source": calibration.penetration_source,
        "jam_spacing_m": np.round([one.jam_spacing_m for one in geometry], 2),
        "jam_spacing_sd_m": calibration.jam_spacing.sd.round(2),
        "jam_spacing_source": calibration.jam_spacing.source,
        "first_car_m": np.round([one.first_car_m for one in geometry], 2),
        "first_car_sd_m": calibration.first_car.sd.round(2),
        "first_car_source": calibration.first_car.source,
        "lane_use": np.round([one.lanes_in_use for one in geometry] / config.lanes, 3),
        "lane_use_sd": calibration.lane_use.sd.round(3),
        "lane_use_source": calibration.lane_use.source,
        "signals_pooled": pa.repeat(calibration.signals, size),
        "run_id": pa.repeat(run_id, size),
        "saturation_flow_vphpl": (3600 * np.average(discharge.saturation_vps, axis=0, weights=weights)).round(),
        "lost_time_s": np.average(discharge.lost_time_s, axis=0, weights=weights).round(1),
        "free_speed_mps": pa.array(speeds_mps, pa.float64()),
    })  # fmt: skip


def level_columns(level: Level) -> dict[str, Any]:
    """The penetration is the mean over the movements, weighted by their traffic."""
    mean, variance = np.average(level.log_penetration, weights=level.vehicles), level.of_signal(level.by_scale)
    penetration = {name: float(value) for name, value in _with_interval(np.array(mean), np.array(variance)).items()}
    errors = {"error_scale_share": variance, "error_chance_share": level.of_signal(level.by_chance)}
    shares = {name: round(max(one, 0) ** 0.5, 5) for name, one in errors.items()}
    return penetration | shares | {"level_unsure": level.is_unsure}


def _with_interval(log_penetration: Floats, variance: Floats) -> dict[str, Floats]:
    sides = {"penetration": 0, "penetration_low": -Z_90, "penetration_high": Z_90}
    sd = np.sqrt(np.maximum(variance, 0))
    return {name: np.exp(np.minimum(log_penetration + z * sd, 0)).round(5) for name, z in sides.items()}
