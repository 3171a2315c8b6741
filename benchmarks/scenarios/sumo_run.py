"""Run SUMO on a scenario and read back the tracks, and a signal's log, stop lines and passages."""

import subprocess
from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from benchmarks.scenarios import site
from benchmarks.scenarios.catalog import PHASES, RED_CLEARANCE_S, Scenario
from benchmarks.scenarios.gps import rotate
from benchmarks.scenarios.sumo_demand import draw_vehicles, visitors, write_routes
from benchmarks.scenarios.sumo_network import DIRECTIONS, Leg, add, write_network

TRACK_COLUMNS = {
    "vehicle_id": "trip",
    "timestep_time": "time_s",
    "vehicle_x": "x_m",
    "vehicle_y": "y_m",
    "vehicle_speed": "speed_mps",
    "vehicle_angle": "heading_deg",
    "vehicle_lane": "lane",
}


def run_sumo(scenario: Scenario, seed: int, folder: Path, outputs: Iterable[str] = ()) -> dict[str, pd.DataFrame]:
    """The tables of a `Simulation`. SUMO's own files are left in `folder`, with those that `outputs` ask for."""
    vehicles, tracks = drive(scenario, seed, folder, [scenario.studied], outputs)
    vehicles = vehicles[["depart_s"]].join([visitors(vehicles, scenario.studied), vehicles[["type", "speed_factor"]]])
    stop_lines = read_stop_lines(scenario, scenario.studied, folder)
    return {
        "tracks": tracks.drop(columns="lane"),
        "vehicles": vehicles.join(passages(scenario, scenario.studied, vehicles, tracks, stop_lines)),
        "log": read_log(scenario.studied, folder),
        "stop_lines": stop_lines,
    }


def drive(
    scenario: Scenario, seed: int, folder: Path, logged: Iterable[int], outputs: Iterable[str] = ()
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The vehicles, and the tracks of their front bumpers."""
    _call(
        "netconvert",
        folder,
        *write_network(scenario, folder),
        "--offset.disable-normalization",
        "--no-turnarounds",
        "--output-file=net.xml",
    )
    vehicles = draw_vehicles(scenario, np.random.default_rng(seed))
    write_routes(vehicles, scenario.fleet, folder / "routes.xml")
    recorder = ElementTree.Element("additional")
    for signal in logged:
        add(recorder, "timedEvent", type="SaveTLSStates", source=f"signal{signal}", dest=f"states{signal}.xml")
    ElementTree.ElementTree(recorder).write(folder / "recorder.xml")
    _call(
        "sumo",
        folder,
        "--net-file=net.xml",
        "--route-files=routes.xml",
        "--additional-files=recorder.xml",
        f"--seed={seed}",
        f"--end={scenario.duration_s}",
        "--time-to-teleport=-1",
        "--collision.action=warn",  # the default would teleport
        "--fcd-output=tracks.parquet",
        "--fcd-output.attributes=x,y,speed,angle,lane",
        "--no-step-log",
        *outputs,
    )
    return vehicles, _read_tracks(folder / "tracks.parquet")


def _call(program: str, folder: Path, *options: str) -> None:
    import sumo  # only the SUMO scenarios need eclipse-sumo

    command = [Path(sumo.SUMO_HOME) / "bin" / program, "--xml-validation=never", *options]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    (folder / f"{program}.log").write_text(result.stdout + result.stderr)
    if result.returncode:
        raise RuntimeError(f"{program} failed:\n{result.stderr}")


def _read_tracks(path: Path) -> pd.DataFrame:
    tracks = pd.read_parquet(path, columns=list(TRACK_COLUMNS)).rename(columns=TRACK_COLUMNS).dropna()
    tracks = tracks.astype({"trip": "int32", "speed_mps": float, "heading_deg": float, "lane": "category"}).round(2)
    return tracks.sort_values(["trip", "time_s"], ignore_index=True)


def read_stop_lines(scenario: Scenario, signal: int, folder: Path) -> pd.DataFrame:
    """The middle of each movement's stop line, and the bearing of travel towards it."""
    shapes = {lane.get("id"): lane.get("shape") for lane in ElementTree.parse(folder / "net.xml").iter("lane")}
    rows = []
    for (approach, turns), phase in PHASES.items():
        through_lanes, bay = scenario.street(approach).through_lanes, Leg(signal, approach).bay
        lanes = [through_lanes] if turns == "L" else range(through_lanes)
        x_m, y_m = np.array([shapes[f"{bay}_{lane}"].split()[-1].split(",") for lane in lanes], float).mean(axis=0)
        bearing_deg = scenario.bearing_deg + 90 * list(DIRECTIONS).index(approach)
        rows.append((approach, turns, phase, len(lanes), x_m, y_m, bearing_deg))
    return pd.DataFrame(rows, columns=["approach", "turns", "phase", "lanes", "x_m", "y_m", "bearing_deg"])


def read_log(signal: int, folder: Path) -> pd.DataFrame:
    states = list(ElementTree.parse(folder / f"states{signal}.xml").iter("tlsState"))
    # The state that SUMO labels t governs the move that ends at t, so it began a second earlier.
    time_s = np.array([float(state.get("time")) for state in states]) - 1
    shown = np.array([list(state.get("state").lower()) for state in states])
    tables = []
    for colour, code, after_s in (
        ("g", site.BEGIN_GREEN, 0),
        ("y", site.END_GREEN, 0),
        ("y", site.BEGIN_YELLOW, 0),
        ("r", site.END_YELLOW, 0),
        ("r", site.BEGIN_RED_CLEARANCE, 0),
        ("r", site.END_RED_CLEARANCE, RED_CLEARANCE_S),
    ):
        step, link = np.nonzero((shown[1:] == colour) & (shown[:-1] != colour))
        tables.append(pd.DataFrame({"time_s": time_s[step + 1] + after_s, "event_code": code, "parameter": link + 1}))
    return pd.concat(tables, ignore_index=True)


def passages(
    scenario: Scenario, signal: int, vehicles: pd.DataFrame, tracks: pd.DataFrame, stop_lines: pd.DataFrame
) -> pd.DataFrame:
    """By vehicle: expected arrival, crossing (infinite if the run ends first) and how far back it first stopped."""
    tables = []
    for line in stop_lines.itertuples():
        leg = Leg(signal, line.approach)
        own = vehicles[(vehicles["approach"] == line.approach) & vehicles["turn"].isin(list(line.turns))]
        track = tracks[tracks["trip"].isin(own.index)]
        _, past_m = rotate(track["x_m"] - line.x_m, track["y_m"] - line.y_m, -line.bearing_deg)
        track = track.assign(to_go_m=-past_m, next_speed_mps=track.groupby("trip")["speed_mps"].shift(-1))
        # The short lanes inside the taper's junction are named after it, with a leading colon.
        lanes = [lane for lane in track["lane"].cat.categories if lane.lstrip(":").startswith(f"{leg.road}_")]
        track = track[track["lane"].isin([lane for lane in lanes if not lane.startswith(leg.way_out)])]

        last = track.drop_duplicates("trip", keep="last").set_index("trip")
        crossing_s = (last["time_s"] + (last["to_go_m"] / last["next_speed_mps"]).clip(0, 1)).fillna(np.inf)
        stop = track[track["speed_mps"] < site.STOPPED_MPS].drop_duplicates("trip").set_index("trip")
        free_speed_mps = own["speed_factor"] * scenario.street(line.approach).speed_mps
        arrival_s = (stop["time_s"] + stop["to_go_m"] / free_speed_mps).reindex(last.index).fillna(crossing_s)
        tables.append(pd.DataFrame({"arrival_s": arrival_s, "crossing_s": crossing_s, "first_stop_m": stop["to_go_m"]}))
    return pd.concat(tables)
