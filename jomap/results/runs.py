"""The columns of `runs` that describe a day's data and results."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jomap.core.arrays import Floats
from jomap.feeds.mending import Mending
from jomap.feeds.source_rows import SourceRows
from jomap.observation.observe import Observation
from jomap.site.configuration import DayConfig

_FILLED = {"signal_log_gap", "flash"}
"""Flags that `statuses` lists too, so that a gap shows there whether or not it could be filled."""


def feed_totals(day_rows: SourceRows, mending: Mending) -> dict[str, Any]:
    return {
        "points_in": len(day_rows.points) + day_rows.points_dropped,
        "points_dropped": day_rows.points_dropped + mending.points_wild + mending.points_unplaced,
        "events_in": len(day_rows.events) + day_rows.events_dropped,
        "events_dropped": day_rows.events_dropped,
        **asdict(mending),
    }


def passage_totals(observation: Observation) -> dict[str, Any]:
    start_s, end_s = observation.config.day.span_s

    def in_day(instants_s: Floats) -> int:
        return int(np.sum((instants_s >= start_s) & (instants_s < end_s)))

    lines = {lane_group.movement.approach_wkt: lane_group.traffic for lane_group in observation.movements}
    return {
        "passages": in_day(observation.crossings_s),
        "passages_in_no_movement": sum(map(in_day, observation.strays_s.values())),
        "passages_unfinished": sum(traffic.unfinished for traffic in lines.values()),
    }


def cycle_totals(config: DayConfig, cycles: pa.Table) -> dict[str, Any]:
    """What `runs` keeps of these rows, so that a whole city's days can be compared without reading them."""
    start_s, end_s = (np.asarray(cycles[name].cast(pa.int64())) / 1e6 for name in ("cycle_start", "cycle_end"))
    length_s = end_s - start_s
    possible_s = len(config.movements) * (config.day.end_s - config.day.start_s)
    answered = {name: np.asarray(cycles[f"demand_{name}"].is_valid()) for name in ("smoothed", "jomap")}
    for source in ("log", "inferred"):
        answered[source] = answered["smoothed"] & np.asarray(pc.equal(cycles["timing_source"], source))
    timed_s = length_s[np.asarray(cycles["oversaturated"].is_valid())].sum()
    oversaturated_s = length_s[np.asarray(cycles["oversaturated"].fill_null(False))].sum()
    statuses = cycles["status"].unique().to_pylist()
    flags = pc.list_flatten(cycles["flags"]).unique().to_pylist()
    return {
        "cycles": len(cycles),
        "cycles_estimated": int(answered["smoothed"].sum()),
        **{f"coverage_{n}": min(round(float(length_s[rows].sum() / possible_s), 4), 1) for n, rows in answered.items()},
        "oversaturated_share": round(float(oversaturated_s / timed_s), 5) if timed_s else None,
        "statuses": ", ".join(sorted(set(statuses) - {"ok"} | set(flags) & _FILLED)) or None,
        "flags": ", ".join(sorted(flags)) or None,
    }


def why_no_estimate(day_rows: SourceRows, mending: Mending, passages: int) -> str:
    if not len(day_rows.points):
        return "the CV feed has no point near this intersection for this day"
    if mending.points_unplaced == len(day_rows.points):
        return "every trip id is shared by several vehicles; check that the right column is read as trip_id"
    if not passages:
        return "no CV follows any approach line; run `jomap check`"
    if not len(day_rows.events):
        return "there is no signal log, and CVs passed for only a few minutes of this day"
    return "the signal log and the CV feed share no whole cycle; run `jomap check`"
