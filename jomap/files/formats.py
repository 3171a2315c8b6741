"""Open a file of any supported format as raw tables."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from jomap.errors import JomapError
from jomap.files.delimited import open_delimited
from jomap.files.geojson import open_geojson
from jomap.files.raw import (
    MAX_SMALL_TABLE_BYTES,
    MAX_UNPACKED_BYTES,
    MAX_UNPACKING_RATIO,
    Chunk,
    Opener,
    RawTable,
    ReadReport,
)
from jomap.files.workbooks import open_workbook
from jomap.settings import FileOptions

# These are refused by name, so that a part of a feed never goes missing unnoticed.
_UNSUPPORTED = (".bz2", ".xz", ".zst", ".7z", ".rar", ".tar", ".tgz", ".xls", ".ods")
SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".zip", ".parquet", ".pq", ".xlsx", ".geojson", ".json", *_UNSUPPORTED)
MAYBE_NOTES = (".txt", ".json")
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, pa.ArrowException, NotImplementedError, RuntimeError)
_ALWAYS_UNPACKED_BYTES = 16 * 2**20


def open_tables(path: Path, options: FileOptions, report: ReadReport) -> list[RawTable]:
    """One table, or one for each member of a zip archive or sheet of a workbook."""
    with _reading(path):
        if report.rejects_path and report.rejects_path.exists() and report.rejects_path.samefile(path):
            raise JomapError(f"{path}: --rejects would overwrite this input. Name another file")
    return _open(str(path), partial(_plain, path), options, report)


def is_clutter(parts: tuple[str, ...]) -> bool:
    """What macOS, Excel, Spark and publishers leave beside the data."""
    is_readme = parts[-1].lower().startswith(("readme", "license", "licence")) if parts else False
    return is_readme or any(part.startswith((".", "_", "~$")) and part != ".." for part in parts)


def _open(name: str, opener: Opener, options: FileOptions, report: ReadReport, zipped: bool = False) -> list[RawTable]:
    with opener() as stream:
        start = stream.read(4)
    suffix = Path(name).suffix.lower()
    if not start:
        raise JomapError(f"{name}: the file is empty")
    if start == b"PAR1":
        return [_open_parquet(name, opener)]
    if start == b"\xd0\xcf\x11\xe0":
        raise JomapError(f"{name}: an old or encrypted Excel workbook. Save it as .xlsx or CSV")
    if name.lower().endswith((*_UNSUPPORTED, ".tar.gz")):
        raise JomapError(f"{name}: this format is not read. Unpack it, or save it as CSV, gzip, zip, Parquet or xlsx")
    if start in (b"PK\x03\x04", b"PK\x05\x06"):
        return _open_archive(name, opener, options, report, zipped)
    if suffix in (".parquet", ".pq"):
        raise JomapError(f"{name}: not a Parquet file, though it is named as one")
    if start.startswith(b"\x1f\x8b"):
        opener = partial(_gzipped, name, opener)
    if name.lower().removesuffix(".gz").endswith((".geojson", ".json")):
        with opener() as stream:
            return [open_geojson(name, stream)]
    return [open_delimited(name, opener, options, report)]


@contextmanager
def _reading(name: object) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"damaged or cut short ({str(error)[:200]})"
        raise JomapError(f"{name}: {cause}") from None


@contextmanager
def _plain(path: Path) -> Iterator[IO[bytes]]:
    with _reading(path), path.open("rb") as stream:
        yield stream


class _Gunzip(io.RawIOBase):
    """A gzip file does not state its size, so the limits are checked as it unpacks."""

    def __init__(self, name: str, packed: IO[bytes]) -> None:
        self._name, self._packed, self._unpacked = name, packed, gzip.GzipFile(fileobj=packed, mode="rb")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = self._unpacked.readinto(buffer)
        _refuse_bomb(self._name, self._unpacked.tell(), self._packed.tell())
        return size


@contextmanager
def _gzipped(name: str, opener: Opener) -> Iterator[IO[bytes]]:
    with opener() as packed, _reading(name):
        yield io.BufferedReader(_Gunzip(name, packed), 2**18)


def _refuse_bomb(name: str, unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        raise JomapError(f"{name}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**30} GB. Split it")
    if unpacked_bytes > max(packed_bytes * MAX_UNPACKING_RATIO, _ALWAYS_UNPACKED_BYTES):
        raise JomapError(
            f"{name}: unpacks to more than the limit of {MAX_UNPACKING_RATIO} times its size. "
            "If it is genuine, unpack it first"
        )


@contextmanager
def _member(name: str, opener: Opener, member: str) -> Iterator[IO[bytes]]:
    with opener() as packed, _reading(name), zipfile.ZipFile(packed) as archive, archive.open(member) as stream:
        yield stream


def _open_archive(name: str, opener: Opener, options: FileOptions, report: ReadReport, zipped: bool) -> list[RawTable]:
    with opener() as stream, zipfile.ZipFile(stream) as archive:
        members = {member.filename: member for member in archive.infolist() if not member.is_dir()}
        size = sum(member.file_size for member in members.values())
        _refuse_bomb(name, size, stream.seek(0, io.SEEK_END))
        if "xl/workbook.xml" in members:
            if size > MAX_SMALL_TABLE_BYTES:
                limit_mb = MAX_SMALL_TABLE_BYTES // 2**20
                raise JomapError(f"{name}: unpacks to more than the limit of {limit_mb} MB. Save it as CSV")
            return open_workbook(name, stream, options)
    if zipped:
        raise JomapError(f"{name}: an archive inside an archive. Unpack the outer one")
    tables = []
    for member in sorted(members):
        place, suffix = f"{name}/{member}", Path(member).suffix.lower()
        if is_clutter(Path(member).parts):
            continue
        if suffix not in SUFFIXES:
            report.notice(f"Left out {place}: not a format that is read")
            continue
        if members[member].flag_bits & 1:
            raise JomapError(f"{place}: it is protected by a password. Unpack it first")
        if suffix in MAYBE_NOTES and not members[member].file_size:
            continue
        try:
            tables += _open(place, partial(_member, place, opener, member), options, report, zipped=True)
        except JomapError as error:
            if suffix != ".json":
                raise
            report.notice(f"Left out {error}")
    if not tables:
        raise JomapError(f"{name}: the archive holds no CSV, TSV or Parquet file")
    return tables


def _open_parquet(name: str, opener: Opener) -> RawTable:
    def chunks() -> Iterator[Chunk]:
        with opener() as stream:
            row = 1
            file = pq.ParquetFile(stream, pre_buffer=False, buffer_size=2**20)
            for batch in file.iter_batches(2**18, use_threads=False):
                batch.validate(full=True)  # Text that is not UTF-8 would fail later, with no file to name.
                yield Chunk(_plain_columns(pa.table(batch)), np.arange(row, row + len(batch)))
                row += len(batch)

    try:
        with opener() as stream:
            return RawTable(name, _plain_columns(pq.read_schema(stream).empty_table()).column_names, chunks, name)
    except UnicodeDecodeError:
        raise JomapError(f"{name}: damaged (a column's name is not text)") from None


def _plain_columns(table: pa.Table) -> pa.Table:
    table = table.flatten()  # A struct `location` becomes `location.latitude` and so on.
    for index, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type):
            table = table.set_column(index, field.name, table.column(index).cast(field.type.value_type))
        elif pa.types.is_string_view(field.type):
            table = table.set_column(index, field.name, table.column(index).cast(pa.string()))
    return table
