"""Count sheets as tables with a row for each turn and interval, which are then read as any other counts."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from jomap.errors import JomapError
from jomap.files.columns import REQUIRED
from jomap.files.counts.wide.classes import motor_vehicles
from jomap.files.counts.wide.sheet import CountedRow, SheetReader
from jomap.files.counts.wide.words import Kind, VehicleClass
from jomap.files.raw import RawTable, ReadReport
from jomap.files.synchro.site_names import SiteNames
from jomap.files.values.local_time import NO_SUCH_TIME, utc_candidates
from jomap.files.values.spreadsheet import as_text
from jomap.settings import FileOptions

_Key = tuple[str, datetime, timedelta, str, str]
"""Intersection, start, length, direction and turn."""


def as_long_tables(
    raws: Sequence[RawTable],
    sites: SiteNames,
    zone_of: Callable[[str], str | None],
    options: FileOptions,
    report: ReadReport,
) -> list[RawTable]:
    """Other tables pass unchanged. The sheets are read together, as each may hold one class of the same count."""
    sheets = {raw.name: raw.grid for raw in raws if raw.grid}
    rows = [row for name, grid in sheets.items() for row in SheetReader(name, grid(), sites, options, report).read()]
    tables: dict[str, list[tuple[list[str], int]]] = defaultdict(list)
    for (site, start, length, direction, turn), count, row in _sums(_placed(rows, zone_of, report), report):
        approach = as_text(sites.approach(site, direction, row.start.date()))
        cells = [as_text(site), approach, turn, start.isoformat(), (start + length).isoformat(), f"{count:.6f}"]
        tables[row.file].append((cells, row.number))
    if sheets and not tables:
        raise JomapError(
            f"{next(iter(sheets))}: no row under the header has a time and a count of cars or all vehicles"
        )
    long = [
        RawTable.of_rows(name, REQUIRED["counts"], [cells for cells, _ in own], [number for _, number in own])
        for name, own in tables.items()
    ]
    return [raw for raw in raws if not raw.grid] + long


def _placed(
    rows: list[CountedRow], zone_of: Callable[[str], str | None], report: ReadReport
) -> Iterator[tuple[datetime, CountedRow]]:
    """Each row with its start in UTC. A sheet cannot say which pass of the repeated hour it means."""
    by_site = defaultdict(list)
    for row in rows:
        by_site[row.site].append(row)
    for site, own in by_site.items():
        if not (zone := zone_of(site)):
            raise JomapError(f"{own[0].place}: the times are local. Name their zone with --timezone")
        naive_us = np.array([row.start for row in own], "datetime64[us]").astype(np.int64)
        for row, earlier_us, later_us in zip(own, *utc_candidates(naive_us, zone), strict=True):
            if earlier_us == later_us != NO_SUCH_TIME:
                yield datetime.fromtimestamp(earlier_us / 1e6, UTC), row
            else:
                report.notice(f"{row.file}: left out the hour of {row.start:%Y-%m-%d} that the clocks repeat or skip")


def _sums(rows: Iterator[tuple[datetime, CountedRow]], report: ReadReport) -> Iterator[tuple[_Key, float, CountedRow]]:
    classes: dict[_Key, dict[VehicleClass, float]] = defaultdict(dict)
    first_rows: dict[_Key, CountedRow] = {}
    for start, row in rows:
        for direction, turn, vehicles, count in row.counts:
            key = (row.site, start, row.length, direction, turn)
            first = first_rows.setdefault(key, row)
            # A table of the peak hour lists its rows again, with the same counts.
            if classes[key].setdefault(vehicles, count) != count and vehicles.kind is not Kind.PEDESTRIAN:
                raise JomapError(
                    f"{row.place}: {direction} {turn} at {row.start:%H:%M} has another count of {vehicles.name} in "
                    f"{first.place}. Keep one, or name the class, date or intersection of each"
                )
    sums: dict[_Key, tuple[float, CountedRow]] = {}
    for key, by_class in classes.items():
        row, (direction, turn) = first_rows[key], key[3:]
        total = motor_vehicles(by_class, f"{row.place}: {direction} {turn} at {row.start:%H:%M}")
        kinds = {one.kind for one, count in by_class.items() if count}
        if (
            Kind.TOTAL in kinds
            and kinds & {Kind.OTHER_MOTOR, Kind.BICYCLE}
            and all(one.kind is not Kind.LIGHT for one in by_class)
        ):
            report.notice(
                f"{row.file}: with no class of cars, the total is taken to hold all motor vehicles and no bicycles"
            )
        if total is not None:
            whole = (*key[:4], turn[0])  # Two exits on one side, L and L2, are one turn.
            sums[whole] = (sums.get(whole, (0.0, row))[0] + total, row)
        elif any(one.kind is Kind.OTHER_MOTOR for one in by_class):
            report.notice(f"{row.file}: left out counts of heavy vehicles that have no count of cars beside them")
    return ((key, total, row) for key, (total, row) in sums.items())
