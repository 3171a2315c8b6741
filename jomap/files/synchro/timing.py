"""Take the limits of the phases from a Synchro model, and write plans into a copy of it."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from jomap.errors import JomapError
from jomap.files.raw import RawTable, ReadReport
from jomap.files.synchro.editing import Edit, Records, Rows, by_node, write_edited
from jomap.files.synchro.site_names import SiteNames
from jomap.site.records import Phase

_FIRST_TO_GREEN, _COORDINATED, _UNCOORDINATED = "3", "3", ("1", "2")
"""Values of the records Referenced To and Control Type."""


def stored_in_models(raws: Sequence[RawTable], names: SiteNames, report: ReadReport) -> list[Phase]:
    """Of those of these tables that are models."""
    return [phase for raw in raws if raw.grid for phase in phases_in(raw.name, raw.grid().rows, names, report)]


def phases_in(name: str, rows: Rows, names: SiteNames, report: ReadReport) -> list[Phase]:
    """For each signal that is a node with a timing plan."""
    timings, plans = (by_node(rows, section) for section in ("phases", "timeplans"))
    phases: list[Phase] = []
    lacking = []
    for intersection_id, node in nodes_of(names).items():
        if "start" in timings.get(node, {}):
            phases += _node_phases(name, intersection_id, timings[node], plans.get(node, {}))
        else:
            lacking.append(intersection_id)
    if not phases:
        raise JomapError(
            f"{name}: no signal is a node with a timing plan under [Phases]. Give each signal its synchro_id"
        )
    if lacking := [*lacking, *(names.intersections.keys() - nodes_of(names).keys())]:
        report.notice(f"{name}: signals that are no node with a timing plan: {len(lacking):,}, such as {min(lacking)}")
    return phases


def nodes_of(names: SiteNames) -> dict[str, str]:
    nodes = {}
    for name in names.intersections:
        try:
            nodes[name] = str(names.node_of(name))
        except JomapError:
            continue
    return nodes


def write_model(source: Path, rows: Rows, plans: Mapping[str, Sequence[Mapping[str, Any]]], path: Path) -> None:
    """`plans` are rows of a plans file, by node. Every other line stays as it is, byte for byte."""
    edits: list[Edit] = []
    timings, settings = (by_node(rows, section) for section in ("phases", "timeplans"))
    for node, plan in plans.items():
        if {f"D{row['phase']}" for row in plan} != set(_columns(timings.get(node, {}))):
            raise JomapError(f"{source}: node {node} does not have the phases of its signal, so no copy is written")
        edits += _changes(timings[node], settings.get(node, {}), plan)
    write_edited(source, edits, path)


def _columns(timing: Records) -> list[str]:
    return [
        column for column, text in timing.get("start", (0, {}))[1].items() if text and re.fullmatch(r"D\d+", column)
    ]


def _value(records: Records, record: str, column: str) -> float:
    text = records.get(record, (0, {}))[1].get(column, "").replace(",", ".")
    if text and not re.fullmatch(r"\d{1,6}(\.\d+)?", text):
        raise JomapError(f"row {records[record][0]} of the model: {record} of {column} is {text[:60]!r}, not a number")
    return float(text or 0)


def _node_phases(name: str, intersection_id: str, timing: Records, plan: Records) -> Iterator[Phase]:
    places = {column: int(_value(timing, "brp", column)) for column in _columns(timing)}
    is_one_ring = len({place // 10 % 10 for place in places.values()}) == 1
    held = divmod(int(_value(plan, "reference phase", "DATA")), 100)
    for column, place in places.items():
        green_s, yellow_s, red_s, walk_s, flashing_s, split_s = (
            _value(timing, record, column)
            for record in ("mingreen", "yellow", "allred", "walk", "dontwalk", "minsplit")
        )
        values = {
            "intersection_id": intersection_id,
            "phase": int(column[1:]),
            "ring": place // 10 % 10,
            # In a single ring, each phase conflicts with every other.
            "barrier": sorted(places.values()).index(place) + 1 if is_one_ring else place // 100,
            "min_green_s": green_s,
            "yellow_s": yellow_s,
            "red_clearance_s": red_s,
            "min_split_s": max(split_s or walk_s + flashing_s + yellow_s + red_s, green_s + yellow_s + red_s),
            "coordinated": int(column[1:]) in held,
        }
        yield Phase.parse(values, f"{name}, row {timing['start'][0]}, phase {column[1:]}")


def _changes(timing: Records, settings: Records, plan: Sequence[Mapping[str, Any]]) -> Iterator[Edit]:
    cycle_s, by_column = plan[0]["cycle_s"], {f"D{row['phase']}": row for row in plan}
    held = [
        row for row in plan if row["phase"] in divmod(int(_value(settings, "reference phase", "DATA")), 100)
    ] or plan[:1]
    offset_s = min(held, key=lambda row: (row["start_s"] - held[0]["start_s"] + cycle_s / 2) % cycle_s)["start_s"]
    records: dict[str, dict[str, float]] = defaultdict(dict)
    for column, row in by_column.items():
        green_s = row["split_s"] - _value(timing, "yellow", column) - _value(timing, "allred", column)
        yield_s = row["start_s"] + green_s
        points_s = {"start": row["start_s"], "yield": yield_s, "yield170": yield_s - _value(timing, "dontwalk", column)}
        records["maxgreen"][column], records["end"][column] = green_s, (row["start_s"] + row["split_s"]) % cycle_s
        for record, at_s in points_s.items():
            records[record][column], records[f"local{record}"][column] = at_s % cycle_s, (at_s - offset_s) % cycle_s
        for other, before in by_column.items():  # Two phases of one ring and barrier may have changed places.
            place, other_place = (_value(timing, "brp", one) for one in (column, other))
            follows = (before["start_s"] + before["split_s"] - row["start_s"]) % cycle_s == 0
            if (
                follows
                and place // 10 == other_place // 10
                and before["split_s"] + row["split_s"] < cycle_s
                and len(plan) > 3
            ):
                records["brp"] |= {other: min(place, other_place), column: max(place, other_place)}
    yield from (
        (timing[name], {column: f"{value:g}" for column, value in own.items()})
        for name, own in records.items()
        if name in timing
    )
    data = {"cycle length": str(cycle_s), "offset": str(offset_s), "referenced to": _FIRST_TO_GREEN}
    if settings.get("control type", (0, {}))[1].get("DATA") in _UNCOORDINATED:
        data["control type"] = _COORDINATED
    yield from ((settings[name], {"DATA": text}) for name, text in data.items() if name in settings)
