"""Find each intersection's node in a Synchro model."""

from collections.abc import Mapping
from pathlib import Path

from jomap.errors import JomapError
from jomap.files.raw import ReadReport
from jomap.files.site_names import SiteNames
from jomap.files.utdf_model import ModelNode
from jomap.site.geometry import Plane
from jomap.suggest.from_model import PlacedNode
from jomap.suggest.model_directions import map_turn_deg


def place_nodes(
    model: Mapping[int, ModelNode], path: Path, names: SiteNames, centres: Mapping[str, Plane], report: ReadReport
) -> dict[str, PlacedNode]:
    """By intersection. One that has no node gets a notice, and it is an error if none has one."""
    nodes, faults = {}, []
    for name, intersection in names.intersections.items():
        try:
            number = names.node_of(name)
        except JomapError as error:
            faults.append(str(error))
            continue
        if number not in model or not model[number].approaches:
            faults.append(f"the model has no lanes at node {number}, which is intersection {name}")
            continue
        nodes[name] = model[number]
        if not intersection.synchro_id:
            report.notice(f"Intersection {name} has no synchro_id, so it is taken to be node {number}")
        if not model[number].is_signalled:
            report.notice(f"Intersection {name} is node {number}, which has no signal in the model. Is that its node?")
    if not nodes:
        raise JomapError(
            f"{path}: no intersection is a node of this model: {'; '.join(faults[:3])}. Put each signal's node number "
            "in the column synchro_id of intersections"
        )
    for fault in faults:
        report.notice(f"Drafted from the tracks alone, as {fault}")
    turn_deg = map_turn_deg([(node, centres[name]) for name, node in nodes.items() if name in centres])
    return {name: PlacedNode(node, turn_deg) for name, node in nodes.items()}
