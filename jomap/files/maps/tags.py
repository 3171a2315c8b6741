"""What the tags of OpenStreetMap say of a road or a signal. A value that makes no sense counts as missing."""

import re
from collections.abc import Callable, Mapping, Sequence

from jomap.network.roads import DRIVEWAY, Carriageway, Road, SignalHead
from jomap.settings import MPS_PER_UNIT

_Tags = Mapping[str, str]
_RANKS = {
    "service": DRIVEWAY, "living_street": 1, "residential": 1, "unclassified": 1, "road": 1, "tertiary": 2,
    "tertiary_link": 2, "secondary": 3, "secondary_link": 3, "primary": 4, "primary_link": 4, "motorway_link": 4,
    "trunk": 5, "trunk_link": 5,
}  # fmt: skip
"""Motorways have no signals, and are left out."""
HIGHWAYS = tuple(_RANKS)
_NOT_JUNCTIONS = re.compile(r"ramp_meter|pedestrian|crossing|cyclist|emergency|blink|bridge|hawk|tram|train|continuous")
_MOST_LANES = 12
"""As in `movements`."""
_LONGEST_NAME = 90
"""So that two fit a label."""
_TURN_WORDS = {"left": "L", "reverse": "L", "right": "R", "through": "T", "merge_to_left": "T", "merge_to_right": "T"}


def signal_head(tags: _Tags) -> SignalHead | None:
    """None for a signal that is there for pedestrians, a ramp meter, a fire station or the like."""
    kind = tags.get("traffic_signals", "")
    if _NOT_JUNCTIONS.search(kind) and not re.search("priority|traffic_lights|signal", kind):
        return None
    direction = tags.get("traffic_signals:direction") or tags.get("direction")
    return SignalHead(direction != "backward", direction != "forward")


def road(number: int, nodes: Sequence[int], tags: _Tags) -> Road | None:
    """None if it is closed to cars."""
    access = next((tags[key] for key in ("motorcar", "motor_vehicle", "vehicle", "access") if key in tags), "")
    if access == "no" or tags.get("area") == "yes" or tags.get("service") == "emergency_access":
        return None
    kind = tags["highway"]
    is_ring = tags.get("junction") in ("roundabout", "circular")
    one_way = tags.get("oneway", "yes" if is_ring or kind == "motorway_link" else "no")
    ways = {"yes": ["forward"], "true": ["forward"], "1": ["forward"], "-1": ["backward"], "reverse": ["backward"]}
    sides = ways.get(one_way, ["forward", "backward"])
    carriageways = {side: _carriageway(tags, side, is_one_way=len(sides) == 1) for side in sides}
    name = " ".join((tags.get("name") or tags.get("ref", "")).split())[:_LONGEST_NAME]
    return Road(number, nodes, _RANKS[kind], name, is_ramp=kind.endswith("_link"), **carriageways)


def _carriageway(tags: _Tags, side: str, is_one_way: bool) -> Carriageway:
    faults = []

    def own(key: str) -> str:
        return tags.get(f"{key}:{side}") or (tags.get(key, "") if is_one_way else "")

    def count(key: str) -> int | None:
        text = tags.get(key, "").strip()
        if re.fullmatch(r"[0-9]{1,2}(\.0)?", text) and 0 < float(text) <= 2 * _MOST_LANES:
            return int(float(text))
        faults.extend([f"{key}={text[:20]}"] * (text not in ("", "0")))
        return None

    total, centre = count("lanes"), count("lanes:both_ways") or 0
    has_centre_lane = not is_one_way and bool(
        centre or tags.get("centre_turn_lane") == "yes" or "turn:lanes:both_ways" in tags
    )
    lanes, opposite = count(f"lanes:{side}"), count(f"lanes:{'backward' if side == 'forward' else 'forward'}")
    if total and not lanes:
        if opposite:
            lanes = total - opposite - centre
        elif is_one_way:
            lanes = total
        else:
            lanes, has_centre_lane = total // 2, has_centre_lane or (total % 2 == 1 and total > 1)
    marked = [_letters(lane) for lane in own("turn:lanes").split("|")] if own("turn:lanes") else []
    marked = _for_cars(marked, own)
    if not marked and lanes:
        lanes -= next(
            filter(
                None,
                (count(f"lanes:{kind}:{side}") or (is_one_way and count(f"lanes:{kind}")) for kind in ("bus", "psv")),
            ),
            0,
        )
    speed = _speed_mps(tags.get(f"maxspeed:{side}") or tags.get("maxspeed", ""))
    lanes = len(marked) or (None if lanes is None else max(lanes, 1))
    if lanes and lanes > _MOST_LANES:
        faults.append(f"{lanes} lanes")
        lanes, marked = None, []
    return Carriageway(lanes, tuple(marked) if any(marked) else (), speed, has_centre_lane, ", ".join(faults))


def _letters(lane: str) -> str:
    words = (re.sub("^(slight|sharp)_", "", word.strip()) for word in lane.split(";"))
    letters = {_TURN_WORDS.get(word) for word in words}
    return "".join(letter for letter in "LTR" if letter in letters)


def _for_cars(lanes: list[str], own: Callable[[str], str]) -> list[str]:
    """Without those that are kept for buses or bicycles."""
    barred = set()
    for key, value in (
        *((f"{kind}:lanes", "no") for kind in ("access", "vehicle", "motor_vehicle")),
        *((f"{kind}:lanes", "designated") for kind in ("bus", "psv", "bicycle")),
    ):
        if len(values := own(key).split("|")) == len(lanes):
            barred |= {index for index, one in enumerate(values) if one == value}
    return [lane for index, lane in enumerate(lanes) if index not in barred]


def _speed_mps(text: str) -> float | None:
    match = re.fullmatch(r"([1-9][0-9]{0,2})\s*(mph|km/h)?", text.strip())
    speed_mps = int(match[1]) * MPS_PER_UNIT["mph" if match[2] == "mph" else "kmh"] if match else 0
    return round(speed_mps, 2) if 1 <= speed_mps <= 45 else None
