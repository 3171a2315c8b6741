"""`jomap demo`: simulated sample data through the real DAG."""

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
    from jomap.store.connection import Database

SAMPLE = Path(__file__).parents[1] / "sample"
_DATE = date(2025, 6, 10)
_IDS = ["demo-1", "demo-2"]
_PARAMS = {"date": str(_DATE), "intersections": _IDS}
_DEFAULT_PORT = 8080
_REPORT = Path("demo-report.html")
_DAG_FILE = f"""\
from jomap.airflow import nightly_dag
from jomap.settings import Settings

# No more data will come, so no run waits for it. A run triggered in the UI starts from the sample's date and signals.
dag = nightly_dag(schedule=None, retries=0, settings=Settings(schedule={{"data_deadline_hours": 0}}))
for part in (dag, *dag.tasks):  # Each task has its own copy of the defaults.
    part.params.update({json.dumps(_PARAMS)})
"""


def demo(
    serve: Annotated[bool, Option("--serve", help="Then keep the Airflow UI running, until Ctrl-C.")] = False,
    port: Annotated[
        int | None, Option(min=1, max=65535, metavar="N", help=f"The UI's port on 127.0.0.1. Default: {_DEFAULT_PORT}.")
    ] = None,
) -> None:
    """Run sample data through the DAG on the embedded database, and write demo-report.html."""
    from jomap.cli.processes import signals_held
    from jomap.cli.serving import require_free_port
    from jomap.store.embedded import embedded_database, jomap_home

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
        _print_summary(database)
        _write_report(database)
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
    from jomap.settings import FileOptions
    from jomap.store.loading import load
    from jomap.store.schema import migrate

    print("1/3 Loading two simulated signals, where 10% of vehicles report, into the embedded PostgreSQL", flush=True)
    with database.connect() as session:
        migrate(session)
        load(session, [path for path in sorted(SAMPLE.iterdir()) if path.is_file()], FileOptions(), ReadReport())
    print("2/3 Setting up a private Airflow", flush=True)
    airflow = LocalAirflow(airflow_home, database.url_with_password, _DAG_FILE)
    with progress("Airflow is creating its tables"):
        airflow.command("db", "migrate")
    print("3/3 Running the DAG jomap_nightly (the first run also compiles the estimators)", flush=True)
    with progress("Running"):
        airflow.command("dags", "test", "jomap_nightly", "--conf", json.dumps(_PARAMS))
    return airflow


def _serve(airflow: "LocalAirflow", port: int) -> None:
    from jomap.cli.serving import serving

    print("\nStarting the Airflow UI", flush=True)
    # Once the UI is up, a signal is the ordinary way to end. `main` turns SIGTERM into SystemExit.
    with serving(airflow, port) as served, suppress(KeyboardInterrupt, SystemExit):
        print(f"\nURL:      {served.url}\nUser:     {served.user}\nPassword: {served.password}")
        print("\nPress Ctrl-C to stop.", flush=True)
        served.wait()


def _write_report(database: "Database") -> None:
    from jomap.files.export import write_text
    from jomap.reporting.pages import report

    with database.connect() as session:
        write_text(report(session, _IDS, _DATE), _REPORT)
    print(f"\nWrote the report: {_REPORT.resolve()}")


def _print_summary(database: "Database") -> None:
    import pandas as pd

    from jomap.store.tables import read_table

    with database.connect() as session:
        cycles = read_table(session, "cycle_demand", _IDS, _DATE, _DATE).to_pandas()
    truth = pd.read_csv(SAMPLE / "truth" / "counts.csv")
    truth["cycle_start"] = pd.to_datetime(truth.start, utc=True, format="ISO8601")
    both = truth.merge(cycles, on=["intersection_id", "approach", "turns", "cycle_start"])
    print("\nMean vehicles per cycle, beside the simulation's truth\n")
    print_table(
        ["Signal", "Movement", "Cycles", "True", "Smoother", "JO-MAP"],
        (
            [
                str(name),
                f"{approach} {turns}",
                str(len(rows)),
                *(f"{rows[c].mean():.1f}" for c in ("count", "demand_smoothed", "demand_jomap")),
            ]
            for (name, approach, turns), rows in both.groupby(["intersection_id", "approach", "turns"])
        ),
        text_columns=2,
    )
