"""Read the lanes and phases of a Synchro model from a UTDF 8 combined file."""

import cmath
import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from jomap.errors import JomapError
from jomap.files.formats.opening import open_model
from jomap.files.raw import ReadReport
from jomap.files.synchro.compass import BEARINGS_DEG
from jomap.files.values.cells import THOUSANDS
from jomap.settings import FileOptions

TURN_ORDER = ("U", "L2", "L", "T", "R", "R2")
"""Synchro's columns of one approach, from left to right."""
_SIGNALLED = 0
"""A node's TYPE."""
_FREE_PHASE = -1
"""How Synchro marks a turn that no signal holds, as its phase."""
_CHANNELS = {1: "yield", 2: "free", 3: "stop"}
"""The values of the record Right Channeled with which a right turn passes the signal by."""
_FOOT_M = 0.3048
_SHARES_LEFT, _SHARES_RIGHT = 1, 2
"""The bits of the record Shared."""
_PROTECTED, _PERMITTED = ([f"{kind}{number}" for number in range(1, 5)] for kind in ("phase", "permphase"))
_USUAL_RECORDS = ("lanes", "shared", "phase1", "permphase1", "right channeled", "up node", "volume")
_RECORDS = {*_USUAL_RECORDS, *_PROTECTED, *_PERMITTED, "storage"}
_MOST_LANES, _LAST_PHASE = 12, 255
"""As in `movements`."""

_Section = list[tuple[int, dict[str, str]]]


@dataclass(frozen=True)
class ModelTurn:
    turn: str
    """One of `TURN_ORDER`."""
    lanes: int
    shares_left: bool = False
    shares_right: bool = False
    phases: tuple[int, ...] = ()
    permitted_phases: tuple[int, ...] = ()
    is_free: bool = False
    volume_vph: float = 0
    storage_m: float | None = None


@dataclass(frozen=True)
class ModelApproach:
    turns: tuple[ModelTurn, ...]
    bearing_deg: float
    """Of travel, as the model is drawn; or that of its name, if its link is not drawn."""


@dataclass(frozen=True)
class ModelNode:
    number: int
    is_signalled: bool
    has_timing_plan: bool
    place: complex | None
    """East and north on the model's map, in metres."""
    approaches: dict[str, ModelApproach]
    streets: frozenset[str] = frozenset()


def read_model(path: Path, options: FileOptions, report: ReadReport) -> dict[int, ModelNode]:
    """The nodes that have lanes or a signal, by INTID."""
    sections = sections_of(open_model(path, options, report))
    if not sections["lanes"]:
        raise JomapError(
            f"{path}: the model has no rows under [Lanes]. Export it from Synchro as a UTDF 8 combined file"
        )

    def number(text: str, row: int, what: str) -> float | None:
        if text and not re.fullmatch(r"-?\d{1,12}([.,]\d+)?", text):
            raise JomapError(f"{path}, row {row}: {what} {text[:60]!r} is not a number")
        if what not in ("X", "Y") and not what.startswith("storage") and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
            raise JomapError(f"{path}, row {row}: {what} {text!r} {THOUSANDS}")
        return float(text.replace(",", ".")) if text else None

    def node_in(cells: dict[str, str], row: int) -> int:
        if not (node := number(cells.get("INTID", ""), row, "INTID")):
            raise JomapError(f"{path}, row {row}: INTID is empty")
        return int(node)

    is_metric = any(
        cells.get("RECORDNAME", "").lower() == "metric" and cells.get("DATA") == "1" for _, cells in sections["network"]
    )
    unit_m = 1 if is_metric else _FOOT_M
    streets: dict[int, set[str]] = defaultdict(set)
    for row, cells in sections["links"]:
        if cells.get("RECORDNAME", "").lower() == "name":
            streets[node_in(cells, row)] |= {text for name, text in cells.items() if name in BEARINGS_DEG and text}
    places, kinds = {}, {}
    for row, cells in sections["nodes"]:
        kinds[node_in(cells, row)], x, y = (number(cells.get(name, ""), row, name) for name in ("TYPE", "X", "Y"))
        if x is not None and y is not None:
            places[node_in(cells, row)] = complex(x, y) * unit_m
    columns: dict[int, dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    for row, cells in sections["lanes"]:
        if (record := cells.get("RECORDNAME", "").lower()) not in _RECORDS:
            continue
        node = node_in(cells, row)
        for name, text in cells.items():
            if name[:2] not in BEARINGS_DEG or (value := number(text, row, f"{record} of {name}")) is None:
                continue
            limit = _MOST_LANES if record == "lanes" else _LAST_PHASE * ("phase" in record)
            value *= unit_m if record == "storage" else 1
            if limit and not (value.is_integer() and (0 if record == "lanes" else _FREE_PHASE) <= value <= limit):
                raise JomapError(f"{path}, row {row}: {record} of {name} is {text}, not a whole number up to {limit}")
            if columns[node][name].setdefault(record, value) != value:
                raise JomapError(f"{path}, row {row}: node {node} has a second, different record {record}")
    planned = {node_in(cells, row) for row, cells in sections["timeplans"]}
    signalled = {node for node, kind in kinds.items() if kind == _SIGNALLED} if kinds else set(columns)
    if lacking := _cut_off(sections, signalled - set(columns)):
        raise JomapError(
            f"{path}, row {sections['lanes'][-1][0]}: the file ends inside [Lanes], without {lacking}. "
            "Export or copy it again"
        )
    return {
        node: ModelNode(
            node,
            node in signalled,
            node in planned,
            places.get(node),
            _approaches(node, columns[node], places),
            frozenset(streets[node]),
        )
        for node in sorted(signalled | set(columns))
    }


def sections_of(rows: Mapping[int, list[str]]) -> dict[str, _Section]:
    """A section is its name in brackets, a title, a header and rows."""
    sections: dict[str, _Section] = defaultdict(list)
    name = ""
    header: list[str] = []
    for number, cells in rows.items():
        if match := re.fullmatch(r"\[(.+)\]", cells[0]):
            name, header = match[1].lower(), []
        elif cells[0].upper() in ("RECORDNAME", "INTID"):
            header = [cell.upper() for cell in cells]
        elif header and any(cells[1:]):
            sections[name].append((number, dict(zip(header, cells, strict=False))))
    return sections


def _cut_off(sections: dict[str, _Section], signals_without_lanes: set[int]) -> str | None:
    """What a file that ends in [Lanes] lacks: a signal's rows, or a record that all its other nodes have."""
    if any(rows and rows[-1][0] > sections["lanes"][-1][0] for rows in sections.values()):
        return None
    if signals_without_lanes:
        return f"the lanes of node {min(signals_without_lanes)}"
    records = defaultdict(set)
    for _, cells in sections["lanes"]:
        records[cells.get("INTID")].add(cells.get("RECORDNAME", "").lower())
    *others, last = records
    lacking = set(_USUAL_RECORDS).intersection(*(records[node] for node in others)) - records[last] if others else None
    return f"the record {min(lacking)} of node {last}" if lacking else None


def _approaches(
    node: int, columns: dict[str, dict[str, float]], places: dict[int, complex]
) -> dict[str, ModelApproach]:
    approaches = {}
    for direction, bearing_deg in BEARINGS_DEG.items():
        own = {turn: columns[direction + turn] for turn in TURN_ORDER if "lanes" in columns.get(direction + turn, ())}
        if not any(records["lanes"] for records in own.values()):
            continue
        upstream = next((int(records["up node"]) for records in own.values() if "up node" in records), 0)
        step = places[node] - places[upstream] if {node, upstream} <= places.keys() else 0
        drawn_deg = (90 - math.degrees(cmath.phase(step))) % 360 if step else bearing_deg
        approaches[direction] = ModelApproach(tuple(_turn(*one) for one in own.items()), drawn_deg)
    return approaches


def _turn(turn: str, records: dict[str, float]) -> ModelTurn:
    shared = int(records.get("shared", 0))
    protected, permitted = ([int(records.get(name, 0)) for name in names] for names in (_PROTECTED, _PERMITTED))
    return ModelTurn(
        turn=turn,
        lanes=int(records["lanes"]),
        shares_left=bool(shared & _SHARES_LEFT),
        shares_right=bool(shared & _SHARES_RIGHT),
        phases=tuple(phase for phase in protected if phase > 0),
        permitted_phases=tuple(phase for phase in permitted if phase > 0),
        is_free=_FREE_PHASE in protected + permitted or records.get("right channeled") in _CHANNELS,
        volume_vph=records.get("volume", 0),
        storage_m=records["storage"] if records.get("storage", 0) > 0 else None,
    )
