"""A scenario's roads and signal programs as netconvert's plain XML.

Every link of a phase shares one signal index, so a state string has eight characters: phases 1 to 8.
"""

from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np

from benchmarks.scenarios.catalog import PHASES, RED_CLEARANCE_S, RINGS, YELLOW_S, Scenario, Signal
from benchmarks.scenarios.gps import rotate

LANE_WIDTH_M = 3.4
DIRECTIONS = {"NB": (0, 1), "EB": (1, 0), "SB": (0, -1), "WB": (-1, 0)}  # clockwise
PASSAGE_S = 2.5
LANE_DROP_M = 130.0  # from the middle of the signal


@dataclass(frozen=True)
class Leg:
    """One direction of travel into or out of a signal."""

    signal: int
    heading: str

    @property
    def road(self) -> str:
        return f"{self.heading}{self.signal}"

    @property
    def bay(self) -> str:
        """The last stretch before the stop line, which has the left-turn lane."""
        return f"{self.road}_bay"

    @property
    def way_out(self) -> str:
        return f"{self.road}_out"

    @property
    def narrows(self) -> str:
        """What is left of the way out after a lane drop."""
        return f"{self.way_out}_narrows"

    def turned(self, turn: str) -> "Leg":
        headings = list(DIRECTIONS)
        return Leg(self.signal, headings[(headings.index(self.heading) + "LTR".index(turn) - 1) % 4])

    def neighbour(self, scenario: Scenario, step: int) -> "Leg | None":
        """The same direction at the next signal (step 1) or the previous one (step -1)."""
        here, (across, along) = scenario.signals[self.signal], DIRECTIONS[self.heading]
        offsets_m = ((other.across_m - here.across_m, other.along_m - here.along_m) for other in scenario.signals)
        in_line = [
            (distance_m, index)
            for index, (x_m, y_m) in enumerate(offsets_m)
            if x_m * along == y_m * across and (distance_m := step * (x_m * across + y_m * along)) > 0
        ]
        return Leg(min(in_line)[1], self.heading) if in_line else None


def add(parent: Element, tag: str, **attributes: object) -> Element:
    """Append an element. A trailing underscore lets `from_` name the attribute `from`."""
    return SubElement(parent, tag, {name.rstrip("_"): str(value) for name, value in attributes.items()})


def write_network(scenario: Scenario, folder: Path) -> list[str]:
    """Write the plain files and return the netconvert options that read them."""
    nodes, edges, links, logics = (Element(tag) for tag in ("nodes", "edges", "connections", "tlLogics"))
    for index, signal in enumerate(scenario.signals):
        x, y = rotate(signal.across_m, signal.along_m, scenario.bearing_deg)
        add(nodes, "node", id=f"signal{index}", x=x, y=y, type="traffic_light", radius=9)
        if scenario.min_greens_s is None:
            _add_fixed_program(logics, index, signal)
        else:
            _add_actuated_program(logics, index, signal, scenario.min_greens_s)
        for heading in DIRECTIONS:
            _add_roads(nodes, edges, scenario, Leg(index, heading))
            _add_links(links, logics, scenario, Leg(index, heading))
    options = []
    for kind, root in {"node": nodes, "edge": edges, "connection": links, "tllogic": logics}.items():
        ElementTree(root).write(folder / f"{kind}.xml")
        options += [f"--{kind}-files", f"{kind}.xml"]
    return options


def _add_roads(nodes: Element, edges: Element, scenario: Scenario, leg: Leg) -> None:
    street, signal = scenario.street(leg.heading), scenario.signals[leg.signal]
    centre = np.array(rotate(signal.across_m, signal.along_m, scenario.bearing_deg))
    ahead = np.array(rotate(*DIRECTIONS[leg.heading], scenario.bearing_deg))
    right = np.array([ahead[1], -ahead[0]])

    def node(name: str, ahead_m: float) -> str:
        x, y = centre + ahead_m * ahead
        add(nodes, "node", id=name, x=x, y=y)
        return name

    def edge(
        name: str, ends: tuple[str, str], span_m: tuple[float, float], left_lanes: int = 0, dropped: int = 0
    ) -> None:
        # A median as wide as the bay keeps the through lanes straight.
        points = (centre + ahead_m * ahead + (1 - left_lanes) * LANE_WIDTH_M * right for ahead_m in span_m)
        shape = " ".join(f"{x:.2f},{y:.2f}" for x, y in points)
        section = {
            "numLanes": street.through_lanes + left_lanes - dropped,
            "speed": street.speed_mps,
            "width": LANE_WIDTH_M,
        }
        add(edges, "edge", id=name, from_=ends[0], to=ends[1], shape=shape, **section)

    if previous := leg.neighbour(scenario, -1):
        source, other = f"signal{previous.signal}", scenario.signals[previous.signal]
        length_m = abs(signal.along_m - other.along_m) + abs(signal.across_m - other.across_m)
    else:
        source, length_m = node(f"{leg.road}_source", -street.leg_m), street.leg_m
    taper, junction = node(f"{leg.road}_taper", -street.bay_m), f"signal{leg.signal}"
    edge(leg.road, (source, taper), (-length_m, -street.bay_m))
    edge(leg.bay, (taper, junction), (-street.bay_m, 0), left_lanes=1)
    if leg.heading in signal.lane_drops:
        drop, sink = node(f"drop_{leg.road}", LANE_DROP_M), node(f"{leg.road}_sink", street.leg_m)
        edge(leg.way_out, (junction, drop), (0, LANE_DROP_M))
        edge(leg.narrows, (drop, sink), (LANE_DROP_M, street.leg_m), dropped=1)
    elif not leg.neighbour(scenario, 1):
        edge(leg.way_out, (junction, node(f"{leg.road}_sink", street.leg_m)), (0, street.leg_m))


def _add_links(links: Element, logics: Element, scenario: Scenario, leg: Leg) -> None:
    lanes = scenario.street(leg.heading).through_lanes
    for lane in range(lanes + 1):
        add(links, "connection", from_=leg.road, to=leg.bay, fromLane=min(lane, lanes - 1), toLane=lane)
    if leg.heading in scenario.signals[leg.signal].lane_drops:
        for lane in range(1, lanes):
            add(links, "connection", from_=leg.way_out, to=leg.narrows, fromLane=lane, toLane=lane - 1)
    inner_lane = scenario.street(leg.turned("L").heading).through_lanes - 1
    for turn, from_lane, to_lane in [("R", 0, 0), *(("T", n, n) for n in range(lanes)), ("L", lanes, inner_lane)]:
        out = leg.turned(turn)
        onward = out.neighbour(scenario, 1)
        link = {"from": leg.bay, "to": onward.road if onward else out.way_out, "fromLane": from_lane, "toLane": to_lane}
        add(links, "connection", **link)
        phase = PHASES[leg.heading, "L" if turn == "L" else "TR"]
        add(logics, "connection", tl=f"signal{leg.signal}", linkIndex=phase - 1, **link)


def _add_fixed_program(logics: Element, index: int, signal: Signal) -> None:
    shown = {}
    for ring in RINGS:
        splits = ["G" * signal.greens_s[phase - 1] + "y" * YELLOW_S + "r" * RED_CLEARANCE_S for phase in ring]
        for phase in ring:
            shown[phase] = "".join(s if p == phase else "r" * len(s) for p, s in zip(ring, splits, strict=True))
    logic = add(logics, "tlLogic", id=f"signal{index}", type="static", programID=0, offset=signal.offset_s)
    for state, seconds in groupby(zip(*shown.values(), strict=True)):
        add(logic, "phase", duration=len(list(seconds)), state="".join(state))


def _add_actuated_program(logics: Element, index: int, signal: Signal, min_greens_s: tuple[int, ...]) -> None:
    logic = add(logics, "tlLogic", id=f"signal{index}", type="NEMA", programID=0, offset=0)
    for phase, (min_s, max_s) in enumerate(zip(min_greens_s, signal.greens_s, strict=True), start=1):
        state = "".join("G" if other == phase else "r" for other in range(1, 9))
        timing = {"minDur": min_s, "maxDur": max_s, "vehext": PASSAGE_S, "yellow": YELLOW_S, "red": RED_CLEARANCE_S}
        add(logic, "phase", name=phase, duration=max_s, state=state, **timing)
    settings = {
        "ring1": ",".join(map(str, RINGS[0])),
        "ring2": ",".join(map(str, RINGS[1])),
        "barrierPhases": "4,8",
        "barrier2Phases": "2,6",
        "minRecall": "2,6",
        "maxRecall": "",
        "coordinate-mode": "false",
        "detector-length": 20,
        "detector-length-leftTurnLane": 15,
    }
    for key, value in settings.items():
        add(logic, "param", key=key, value=value)
