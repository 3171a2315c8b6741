"""What every generator returns: the estimator's input tables, and the truth to score it against."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

# Indiana event codes.
BEGIN_GREEN, END_GREEN, BEGIN_YELLOW, END_YELLOW, BEGIN_RED_CLEARANCE, END_RED_CLEARANCE = 1, 7, 8, 9, 10, 11
DETECTOR_OFF, DETECTOR_ON = 81, 82

STOPPED_MPS = 5 / 3.6


@dataclass
class Site:
    """One or more intersections. `truth` has a row per movement and complete cycle; every instant is UTC."""

    intersections: pd.DataFrame
    movements: pd.DataFrame
    tod_periods: pd.DataFrame
    signal_events: pd.DataFrame
    cv_points: pd.DataFrame
    truth: pd.DataFrame

    def write(self, folder: str | Path) -> Path:
        """Write a data set folder. The truth stays out of it, so that no estimator can read it."""
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        for name in ("intersections", "movements", "tod_periods"):
            getattr(self, name).to_csv(folder / f"{name}.csv", index=False)
        for name in ("signal_events", "cv_points"):
            if len(getattr(self, name)) or "phase" in self.movements:
                getattr(self, name).to_parquet(folder / f"{name}.parquet", index=False, compression="zstd")
        return folder

    def without_log(self) -> "Site":
        return replace(self, movements=self.movements.drop(columns="phase"), signal_events=self.signal_events[:0])


def combine(sites: Iterable[Site]) -> Site:
    """Join different intersections, or different days of one, whose configuration is then kept once."""
    sites = list(sites)
    tables = {f.name: pd.concat([getattr(site, f.name) for site in sites], ignore_index=True) for f in fields(Site)}
    for name in ("intersections", "movements", "tod_periods"):
        tables[name] = tables[name].drop_duplicates(ignore_index=True)
    return Site(**tables)


def instants(start: pd.Timestamp, elapsed_s: ArrayLike) -> pd.DatetimeIndex:
    """UTC instants on the 0.1 s grid that controllers log on."""
    elapsed = (np.rint(np.asarray(elapsed_s, dtype=float) * 10).astype(np.int64) * 100_000).astype("timedelta64[us]")
    return pd.DatetimeIndex(start.tz_convert(None).as_unit("us").to_datetime64() + elapsed, tz="UTC")


def tod_table(intersection_id: str, starts: dict[str, str]) -> pd.DataFrame:
    """Periods that fill the day, from their local start times and names."""
    times = list(starts)
    return pd.DataFrame(
        {
            "intersection_id": intersection_id,
            "days": "all",
            "start_time": times,
            "end_time": [*times[1:], "24:00"],
            "name": list(starts.values()),
        }
    )


def event_table(intersection_id: str, start: pd.Timestamp, log: pd.DataFrame) -> pd.DataFrame:
    """`signal_events` from a log of `time_s`, `event_code` and `parameter`."""
    events = pd.DataFrame(
        {
            "intersection_id": intersection_id,
            "ts": instants(start, log["time_s"]),
            "event_code": log["event_code"].to_numpy(np.int16),
            "parameter": log["parameter"].to_numpy(np.int16),
        }
    )
    return events.sort_values(["ts", "event_code", "parameter"], ignore_index=True)


def truth_table(
    movements: pd.DataFrame, vehicles: pd.DataFrame, start: pd.Timestamp, log: pd.DataFrame
) -> pd.DataFrame:
    """Count vehicles into the cycles of `log` by their expected arrival.

    `movements` also carries `arrival_pattern`; `vehicles` has `approach`, `turn`, `arrival_s` and `crossing_s`.
    """
    tables = []
    for movement in movements.itertuples():
        own = vehicles[(vehicles["approach"] == movement.approach) & vehicles["turn"].isin(list(movement.turns))]
        is_red_start = (log["event_code"] == END_YELLOW) & (log["parameter"] == movement.phase)
        red_start_s = np.sort(log.loc[is_red_start, "time_s"])
        arrived = np.searchsorted(np.sort(own["arrival_s"]), red_start_s)
        served = np.searchsorted(np.sort(np.maximum(own["arrival_s"], own["crossing_s"])), red_start_s)
        tables.append(
            pd.DataFrame(
                {
                    "intersection_id": movement.intersection_id,
                    "approach": movement.approach,
                    "turns": movement.turns,
                    "cycle_start": instants(start, red_start_s[:-1]),
                    "cycle_end": instants(start, red_start_s[1:]),
                    "demand": np.diff(arrived),
                    "initial_queue": (arrived - served)[:-1],
                    "arrival_pattern": movement.arrival_pattern,
                }
            )
        )
    return pd.concat(tables, ignore_index=True)
