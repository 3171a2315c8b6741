"""A file's cells before they mean anything, and the record of what reading had to leave out or assume."""

import csv
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Self

import numpy as np
import pyarrow as pa

from jomap.core.arrays import Ints
from jomap.errors import JomapError
from jomap.files.values.spreadsheet import as_text

MAX_FIELD_CHARACTERS = 100_000
MAX_UNPACKED_BYTES = 200 * 2**30
MAX_UNPACKING_RATIO = 400  # Logs and GPS files pack 5 to 30 times.
_ALWAYS_UNPACKED_BYTES = 16 * 2**20
MAX_SMALL_TABLE_BYTES = 100 * 2**20
MAX_COLUMNS = 2_000
MAX_CELLS = 20_000_000
"""Of a sheet or a GeoJSON file, empty ones included, as those are held in memory whole."""
TITLE_ROWS = 50
_REJECTS_HEADER = "file,row,cause,content\r\n"

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True)
class Chunk:
    cells: pa.Table
    row_numbers: Ints
    misshapen: Sequence[tuple[int, str]] = ()
    """The number and text of each row that has too few or too many fields."""


@dataclass(frozen=True)
class Grid:
    """The cells of a file that has no single header."""

    rows: dict[int, list[str]]
    sheet: str = ""
    cover: Sequence[Sequence[str]] = ()
    """The top rows of the workbook's sheets that hold no counts. They may name the site and the date."""


class IsModel(JomapError):
    """A Synchro model was given where a table was expected."""

    def __init__(self, name: str, grid: Callable[[], Grid]) -> None:
        super().__init__(
            f"{name}: a Synchro model (a combined UTDF file), which holds no counts by time. Give it to "
            "`jomap suggest --utdf`, or load its phases with --table phases. As counts, give a volume file, whose "
            "header begins DATE,TIME,INTID"
        )
        self.grid = grid


def holds_model(top: Iterable[Sequence[str]]) -> bool:
    return any(row[0].strip().lower() in ("[network]", "[nodes]", "[links]", "[lanes]") for row in top if row)


@dataclass(frozen=True)
class RawTable:
    name: str
    header: list[str]
    chunks: Callable[[], Iterator[Chunk]]
    """Reads from the top at each call."""
    header_place: str
    is_sheet: bool = False
    path_columns: int = 0
    """How many columns at the end of the header come from the names of folders."""
    grid: Callable[[], Grid] | None = None
    """Of a count sheet with a column for each turn. It has the header of counts, and `wide` makes its rows.
    Or of a Synchro model that stands for `phases`."""

    @classmethod
    def of_rows(cls, name: str, header: list[str], rows: Sequence[Sequence[str]], row_numbers: Sequence[int]) -> Self:
        refuse_size(name, len(header), len(rows))
        columns = [pa.array([row[i] if i < len(row) else "" for row in rows], pa.string()) for i in range(len(header))]
        chunk = Chunk(pa.table(columns, names=header), np.array(row_numbers, np.int64))
        return cls(name, header, lambda: iter([chunk]), name)


def refuse_size(name: str, columns: int, rows: int = 0) -> None:
    if columns > MAX_COLUMNS:
        raise JomapError(f"{name}: more than the limit of {MAX_COLUMNS:,} columns")
    if columns * rows > MAX_CELLS:
        raise JomapError(f"{name}: more than the limit of {MAX_CELLS:,} cells. Save it as CSV")


def refuse_bomb(
    name: str,
    unpacked_bytes: int,
    packed_bytes: int,
    always_bytes: int = _ALWAYS_UNPACKED_BYTES,
    advice: str = "If it is genuine, unpack it first",
) -> None:
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        raise JomapError(f"{name}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**30} GB. Split it")
    if unpacked_bytes > max(packed_bytes * MAX_UNPACKING_RATIO, always_bytes):
        raise JomapError(f"{name}: unpacks to more than the limit of {MAX_UNPACKING_RATIO} times its size. {advice}")


def holds_rejects(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as stream:
        return stream.read(len(_REJECTS_HEADER)) == _REJECTS_HEADER.encode()
    return False


@dataclass
class ReadReport:
    """Notices for the user, and rejected rows, which go to `rejects_path` if one is given."""

    rejects_path: Path | None = None
    flagged_columns: Collection[str] = ()
    """The columns that `--column` named for this command, as against the settings file for all commands."""
    notices: list[str] = field(default_factory=list)
    rejected: Counter[tuple[str, str]] = field(default_factory=Counter)
    _first_rows: dict[tuple[str, str], int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.rejects_path and holds_rejects(self.rejects_path):  # An earlier run's rows would pass for this one's.
            self.rejects_path.write_bytes(_REJECTS_HEADER.encode())

    def notice(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)

    def take(self) -> list[str]:
        """The notices and the rejections, which are then forgotten."""
        lines = self.notices + self.rejections()
        self.notices, self.rejected = [], Counter()
        return lines

    def left_out(self) -> str:
        """The first files that were passed over, to end the message that a table is missing."""
        return "".join([f". {text}" for text in self.notices if text.startswith("Left out")][:3])

    def reject(self, file: str, cause: str, row_numbers: Sequence[int], texts: Callable[[], Sequence[str]]) -> None:
        if not len(row_numbers):
            return
        if self.rejects_path:
            with self.rejects_path.open("a" if self.rejected else "w", newline="", encoding="utf-8") as out:
                self._write(out, file, cause, row_numbers, texts())
        self.rejected[file, cause] += len(row_numbers)
        self._first_rows.setdefault((file, cause), row_numbers[0])

    def rejections(self, file: str | None = None) -> list[str]:
        return [
            f"{name}, row {self._first_rows[name, cause]}: {cause} (rows rejected: {count:,})"
            for (name, cause), count in self.rejected.most_common()
            if file in (None, name)
        ]

    def _write(self, out: IO[str], file: str, cause: str, row_numbers: Sequence[int], texts: Sequence[str]) -> None:
        writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
        if not self.rejected:
            out.write(_REJECTS_HEADER)
        writer.writerows((as_text(file), n, cause, as_text(text)) for n, text in zip(row_numbers, texts, strict=True))
