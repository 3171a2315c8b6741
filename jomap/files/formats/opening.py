"""Open a file of any supported format as raw tables."""

import gzip
import io
import re
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from jomap.errors import JomapError
from jomap.files.formats.delimited import open_delimited
from jomap.files.formats.geojson import open_geojson
from jomap.files.formats.maxtime import is_maxtime, open_maxtime
from jomap.files.formats.parquet import PARQUET_MARK, open_parquet
from jomap.files.formats.partitions import with_path_columns
from jomap.files.formats.workbooks import open_workbook
from jomap.files.raw import (
    MAX_SMALL_TABLE_BYTES,
    IsModel,
    Opener,
    RawTable,
    ReadReport,
    refuse_bomb,
)
from jomap.settings import FileOptions

# These are refused by name, so that a part of a feed never goes missing unnoticed.
_UNSUPPORTED = (".bz2", ".xz", ".zst", ".7z", ".rar", ".tar", ".tgz", ".xls", ".ods")
SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".zip", ".parquet", ".pq", ".xlsx", ".geojson", ".json", *_UNSUPPORTED)
MAYBE_NOTES = (".txt", ".json")
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, pa.ArrowException, NotImplementedError, RuntimeError)
_START_BYTES = 2**12
"""Enough to pass the lines of text that open a binary log, or the comments that open an XML file."""
UNDECODED = (
    "a controller's binary log must be decoded first. Turn it into CSV with its maker's translator, or let ATSPM "
    "decode it and read ATSPM's event table"
)
MAP_ADVICE = "it is a road map, and no table. Give it to `jomap suggest --osm` or `jomap study --osm`"
_MAP_SUFFIXES = (".osm", ".pbf", ".osm.gz", ".osm.bz2")


def open_tables(path: Path, options: FileOptions, report: ReadReport) -> list[RawTable]:
    """One table, or one for each member of a zip archive or sheet of a workbook."""
    with _reading(path):
        if report.rejects_path and report.rejects_path.exists() and report.rejects_path.samefile(path):
            raise JomapError(f"{path}: --rejects would overwrite this input. Name another file")
    return [with_path_columns(raw, options) for raw in _open(str(path), partial(_plain, path), options, report)]


def open_model(path: Path, options: FileOptions, report: ReadReport) -> dict[int, list[str]]:
    """The rows of a Synchro model that hold anything, by their number."""
    try:
        is_counts = any(raw.grid for raw in open_tables(path, options, report))
    except IsModel as model:
        return model.grid().rows
    cause = "it holds counts, not lanes" if is_counts else "it has no section such as [Network] or [Lanes]"
    raise JomapError(f"{path}: not a Synchro model, as {cause}. Export the model as a UTDF 8 combined file")


def is_read(path: Path) -> bool:
    """Whether a file that was come upon in a folder is of a format to open."""
    try:
        return _is_read(path.name, partial(_plain, path))
    except JomapError:  # It would not open, and its name does not say that it is a table.
        return False


def _is_read(name: str, opener: Opener) -> bool:
    """Hive's Parquet files have no suffix, and most XML files are no logs, so those are told by their content."""
    if is_binary_log_name(name):
        return False
    if Path(name).suffix.lower() in SUFFIXES:
        return True
    with opener() as stream:
        start = stream.read(_START_BYTES)
    is_parquet = start.startswith(PARQUET_MARK) and Path(name).suffix.lower() in ("", ".parq", ".snappy")
    return is_parquet or (name.lower().endswith(".xml") and is_maxtime(start))


def is_map(path: Path) -> bool:
    """Whether a file that was come upon in a folder is a road map."""
    try:
        with _plain(path) as stream:
            return _is_map(path.name, stream.read(_START_BYTES))
    except JomapError:
        return False


def _is_map(name: str, start: bytes) -> bool:
    is_xml = start.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<") and bool(re.search(rb"<osm[\s>]", start))
    return name.lower().endswith(_MAP_SUFFIXES) or start[4:15] == b"\n\tOSMHeader" or is_xml


def is_binary_log_name(name: str) -> bool:
    return name.lower().endswith((".dat", ".datz", ".datz.gz"))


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
    if name.lower().endswith(_MAP_SUFFIXES):
        raise JomapError(f"{name}: {MAP_ADVICE}")
    if start == PARQUET_MARK:
        return [open_parquet(name, opener, report)]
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
    with opener() as stream:
        start = stream.read(_START_BYTES)
    if _is_map(name, start):
        raise JomapError(f"{name}: {MAP_ADVICE}")
    if is_maxtime(start):
        return [open_maxtime(name, opener, options)]
    unpacked_name = name.lower().removesuffix(".gz")
    if unpacked_name.endswith(".xml") or start.startswith(b"<?xml"):
        raise JomapError(f"{name}: the only XML that is read is a MaxTime log, and this has no EventResponse")
    # Some programs call their text files .dat too.
    if is_binary_log_name(unpacked_name) and re.search(rb"[\x01-\x08\x0e-\x19]", start):
        raise JomapError(f"{name}: {UNDECODED}")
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
        refuse_bomb(self._name, self._unpacked.tell(), self._packed.tell())
        return size


@contextmanager
def _gzipped(name: str, opener: Opener) -> Iterator[IO[bytes]]:
    with opener() as packed, _reading(name):
        yield io.BufferedReader(_Gunzip(name, packed), 2**18)


@lru_cache(maxsize=1)
def _archive(opener: Opener) -> zipfile.ZipFile:
    """The latest stays open: reading its directory again for each member would take time quadratic in their number."""
    files = ExitStack()
    archive = zipfile.ZipFile(files.enter_context(opener()))
    weakref.finalize(archive, files.close)
    return archive


@contextmanager
def _member(name: str, opener: Opener, member: str) -> Iterator[IO[bytes]]:
    with _reading(name), _archive(opener).open(member) as stream:
        yield stream


def _open_archive(name: str, opener: Opener, options: FileOptions, report: ReadReport, zipped: bool) -> list[RawTable]:
    with opener() as stream, zipfile.ZipFile(stream) as archive:
        members = {member.filename: member for member in archive.infolist() if not member.is_dir()}
        size = sum(member.file_size for member in members.values())
        refuse_bomb(name, size, stream.seek(0, io.SEEK_END))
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
        is_locked = members[member].flag_bits & 1
        if is_binary_log_name(member):
            report.notice(f"Left out the .dat and .datZ files in {name}: {UNDECODED}")
            continue
        if suffix not in SUFFIXES and (is_locked or not _is_read(member, partial(_member, place, opener, member))):
            report.notice(f"Left out {place}: not a format that is read")
            continue
        if is_locked:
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
        raise JomapError(f"{name}: the archive holds no CSV, TSV or Parquet file{report.left_out()}")
    return tables
