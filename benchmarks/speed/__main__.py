"""Take every measure, and rewrite the tables of docs/sizing.md."""

import argparse
import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.markdown import markdown_table, rewrite
from benchmarks.speed import solver
from benchmarks.speed.city import FEEDS, RESULTS, City
from benchmarks.speed.sizing import Costs, sizing_table
from benchmarks.speed.stages import stage_shares
from benchmarks.speed.timing import jomap_command, medians, output_of
from benchmarks.speed.year import query_a_week
from jomap.store.connection import Database
from jomap.store.embedded import embedded_database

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
    def __init__(self, server: Database, repeats: int, few: int, many: int) -> None:
        self._server, self._repeats, self._few, self._many = server, repeats, few, many
        self.blocks: dict[str, str] = {}

    def measures(self) -> Iterator[Measure]:
        yield from self._solver()
        yield from self._start_up()
        loads = []
        for _ in range(self._repeats):
            few = City.load(self._server, "few", self._few)
            loads.append((few.load_s, few.bare_write_s()))
        yield _ratio("`jomap load` against a bare COPY in", *map(median, zip(*loads, strict=True)))
        many = City.load(self._server, "many", self._many)
        yield from self._scaling(few, many)
        yield from self._night(few, many)
        week = query_a_week(many, self._repeats)
        name = f"A week of `demand_15min`, out of {week.stored_rows:,} cycles, against fetching its cycles"
        yield _ratio(name, week.view_s, week.bare_s)
        yield "Rows that this query reads", f"{week.rows_read:,}", f"The week has {week.week_rows:,}"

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

    def _scaling(self, few: City, many: City) -> Iterator[Measure]:
        dense = City.load(self._server, "dense", self._few, penetration=1)
        few.night_s(0)  # Compiles.
        few_s, many_s, dense_s = medians(self._repeats, *(partial(city.night_s, 0) for city in (few, many, dense)))
        name = f"Time per intersection with no history, in a city of {self._many} against one of {self._few}"
        yield _ratio(name, many_s / self._many, few_s / self._few)
        points = dense.size("cv_points")[0] / few.size("cv_points")[0]
        name = f"A night with no history, on {points:.0f} times the points against the usual number"
        yield _ratio(name, dense_s, few_s)

        peaks_mb = []

        def command_s(jobs: int) -> float:
            elapsed_s, peak_mb = many.night_command(jobs)
            peaks_mb.append(peak_mb)
            return elapsed_s

        many.night_s()  # Finds out, once, that there is no history.
        one_s, two_s = medians(self._repeats + 2, partial(command_s, 1), partial(command_s, 2))
        yield "Two workers against one", f"{one_s / two_s:.2f} times as fast", f"{two_s:.3g} s against {one_s:.3g} s"
        self._worker_mb, dense_mb = max(peaks_mb), dense.night_command(1)[1]
        yield "Peak memory of a worker", f"{self._worker_mb:.0f} MB", f"{dense_mb:.0f} MB with those extra points"
        yield f"Peak memory of `jomap load`, on {many.size(*FEEDS)[0]:,} rows", f"{many.load_peak_mb:.0f} MB", ""

    def _night(self, few: City, many: City) -> Iterator[Measure]:
        few.add_history()
        few.night_s()
        repeats = max(self._repeats, 7)
        night_s, bare_s, short_s = medians(repeats, few.night_s, few.bare_read_s, partial(few.night_s, 1))
        yield _ratio("A night's run against the bare read", night_s, bare_s)
        yield _ratio("A night with 28 days of history against 1", night_s, short_s)
        shares = [[stage, f"{share:.0%}"] for stage, share in stage_shares(few).items()]
        self.blocks["stages"] = markdown_table(["Stage", "Share of a night"], shares, text_columns=1)

        with many.database.connect() as session:
            session.execute_alone(f"VACUUM FULL {', '.join('jomap.' + table for table in RESULTS)}")
            version = session.value("SHOW server_version")
        totals = (many.load_s, many.size(*FEEDS)[1], many.size(*RESULTS)[1])
        costs = Costs(night_s / self._few, *(total / self._many for total in totals), self._worker_mb)
        self.blocks["sizing"] = sizing_table(costs)
        points, events, cycles = (many.size(table)[0] / self._many for table in (*FEEDS, "cycle_demand"))
        self.blocks["setting"] = (
            f"Measured on {os.cpu_count()} {platform.machine()} cores, shared with PostgreSQL {version} at its default "
            f"settings. An intersection-day has {points:,.0f} points,\n{events:,.0f} events and {cycles:,.0f} "
            f"movement-cycles. With 28 days of history it takes **{costs.run_s:.2f} s** to run.\nIt occupies "
            f"{costs.source_bytes / 1e6:.0f} MB as source rows and {costs.result_bytes / 1e6:.1f} MB as results."
        )


def _ratio(name: str, measured_s: float, against_s: float) -> Measure:
    return name, f"{measured_s / against_s:.2f} times the time", f"{measured_s:.3g} s against {against_s:.3g} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, metavar="N", help="timings behind each median")
    parser.add_argument("--quick", action="store_true", help="1 and 2 intersections, to try it; rewrites nothing")
    arguments = parser.parse_args()
    sizes = (1, 2) if arguments.quick else (10, 100)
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
