"""Control delay and the queue against SUMO's own figures: python -m benchmarks.measures"""

import tempfile
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

import jomap
from benchmarks.markdown import markdown_table, rewrite
from benchmarks.scenarios.catalog import SCENARIOS
from benchmarks.scenarios.simulation import DEFAULT_DATE, Simulation
from benchmarks.scenarios.sumo_cache import cached_run
from benchmarks.scenarios.sumo_network import Leg
from benchmarks.scenarios.sumo_run import run_sumo

SCENARIO = SCENARIOS["actuated"]  # One signal, so that all of a trip's time loss is its own.
MOVEMENT = ["approach", "turns"]
_NORMAL_POINTS = np.random.default_rng(0).standard_normal(200)


def against_sumo(penetration: float, seed: int = 0, cache: Path = Path("build/scenarios")) -> pd.DataFrame:
    """By movement: the mean delay and the 95th-percentile queue, of jomap and of SUMO."""
    tables = cached_run(cache, f"measures-{seed}", partial(_run, seed), [Path(__file__)])
    losses, queues = tables.pop("losses"), tables.pop("queues")
    simulation = Simulation(SCENARIO, seed, DEFAULT_DATE, **tables)
    site = simulation.sample(penetration, seed)
    with tempfile.TemporaryDirectory() as folder:
        cycles = jomap.estimate(site.write(folder)).dropna(subset="demand_smoothed")
    start = site.signal_events.ts.min() - pd.Timedelta(seconds=simulation.log.time_s.min())
    vehicles, rows = simulation.vehicles.join(losses), []
    for (approach, turns), own in cycles.groupby(MOVEMENT, observed=True):
        edges_s = np.array([(one - start).total_seconds() for one in (*own.cycle_start, own.cycle_end.iloc[-1])])
        served = vehicles[(vehicles.approach == approach) & vehicles.turn.isin(list(turns))]
        rows.append(
            {
                "movement": f"{approach} {turns}",
                "delay_s": own.control_delay_sum_s.sum() / own.cv_count.sum(),
                "sumo_delay_s": served.loss_s[served.arrival_s.between(edges_s[0], edges_s[-1])].mean(),
                "queue_m": np.quantile(own.queue_m.to_numpy() + np.outer(_NORMAL_POINTS, own.queue_sd_m), 0.95),
                "sumo_queue_m": np.quantile(_longest_m(queues, approach, turns, edges_s), 0.95),
            }
        )
    return pd.DataFrame(rows).set_index("movement")


def _run(seed: int, folder: Path) -> dict[str, pd.DataFrame]:
    tables = run_sumo(SCENARIO, seed, folder, ["--tripinfo-output=trips.xml", "--queue-output=queues.xml"])
    trips = ElementTree.parse(folder / "trips.xml").iter("tripinfo")
    losses = pd.Series({int(trip.get("id")): float(trip.get("timeLoss")) for trip in trips}).to_frame("loss_s")
    queues = [
        (float(step.get("timestep")), lane.get("id"), float(lane.get("queueing_length")))
        for step in ElementTree.parse(folder / "queues.xml").iter("data")
        for lane in step.iter("lane")
    ]
    return tables | {"losses": losses, "queues": pd.DataFrame(queues, columns=["time_s", "lane", "length_m"])}


def _longest_m(queues: pd.DataFrame, approach: str, turns: str, edges_s: np.ndarray) -> np.ndarray:
    """By cycle. SUMO measures each lane from its own end, and the through lanes go on behind the bay."""
    street, leg = SCENARIO.street(approach), Leg(SCENARIO.studied, approach)
    behind_m = {f"{leg.bay}_{street.through_lanes}": 0}
    if turns != "L":
        edges = {leg.bay: 0, leg.road: street.bay_m}
        behind_m = {f"{edge}_{lane}": at_m for edge, at_m in edges.items() for lane in range(street.through_lanes)}
    own = queues[queues.lane.isin(behind_m) & (queues.length_m > 0)]
    back_m = (own.length_m + own.lane.map(behind_m)).groupby(np.searchsorted(edges_s, own.time_s) - 1).max()
    return back_m.reindex(range(len(edges_s) - 1), fill_value=0).to_numpy()


def main() -> None:
    every, tenth = against_sumo(1), against_sumo(0.1)
    columns = {
        "Delay by SUMO, s": every.sumo_delay_s,
        "With 100% CVs": every.delay_s,
        "With 10%": tenth.delay_s,
        "Queue by SUMO, m": every.sumo_queue_m,
        "With 100% CVs ": every.queue_m,
        "With 10% ": tenth.queue_m,
    }
    rows = ([name, *(f"{column[name]:.0f}" for column in columns.values())] for name in every.index)
    table = markdown_table(["Movement", *map(str.strip, columns)], rows, text_columns=1)
    page = Path(__file__).parents[1] / "docs" / "measures.md"
    page.write_text(rewrite(page.read_text(encoding="utf-8"), {"sumo": table}), "utf-8")
    print(table)


if __name__ == "__main__":
    main()
