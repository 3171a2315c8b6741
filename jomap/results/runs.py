"""The columns of `runs` that describe a day's data and results."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from typing import Any, Self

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
        "points_dropped": day_rows.points_dropped + mending.points_dropped,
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


@dataclass(frozen=True)
class CycleTotals:
    """What `runs` keeps of a day's rows, so that a whole city's days can be compared without reading them."""

    sums: dict[str, float]
    statuses: list[str]
    flags: list[str]

    @classmethod
    def of(cls, cycles: pa.Table) -> Self:
        start_s, end_s = (np.asarray(cycles[name].cast(pa.int64())) / 1e6 for name in ("cycle_start", "cycle_end"))
        rows = {name: np.asarray(cycles[f"demand_{name}"].is_valid()) for name in ("smoothed", "jomap")}
        for source in ("log", "inferred"):
            rows[source] = rows["smoothed"] & np.asarray(pc.equal(cycles["timing_source"], source))
        rows["oversaturated"] = np.asarray(cycles["oversaturated"].fill_null(False))
        sums = {f"{name}_s": float((end_s - start_s)[chosen].sum()) for name, chosen in rows.items()}
        sums |= {"cycles": len(cycles), "cycles_estimated": int(rows["smoothed"].sum())}
        return cls(sums, cycles["status"].unique().to_pylist(), pc.list_flatten(cycles["flags"]).unique().to_pylist())

    def __add__(self, other: Self) -> Self:
        sums = {name: value + other.sums[name] for name, value in self.sums.items()}
        return type(self)(sums, self.statuses + other.statuses, self.flags + other.flags)

    def run_columns(self, config: DayConfig) -> dict[str, Any]:
        sums, possible_s = self.sums, len(config.movements) * (config.day.end_s - config.day.start_s)
        timed_s = sums["log_s"] + sums["inferred_s"]
        covered = ("smoothed", "jomap", "log", "inferred")
        return {
            "cycles": sums["cycles"],
            "cycles_estimated": sums["cycles_estimated"],
            **{f"coverage_{name}": min(round(sums[f"{name}_s"] / possible_s, 4), 1) for name in covered},
            "oversaturated_share": round(sums["oversaturated_s"] / timed_s, 5) if timed_s else None,
            "statuses": ", ".join(sorted(set(self.statuses) - {"ok"} | set(self.flags) & _FILLED)) or None,
            "flags": ", ".join(sorted(set(self.flags))) or None,
        }


def why_no_estimate(has_rows: Collection[str], has_tracks: bool, passages: int) -> str:
    """`has_rows` names the feeds that have any."""
    if "cv_points" not in has_rows:
        return "the CV feed has no point near this intersection for this day"
    if not has_tracks:
        return "every trip id is shared by several vehicles; check that the right column is read as trip_id"
    if not passages:
        return "no CV follows any approach line; run `jomap check`"
    if "signal_events" not in has_rows:
        return "there is no signal log, and CVs passed for only a few minutes of this day"
    return "the signal log and the CV feed share no whole cycle; run `jomap check`"
