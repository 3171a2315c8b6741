"""Change some cells of a Synchro model. Every other byte stays as it is."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

from jomap.errors import JomapError
from jomap.files.export import replacing
from jomap.files.synchro.model import sections_of

Rows = Mapping[int, list[str]]
Record = tuple[int, dict[str, str]]
"""A row's number, and its cells by column."""
Records = dict[str, Record]
"""One node's rows of one section, by their name in lower case."""
Edit = tuple[Record, Mapping[str, str]]


def by_node(rows: Rows, section: str) -> dict[str, Records]:
    nodes: dict[str, Records] = defaultdict(dict)
    for number, cells in sections_of(rows)[section]:
        nodes[cells.get("INTID", "")][cells.get("RECORDNAME", "").lower()] = number, cells
    return nodes


def write_edited(source: Path, edits: Iterable[Edit], path: Path) -> None:
    lines = source.read_bytes().splitlines(keepends=True)
    for (number, cells), changes in edits:
        lines[number - 1] = _changed(source, lines[number - 1] if number <= len(lines) else b"", cells, changes)
    with replacing(path) as scratch:
        scratch.write_bytes(b"".join(lines))


def _changed(source: Path, line: bytes, cells: Mapping[str, str], changes: Mapping[str, str]) -> bytes:
    text = line.decode("latin-1").rstrip("\r\n")
    mark = text[len(cells["RECORDNAME"]) :][:1]
    if mark not in (",", ";", "\t") or not text.startswith(cells["RECORDNAME"] + mark + cells["INTID"]):
        raise JomapError(f"{source}: a copy can be written only of a plain file, as Synchro exports it")
    fields = text.split(mark)
    for column, value in changes.items():
        fields += [""] * (list(cells).index(column) + 1 - len(fields))
        fields[list(cells).index(column)] = value
    return mark.join(fields).encode("latin-1") + line[len(text) :]
