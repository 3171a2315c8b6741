"""One intersection and day, read from the database for its charts."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from jomap.core.labels import MEANINGS
from jomap.errors import JomapError
from jomap.store import overview
from jomap.store.connection import Session
from jomap.store.tables import read_table

_SETTLED_SHARE = 0.1
"""How far either way a settled penetration may be off. Assumed: about what a day's count varies by."""


@dataclass(frozen=True)
class SiteDay:
    """Each frame has the column `movement`, such as NB TR."""

    id: str
    name: str
    timezone: str
    date: datetime.date
    quality: dict[str, Any] | None
    cycles: pd.DataFrame
    quarters: pd.DataFrame
    daily: pd.DataFrame
    peaks: pd.DataFrame
    priors: pd.DataFrame
    calibration: pd.DataFrame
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
            names = ("cycle_demand", "demand_15min", "demand_daily", "turning_movements", "alpha_priors")
            cycles, quarters, daily, peaks, priors = map(frame, names)
            calibration = frame("calibration")
            lines = overview.approach_lines(session, intersection_id, day)
            tracks = overview.peak_tracks(session, intersection_id, day)
        named = (intersection_id, site["name"], site["timezone"], day, next(iter(quality), None))
        return cls(*named, cycles, quarters, daily, peaks, priors, calibration, lines, tracks)

    @property
    def movements(self) -> list[str]:
        return list(self.cycles["movement"].unique())

    @property
    def has_estimates(self) -> bool:
        return bool(self.cycles["demand_smoothed"].notna().any())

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
        """Each status and flag of the day, with the movements and the share of cycles that have it."""
        flags = self.cycles.explode("flags")
        for kind, rows in (("status", self.cycles[self.cycles["status"] != "ok"]), ("flags", flags)):
            for label, having in rows.groupby(kind):
                movements = list(having["movement"].unique())
                yield {
                    "label": label,
                    "meaning": ("No estimate: " * (kind == "status")) + MEANINGS.get(str(label), ""),
                    "movements": "All" if len(movements) == len(self.movements) else ", ".join(movements),
                    "share": len(having) / len(self.cycles),
                }
