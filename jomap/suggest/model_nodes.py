"""Find each intersection's node in a Synchro model: by its `synchro_id`, by streets and layout, or by its id."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from jomap.errors import JomapError
from jomap.files.raw import ReadReport
from jomap.files.synchro.model import ModelNode
from jomap.files.synchro.site_names import SiteNames
from jomap.site.geometry import Plane
from jomap.site.records import Intersection
from jomap.suggest.from_model import PlacedNode
from jomap.suggest.model_directions import map_turn_deg
from jomap.suggest.node_matching import Match, Spot, match_nodes


def place_nodes(
    model: Mapping[int, ModelNode],
    path: Path,
    intersections: Sequence[Intersection],
    centres: Mapping[str, Plane],
    streets: Mapping[str, Sequence[str]],
    report: ReadReport,
) -> dict[str, PlacedNode]:
    """By intersection. One that has no node gets a notice, and it is an error if none has one."""
    matches, names = _matches(model, intersections, centres, streets), SiteNames(intersections)
    nodes, faults = {}, []
    for row in intersections:
        name = row.intersection_id
        if match := (matches or {}).get(name):
            doubt = f"it is taken to be node {match.node} by {match.doubt}" * bool(match.doubt)
            nodes[name] = PlacedNode(model[match.node], is_found=True, doubt=doubt)
            if doubt:
                report.notice(f"Intersection {name}: {doubt}. Confirm its synchro_id")
        elif not row.synchro_id and matches is not None and len(matches) > 1 and name in centres:
            faults.append(f"no signal of the model clearly lies at intersection {name}")
        else:
            try:
                nodes[name] = PlacedNode(_numbered(model, names, row, report))
            except JomapError as error:
                faults.append(str(error))
    if not nodes:
        raise JomapError(
            f"{path}: no intersection is a node of this model, by its street names, by the layout or by number: "
            f"{'; '.join(faults[:3])}. Put the node numbers of two signals or more in the column synchro_id of "
            "intersections"
        )
    for fault in faults:
        report.notice(f"Drafted without the model, as {fault}")
    turn_deg = map_turn_deg([(one.node, centres[name]) for name, one in nodes.items() if name in centres])
    return {name: replace(one, turn_deg=turn_deg) for name, one in nodes.items()}


def _matches(
    model: Mapping[int, ModelNode],
    intersections: Sequence[Intersection],
    centres: Mapping[str, Plane],
    streets: Mapping[str, Sequence[str]],
) -> dict[str, Match] | None:
    given = {row.intersection_id: row.synchro_id for row in intersections if row.synchro_id}
    if centres.keys() <= given.keys():
        return None
    lon, lat = np.array([(centre.lon, centre.lat) for centre in centres.values()]).T
    east_m, north_m = Plane(float(np.median(lon)), float(np.median(lat))).to_metres(lon, lat)
    titles = {row.intersection_id: row.name or "" for row in intersections}
    signals = {
        name: Spot.of(complex(x, y), [titles[name], *streets.get(name, ())])
        for name, x, y in zip(centres, east_m, north_m, strict=True)
    }
    nodes = {
        number: Spot.of(node.place, node.streets)
        for number, node in model.items()
        if node.is_signalled and node.approaches and node.place is not None
    }
    return match_nodes(signals, nodes, given)


def _numbered(model: Mapping[int, ModelNode], names: SiteNames, row: Intersection, report: ReadReport) -> ModelNode:
    name = row.intersection_id
    number = names.node_of(name)
    if number not in model or not model[number].approaches:
        raise JomapError(f"the model has no lanes at node {number}, which is intersection {name}")
    if not row.synchro_id:
        report.notice(f"Intersection {name} has no synchro_id, so it is taken to be node {number}")
    if not model[number].is_signalled:
        report.notice(f"Intersection {name} is node {number}, which has no signal in the model. Is that its node?")
    return model[number]
