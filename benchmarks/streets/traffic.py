"""One morning of a network's traffic: every vehicle, and what happened at every signal."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.scenarios import sumo_run
from benchmarks.scenarios.catalog import Scenario
from benchmarks.scenarios.gps import rotate
from benchmarks.scenarios.sumo_cache import cached_run
from benchmarks.scenarios.sumo_demand import visitors
from benchmarks.streets import networks

CACHE = Path(__file__).parents[2] / "build" / "streets"
VOLUME_FACTORS = (1.0, 0.94, 1.06)
"""By traffic seed, so that history never has the scored day's mean demand."""


@dataclass(frozen=True)
class Traffic:
    """In seconds since the start of the run. The last three tables have an `intersection_id`."""

    scenario: Scenario
    tracks: pd.DataFrame  # the middle of every vehicle, every second
    vehicles: pd.DataFrame  # indexed by the tracks' `trip`
    passages: pd.DataFrame
    log: pd.DataFrame
    stop_lines: pd.DataFrame


def signal_id(scenario: Scenario, signal: int) -> str:
    return f"{scenario.intersection_id}-{signal + 1}"


def simulate(name: str, seed: int) -> Traffic:
    scenario, sources = networks.NETWORKS[name], [Path(__file__), Path(networks.__file__)]
    return Traffic(scenario, **cached_run(CACHE, f"{name}-{seed}", partial(run_network, scenario, seed), sources))


def run_network(scenario: Scenario, seed: int, folder: Path) -> dict[str, pd.DataFrame]:
    """The tables of a `Traffic`."""
    profiles = {
        name: tuple(VOLUME_FACTORS[seed] * factor for factor in getattr(scenario, name))
        for name in ("main_profile", "side_profile")
    }
    signals = range(len(scenario.signals))
    vehicles, tracks = sumo_run.drive(replace(scenario, **profiles), seed, folder, logged=signals)
    by_signal = [_at_signal(scenario, signal, vehicles, tracks, folder) for signal in signals]
    origin = [f"{visits[0][1]}{visits[0][0]}" for visits in vehicles["visits"]]
    return {
        "tracks": _mid_car(scenario, vehicles, tracks),
        "vehicles": vehicles[["depart_s", "type"]].assign(origin=origin),
        **{name: pd.concat([tables[name] for tables in by_signal], ignore_index=True) for name in by_signal[0]},
    }


def _at_signal(
    scenario: Scenario, signal: int, vehicles: pd.DataFrame, tracks: pd.DataFrame, folder: Path
) -> dict[str, pd.DataFrame]:
    stop_lines = sumo_run.read_stop_lines(scenario, signal, folder)
    routed = visitors(vehicles, signal).join(vehicles["speed_factor"])
    passages = routed.join(sumo_run.passages(scenario, signal, routed, tracks, stop_lines), how="inner")
    tables = {
        "passages": passages.drop(columns="speed_factor").reset_index(names="trip"),
        "log": sumo_run.read_log(signal, folder),
        "stop_lines": stop_lines,
    }
    return {name: table.assign(intersection_id=signal_id(scenario, signal)) for name, table in tables.items()}


def _mid_car(scenario: Scenario, vehicles: pd.DataFrame, tracks: pd.DataFrame) -> pd.DataFrame:
    length_m = vehicles["type"].map({kind.name: kind.length_m for kind in scenario.fleet}).to_numpy()
    east_m, north_m = rotate(0.0, -length_m[tracks["trip"]] / 2, tracks["heading_deg"].to_numpy())
    moved = tracks.drop(columns="lane").assign(x_m=tracks["x_m"] + east_m, y_m=tracks["y_m"] + north_m)
    return moved.astype(dict.fromkeys(moved.columns.drop("trip"), "float32"))
