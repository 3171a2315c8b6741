"""Columns of timestamps, in any usual spelling, to microseconds since 1970."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jomap.core.arrays import Bools, Ints
from jomap.core.zones import FIRST_S, LAST_S
from jomap.errors import JomapError
from jomap.files.columns import plain
from jomap.files.raw import Chunk, RawTable
from jomap.files.values.cells import mask, numbers, texts
from jomap.files.values.dates import DateReader
from jomap.settings import FileOptions

_CLOCK_ONLY = r"(?i)^\d{1,2}:\d\d?(:\d\d?)?([.,]\d+)?( ?[AP]M)?$"
DATE_HEADERS = ("date", "countdate")
_PARTS = (
    r"(?i)^(?P<date>.{6,}?)(?:,?[\sT_]+(?P<hour>\d{1,2})[:.](?P<minute>[0-5]?\d)"
    r"(?:(?P<mark>[:.])(?P<second>[0-5]?\d(?:[.,]\d+)?))?"
    r"[\s\x{202f}\x{a0}]*(?:(?P<half>[AP])\.?M\.?)?\s*(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d{1,2}(?::?\d\d)?)?)?$"
)


@dataclass(frozen=True)
class Instants:
    """Where `naive`, `us` counts on the local clock, and elsewhere in UTC."""

    us: Ints
    naive: Bools
    valid: Bools


class TimestampReader:
    def __init__(self, raw: RawTable, position: int, options: FileOptions) -> None:
        self._raw, self._position = raw, position
        self._dates = DateReader(options.date_order, self._every_date, raw.name, daily=True)
        self._says_utc = plain(raw.header[position]).endswith("utc")

    def read(self, column: pa.ChunkedArray, row_numbers: Ints) -> Instants:
        instants = self._read(column, row_numbers)
        return replace(instants, naive=np.zeros_like(instants.naive)) if self._says_utc else instants

    def _read(self, column: pa.ChunkedArray, row_numbers: Ints) -> Instants:
        if pa.types.is_timestamp(column.type):
            return _from_arrow(column)
        if pa.types.is_float32(column.type):
            raise JomapError(
                f"{self._raw.name}: the times are 32-bit floats, which lose the seconds. Export them again"
            )
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            return _from_epoch(column)
        text = texts(column)
        for zone in ("UTC", None):
            try:
                return _from_arrow(pc.cast(text, pa.timestamp("us", zone)))
            except pa.ArrowInvalid:
                continue
        if mask(pc.match_substring_regex(text, r"^\d{9,19}([.,]\d*)?$")).mean() > 0.5:
            return _from_epoch(column)
        self._refuse_spreadsheet_damage(text, row_numbers)
        return self._from_text(text, row_numbers)

    def _refuse_spreadsheet_damage(self, text: pa.Array, row_numbers: Ints) -> None:
        damage = {
            _CLOCK_ONLY: "has no date",
            r"(?i)^\d([.,]\d+)?E\+?\d+$": "has lost its last digits",
            r"^\d{5}([.,]\d+)?$": "is a spreadsheet's day number",
        }
        for pattern, cause in damage.items():
            damaged = mask(pc.match_substring_regex(text, pattern))
            if damaged.mean() > 0.5:
                first = int(damaged.argmax())
                raise JomapError(
                    f"{self._raw.name}, row {row_numbers[first]}: the time {text[first]} {cause}. A spreadsheet does "
                    "this on saving; export the data again and do not open it in one"
                )

    def _from_text(self, text: pa.Array, row_numbers: Ints) -> Instants:
        parts = pc.extract_regex(text, _PARTS)

        def part(name: str) -> pa.Array:
            return pc.struct_field(parts, name).fill_null("")

        spellings = part("date").dictionary_encode()
        _, first_rows = np.unique(spellings.indices, return_index=True)
        days = [
            self._dates.read(spelling, row_numbers[row])
            for spelling, row in zip(spellings.dictionary.to_pylist(), first_rows, strict=True)
        ]
        day = np.array([(day - date(1970, 1, 1)).days if day else -1 for day in days])[np.asarray(spellings.indices)]
        hour, minute, second = (
            np.nan_to_num(numbers(pa.chunked_array([part(n)]))) for n in ("hour", "minute", "second")
        )
        half = pc.utf8_upper(part("half"))
        hour = np.where(mask(pc.equal(half, "")) | (hour > 12), hour, hour % 12 + 12 * mask(pc.equal(half, "P")))
        zones = part("zone").dictionary_encode()
        offset_s = np.array([_offset_s(zone) for zone in zones.dictionary.to_pylist()])[np.asarray(zones.indices)]
        whole_s = (day * 86_400 + hour * 3600 + minute * 60 - offset_s).astype(np.int64)
        us = whole_s * 10**6 + np.rint(second * 1e6).astype(np.int64)
        # 8:0:4 is clear, but 8:0 may be cut short, and in 8:05.3 the last digit may be a fraction.
        padded = mask(pc.equal(pc.utf8_length(part("minute")), 2))
        padded &= mask(pc.match_substring_regex(part("second"), r"^(\d\d|$)"))
        valid = _plausible(us) & (hour * 60 + minute <= 1440) & (padded | mask(pc.equal(part("mark"), ":")))
        return Instants(us, mask(pc.equal(part("zone"), "")), valid)

    def _every_date(self) -> Iterator[str]:
        for chunk in self._raw.chunks():
            parts = pc.extract_regex(texts(chunk.cells.column(self._position)), _PARTS)
            yield from pc.struct_field(parts, "date").drop_null().unique().to_pylist()


def with_dates_joined(raw: RawTable, position: int, in_minutes: bool = False) -> RawTable:
    """Put the cell of a `Date` column before each time that has no date of its own, and may lack its seconds."""
    dates = [index for index, name in enumerate(raw.header) if plain(name) in DATE_HEADERS and index != position]
    if len(dates) != 1:
        return raw

    def chunks() -> Iterator[Chunk]:
        for chunk in raw.chunks():
            column = chunk.cells.column(position)
            if (
                pa.types.is_string(column.type)
                or pa.types.is_large_string(column.type)
                or pa.types.is_time(column.type)
            ):
                clock = texts(column)
                day = pc.replace_substring_regex(texts(chunk.cells.column(dates[0])), r"[ T]0?0:00[:.0]*$", "")
                # Hours, minutes and seconds: a spreadsheet's 01:58.1 is minutes and seconds.
                alone = pc.match_substring_regex(clock, r"^\d{1,2}:\d\d?" + ":\\d" * (not in_minutes))
                whole = pc.if_else(alone, pc.binary_join_element_wise(day, clock, " "), clock)
                yield replace(chunk, cells=chunk.cells.set_column(position, "ts", whole))
            else:
                yield chunk

    return replace(raw, chunks=chunks)


def _offset_s(zone: str) -> int:
    digits = "".join(filter(str.isdigit, zone))
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "")
    return (-1 if "-" in zone else 1) * (int(hours or 0) * 3600 + int(minutes or 0) * 60)


def _plausible(us: Ints) -> Bools:
    return (us >= FIRST_S * 10**6) & (us < LAST_S * 10**6)


def _from_arrow(column: pa.ChunkedArray) -> Instants:
    in_us = pc.cast(column, pa.timestamp("us", column.type.tz), safe=False)
    us = np.asarray(pc.cast(in_us, pa.int64()).fill_null(0)).copy()
    return Instants(us, np.full(len(us), column.type.tz is None), _plausible(us))


def _from_epoch(column: pa.ChunkedArray) -> Instants:
    """Seconds, or milli-, micro- or nanoseconds: between 1990 and 2100 their sizes do not overlap."""
    value = np.clip(np.nan_to_num(numbers(column)), 0, 9e18)
    us = np.rint(value * np.select([value < 1e10, value < 1e13, value < 1e16], [1e6, 1e3, 1], 1e-3)).astype(np.int64)
    return Instants(us, np.zeros(len(us), dtype=np.bool_), _plausible(us))
