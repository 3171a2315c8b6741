"""The lake against the tables, in one run: python -m benchmarks.speed.lake"""

import argparse
import shutil
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.markdown import markdown_table, rewrite
from benchmarks.speed.city import DAY, FEEDS, City, new_database
from benchmarks.speed.files import DISTRICT, city_files
from benchmarks.speed.timing import jomap_command, medians
from jomap.scale.areas import Areas
from jomap.store.configuration import SiteReader
from jomap.store.server.connection import Database
from jomap.store.server.embedded import embedded_database

PAGE = Path(__file__).parents[2] / "docs" / "sizing.md"
_STATE, _SOURCE_DAYS, _DATES_LOADED = 10_000, 90, 2


def measures(server: Database, folder: Path, some: int, many: int) -> Iterator[tuple[str, str, str]]:
    def lake(name: str) -> Path:
        shutil.rmtree(folder / name, ignore_errors=True)
        (settings := folder / f"{name}.toml").write_text(f'[lake]\npath = "{folder / name}"')
        return settings

    tables = City.load(server, "tables", some, with_history=True)
    filed = City.load(server, "filed", some, with_history=True, settings_file=lake("some"))
    tables_s, filed_s = (one.night_command(1)[0] for one in (tables, filed))
    yield _ratio(f"Loading one more date of {some} signals", filed.load_s, tables.load_s)
    yield _ratio("Loading and running it", filed.load_s + filed_s, tables.load_s + tables_s)
    with filed.database.connect() as session:
        points, events = session.rows(
            "SELECT sum(bytes) AS bytes, sum(rows) AS rows FROM jomap.lake_files GROUP BY source ORDER BY source"
        )
    rows, table_bytes = tables.size(*FEEDS)
    filed_bytes = int(points["bytes"] + events["bytes"])
    each = f"{points['bytes'] / points['rows']:.1f} for a point and {events['bytes'] / events['rows']:.1f} for an event"
    yield "Bytes for a source row", f"{filed_bytes / rows:.1f}", f"{each}; {table_bytes / rows:.0f} in the tables"

    def loads_s(at_once: int) -> float:
        options = "--db", new_database(server, "halves").url_with_password, "--settings", lake("halves")
        districts, start_s = sorted(city_files(some, DAY).iterdir()), time.perf_counter()
        with ThreadPoolExecutor(at_once) as threads:
            list(threads.map(lambda half: jomap_command("load", *half, *options), (districts[::2], districts[1::2])))
        return time.perf_counter() - start_s

    in_turn_s, at_once_s = medians(3, lambda: loads_s(1), lambda: loads_s(2))
    yield (
        "Two loads at once, against in turn",
        f"{in_turn_s / at_once_s:.2f} times as fast",
        f"{at_once_s:.3g} s against {in_turn_s:.3g} s",
    )

    few, large = (City.load(server, f"of_{size}", size, settings_file=lake(f"of_{size}")) for size in (DISTRICT, many))
    yield _ratio(f"Loading a signal, among {many} against among {DISTRICT}", large.load_s / many, few.load_s / DISTRICT)
    with large.database.connect() as session:  # A run summarises all of a signal's area, so a whole one is timed.
        area = Areas(SiteReader(session).line_map.places).of(few.ids[0])
    large_s, few_s = large.night_command(1, area)[0] / len(area), few.night_command(1)[0] / DISTRICT
    yield _ratio(f"Running a signal, among {many} against among {DISTRICT}", large_s, few_s)
    yield f"Peak memory of the load of {many} signals", f"{large.load_peak_mb:.0f} MB", ""
    load_min, run_min = _STATE * large.load_s / many / 60, _STATE * filed_s / some / 60
    needs = f"{load_min:.0f} minutes of one core to load a day, and {run_min:.0f} to run it"
    yield (
        f"{_STATE:,} signals, multiplied out",
        f"{_STATE * _SOURCE_DAYS * filed_bytes / _DATES_LOADED / some / 1e12:.1f} TB for {_SOURCE_DAYS} days",
        needs,
    )


def _ratio(name: str, measured_s: float, against_s: float) -> tuple[str, str, str]:
    return name, f"{measured_s / against_s:.2f} times the time", f"{measured_s:.3g} s against {against_s:.3g} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="no large city, to try it; rewrites nothing")
    is_quick, found = parser.parse_args().quick, []
    with tempfile.TemporaryDirectory() as home, embedded_database(Path(home)) as server:
        for measure in measures(server, Path(home), *((20, 20) if is_quick else (20, 300))):
            print(" | ".join(measure), flush=True)
            found.append(measure)
    if not is_quick:
        table = markdown_table(["With the lake", "Result", "Figures behind it"], found, 3)
        PAGE.write_text(rewrite(PAGE.read_text(encoding="utf-8"), {"lake": table}), "utf-8")


if __name__ == "__main__":
    main()
