"""What reading the two feeds has in common: times, ids, rejected rows, and refusing a file of little use."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jomap.core.arrays import Bools, Ints
from jomap.errors import JomapError
from jomap.files.columns import locate_columns
from jomap.files.raw import Chunk, RawTable, ReadReport
from jomap.files.values.cells import is_blank, mask, texts
from jomap.files.values.local_time import NO_SUCH_TIME, utc_candidates
from jomap.files.values.timestamps import Instants, TimestampReader, with_dates_joined
from jomap.settings import FileOptions

UNKNOWN_ZONE = "its time has no offset, and its intersection is not in intersections. Add it, or give --timezone"
_LONGEST_ID = 200
_HOPELESS_ROWS = 100_000  # With this many rejected and none kept, the rest is not worth waiting for.
_ID_FAULTS = {
    r"(?i)^(|null|nan|#n/a|\\n)$": "is empty",
    rf"(?s)^.{{{_LONGEST_ID}}}.": f"is longer than {_LONGEST_ID} characters",
    r"\x00": "holds a null character",
    r"^\d([.,]\d+)?[eE]\+\d+$": "was rounded by a spreadsheet, as in 1.23E+15, so that ids run together",
}
_FEW_IDS = 200


@dataclass
class FeedRows:
    """One chunk on its way to a clean table."""

    raw: RawTable
    chunk: Chunk
    columns: Mapping[str, int]
    report: ReadReport
    keep: Bools
    instants: Instants

    def __getitem__(self, name: str) -> pa.ChunkedArray:
        return self.chunk.cells.column(self.columns[name])

    def reject(self, bad: Bools, cause: str) -> None:
        rows = np.flatnonzero(bad & self.keep)
        self.keep[rows] = False
        self.report.reject(self.raw.name, cause, self.chunk.row_numbers[rows].tolist(), lambda: self._contents(rows))

    def _contents(self, rows: Ints) -> list[str]:
        """Only the columns that are read, and never the trip id: the others may identify a vehicle too."""
        shown = sorted(index for name, index in self.columns.items() if name != "trip_id")
        cells = (texts(self.chunk.cells.column(index).take(rows)).to_pylist() for index in shown)
        return [",".join(row) for row in zip(*cells, strict=True)]

    def ids(self, name: str) -> pa.Array:
        """Each is tidied and checked once, however many rows have it."""
        cells = self[name].combine_chunks() if pa.types.is_string(self[name].type) else texts(self[name])
        coded = cells.dictionary_encode(null_encoding="encode")
        ids = texts(pa.chunked_array([coded.dictionary]))
        for pattern, cause in _ID_FAULTS.items():
            if (faulty := _matching(ids, pattern)).any():
                self.reject(faulty[coded.indices], f"{name} {cause}")
        return cells if ids.equals(coded.dictionary) else ids.take(coded.indices)

    def localised(self, timezone: str, rows: Bools) -> tuple[Ints, Ints]:
        earlier_us, later_us = utc_candidates(self.instants.us[rows], timezone)
        skipped = rows.copy()
        skipped[rows] = earlier_us == NO_SUCH_TIME
        self.reject(skipped, "the clocks skipped this local time")
        return earlier_us, later_us


def kept_rows(table: pa.Table, keep: Bools) -> pa.Table:
    """With no copy if all are kept."""
    return table if keep.all() else table.filter(keep)


def _matching(ids: pa.Array, pattern: str) -> Bools:
    """Arrow compiles the pattern at each call, which for thousands of small logs takes longer than reading them."""
    if len(ids) <= _FEW_IDS:
        return np.array([bool(re.search(pattern, one, re.ASCII)) for one in ids.to_pylist()])
    return mask(pc.match_substring_regex(ids, pattern))


def checked_rows(raws: Sequence[RawTable], table: str, options: FileOptions, report: ReadReport) -> Iterator[FeedRows]:
    """Chunks with their times read. A file that is mostly unusable is an error, not a heap of rejects."""
    for raw in raws:
        columns = locate_columns(raw.header, table, options, raw.header_place)
        yield from _rows_of_file(with_dates_joined(raw, columns["ts"]), columns, options, report)


def _rows_of_file(
    raw: RawTable, columns: Mapping[str, int], options: FileOptions, report: ReadReport
) -> Iterator[FeedRows]:
    timestamps = TimestampReader(raw, columns["ts"], options)
    kept = timed = with_seconds = 0
    for chunk in raw.chunks():
        # In a misshapen row any field could be the trip id.
        contents = ["" if "trip_id" in columns else text for _, text in chunk.misshapen]
        cause = f"the row does not have {len(raw.header) - raw.path_columns} fields"
        report.reject(raw.name, cause, [number for number, _ in chunk.misshapen], contents.copy)
        if len(chunk.cells):
            instants = timestamps.read(chunk.cells.column(columns["ts"]), chunk.row_numbers)
            rows = FeedRows(raw, chunk, columns, report, np.ones(len(chunk.cells), dtype=np.bool_), instants)
            if not instants.valid.all():
                rows.keep &= ~np.all([is_blank(rows[name]) for name in columns], axis=0)
                rows.keep &= ~mask(pc.equal(texts(rows["ts"]), raw.header[columns["ts"]]))  # Files joined end to end.
                rows.reject(~instants.valid, "the time is unreadable, or not between 1990 and 2100")
            timed += int(instants.valid.sum())
            with_seconds += int((instants.us[instants.valid] % 60_000_000 != 0).sum())
            if timed >= 10 and not with_seconds:
                raise JomapError(
                    f"{raw.name}, row {chunk.row_numbers[0]}: the times have no seconds. A spreadsheet drops them on "
                    "saving; export the data again and do not open it in one"
                )
            yield rows
            kept += int(rows.keep.sum())
        if not kept and not report.rejected[raw.name, UNKNOWN_ZONE] and _unusable(raw, report) >= _HOPELESS_ROWS:
            break
    readable = kept + report.rejected[raw.name, UNKNOWN_ZONE]
    if _unusable(raw, report) > readable:
        raise JomapError(f"{report.rejections(raw.name)[0]}. Too little of the file is usable")
    if not readable:
        report.notice(f"{raw.name}: there are no rows under the header")


def _unusable(raw: RawTable, report: ReadReport) -> int:
    return sum(count for (file, cause), count in report.rejected.items() if file == raw.name and cause != UNKNOWN_ZONE)
