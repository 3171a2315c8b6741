"""The commands and the DAG of docs/operations.md, on a live scheduler, through PgBouncer, with 20 connections.

Each date takes Airflow about 20 seconds. Set BACKFILL_DAYS=30 to backfill the page's whole month.
"""

import os
import re
import shlex
from datetime import date, timedelta
from types import SimpleNamespace

import pytest

from benchmarks.scenarios.synthetic import combine
from jomap.cli.local_airflow import LocalAirflow
from jomap.cli.processes import Processes
from jomap.cli.serving import serving
from jomap.store.server.embedded import embedded_database, free_port
from jomap.store.server.schema import migrate
from tests.support import ROOT, assert_same_rows, estimate, execute, load_site, query, site, stored
from tests.system.live import Api
from tests.system.pgbouncer import pooled

pytestmark = pytest.mark.system

PAGE = (ROOT / "docs" / "operations.md").read_text()
DATES = [date(2025, 6, 1) + timedelta(days=step) for step in range(int(os.environ.get("BACKFILL_DAYS", 2)))]
NIGHTLY = """
from jomap import Settings
from jomap.airflow import nightly_dag

dag = nightly_dag(retries=0, settings=Settings(schedule={"data_deadline_hours": 0}))
"""


def mornings():
    return combine(site(f"{day} 07:00", 0.5, seed=day.day, timezone="Europe/Berlin") for day in DATES)


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    folder = tmp_path_factory.mktemp("documented")
    with (
        embedded_database(folder, "max_connections=20", "fsync=off") as server,
        embedded_database(folder / "metadata", "fsync=off") as metadata_server,
        Processes(folder) as processes,
        pooled(server, processes, pool_size=15) as database,
    ):
        with database.connect() as session:
            migrate(session)
        load_site(database, mornings())
        airflow = LocalAirflow(folder / "airflow", database.url_with_password, NIGHTLY)
        (airflow.home / "dags" / "load_feeds.py").write_text(re.search("```python\n(.*?)```", PAGE, re.DOTALL)[1])
        with metadata_server.connect() as session:  # SQLite cannot take a backfill beside a running scheduler.
            session.execute_alone("CREATE DATABASE airflow")
        metadata = metadata_server.url.set(database="airflow").render_as_string(hide_password=False)
        airflow.environment["AIRFLOW__DATABASE__SQL_ALCHEMY_CONN"] = metadata
        airflow.command("db", "migrate")
        with serving(airflow, free_port()) as served:
            api = Api(served.url, served.user, served.password)
            served.processes.wait_until(lambda: api.get("dags")["total_entries"] == 2, "the DAGs to be parsed")
            yield SimpleNamespace(airflow=airflow, api=api, database=database, wait_until=served.processes.wait_until)


def finish(live, run_type, count):
    def ended():
        runs = live.api.ended_runs("jomap_nightly", run_type=run_type, limit=100)
        return runs if len(runs) == count else None

    runs = live.wait_until(ended, f"the {run_type} runs", 300 + 60 * count)
    assert {run["state"] for run in runs} == {"success"}
    return runs


def backfill(live, last):
    (command,) = re.findall("^airflow (backfill create .*)", PAGE, re.MULTILINE)
    live.airflow.command(*shlex.split(command.replace("2025-06-30", str(last))))
    finish(live, "backfill", len(DATES))


def test_a_backfill_gives_the_rows_of_estimate_and_a_second_redoes_what_is_stale(live):
    made = mornings()
    backfill(live, DATES[-1])
    assert_same_rows(stored(live.database), estimate(made))

    live.wait_until(
        lambda: live.api.get("backfills", dag_id="jomap_nightly")["backfills"][0]["completed_at"], "its end"
    )
    execute(live.database, "UPDATE jomap.intersections SET jam_spacing_m = 9")
    made.intersections["jam_spacing_m"] = 9
    backfill(live, DATES[0])
    assert_same_rows(*(rows[rows.service_date == DATES[0]] for rows in (stored(live.database), estimate(made))))


def dates_done_by(live, run):
    done = query(live.database, "SELECT service_date FROM jomap.runs WHERE triggered_by = %s", [run["dag_run_id"]])
    return [str(row["service_date"]) for row in done]


def test_a_run_that_another_dag_triggers_takes_its_logical_date(live):
    live.api.call("POST", "dags/load_feeds/dagRuns", json={"logical_date": "2025-04-10T02:00:00Z"})

    def triggered():
        return [run for run in live.api.ended_runs("jomap_nightly", limit=100) if run["triggered_by"] == "operator"]

    (run,) = live.wait_until(triggered, "the triggered run")
    assert run["state"] == "success" and dates_done_by(live, run) == ["2025-04-10"]
