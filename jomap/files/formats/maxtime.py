"""A MaxTime controller's own XML log as a table of signal events. A row's number is its line in the file."""

import re
from collections.abc import Iterator
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from jomap.errors import JomapError
from jomap.files.raw import Chunk, Opener, RawTable
from jomap.settings import FileOptions

MAX_XML_BYTES = 256 * 2**20
"""Bounds the memory that one endless tag can take. It is about three million events, or a busy signal's week."""
_BLOCK_BYTES = 4 * 2**20
"""Numerical: about 50,000 events, enough to hide the cost of a chunk."""
_HEADER = ["intersection_id", "ts", "event_code", "parameter"]
_ATTRIBUTES = ("TimeStamp", "EventTypeID", "Parameter")
_MONTH_FIRST = re.compile(r"^\s*(\d{1,2})-(\d{1,2})-(\d{4})")


def is_maxtime(start: bytes) -> bool:
    """Whether a file that starts so is one, in UTF-8 or UTF-16."""
    return bool(re.match(rb"(?s)[\s\xef\xbb\xbf\xfe\xff]*<(.*<)?EventResponse", start.replace(b"\0", b"")))


def open_maxtime(name: str, opener: Opener, options: FileOptions) -> RawTable:
    with opener() as stream:
        opening = _Log(name, options)
        opening.parse(stream.read(2**12))
    header = _HEADER if opening.signal else _HEADER[1:]

    def chunks() -> Iterator[Chunk]:
        _refuse_too_large(name, opener)
        log = _Log(name, options)
        with opener() as stream:
            while True:
                block = stream.read(_BLOCK_BYTES)
                chunk = log.parse(block)
                if not opening.signal and log.signal:
                    raise JomapError(f"{name}: its IntersectionNumber must come before its events")
                yield Chunk(chunk.cells.select(header), chunk.row_numbers)
                if not block:
                    return

    return RawTable(name, header, chunks, name)


def _refuse_too_large(name: str, opener: Opener) -> None:
    """Before any parsing, which takes a hundred times as long as reading."""
    size = 0
    with opener() as stream:
        while block := stream.read(_BLOCK_BYTES):
            size += len(block)
            if size > MAX_XML_BYTES:
                raise JomapError(f"{name}: larger than the limit of {MAX_XML_BYTES // 2**20} MB. Split it")


class _Log:
    """Parses block by block. With no document type there are no entities, so nothing is expanded or fetched."""

    def __init__(self, name: str, options: FileOptions) -> None:
        self._name = name
        self._is_month_first = options.date_order != "dmy"
        self.signal = ""
        self._in_number = False
        self._rows: list[tuple[str, ...]] = []
        self._lines: list[int] = []
        self._parser = expat.ParserCreate()
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text

    def parse(self, block: bytes) -> Chunk:
        """The events that this block completes. An empty block ends the file."""
        self._rows, self._lines = [], []
        try:
            self._parser.Parse(block, not block)
        except (expat.ExpatError, LookupError, ValueError) as error:  # The last two are of unknown encodings.
            cause = str(error).split(": line")[0]
            raise JomapError(f"{self._place()}: the XML is damaged or cut short ({cause}). Fetch it again") from None
        columns = [pa.array([row[index] for row in self._rows], pa.string()) for index in range(len(_HEADER))]
        return Chunk(pa.table(columns, names=_HEADER), np.array(self._lines, dtype=np.int64))

    def _place(self) -> str:
        return f"{self._name}, row {self._parser.CurrentLineNumber}"

    def _refuse_doctype(self, *_: object) -> None:
        raise JomapError(f"{self._place()}: XML with a DOCTYPE is not read, and a MaxTime log has none. Remove it")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._in_number = tag == "IntersectionNumber"
        if tag in ("EventResponse", "IntersectionNumber"):
            self.signal = ""
        elif tag == "Event":
            time, code, parameter = (attributes.get(name, "") for name in _ATTRIBUTES)
            if self._is_month_first:  # As the controller writes it, so that 7-8-2024 needs no option.
                time = _MONTH_FIRST.sub(r"\3-\1-\2", time)
            self._rows.append((self.signal, time, code, parameter))
            self._lines.append(self._parser.CurrentLineNumber)

    def _end(self, tag: str) -> None:
        self._in_number = False

    def _text(self, text: str) -> None:
        if self._in_number:
            self.signal = (self.signal + text).strip()
