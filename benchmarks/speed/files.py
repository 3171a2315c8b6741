"""The files of a generated city: copies of one district of ten signals, side by side."""

import re
import shutil
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd

from benchmarks.scenarios.crossroads import CHANNEL_BASE, MOVEMENTS
from benchmarks.scenarios.site import Site, combine
from benchmarks.scenarios.synthetic import CITY_TIMEZONE, synthetic_city

FILES = Path(__file__).parents[2] / "build" / "speed"
DISTRICT = 10
_ACTUATED, _NO_LOG, _COUNTED = {"2", "4", "7", "9", "10"}, {"3", "8", "10"}, {"1", "7"}
_DISTRICT_WIDTH_DEG = 0.14  # 12 km, so that the corridors of all districts are equally far apart.


def city_files(signals: int, day: date) -> Path:
    """A data set folder with a part for each district, kept for later runs."""
    folder, scratch = FILES / f"{signals}-{day}", FILES / "unfinished"
    if not folder.exists():
        shutil.rmtree(scratch, ignore_errors=True)
        district = _district(min(signals, DISTRICT), day)
        for index in range(max(signals // DISTRICT, 1)):
            part = _moved(district, index).write(scratch / f"district-{index}")
            _detectors(_COUNTED & set(district.intersections.intersection_id), index).to_csv(
                part / "detectors.csv", index=False
            )
        scratch.rename(folder)
    return folder


def _district(signals: int, day: date) -> Site:
    site = combine(synthetic_city(signals, start=str(day), hours=24, actuated=_ACTUATED))
    phase = site.movements.phase.astype("Int64").mask(site.movements.intersection_id.isin(_NO_LOG))
    events = site.signal_events[~site.signal_events.intersection_id.isin(_NO_LOG)]
    points = site.cv_points[site.cv_points.ts.dt.tz_convert(CITY_TIMEZONE).dt.date == day]
    return replace(site, movements=site.movements.assign(phase=phase), signal_events=events, cv_points=points)


def _moved(district: Site, index: int) -> Site:
    """Due east, which changes no distance."""
    east_deg = index * _DISTRICT_WIDTH_DEG
    ids = {one: _id_in(index, one) for one in district.intersections.intersection_id}
    intersections, movements, periods, events = (
        table.assign(intersection_id=table.intersection_id.map(ids))
        for table in (district.intersections, district.movements, district.tod_periods, district.signal_events)
    )
    lines = movements.approach_wkt.str.replace(
        re.compile(r"-\d+\.\d+"), lambda lon: f"{float(lon[0]) + east_deg:.7f}", regex=True
    )
    points = district.cv_points
    return replace(
        district,
        intersections=intersections.assign(lon=intersections.lon + east_deg),
        movements=movements.assign(approach_wkt=lines),
        tod_periods=periods,
        signal_events=events,
        cv_points=points.assign(
            lat=points.lat.round(6),
            lon=(points.lon + east_deg).round(6),
            trip_id=points.trip_id.astype("str") + f"-{index}",
        ),
    )


def _detectors(ids: set[str], index: int) -> pd.DataFrame:
    lanes = [movement for movement in MOVEMENTS for _ in range(movement.lanes)]
    rows = [
        (_id_in(index, one), movement.approach, movement.turns, CHANNEL_BASE["bar"] + lane)
        for one in sorted(ids)
        for lane, movement in enumerate(lanes, start=1)
    ]
    return pd.DataFrame(rows, columns=["intersection_id", "approach", "turns", "channel"])


def _id_in(district: int, signal: str) -> str:
    return str(district * DISTRICT + int(signal))
