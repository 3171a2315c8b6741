"""Stream the files of `cv_points` and `signal_events` as clean tables in UTC, setting unusable rows aside."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from jomap.core.arrays import Ints
from jomap.errors import JomapError
from jomap.files.columns import locate_columns
from jomap.files.feeds.one_signal import OneSignal, refuse_folders_of_signals
from jomap.files.feeds.rows import UNKNOWN_ZONE, checked_rows, kept_rows
from jomap.files.feeds.unknown_ids import not_in_intersections
from jomap.files.raw import RawTable, ReadReport
from jomap.files.values.cells import is_blank, numbers
from jomap.files.values.local_time import second_pass
from jomap.files.values.speeds import SpeedColumn, speed_column
from jomap.settings import FileOptions

UTC_US = pa.timestamp("us", "UTC")


def read_points(raws: Sequence[RawTable], options: FileOptions, report: ReadReport) -> Iterator[pa.Table]:
    for raw in raws:
        speed = speed_column(raw, locate_columns(raw.header, "cv_points", options, raw.header_place), options, report)
        yield from _points_of_file(raw, speed, options, report)


def _points_of_file(
    raw: RawTable, speed: SpeedColumn | None, options: FileOptions, report: ReadReport
) -> Iterator[pa.Table]:
    for rows in checked_rows([raw], "cv_points", options, report):
        if speed:
            rows.columns = {**rows.columns, "speed_mps": speed.position}
        trip_id, lat, lon = rows.ids("trip_id"), numbers(rows["lat"]), numbers(rows["lon"])
        rows.reject(np.isnan(lat) | np.isnan(lon), "lat or lon is not a number")
        rows.reject((np.abs(lat) > 90) & (np.abs(lon) <= 90), "lat is beyond 90 degrees: lat and lon look swapped")
        rows.reject((np.abs(lat) > 90) | (np.abs(lon) > 180), "lat and lon are not WGS84 degrees")
        optional = {name: np.full(len(lat), np.nan) for name in ("speed_mps", "heading_deg")}
        for name in filter(rows.columns.__contains__, optional):
            optional[name] = numbers(rows[name])
            if np.isnan(optional[name]).any():
                rows.reject(np.isnan(optional[name]) & ~is_blank(rows[name]), f"{name} is not a number")
        if speed:
            optional["speed_mps"] = np.round(optional["speed_mps"] * speed.mps_per_unit, 4)
        us, naive = rows.instants.us, rows.instants.naive & rows.keep
        if naive.any():
            if not options.timezone:
                raise JomapError(
                    f"{rows.raw.name}, row {rows.chunk.row_numbers[naive.argmax()]}: the time has no offset, and GPS "
                    "feeds come in UTC as well as local time. Say which, as in --timezone UTC"
                )
            later_us = us.copy()
            us[naive], later_us[naive] = rows.localised(options.timezone, naive)
            rows.reject(later_us != us, "this local time passed twice, and a GPS point must have one instant")
        values = {name: pa.array(column, from_pandas=True) for name, column in optional.items()}
        points = pa.table({"trip_id": trip_id, "ts": pa.array(us, UTC_US), "lat": lat, "lon": lon, **values})
        yield kept_rows(points, rows.keep)


def read_events(
    raws: Sequence[RawTable], timezones: Mapping[str, str], options: FileOptions, report: ReadReport
) -> Iterator[pa.Table]:
    """A naive time is its intersection's local time. Rows of a repeated hour come last, once all of them are known."""
    repeated: list[pa.Table] = []
    written: Counter[str] = Counter()
    strangers: dict[str, str] = {}  # Ids that are not in intersections, and the first file of each.
    kept, zone_unknown = 0, False
    logged: set[str] = set()
    one_signal = OneSignal()
    refuse_folders_of_signals(raws, options)
    for rows in checked_rows(raws, "signal_events", options, report):
        size = len(rows.keep)
        ids = (
            rows.ids("intersection_id")
            if "intersection_id" in rows.columns
            else pa.repeat(options.intersection_id, size)
        )
        values = {name: numbers(rows[name]) for name in ("event_code", "parameter")}
        for name, value in values.items():
            rows.reject(~((np.abs(value) < 2**31) & (value == np.rint(value))), f"{name} is not a whole number")
        us, later_us = rows.instants.us, rows.instants.us.copy()
        position = np.zeros(size, dtype=np.int64)
        signals = ids.dictionary_encode()
        names, signal = signals.dictionary.to_pylist(), np.asarray(signals.indices)
        logged.update(names)
        known = np.array([name in timezones for name in names])[signal]
        for index in np.unique(signal[rows.keep & ~known]):
            strangers.setdefault(names[index], rows.raw.name)
        zone_unknown |= bool((rows.instants.naive & rows.keep & ~known).any())
        if (rows.instants.naive & rows.keep).any():
            zones = np.array([timezones.get(name) or options.timezone or "" for name in names])
            for zone in np.unique(zones):
                naive = rows.instants.naive & rows.keep & (zones == zone)[signal]
                if zone:
                    us[naive], later_us[naive] = rows.localised(str(zone), naive)
                else:
                    rows.reject(naive, UNKNOWN_ZONE)
            position = _positions(signal, names, written)
        whole = {name: np.where(rows.keep, value, 0).astype(np.int32) for name, value in values.items()}
        table = pa.table({"intersection_id": ids, "ts": us, **whole, "later": later_us, "position": position})
        twice = rows.keep & (later_us != us)
        if twice.any():
            repeated.append(table.filter(twice))
        kept += int(rows.keep.sum())
        if "intersection_id" not in rows.columns:
            one_signal.add(rows.raw.name, table.filter(rows.keep & ~twice))
        elif options.intersection_id and names != [options.intersection_id]:
            report.notice("--intersection-id is not used for logs that have ids of their own, in a column or a folder")
        yield _events(kept_rows(table, rows.keep & ~twice), "ts", ambiguous=False)
    one_signal.refuse_two()
    if strangers:
        said = not_in_intersections(strangers, timezones, logged)
        if zone_unknown and not options.timezone and not kept:
            raise JomapError(
                f"{said}, and the log's local times need a zone. Give an intersections.csv with the columns "
                "intersection_id and timezone as well, or name the zone, as in --timezone America/Denver"
            )
        assumed = f". Times with no offset were read as {options.timezone}" if zone_unknown and options.timezone else ""
        report.notice(said + assumed)
    if repeated:
        yield from _place_repeated_hours(pa.concat_tables(repeated), report)


def _positions(signal: Ints, names: list[str], written: Counter[str]) -> Ints:
    """Number each intersection's rows as written, carrying on from earlier chunks."""
    counts = np.bincount(signal, minlength=len(names))
    first = np.array([written[name] for name in names]) - (np.cumsum(counts) - counts)
    written.update(dict(zip(names, counts.tolist(), strict=True)))
    position = np.empty(len(signal), dtype=np.int64)
    position[np.argsort(signal, kind="stable")] = np.arange(len(signal))
    return np.asarray(position + first[signal])


def _events(table: pa.Table, instant: str, *, ambiguous: bool) -> pa.Table:
    clean = table.select(["intersection_id", "event_code", "parameter"]).add_column(
        1, "ts", table[instant].cast(UTC_US)
    )
    return clean.append_column("ambiguous", pa.repeat(ambiguous, len(table)))


def _place_repeated_hours(table: pa.Table, report: ReadReport) -> Iterator[pa.Table]:
    frame = table.select(["intersection_id", "ts"]).to_pandas()
    season = frame.ts // (30 * 86_400 * 10**6)
    for (name, _), rows in frame.groupby(["intersection_id", season]).indices.items():
        hour = table.take(rows)
        second = second_pass(np.asarray(hour["ts"]), np.asarray(hour["position"]))
        if second is None:
            report.notice(
                f"Intersection {name}: the order of the rows does not show which pass of the repeated autumn hour "
                "each event belongs to. Its cycles in both will have the status ambiguous_time"
            )
            yield from (_events(hour, instant, ambiguous=True) for instant in ("ts", "later"))
        else:
            yield _events(hour.filter(~second), "ts", ambiguous=False)
            yield _events(hour.filter(second), "later", ambiguous=False)
