"""`jomap demo`: a simulated corridor, before and after a retiming, through the real DAG."""

import fcntl
import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from jomap.cli.console import print_table, progress
from jomap.errors import JomapError

if TYPE_CHECKING:
    from jomap.cli.local_airflow import LocalAirflow
    from jomap.store.server.connection import Database

CORRIDOR = Path(__file__).parents[1] / "sample_corridor"
_BEFORE, _DATE = date(2025, 6, 3), date(2025, 6, 10)
_IDS = ["demo-alder", "demo-birch", "demo-cedar", "demo-dogwood"]
_SCHEDULE = {"data_deadline_hours": 0, "look_back_days": 0}
_PARAMS = {"date": str(_DATE), "intersections": _IDS}
_NOTE = "This street is simulated, and 10% of its vehicles report. Its offsets were retimed during the week before."
_DEFAULT_PORT = 8080
_REPORT = Path("demo-report.html")
_DAG_FILE = f"""\
from jomap.airflow import nightly_dag
from jomap.settings import Settings

# No more data will come, so no run waits or looks back for it. A run triggered in the UI starts from the demo's date.
dag = nightly_dag(schedule=None, retries=0, settings=Settings(schedule={json.dumps(_SCHEDULE)}))
for part in (dag, *dag.tasks):  # Each task has its own copy of the defaults.
    part.params.update({json.dumps(_PARAMS)})
"""


def demo(
    serve: Annotated[bool, Option("--serve", help="Then keep the Airflow UI running, until Ctrl-C.")] = False,
    port: Annotated[
        int | None, Option(min=1, max=65535, metavar="N", help=f"The UI's port on 127.0.0.1. Default: {_DEFAULT_PORT}.")
    ] = None,
) -> None:
    """Run a simulated corridor through the DAG on the embedded database, and write demo-report.html."""
    from jomap.cli.processes import signals_held
    from jomap.cli.serving import require_free_port
    from jomap.store.server.embedded import embedded_database, jomap_home

    if port and not serve:
        raise JomapError("--port needs --serve")
    port = port or _DEFAULT_PORT
    if serve:
        require_free_port(port)
    stack = ExitStack()
    try:
        with signals_held():  # A server that is half-way through starting cannot be told to stop.
            database = stack.enter_context(embedded_database(jomap_home()))
        stack.enter_context(_only_demo_in(jomap_home()))
        airflow = _run_sample(database, jomap_home() / "airflow")
        _print_totals(database)
        _compare_and_report(database)
        if serve:
            _serve(airflow, port)
    finally:
        with signals_held():
            stack.close()


@contextmanager
def _only_demo_in(home: Path) -> Iterator[None]:
    """Two would share one Airflow, with its SQLite file and its login."""
    with (home / "demo.lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise JomapError(f"a demo is already running in {home}. Stop it, or set JOMAP_HOME") from None
        yield


def _run_sample(database: "Database", airflow_home: Path) -> "LocalAirflow":
    from jomap.cli.local_airflow import LocalAirflow
    from jomap.files.raw import ReadReport
    from jomap.jobs.parallel import run_all
    from jomap.jobs.request import Request
    from jomap.settings import FileOptions, Settings
    from jomap.store.server.schema import migrate
    from jomap.store.sources.loading import load

    airflow = LocalAirflow(airflow_home, database.url_with_password, _DAG_FILE)
    with airflow.meanwhile("db", "migrate"):
        print("1/3 Loading two Tuesdays of four simulated signals, and setting up a private Airflow", flush=True)
        with database.connect() as session:
            migrate(session)
            load(session, [path for path in sorted(CORRIDOR.iterdir()) if path.is_file()], FileOptions(), ReadReport())
    print(f"2/3 Running the DAG jomap_nightly for {_DATE}, after a retiming", flush=True)
    print(f"3/3 Meanwhile estimating {_BEFORE}, before it (the first run also compiles the estimators)", flush=True)
    # A day's result does not depend on the order of runs, and Airflow's start-up then hides behind the compiling.
    with progress("Running"), airflow.meanwhile("dags", "test", "jomap_nightly", "--conf", json.dumps(_PARAMS)):
        settings = Settings.model_validate({"schedule": _SCHEDULE})
        for outcome in run_all(database, _IDS, Request(_BEFORE, _BEFORE), settings, jobs=1):
            if outcome.outcome == "failed":
                raise JomapError(str(outcome))
    return airflow


def _serve(airflow: "LocalAirflow", port: int) -> None:
    from jomap.cli.serving import serving

    print("\nStarting the Airflow UI", flush=True)
    # Once the UI is up, a signal is the ordinary way to end. `main` turns SIGTERM into SystemExit.
    with serving(airflow, port) as served, suppress(KeyboardInterrupt, SystemExit):
        print(f"\nURL:      {served.url}\nUser:     {served.user}\nPassword: {served.password}")
        print("\nPress Ctrl-C to stop.", flush=True)
        served.wait()


def _compare_and_report(database: "Database") -> None:
    from jomap.files.export import write_text
    from jomap.jobs.retiming import retime_stored
    from jomap.reporting.comparison.before_after import BeforeAfter
    from jomap.reporting.comparison.periods import Periods
    from jomap.reporting.pages import report
    from jomap.reporting.retiming import Proposals
    from jomap.settings import Settings
    from jomap.store.results.overview import intersections
    from jomap.study.retiming import summary

    with database.connect() as session:
        comparison = BeforeAfter.read(session, _IDS, Periods((_BEFORE, _BEFORE), (_DATE, _DATE)))
        print(f"\nDid the retiming help? {comparison.verdict()}", flush=True)
        retiming = retime_stored(session, _IDS, _DATE, _DATE, Settings())
        names = {name: row["name"] for name, row in intersections(session).items()}
        print("\nWhat next?", *summary(Proposals.of(retiming.rows, names)), flush=True)
        write_text(report(session, _IDS, _DATE, comparison=comparison, note=_NOTE), _REPORT)
    print(f"\nWrote the report: {_REPORT.resolve()}")


def _print_totals(database: "Database") -> None:
    import pandas as pd

    from jomap.reporting.city import City

    with database.connect() as session:
        ranked = [row for row in City.read(session, _DATE).ranked if row["id"] in _IDS]
    counts = pd.read_csv(CORRIDOR / "truth" / "counts.csv")
    true = counts[counts["start"].str.startswith(str(_DATE))].groupby("intersection_id")["count"].sum()
    print(f"\nVehicles and delay on {_DATE}, beside the simulation's true count\n")
    print_table(
        ["Signal", "Timing", "True", "Estimated", "Delay (veh-h)"],
        (
            [
                row["name"],
                max(row["timing"], key=row["timing"].get, default="none"),
                *(f"{value:,.0f}" for value in (true[row["id"]], row["demand_smoothed"], row["delay_vehicle_hours"])),
            ]
            for row in ranked
        ),
        text_columns=2,
    )
