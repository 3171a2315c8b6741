"""One intersection and day, read from the database for its charts."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from jomap.core.labels import MEANINGS
from jomap.errors import JomapError
from jomap.store.results import overview
from jomap.store.results.tables import read_table
from jomap.store.server.connection import Session

_SETTLED_SHARE = 0.1
"""How far either way a settled penetration may be off. Assumed: about what a day's count varies by."""
_TABLES = {
    "cycles": "cycle_demand",
    "quarters": "demand_15min",
    "daily": "demand_daily",
    "peaks": "turning_movements",
    "priors": "alpha_priors",
    "calibration": "calibration",
    "turns": "turn_demand_15min",
    "measures": "measures_daily",
    "quarter_measures": "measures_15min",
    "plans": "signal_plans",
}


@dataclass(frozen=True)
class SiteDay:
    """Each frame has the column `movement`, such as NB TR."""

    id: str
    name: str
    timezone: str
    date: datetime.date
    quality: dict[str, Any] | None
    cycles: pd.DataFrame
    """Empty once an old day keeps only its quarter-hours."""
    quarters: pd.DataFrame
    daily: pd.DataFrame
    peaks: pd.DataFrame
    priors: pd.DataFrame
    calibration: pd.DataFrame
    turns: pd.DataFrame
    measures: pd.DataFrame
    quarter_measures: pd.DataFrame
    plans: pd.DataFrame
    lines: dict[str, str]
    tracks: list[dict[str, Any]] | None

    @classmethod
    def read(cls, session: Session, intersection_id: str, day: datetime.date) -> Self:
        def frame(name: str) -> pd.DataFrame:
            rows: pd.DataFrame = read_table(session, name, [intersection_id], day, day).to_pandas()
            return rows.assign(movement=rows["approach"] + " " + rows["turns"])

        with session.transaction("ISOLATION LEVEL REPEATABLE READ"):
            if not (site := overview.intersections(session).get(intersection_id)):
                raise JomapError(f"intersection {intersection_id} is not in the database")
            quality = read_table(session, "data_quality", [intersection_id], day, day).to_pylist()
            frames: dict[str, Any] = {field: frame(table) for field, table in _TABLES.items()}
            lines = overview.approach_lines(session, intersection_id, day)
            tracks = overview.peak_tracks(session, intersection_id, day)
        named = (intersection_id, site["name"], site["timezone"], day, next(iter(quality), None))
        return cls(*named, **frames, lines=lines, tracks=tracks)

    @property
    def movements(self) -> list[str]:
        return list(self.daily["movement"].unique())

    @property
    def has_estimates(self) -> bool:
        return bool(self.daily["demand_smoothed"].notna().any())

    @property
    def has_timing(self) -> bool:
        return bool(self.daily["capacity"].notna().any())

    @property
    def has_cycles(self) -> bool:
        return self.has_timing and len(self.cycles) > 0

    @property
    def delay_vehicle_hours(self) -> float:
        return float(self.measures["delay_vehicle_hours"].sum(min_count=1))

    def turn_demand(self, hour_start: pd.Timestamp | None = None) -> dict[Any, float]:
        """By approach and turn, over an hour or the whole day."""
        rows = self.turns if hour_start is None else _hour_of(self.turns, hour_start)
        return rows.groupby(["approach", "turn"])["demand"].sum(min_count=1).to_dict()

    def peak_delays(self) -> dict[Any, dict[Any, dict[Any, Any]]]:
        """By peak and movement, the mean control delay and the CVs behind it."""
        delays = {}
        for name, start in self.peaks.groupby("peak")["peak_hour_start"].first().items():
            rows = _hour_of(self.quarter_measures, start).set_index("movement")
            sums = pd.DataFrame({"cvs": rows["cv_count"], "total_s": rows["cv_count"] * rows["control_delay_s"]})
            sums = sums.astype(float).groupby("movement").sum().reindex(self.movements, fill_value=0)
            delays[name] = sums.assign(delay_s=sums["total_s"] / sums["cvs"]).to_dict("index")
        return delays

    @property
    def worst_movement(self) -> str:
        """The most oversaturated, or where none is, the busiest."""
        ordered = self.daily.sort_values(["oversaturated_share", "demand_smoothed"], na_position="first")
        return str(ordered["movement"].iloc[-1])

    @property
    def unsettled_movements(self) -> list[str]:
        """Those whose penetration is loosely known, and rests on no count."""
        rows = self.calibration
        is_wide = rows["penetration_high"] - rows["penetration_low"] > 2 * _SETTLED_SHARE * rows["penetration"]
        return list(rows.loc[is_wide & (rows["penetration_source"] == "queues"), "movement"])

    def remarks(self) -> Iterator[dict[str, Any]]:
        """Each status and flag of the day, with the movements and the share of their time that has it."""
        length = self.cycles["cycle_end"] - self.cycles["cycle_start"]
        flags = self.cycles.explode("flags")
        for kind, rows in (("status", self.cycles[self.cycles["status"] != "ok"]), ("flags", flags)):
            for label, having in rows.groupby(kind):
                movements = list(having["movement"].unique())
                yield {
                    "label": label,
                    "meaning": ("No estimate: " * (kind == "status")) + MEANINGS.get(str(label), ""),
                    "movements": "All" if len(movements) == len(self.movements) else ", ".join(movements),
                    "share": length[having.index].sum() / length.sum(),
                }


def _hour_of(quarters: pd.DataFrame, start: pd.Timestamp) -> pd.DataFrame:
    return quarters[quarters["bin_start"].between(start, start + pd.Timedelta(hours=1), inclusive="left")]
