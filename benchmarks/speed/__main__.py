"""Take every measure, and rewrite the tables of docs/sizing.md."""

import argparse
import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.markdown import markdown_table, rewrite
from benchmarks.speed import solver
from benchmarks.speed.city import FEEDS, RESULTS, City
from benchmarks.speed.sizing import Costs, sizing_table
from benchmarks.speed.stages import stage_shares
from benchmarks.speed.timing import jomap_command, medians, output_of
from benchmarks.speed.year import query_a_day
from jomap.store.server.connection import Database
from jomap.store.server.embedded import embedded_database

ROOT = Path(__file__).parents[2]
_PARSE = """
import runpy, sys, time
import airflow.sdk
from airflow.sdk import DAG
start = time.perf_counter()
runpy.run_path(sys.argv[1])
print(time.perf_counter() - start)
"""
Measure = tuple[str, str, str]
"""What is measured, the result, and the figures behind it."""


class Benchmark:
    def __init__(self, server: Database, repeats: int, few: int, many: int, days: int) -> None:
        self._server, self._repeats, self._few, self._many, self._days = server, repeats, few, many, days
        self.blocks: dict[str, str] = {}

    def measures(self) -> Iterator[Measure]:
        yield from self._solver()
        yield from self._start_up()
        yield from self._loading()
        yield from self._night()
        yield from self._scaling()

    def _solver(self) -> Iterator[Measure]:
        found = solver.compare(max(self._repeats, 7))
        answers = (
            f"They agree in {found.same:,} of {found.cycles:,} cycles. scipy finds a lower peak in {found.scipy_lower} "
            f"and no valid root in {found.scipy_invalid}, and jomap a lower peak in {found.ours_lower}"
        )
        yield "The solver against `scipy.optimize.root`", f"{found.times_faster:,.0f} times as fast", answers

    def _start_up(self) -> Iterator[Measure]:
        with tempfile.TemporaryDirectory() as home:
            parse = [sys.executable, "-c", _PARSE, str(ROOT / "dags" / "jomap_nightly.py")]
            help_s, parse_s = medians(
                self._repeats,
                lambda: jomap_command("--help")[0],
                lambda: float(output_of(parse, AIRFLOW_HOME=home).split()[-1]),
            )
        yield "`jomap --help`", f"{help_s:.2f} s", ""
        yield "Parsing the DAG file, once Airflow is imported", f"{parse_s:.2f} s", ""

    def _loading(self) -> Iterator[Measure]:
        rounds = []
        for _ in range(self._repeats):
            few = City.load(self._server, "few", self._few)
            rounds.append((few.load_s, few.bare_write_s()))
        load_s, bare_s = map(median, zip(*rounds, strict=True))
        yield _ratio("`jomap load` against a bare COPY in", load_s, bare_s)

    def _night(self) -> Iterator[Measure]:
        city = City.load(self._server, "night", self._few, with_history=True)
        night_s, bare_s = medians(self._repeats, city.night_s, city.bare_read_s)
        self._run_s = night_s / self._few
        yield _ratio("All that one more date costs, against the bare read", night_s, bare_s)
        shares = [[stage, f"{share:.0%}"] for stage, share in stage_shares(city).items()]
        self.blocks["stages"] = markdown_table(["Stage", "Share of a night"], shares, text_columns=1)
        day = query_a_day(city, max(self._repeats, 7), self._days)
        name = f"A day of `demand_15min` out of {day.stored_rows:,} rows, by `bin_start` against by `service_date`"
        yield _ratio(name, day.by_bin_s, day.by_date_s)

    def _scaling(self) -> Iterator[Measure]:
        """The large city is timed once, between timings of the small one."""
        few, many = City.load(self._server, "few", self._few), City.load(self._server, "many", self._many)
        few_s = [few.night_s() for _ in range(self._repeats)]
        one_s, one_mb = many.night_command(1)
        few_s += [few.night_s() for _ in range(self._repeats)]
        two_s, two_mb = many.night_command(2)
        name = f"Time per signal with no history, in a city of {self._many} against one of {self._few}"
        yield _ratio(name, one_s / self._many, median(few_s) / self._few)
        yield "Two workers against one", f"{one_s / two_s:.2f} times as fast", f"{two_s:.3g} s against {one_s:.3g} s"
        yield "Peak memory of a worker", f"{max(one_mb, two_mb):.0f} MB", ""
        yield f"Peak memory of `jomap load`, on {many.size(*FEEDS)[0]:,} rows", f"{many.load_peak_mb:.0f} MB", ""
        self._size(many, max(one_mb, two_mb))
        name = f"Signal-days redone after one late row at one signal, among {self._many}"
        yield name, str(many.redone_after_a_late_row()), "Those of its area"

    def _size(self, many: City, worker_mb: float) -> None:
        with many.database.connect() as session:
            version = session.value("SHOW server_version").split()[0]
        totals = (many.load_s, many.size(*FEEDS)[1], many.size(*RESULTS, "stored_quarter_hours")[1])
        costs = Costs(self._run_s, *(total / self._many for total in totals), worker_mb)
        self.blocks["sizing"] = sizing_table(costs)
        points, events, cycles = (many.size(table)[0] / self._many for table in (*FEEDS, "cycle_demand"))
        self.blocks["setting"] = (
            f"Measured on {os.cpu_count()} {platform.machine()} cores, shared with PostgreSQL {version} at its default "
            f"settings. A signal's day has {points:,.0f} points,\n{events:,.0f} events and {cycles:,.0f} "
            f"movement-cycles. It takes **{costs.load_s:.2f} s** to load, and with 28 days of history "
            f"**{costs.run_s:.2f} s** to run.\nIt occupies {costs.source_bytes / 1e6:.0f} MB as source rows and "
            f"{costs.result_bytes / 1e6:.1f} MB as results."
        )


def _ratio(name: str, measured_s: float, against_s: float) -> Measure:
    return name, f"{measured_s / against_s:.2f} times the time", f"{measured_s:.3g} s against {against_s:.3g} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, metavar="N", help="timings behind each median")
    parser.add_argument("--quick", action="store_true", help="2 and 3 signals, to try it; rewrites nothing")
    arguments = parser.parse_args()
    sizes = (2, 3, 10) if arguments.quick else (10, 300, 365)
    with tempfile.TemporaryDirectory() as home, embedded_database(Path(home)) as server:
        benchmark, measures = Benchmark(server, max(arguments.repeats, 1), *sizes), []
        for measure in benchmark.measures():
            print(" | ".join(measure), flush=True)
            measures.append(measure)
    print("", *benchmark.blocks.values(), sep="\n\n")
    if not arguments.quick:
        page = ROOT / "docs" / "sizing.md"
        table = markdown_table(["Measure", "Result", "Figures behind it"], measures, 3)
        page.write_text(rewrite(page.read_text(encoding="utf-8"), benchmark.blocks | {"measures": table}), "utf-8")
        print("\nRewrote docs/sizing.md")


if __name__ == "__main__":
    main()
