"""A data set folder in memory, indexed so that an intersection's rows are quick to find."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jomap.core.arrays import Ints, joined, take
from jomap.core.service_day import local_date
from jomap.errors import JomapError
from jomap.feeds.rows import AMBIGUOUS_TIME, DETECTOR_CODES, SIGNAL_CODES, Events, Points
from jomap.files.columns import table_for_name
from jomap.files.counts.reading import read_calibration_counts
from jomap.files.discovery import find_tables
from jomap.files.feeds.reading import read_events, read_points
from jomap.files.formats.opening import is_read
from jomap.files.raw import RawTable, ReadReport
from jomap.files.small_files import read_configuration
from jomap.files.synchro.site_names import SiteNames
from jomap.files.synchro.timing import stored_in_models
from jomap.files.values.cells import mask
from jomap.network.feeders import Feeders
from jomap.settings import FileOptions
from jomap.site.configuration import SiteConfig, site_configs
from jomap.site.grid import Area, area_around, grid_cell
from jomap.site.records import Intersection
from jomap.site.rivals import LineMap


class Dataset:
    """Configuration is read at once; `read_feeds` then keeps only the rows that will be needed."""

    def __init__(
        self,
        folder: Path,
        options: FileOptions,
        report: ReadReport,
        needs: Iterable[str] = ("movements", "cv_points"),
        raws: Mapping[str, Sequence[RawTable]] | None = None,
        signals: Sequence[Intersection] = (),
    ) -> None:
        """`raws` are the folder's tables, if they were found already. `signals` stand in for a list that it lacks."""
        self._raws = tables_in(folder, options, report) if raws is None else raws
        self._options, self._report = options, report
        for table in needs if signals else ("intersections", *needs):
            if table not in self._raws:
                raise JomapError(
                    f"{folder}: there is no {table} file, such as {table}.csv or {table}.parquet{report.left_out()}"
                )
        tables = read_configuration(self._raws, {row.intersection_id for row in signals}, options, report)
        tables["intersections"] += signals
        timezones = {row.intersection_id: row.timezone for row in tables["intersections"]}
        self.names = SiteNames(
            tables["intersections"], lambda name: [row for row in tables["movements"] if row.intersection_id == name]
        )
        tables["phases"] += stored_in_models(self._raws.get("phases", ()), self.names, report)
        counted = self._raws.get("calibration_counts", [])
        counts = read_calibration_counts(counted, timezones, options, report, self.names)
        sites = site_configs({**tables, "calibration_counts": counts})
        lines = LineMap({name: {one.approach_wkt for one in site.movements} for name, site in sites.items()})
        feeders = Feeders(lines.places, lambda name: sites[name].movements if name in sites else (), tables["links"])
        self.sites = {name: replace(site, feeders_on=feeders.of(name)) for name, site in sites.items()}
        self.folder, self.links = folder, tables["links"]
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
        found = np.concatenate(rows)
        return take(self._points, found[area.holds(self._points.lon[found], self._points.lat[found])])

    def events(self, intersection_id: str, start_s: float, end_s: float) -> Events:
        return self._events.get(intersection_id, Events.none()).between(start_s, end_s)

    def detections(self, intersection_id: str, channels: Sequence[int], start_s: float, end_s: float) -> Events:
        events = self._detections.get(intersection_id, Events.none()).between(start_s, end_s)
        return take(events, np.isin(events.parameter, channels))

    def days_with_rows(self, site: SiteConfig, area: Area | None = None) -> list[date]:
        """Those on which either feed has a row for the intersection, within `area` or else along its lines."""
        points = self.points(area or area_around(site.movements), 0, 2**32)
        quarter_hours = np.unique(np.r_[points.ts_us, self.events(site.id, 0, 2**32).ts_us] // 900_000_000)
        return sorted({local_date(quarter * 900, site.intersection.timezone) for quarter in quarter_hours.tolist()})


def tables_in(
    folder: Path, options: FileOptions, report: ReadReport, ignores: Collection[str] = (), may_be_empty: bool = False
) -> dict[str, list[RawTable]]:
    if not folder.exists():
        raise JomapError(f"{folder}: no such folder")
    try:
        tables = find_tables([folder], options, report, may_be_empty)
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
