"""Delimited text as people save it: find the encoding, the delimiter and the header, then stream the rows."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from jomap.errors import JomapError
from jomap.files.columns import REQUIRED, header_score, is_whole_header, table_for_header
from jomap.files.counts.wide.header import holds_counts
from jomap.files.raw import (
    MAX_FIELD_CHARACTERS,
    TITLE_ROWS,
    Chunk,
    Grid,
    IsModel,
    Opener,
    RawTable,
    ReadReport,
    holds_model,
    refuse_size,
)
from jomap.settings import FileOptions

MAX_GRID_CHARACTERS = 16 * 2**20
"""A count sheet or a model is held in memory whole. Assumed: ten times the model of a city of 250 signals."""
MAX_EMPTY_ROWS = 2**20
"""A spreadsheet may save as many under its data."""
_FEWEST_IN_GRID_ROW = 4
"""Assumed: a time and three turns. A title of several lines has fewer delimiters."""
_DELIMITERS = ",;\t|"
_SAMPLE_BYTES = 2**20
_CHUNK_CHARACTERS = 4 * 2**20
_LONGEST_LINE = 10 * MAX_FIELD_CHARACTERS
_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))


def open_delimited(name: str, opener: Opener, options: FileOptions, report: ReadReport) -> RawTable:
    with opener() as stream:
        encoding = options.encoding or _detect_encoding(name, stream.read(_SAMPLE_BYTES), report)

    @contextmanager
    def text() -> Iterator[IO[str]]:
        try:
            with opener() as stream:
                yield io.TextIOWrapper(stream, encoding="utf-8-sig" if encoding == "utf-8" else encoding)
        except UnicodeError:
            raise JomapError(f"{name}: not all of it is {encoding} text. Name its encoding with --encoding") from None

    with text() as lines:
        top = [_whole_line(name, lines, number) for number in range(1, TITLE_ROWS + 1)]
    if not "".join(top).strip():
        raise JomapError(f"{name}: the file is empty")
    skipped, delimiter, header = _find_header(top, options)
    for mark in () if is_whole_header(header, options) else _marks_by_use(top):
        cells, grid = [_split(line, mark) for line in top if line.strip()], partial(_grid, name, text, mark)
        if holds_model(cells):
            raise IsModel(name, grid)
        if holds_counts(cells):
            return replace(RawTable.of_rows(name, REQUIRED["counts"], [], []), grid=grid)
    refuse_size(name, len(header))
    header = _fitted_to_rows(header, [_split(line, delimiter) for line in top[skipped:] if line.strip()])

    def chunks() -> Iterator[Chunk]:
        with text() as lines:
            for _ in range(skipped):
                lines.readline()
            row, content = skipped + 1, 0
            while block := _read_block(name, lines, row):
                # Each character allows one more row, which is quicker than counting the empty ones.
                content += len(block) - sum(map(block.count, f'{delimiter}\n "'))
                if row + block.count("\n") > MAX_EMPTY_ROWS + content:
                    raise JomapError(f"{name}: more than the limit of {MAX_EMPTY_ROWS:,} empty rows. Remove them")
                end = block.find("\n", len(block.rstrip(f"{delimiter}\n "))) + 1 or len(block)
                chunk, row = _parse(name, block[:end], row, delimiter, header)
                row += block.count("\n", end)
                yield chunk

    return RawTable(name, header, chunks, f"{name}, row {max(skipped, 1)}")


def _marks_by_use(top: list[str]) -> list[str]:
    return sorted(_DELIMITERS, key=lambda mark: -sum(line.count(mark) for line in top))


def _grid(name: str, text: Callable[[], AbstractContextManager[IO[str]]], delimiter: str) -> Grid:
    with text() as lines:
        content = lines.read(MAX_GRID_CHARACTERS + 1)
    if len(content) > MAX_GRID_CHARACTERS:
        limit_mb = MAX_GRID_CHARACTERS // 2**20
        raise JomapError(f"{name}: more than the limit of {limit_mb} MB for a count sheet or a model. Split it")
    content = content.replace("\0", "").replace("\x1a", "").replace("\ufeff", "")
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    rows, number = {}, 0
    try:
        for number, row in enumerate(reader, 1):
            refuse_size(f"{name}, row {number}", len(row))
            if any("\n" in cell and _holds_rows(cell, delimiter, _FEWEST_IN_GRID_ROW) for cell in row):
                raise JomapError(
                    f"{name}, row {number}: a quotation mark is not closed, and swallows the rows after it"
                )
            if any(cells := [cell.strip() for cell in row]):
                rows[number] = cells
    except csv.Error:
        raise _too_long(name, number + 1) from None
    return Grid(rows)


def _detect_encoding(name: str, sample: bytes, report: ReadReport) -> str:
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    if sample.count(0) > len(sample) / 4:
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError as error:
        # Western European text has lone accents. Runs of high bytes are another script, and UTF-8 pairs a mixture.
        if re.search(rb"[\x80-\xff]{3}|[\x00\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]", sample):
            row = len(sample[: error.start + 1].splitlines())
            raise JomapError(
                f"{name}, row {row}: not UTF-8 text. Save it as UTF-8, or name its encoding, as in --encoding cp1251"
            ) from None
        report.notice(f"{name}: not UTF-8, so read as Windows-1252. If names look wrong, set --encoding")
        return "cp1252"
    return "utf-8"


def _whole_line(name: str, lines: IO[str], row: int) -> str:
    line = lines.readline(_LONGEST_LINE)
    if len(line) >= _LONGEST_LINE:
        raise _too_long(name, row)
    return line


def _too_long(name: str, row: int) -> JomapError:
    return JomapError(f"{name}, row {row}: a field is longer than the limit of {MAX_FIELD_CHARACTERS:,} characters")


def _split(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line[:MAX_FIELD_CHARACTERS]], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip().lstrip("\ufeff") for cell in cells]


def _find_header(top: list[str], options: FileOptions) -> tuple[int, str, list[str]]:
    """The lines above the data, the delimiter and the header: the reading that names the most known columns."""
    for delimiter in _DELIMITERS:
        if is_whole_header(cells := _split(top[0], delimiter), options):  # As most are, so it is worth a short cut.
            return 1, delimiter, cells
    readings = [(number, d, _split(line, d)) for number, line in enumerate(top, 1) if line.strip() for d in _DELIMITERS]
    best = max(readings, key=lambda reading: (header_score(reading[2], options), len(reading[2])))
    if not options.header or table_for_header(best[2], options):  # Files beside a headerless one keep their own.
        return best
    number, delimiter, _ = min(readings, key=lambda reading: abs(len(reading[2]) - len(options.header)))
    return number - 1, delimiter, list(options.header)


def _fitted_to_rows(header: list[str], rows: list[list[str]]) -> list[str]:
    """Where only the header or only the rows end in a delimiter, follow the rows: mending each one is slow."""
    widths = {len(row) for row in rows}
    if len(widths) != 1:
        return header
    width = widths.pop()
    if any(header[width:]) or any(any(row[len(header) :]) for row in rows):
        return header
    return (header + [""] * width)[:width]


def _read_block(name: str, lines: IO[str], row: int) -> str:
    """Whole rows: up to the end of a line, and of a quoted field that runs on."""
    block = lines.read(_CHUNK_CHARACTERS)
    block += _whole_line(name, lines, row + block.count("\n"))
    quotes, extra = block.count('"'), ""
    while quotes % 2 and len(extra) < MAX_FIELD_CHARACTERS and (line := _whole_line(name, lines, row)):
        quotes, extra = quotes + line.count('"'), extra + line
    return block + extra


def _parse(name: str, block: str, first_row: int, delimiter: str, header: list[str]) -> tuple[Chunk, int]:
    """The rows of a block, and the number of the row after them."""
    width = len(header)
    odd: list[tuple[int, str]] = []

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        odd.append((row.number - 1, row.text))
        return "skip"

    names = [str(index) for index in range(width)]
    data = _without_space_before_quotes(block.replace("\0", "").replace("\x1a", ""), delimiter).encode()
    cells = arrow_csv.read_csv(
        pa.py_buffer(data + b"\n" * (not data.endswith(b"\n"))),
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 2),
        arrow_csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    numbers = np.delete(np.arange(len(cells) + len(odd)), [index for index, _ in odd])
    row_count = len(cells) + len(odd)
    if row_count < block.count("\n"):
        broken = [(index, text) for index, text in odd if "\n" in text]
        for column in cells.columns:
            rows = np.flatnonzero(pc.match_substring(column, "\n"))
            broken += zip(numbers[rows].tolist(), column.take(rows).to_pylist(), strict=True)
        for index, text in sorted(broken):
            if _holds_rows(text, delimiter, width) or (block.count('"') % 2 and index == row_count - 1):
                raise JomapError(
                    f"{name}, row {first_row + index}: a quotation mark is not closed, and swallows the rows after it"
                )
    for column in cells.columns:
        long = pc.index(pc.greater(pc.utf8_length(column), MAX_FIELD_CHARACTERS), True).as_py()
        if long >= 0:
            raise _too_long(name, first_row + numbers[long])

    # Some programs add or drop empty fields at the end of a row.
    mended, misshapen = {}, []
    for index, text in odd:
        if len(text) > MAX_FIELD_CHARACTERS:
            raise _too_long(name, first_row + index)
        row_cells = _split(text.replace("\n", " "), delimiter)
        if not any(row_cells[width:]) and not any(header[len(row_cells) :]):
            mended[index] = (row_cells + [""] * width)[:width]
        elif any(row_cells):
            misshapen.append((first_row + index, text))
    if mended:
        cells = pa.concat_tables([cells, pa.table(list(map(list, zip(*mended.values(), strict=True))), names=names)])
        numbers = np.r_[numbers, list(mended)]
        cells, numbers = cells.take(np.argsort(numbers)), np.sort(numbers)
    return Chunk(cells, first_row + numbers, misshapen), first_row + row_count


def _without_space_before_quotes(block: str, delimiter: str) -> str:
    """Arrow sees a quoted field only if the mark comes straight after the delimiter."""
    if f'{delimiter} "' not in block:
        return block
    parts = block.split('"')
    parts[::2] = [outside[:-1] if outside.endswith(f"{delimiter} ") else outside for outside in parts[::2]]
    return '"'.join(parts)


def _holds_rows(field: str, delimiter: str, width: int) -> bool:
    """Whether a field of several lines is whole rows between two stray quotation marks, not a note or a line's WKT."""
    return width > 2 and field.count(delimiter) >= (width - 1) * field.count("\n") and "(" not in field
