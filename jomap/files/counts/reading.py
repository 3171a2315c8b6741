"""Read counts, to evaluate or to calibrate on, and a `cycle_demand` export. One bad row refuses the file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jomap.core.arrays import Bools, Floats, Ints
from jomap.core.service_day import DAY_S, utc
from jomap.errors import JomapError
from jomap.files.columns import check_chosen_columns, locate_columns, plain, table_for_header
from jomap.files.counts.wide.reading import as_long_tables
from jomap.files.formats.opening import open_tables
from jomap.files.raw import RawTable, ReadReport
from jomap.files.synchro.site_names import SiteNames
from jomap.files.values.cells import THOUSANDS, is_blank, is_total, mask, may_be_thousands, numbers, texts
from jomap.files.values.dates import without_drift
from jomap.files.values.local_time import NO_SUCH_TIME, edge_candidates
from jomap.files.values.spreadsheet import without_text_mark
from jomap.files.values.timestamps import DATE_HEADERS, TimestampReader, with_dates_joined
from jomap.settings import FileOptions
from jomap.site.records import TURNS, CalibrationCount, ordered_turns, unknown_id_hint

MOVEMENT = ["intersection_id", "approach", "turns"]
ESTIMATORS = {"demand_smoothed": "Smoother", "demand_jomap": "JO-MAP", "demand_jomle": "JO-MLE", "demand_wmle": "WMLE"}
CYCLE_MEASURES = [*ESTIMATORS, "queued_cv_count"]
LONGEST_INTERVAL_S = 366 * 86_400
"""Assumed: a longer count is a typing error."""
_HOUR_S = 3_600
_PLACE = ["file", "row"]


class _NoRows(JomapError):
    """A table has a header and nothing else."""


@dataclass(frozen=True)
class _Sheet:
    """The rows of one raw table that are neither blank nor a repeated header."""

    raw: RawTable
    columns: Mapping[str, int]
    cells: pa.Table
    row_numbers: Ints
    options: FileOptions

    @classmethod
    def read(cls, raw: RawTable, columns: Mapping[str, int], options: FileOptions) -> "_Sheet":
        tables, row_numbers = [], []
        for name in filter(columns.__contains__, ("start", "end")):
            raw = with_dates_joined(raw, columns[name], in_minutes=True)
        for chunk in raw.chunks():
            for number, _ in chunk.misshapen[:1]:
                raise JomapError(f"{raw.name}, row {number}: the row does not have {len(raw.header)} fields")
            cells = chunk.cells.select(list(columns.values())).rename_columns(list(columns))
            blank = np.all([is_blank(column) for column in cells.columns], axis=0)
            used = ~blank & (np.asarray(texts(cells["turns"])) != raw.header[columns["turns"]])
            tables.append(cells.filter(used))
            row_numbers.append(chunk.row_numbers[used])
        if not sum(map(len, tables)):
            raise _NoRows(f"{raw.name}: there are no rows under the header")
        cells = pa.concat_tables(tables)
        if len(cells) > 1 and is_total(texts(column[-1:])[0].as_py() for column in cells.columns):
            cells = cells[:-1]
        return cls(raw, columns, cells, np.concatenate(row_numbers)[: len(cells)], options)

    def refuse(self, bad: Bools, name: str, cause: str) -> None:
        for row in np.flatnonzero(bad)[:1]:
            value = texts(self.cells[name].slice(row, 1))[0].as_py()
            said = f"{value[:60]!r} {cause}" if value else "is empty"
            raise JomapError(f"{self.raw.name}, row {self.row_numbers[row]}: {name} {said}")

    def movements(self) -> pd.DataFrame:
        frame = pd.DataFrame({"file": self.raw.name, "row": self.row_numbers})
        frame["intersection_id"] = self.options.intersection_id
        for name in filter(self.columns.__contains__, MOVEMENT):
            text = texts(self.cells[name]).to_pandas()
            self.refuse(np.asarray(text == ""), name, "")
            tidy = _turns_or_empty if name == "turns" else without_text_mark
            frame[name] = text.map({value: tidy(value) for value in text.unique()})
        self.refuse(np.asarray(frame["turns"] == ""), "turns", "must be made of the letters U, L, T and R")
        return frame

    def vehicles(self, name: str, may_be_blank: bool = False) -> Floats:
        values = numbers(self.cells[name])
        usable = (np.isfinite(values) & (values >= 0)) | (is_blank(self.cells[name]) & may_be_blank)
        self.refuse(~usable, name, "is not a number of zero or more")
        return values

    def counts(self, zones: "pd.Series[str]") -> dict[str, Floats]:
        start_s, end_s = self.spans_s("start", "end", zones)
        self.refuse(may_be_thousands(self.cells["count"]), "count", THOUSANDS)
        return {"start_s": start_s, "end_s": end_s, "count": self.vehicles("count")}

    def spans_s(self, start: str, end: str, zones: "pd.Series[str]") -> tuple[Floats, Floats]:
        (start_s, late_start_s), (end_s, late_end_s) = self._instants_s(start, zones), self._instants_s(end, zones)
        for name, twice in ((start, start_s != late_start_s), (end, end_s != late_end_s)):
            self.refuse(twice, name, "passed twice as the clocks went back. Give its offset, as in 01:30-06:00")
        if any(plain(name) in DATE_HEADERS for name in self.raw.header):  # The last row of a date ends on the next.
            end_s = np.where((end_s < start_s) & (end_s + DAY_S - start_s <= _HOUR_S), end_s + DAY_S, end_s)
        self.refuse(end_s <= start_s, end, f"is not after {start}")
        self.refuse(end_s - start_s > LONGEST_INTERVAL_S, end, f"is more than a year after {start}")
        return start_s, end_s

    def _instants_s(self, name: str, zones: "pd.Series[str]") -> tuple[Floats, Floats]:
        """The earlier and the later instant that each cell can mean."""
        cells = self.cells[name]
        if name in ("start", "end") and pa.types.is_string(cells.type):
            cells = pa.chunked_array([[text and without_drift(text) for text in cells.to_pylist()]], pa.string())
        instants = TimestampReader(self.raw, self.columns[name], self.options).read(cells, self.row_numbers)
        self.refuse(~instants.valid, name, "is not a date and time between 1990 and 2100")
        self.refuse(instants.naive & np.asarray(zones == ""), name, "has no offset. Name its zone with --timezone")
        earlier_us, later_us = instants.us.copy(), instants.us.copy()
        for zone in zones[instants.naive].unique():
            rows = instants.naive & np.asarray(zones == zone)
            earlier_us[rows], later_us[rows] = edge_candidates(instants.us[rows], zone)
        self.refuse(earlier_us == NO_SUCH_TIME, name, "is a local time that the clocks skipped")
        return earlier_us / 1e6, later_us / 1e6


def read_counts(
    path: Path,
    zone_of: Callable[[str], str | None],
    options: FileOptions,
    report: ReadReport,
    sites: SiteNames | None = None,
) -> pd.DataFrame:
    """Columns: the movement, start_s, end_s, count, and the timezone of its clock (UTC where none is known)."""
    if options.table not in (None, "counts"):
        raise JomapError(f"{path}: evaluate reads the table counts, not {options.table}")
    raws, frames = (
        as_long_tables(open_tables(path, options, report), sites or SiteNames(()), zone_of, options, report),
        [],
    )
    fitting = [raw for raw in raws if table_for_header(raw.header, options) == "counts"] or raws
    check_chosen_columns({"counts": fitting}, options, report)
    for raw in raws:
        if raw not in fitting:
            report.notice(f"{raw.name}: left out, as its header is not that of counts")
            continue
        sheet = _Sheet.read(raw, locate_columns(raw.header, "counts", options, raw.header_place), options)
        frame = sheet.movements()
        zones = frame["intersection_id"].map(lambda name: zone_of(name) or "")
        frames.append(frame.assign(**sheet.counts(zones), timezone=zones.replace("", "UTC")))
    return _without_overlaps(frames).drop(columns=_PLACE)


def read_calibration_counts(
    raws: Sequence[RawTable],
    timezones: Mapping[str, str],
    options: FileOptions,
    report: ReadReport,
    sites: SiteNames | None = None,
) -> list[CalibrationCount]:
    """`timezones` has every known intersection. A time with no offset is on its intersection's clock."""
    frames = []
    sheets = {raw.name for raw in raws if raw.grid}
    sites = sites or SiteNames.of_labels(dict.fromkeys(timezones, ()))
    # An unknown intersection is refused below, so any zone serves it.
    for raw in as_long_tables(raws, sites, lambda name: timezones.get(name, "UTC"), options, report):
        columns = locate_columns(raw.header, "calibration_counts", options, raw.header_place)
        try:
            sheet = _Sheet.read(raw, columns, options)
        except _NoRows as error:  # The table is optional, so a blank form does no harm.
            report.notice(str(error))
            continue
        frame = sheet.movements()
        for row, name in frame.loc[~frame["intersection_id"].isin(timezones), ["row", "intersection_id"]].to_numpy():
            hint = unknown_id_hint(name, timezones)
            if raw.name in sheets:
                hint += (
                    ". Give it that name or synchro_id there or, if the file is of one signal, give --intersection-id"
                )
            raise JomapError(f"{raw.name}, row {row}: intersection {name} is not in intersections{hint}")
        frames.append(frame.assign(**sheet.counts(frame["intersection_id"].map(timezones))))
    rows = _without_overlaps(frames).to_dict("records") if frames else []
    return [
        CalibrationCount.parse(
            {name: row[name] for name in (*MOVEMENT, "count")}
            | {"start": utc(row["start_s"]), "end": utc(row["end_s"])},
            f"{row['file']}, row {row['row']}",
        )
        for row in rows
    ]


def read_estimates(path: Path, report: ReadReport) -> pd.DataFrame:
    """Columns: the movement, start_s, end_s, `CYCLE_MEASURES` and calibrated.

    The file options are for the counts, not for this.
    """
    options, frames = FileOptions(), []
    required = [*MOVEMENT, "cycle_start", "cycle_end"]
    for raw in open_tables(path, options, report):
        columns = {name: raw.header.index(name) for name in (*required, *CYCLE_MEASURES, "flags") if name in raw.header}
        missing = [name for name in required if name not in columns]
        if missing or not columns.keys() & ESTIMATORS.keys():
            raise JomapError(
                f"{raw.header_place}: there is no column {[*missing, 'demand_smoothed'][0]}. --estimates takes a file "
                "from `jomap estimate` or `jomap export cycle_demand`"
            )
        sheet = _Sheet.read(raw, columns, options)
        frame = sheet.movements()
        # Exports are in UTC, so a time that has lost its offset still is.
        frame["start_s"], frame["end_s"] = sheet.spans_s("cycle_start", "cycle_end", pd.Series("UTC", frame.index))
        for name in CYCLE_MEASURES:
            frame[name] = sheet.vehicles(name, may_be_blank=True) if name in columns else np.nan
        if "flags" not in columns:
            report.notice(f"{raw.name}: it has no column flags, so counts that calibrated it cannot be kept apart")
        frame["calibrated"] = _calibrated(sheet.cells["flags"]) if "flags" in columns else False
        frames.append(frame)
    return _without_overlaps(frames, by_turn=False).drop(columns=_PLACE)


def cycles_of(cycle_demand: pa.Table) -> pd.DataFrame:
    """Stored rows in the layout of `read_estimates`."""
    frame: pd.DataFrame = cycle_demand.select([*MOVEMENT, *CYCLE_MEASURES]).to_pandas()
    for edge in ("start", "end"):
        frame[f"{edge}_s"] = np.asarray(cycle_demand[f"cycle_{edge}"].cast(pa.int64())) / 1e6
    frame["calibrated"] = _calibrated(cycle_demand["flags"])
    return frame.astype(dict.fromkeys(CYCLE_MEASURES, np.float64))


def _calibrated(flags: pa.ChunkedArray) -> Bools:
    """Flags are lists in Parquet and the database, and text in CSV."""
    return mask(pc.match_substring_regex(texts(flags), r"\bcalibrated\b"))


def _turns_or_empty(text: str) -> str:
    """Spelt as in `movements`, or empty if unreadable."""
    try:
        return ordered_turns(text)
    except ValueError:
        return ""


def _without_overlaps(frames: list[pd.DataFrame], by_turn: bool = True) -> pd.DataFrame:
    """Counts are checked by turn, as a T row and a TR row of the same time hold the same vehicles."""
    table = pd.concat(frames, ignore_index=True).sort_values("start_s", kind="stable", ignore_index=True)
    parts = [table[table["turns"].str.contains(turn)] for turn in TURNS] if by_turn else [table]
    for part in parts:
        before = part.groupby(MOVEMENT[:2] if by_turn else MOVEMENT)[["end_s", "row", "file"]].shift()
        for index in part.index[part["start_s"] < before["end_s"]][:1]:
            row, other = part.loc[index], before.loc[index]
            elsewhere = "" if other["file"] == row["file"] else f" of {other['file']}"
            raise JomapError(
                f"{row['file']}, row {row['row']}: the interval of {' '.join(row[MOVEMENT])} overlaps that of row "
                f"{other['row']:.0f}{elsewhere}, so vehicles would be counted twice"
            )
    return table
