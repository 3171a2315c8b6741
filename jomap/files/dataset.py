"""A data set folder in memory, indexed so that an intersection's rows are quick to find."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jomap.core.arrays import Ints, joined, take
from jomap.errors import JomapError
from jomap.feeds.rows import AMBIGUOUS_TIME, DETECTOR_CODES, SIGNAL_CODES, Events, Points
from jomap.files.cells import mask
from jomap.files.columns import table_for_name
from jomap.files.counts import read_calibration_counts
from jomap.files.discovery import find_tables
from jomap.files.feed_files import read_events, read_points
from jomap.files.formats import is_read
from jomap.files.raw import RawTable, ReadReport
from jomap.files.site_names import SiteNames
from jomap.files.small_files import read_configuration
from jomap.settings import FileOptions
from jomap.site.configuration import site_configs
from jomap.site.grid import Area, grid_cell


class Dataset:
    """Configuration is read at once; `read_feeds` then keeps only the rows that will be needed."""

    def __init__(
        self,
        folder: Path,
        options: FileOptions,
        report: ReadReport,
        needs: Iterable[str] = ("movements", "cv_points"),
        ignores: Collection[str] = (),
    ) -> None:
        if not folder.exists():
            raise JomapError(f"{folder}: no such folder")
        self._raws, self._options, self._report = _tables_but(ignores, folder, options, report), options, report
        for table in ("intersections", *needs):
            if table not in self._raws:
                raise JomapError(
                    f"{folder}: there is no {table} file, such as {table}.csv or {table}.parquet{report.left_out()}"
                )
        tables = read_configuration(self._raws, set(), options, report)
        timezones = {row.intersection_id: row.timezone for row in tables["intersections"]}
        self.names = SiteNames(
            tables["intersections"], lambda name: [row for row in tables["movements"] if row.intersection_id == name]
        )
        counted = self._raws.get("calibration_counts", [])
        counts = read_calibration_counts(counted, timezones, options, report, self.names)
        self.sites = site_configs({**tables, "calibration_counts": counts})
        self._points, self._cells = Points.none(), np.empty(0, dtype=np.int64)
        self.logged_ids: set[str] = set()
        self._events: dict[str, Events] = {}
        self._detections: dict[str, Events] = {}

    def read_feeds(self, areas: Iterable[Area]) -> None:
        wanted = np.concatenate([self._cells[:0], *(area.cells for area in areas)])
        parts = [Points.none()]
        for table in read_points(self._raws.get("cv_points", []), self._options, self._report):
            near = np.isin(grid_cell(np.asarray(table["lon"]), np.asarray(table["lat"])), wanted)
            parts.append(_points(table.filter(near)))
        points = joined(parts)
        parts.clear()
        cells = grid_cell(points.lon, points.lat)
        order = np.lexsort((points.ts_us, cells))
        self._points, self._cells = take(points, order), cells[order]

        logs, detections = defaultdict(list), defaultdict(list)
        codes = SIGNAL_CODES + DETECTOR_CODES * any(site.detectors for site in self.sites.values())
        timezones = {name: site.intersection.timezone for name, site in self.sites.items()}
        for table in read_events(self._raws.get("signal_events", []), timezones, self._options, self._report):
            self.logged_ids.update(table["intersection_id"].unique().to_pylist())
            table = table.filter(pc.is_in(table["event_code"], pa.array(codes, pa.int32())))
            code = np.where(mask(table["ambiguous"]), AMBIGUOUS_TIME, table["event_code"]).astype(np.int64)
            events = Events(_microseconds(table), code, np.asarray(table["parameter"], dtype=np.int64))
            is_detection = np.isin(table["event_code"], DETECTOR_CODES)
            for name, rows in table.select(["intersection_id"]).to_pandas().groupby("intersection_id").indices.items():
                logs[name].append(take(events, rows[~is_detection[rows]]))
                if name in self.sites and self.sites[name].detectors:
                    detections[name].append(take(events, rows[is_detection[rows]]))
        self._events = {name: joined(events) for name, events in logs.items()}
        self._detections = {name: joined(events) for name, events in detections.items()}

    def points(self, area: Area, start_s: float, end_s: float) -> Points:
        rows = [np.arange(0)]
        for first, last in zip(
            *(self._cells.searchsorted(area.cells, side) for side in ("left", "right")), strict=True
        ):
            span = first + self._points.ts_us[first:last].searchsorted([round(start_s * 1e6), round(end_s * 1e6)])
            rows.append(np.arange(*span))
        return take(self._points, np.concatenate(rows))

    def events(self, intersection_id: str, start_s: float, end_s: float) -> Events:
        return self._events.get(intersection_id, Events.none()).between(start_s, end_s)

    def detections(self, intersection_id: str, channels: Sequence[int], start_s: float, end_s: float) -> Events:
        events = self._detections.get(intersection_id, Events.none()).between(start_s, end_s)
        return take(events, np.isin(events.parameter, channels))

    def instants_s(self, intersection_id: str, area: Area) -> Ints:
        """The quarter-hours in which either feed has a row for the intersection."""
        us = np.r_[self.points(area, 0, 2**32).ts_us, self.events(intersection_id, 0, 2**32).ts_us]
        return np.asarray(np.unique(us // 900_000_000) * 900)


def _tables_but(
    ignores: Collection[str], folder: Path, options: FileOptions, report: ReadReport
) -> dict[str, list[RawTable]]:
    try:
        tables = find_tables([folder], options, report)
    except JomapError:
        # The file that would not open may be one to ignore. If it is not, it fails again here.
        paths = [path for path in sorted(folder.glob("*")) if path.is_dir() or is_read(path)]
        named = [path for path in paths if table_for_name(path.name)]
        wanted = [path for path in named if table_for_name(path.name) not in ignores]
        if wanted == named:
            raise
        for path in paths:
            if path not in named:
                report.notice(f"Left out {path}: it is not named after a table")
        tables = find_tables(wanted, options, report)
    return {table: raws for table, raws in tables.items() if table not in ignores}


def _microseconds(table: pa.Table) -> Ints:
    return np.asarray(table["ts"].cast(pa.int64()))


def _points(table: pa.Table) -> Points:
    trips = table["trip_id"].combine_chunks().dictionary_encode()
    hashes = pd.util.hash_array(np.asarray(trips.dictionary, dtype=object), categorize=False).view(np.int64)
    position = (np.asarray(table[name]) for name in ("lat", "lon", "speed_mps"))
    return Points(hashes[np.asarray(trips.indices)], _microseconds(table), *position)
