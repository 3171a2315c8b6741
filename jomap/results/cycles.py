"""The rows of `cycle_demand`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from jomap.core.arrays import Floats
from jomap.core.labels import Status, TimingSource, flag_names, status_name
from jomap.site.configuration import DayConfig
from jomap.site.records import TURNS

_INSTANT = pa.timestamp("us", "UTC")
DEMANDS = ("jomap", "jomle", "wmle", "smoothed", "smoothed_low", "smoothed_high")
_ERRORS = ["error_cycle_sd", "error_hour_sd", "error_day_sd"]
_SUMS = [
    "control_delay_sum_s", "control_delay_square_sum_s2", "stopped_delay_sum_s", "no_stop_cv_count",
    "blocked_exit_cv_count", "on_green_cv_count", "split_failure_cv_count", "queue_m", "queue_sd_m",
]  # fmt: skip
TURN_SHARES = [f"share_{turn.lower()}" for turn in TURNS]
_SHARE_DECIMALS = 4
CYCLE_DEMAND = pa.schema([
    ("intersection_id", pa.string()), ("approach", pa.string()), ("turns", pa.string()), ("cycle_start", _INSTANT),
    ("phase", pa.int64()), ("lanes", pa.int64()), ("cycle_end", _INSTANT), ("green_s", pa.float64()),
    ("service_date", pa.date32()), ("tod_period", pa.string()), ("cv_count", pa.int64()),
    ("queued_cv_count", pa.int64()), ("initial_queue", pa.float64()), ("oversaturated", pa.bool_()),
    ("capacity", pa.float64()), *((f"demand_{name}", pa.float64()) for name in DEMANDS),
    ("status", pa.string()), ("flags", pa.list_(pa.string())), ("run_id", pa.string()),
    *((name, pa.float64()) for name in _ERRORS), ("timing_source", pa.string()),
    *((name, pa.int64() if name.endswith("count") else pa.float64()) for name in (*_SUMS, *TURN_SHARES)),
])  # fmt: skip
_MEASURES = CYCLE_DEMAND.names[CYCLE_DEMAND.names.index("cv_count") : CYCLE_DEMAND.names.index("status")] + _ERRORS
_MEASURES += _SUMS


def cycle_rows(config: DayConfig, by_movement: Sequence[Mapping[str, Any]], run_id: str) -> pa.Table:
    """Each mapping holds one movement's arrays: start_s, end_s, status, flags, green_s and the measures."""
    movement = np.repeat(np.arange(len(by_movement)), [len(arrays["start_s"]) for arrays in by_movement])

    def column(name: str) -> Any:
        parts = [arrays.get(name, np.full(len(arrays["start_s"]), np.nan)) for arrays in by_movement]
        return np.concatenate(parts)

    in_day = (column("start_s") >= config.day.start_s) & (column("start_s") < config.day.end_s)
    start_s = column("start_s")[in_day]
    status = column("status")[in_day].astype(np.int64)
    movement = movement[in_day]
    flag_sets, flag_set = np.unique(np.nan_to_num(column("flags")[in_day]).astype(np.int64), return_inverse=True)
    shares = np.column_stack([np.where(status == Status.OK, column(name)[in_day], np.nan) for name in TURN_SHARES])
    # Rounding the running sum keeps the whole at 1.
    shares = np.diff(np.nancumsum(shares, axis=1).round(_SHARE_DECIMALS), prepend=0) + 0 * shares
    columns = {
        **{name: _rounded(share, _SHARE_DECIMALS) for name, share in zip(TURN_SHARES, shares.T, strict=True)},
        **{
            name: pa.array([getattr(m, name) for m in config.movements], CYCLE_DEMAND.field(name).type).take(movement)
            for name in ("approach", "turns", "phase", "lanes")
        },
        "intersection_id": pa.repeat(config.intersection_id, len(start_s)),
        "cycle_start": instants(start_s),
        "cycle_end": instants(column("end_s")[in_day]),
        "green_s": _rounded(column("green_s")[in_day], 1),
        "service_date": pa.repeat(config.day.date, len(start_s)),
        "tod_period": pa.array(config.period_names).take(config.period_at(start_s)),
        **{name: _rounded(np.where(status == Status.OK, column(name)[in_day], np.nan), 3) for name in _MEASURES},
        "status": pa.array([status_name(code) for code in Status]).take(status),
        "flags": pa.array([flag_names(int(flags)) for flags in flag_sets], pa.list_(pa.string())).take(flag_set),
        "timing_source": pa.array([one.name.lower() for one in TimingSource]).take(
            column("timing_source")[in_day].astype(np.int64)
        ),
        "run_id": pa.repeat(run_id, len(start_s)),
    }
    return pa.table(columns).select(CYCLE_DEMAND.names).cast(CYCLE_DEMAND)


def instants(seconds: Floats) -> pa.Array:
    return pa.array(np.rint(seconds * 1e6).astype(np.int64), _INSTANT)


def _rounded(values: Floats, decimals: int) -> pa.Array:
    return pa.array(np.round(values.astype(np.float64), decimals) + 0.0, from_pandas=True)
