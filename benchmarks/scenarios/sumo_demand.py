"""A scenario's vehicles: Poisson entries at the edge of the network, and a random turn at each signal."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree

import numpy as np
import pandas as pd

from benchmarks.scenarios.catalog import Scenario, VehicleType
from benchmarks.scenarios.sumo_network import Leg, add

SPEED_FACTOR_SD = 0.07


def draw_vehicles(scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    """One row per vehicle, in order of entry. `visits` holds the signal, approach and turn of each passage."""
    rows = []
    for index, signal in enumerate(scenario.signals):
        for heading, flow_vph in signal.entering_vph.items():
            profile = scenario.main_profile if scenario.street(heading) is scenario.main else scenario.side_profile
            seconds = np.arange(scenario.duration_s)
            factor = np.interp(seconds, np.linspace(0, scenario.duration_s, len(profile)), profile)
            for depart_s in np.repeat(seconds, rng.poisson(flow_vph * factor / 3600)):
                rows.append({"depart_s": depart_s, **_route(scenario, Leg(index, heading), rng)})
    vehicles = pd.DataFrame(rows).sort_values("depart_s", kind="stable", ignore_index=True)
    shares = {kind.name: kind.share for kind in scenario.fleet}
    vehicles["type"] = rng.choice(list(shares), len(vehicles), p=list(shares.values()))
    vehicles["speed_factor"] = (1 + SPEED_FACTOR_SD * rng.standard_normal(len(vehicles)).clip(-2.5, 2.5)).round(3)
    return vehicles


def visitors(vehicles: pd.DataFrame, signal: int) -> pd.DataFrame:
    """The `approach` and `turn` of the vehicles that are routed through a signal."""
    rows = {trip: visit[1:] for trip, visits in vehicles["visits"].items() for visit in visits if visit[0] == signal}
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=["approach", "turn"])


def write_routes(vehicles: pd.DataFrame, fleet: Sequence[VehicleType], path: Path) -> None:
    routes = Element("routes")
    for kind in fleet:
        driving = {"accel": kind.acceleration_mps2, "tau": kind.time_gap_s, "decel": 3.5, "sigma": 0.3}
        # Without lcKeepRight=0, drivers crowd the kerb lane as they would on a European motorway.
        add(routes, "vType", id=kind.name, length=kind.length_m, minGap=kind.gap_m, lcKeepRight=0, **driving)
    for row in vehicles.itertuples():
        entry = {"depart": row.depart_s, "departLane": "best", "departSpeed": "max"}
        vehicle = add(routes, "vehicle", id=row.Index, type=row.type, speedFactor=row.speed_factor, **entry)
        add(vehicle, "route", edges=row.edges)
    ElementTree(routes).write(path)


def _route(scenario: Scenario, leg: Leg | None, rng: np.random.Generator) -> dict[str, object]:
    """No route doubles back within the network, so each ends, and passes no signal twice."""
    edges, visits = [], []
    while leg:
        left, right = scenario.signals[leg.signal].turn_shares[leg.heading]
        draw = rng.random()
        turn = "L" if draw < left else "R" if draw < left + right else "T"
        opposite = leg.turned(turn).turned("L").turned("L").heading
        if any(heading == opposite for _, heading, _ in visits) and leg.turned(turn).neighbour(scenario, 1):
            turn = "T"
        visits.append((leg.signal, leg.heading, turn))
        edges += [leg.road, leg.bay]
        out = leg.turned(turn)
        leg = out.neighbour(scenario, 1)
    edges += [out.way_out, out.narrows] if out.heading in scenario.signals[out.signal].lane_drops else [out.way_out]
    return {"edges": " ".join(edges), "visits": visits}
