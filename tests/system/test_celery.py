"""The services of docker-compose.yml, as processes. One set-up serves every test, since it takes a minute."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import httpx
import pytest

from benchmarks.scenarios.synthetic import combine
from jomap.cli.processes import Processes, is_alive
from jomap.store.server.embedded import embedded_database
from tests.support import assert_same_rows, execute, load_site, query, site, stored, zones_astride_midnight
from tests.system.compose import Stack
from tests.system.live import Api, listening, logs_with

pytestmark = pytest.mark.system

DATES = [date(2025, 3, 4), date(2025, 3, 5), date(2025, 3, 6)]
# East of Greenwich, so that a scheduled run's date is over at whatever hour the test runs.
NIGHTLY = {"1": "Europe/Berlin", "2": "Asia/Tokyo", "3": "Europe/Berlin"}
ON_ASSET = {"east": "UTC", "west": "UTC"}  # Their test gives them zones that suit the hour.
DAG_FILE = f"""
from datetime import timedelta
from airflow.sdk import Asset
from jomap.airflow import nightly_dag

nightly = nightly_dag(retry_delay=timedelta(seconds=1))
on_asset = nightly_dag(dag_id="on_asset", schedule=[Asset("feeds")])
for dag, ids in ((nightly, {list(NIGHTLY)}), (on_asset, {list(ON_ASSET)})):
    for part in (dag, *dag.tasks):
        part.params["intersections"] = ids
"""
# Holds one task inside its transaction, with the day's cycles written and not committed, while a test has the lock.
GATE = f"""
CREATE FUNCTION public.gate() RETURNS trigger LANGUAGE plpgsql
    AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NEW; END';
CREATE TRIGGER gate BEFORE INSERT ON jomap.runs FOR EACH ROW
    WHEN (NEW.intersection_id = '1' AND NEW.service_date = '{DATES[0]}') EXECUTE FUNCTION public.gate()
"""
AT_THE_GATE = "SELECT true FROM pg_stat_activity WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))"


def city():
    """With a day of data on either side of DATES, which a backfill must leave alone."""
    days = [DATES[0] - timedelta(days=1), *DATES, DATES[-1] + timedelta(days=1)]
    made = combine(
        site(f"{day} 07:00", 1, intersection_id=name, timezone=zone, lat=41 + index / 10)
        for index, (name, zone) in enumerate((NIGHTLY | ON_ASSET).items())
        for day in (days if name in NIGHTLY else days[:1])
    )
    once = {name: getattr(made, name).drop_duplicates() for name in ("intersections", "movements", "tod_periods")}
    return replace(made, **once)


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stack")
    (folder / "dags").mkdir()
    (folder / "dags" / "jomap_nightly.py").write_text(DAG_FILE)
    (folder / "jomap.toml").write_text("[schedule]\nbatch_size = 1\ndata_deadline_hours = 0\n")
    files = {"/opt/jomap/dags": folder / "dags", "/opt/jomap/docker/jomap.toml": folder / "jomap.toml"}
    with embedded_database(folder, "fsync=off") as server, Processes(folder) as processes:
        started = Stack(folder, processes, server, files)
        started.up()
        load_site(started.database, city())
        yield started
        tree = set().union(*(child.tree() for child in processes.children.values()))
    assert not any(map(is_alive, tree))
    assert not logs_with(folder, started.secrets.values())


@pytest.fixture(scope="module")
def api(stack):
    client = Api(stack.url, "admin", stack.secrets["ADMIN_PASSWORD"])
    stack.processes.wait_until(lambda: client.get("dags")["total_entries"] == 2, "the DAGs to be parsed")
    return client


def unpause(api, dag_id):
    api.call("PATCH", f"dags/{dag_id}", json={"is_paused": False})


def successful_runs(stack, api, dag_id, run_type):
    runs = stack.processes.wait_until(lambda: api.ended_runs(dag_id, run_type=run_type), f"{run_type} runs", 600)
    assert {run["state"] for run in runs} == {"success"}
    return runs


def gated_task(api):
    first = min(api.runs("jomap_nightly", run_type="backfill"), key=lambda run: run["logical_date"])
    return next(task for task in api.tasks(first) if (task["task_id"], task["map_index"]) == ("estimate_and_write", 0))


def days_done(stack, runs):
    text = "SELECT intersection_id, service_date FROM jomap.runs WHERE triggered_by = ANY(%s)"
    return {tuple(row.values()) for row in query(stack.database, text, [[run["dag_run_id"] for run in runs]])}


def test_init_sets_up_the_connection_and_the_sample_and_nothing_listens_off_loopback(stack, api):
    assert api.get("connections/jomap_default")["conn_type"] == "jomap"
    ids = {row["intersection_id"] for row in query(stack.database, "SELECT intersection_id FROM jomap.intersections")}
    assert ids >= {"demo-1", "demo-2"}
    page = httpx.get(f"{stack.url}/jomap/", cookies={"_token": api.token}, trust_env=False, timeout=90)
    assert "No runs yet" in page.text
    tree = set().union(*(child.tree() for child in stack.processes.children.values()))
    assert {host for host, _ in listening(tree)} == {"127.0.0.1"}


def test_a_backfill_survives_a_killed_worker_and_writes_the_rows_of_jomap_run(stack, api, database, cli):
    workers, processes = stack.replicas("worker"), stack.processes
    assert len(workers) == 2
    execute(stack.database, GATE)
    with stack.database.connect() as session:
        session.execute("SELECT pg_advisory_lock(1)")
        unpause(api, "jomap_nightly")
        dates = ("--from-date", str(DATES[0]), "--to-date", str(DATES[-1]))
        stack.run("scheduler", "airflow", "backfill", "create", "--dag-id", "jomap_nightly", *dates)
        processes.wait_until(lambda: session.value(AT_THE_GATE), "a task to reach the gate", 600)
        trees = {name: processes.children[name].tree() for name in workers}
        (victim,) = (name for name in workers if gated_task(api)["pid"] in {one.pid for one in trees[name]})
        processes.kill(victim)
        assert not any(map(is_alive, trees[victim]))

    # While Airflow waits out the dead worker's heartbeat.
    load_site(database, city())
    ids = [word for name in NIGHTLY for word in ("--intersection", name)]
    cli("run", "--from", DATES[0], "--to", DATES[-1], *ids, "--db", database.url_with_password)

    runs = sorted(successful_runs(stack, api, "jomap_nightly", "backfill"), key=lambda run: run["logical_date"])
    assert len(runs) == len(DATES)
    assert days_done(stack, runs) == {(name, day) for name in NIGHTLY for day in DATES}
    rows = stored(stack.database)
    assert set(rows.service_date) == set(DATES)
    assert_same_rows(rows, stored(database))
    killed = gated_task(api)
    assert killed["try_number"] > 1
    assert f"Intersection 1, {DATES[0]}: " in api.log(killed)


def test_a_scheduled_run_does_the_utc_date_that_has_just_ended(stack, api):
    unpause(api, "jomap_nightly")
    run = successful_runs(stack, api, "jomap_nightly", "scheduled")[0]
    yesterday = datetime.fromisoformat(run["run_after"]).date() - timedelta(days=1)
    assert days_done(stack, [run]) == {(name, yesterday) for name in NIGHTLY}


def test_an_asset_triggered_run_does_each_intersections_last_finished_local_day(stack, api):
    zones = dict(zip(ON_ASSET, zones_astride_midnight(datetime.now(UTC)), strict=True))
    for name, zone in zones.items():
        execute(stack.database, "UPDATE jomap.intersections SET timezone = %s WHERE intersection_id = %s", [zone, name])
    unpause(api, "on_asset")
    (asset,) = api.get("assets", name_pattern="feeds")["assets"]
    api.call("POST", "assets/events", json={"asset_id": asset["id"]})
    (run,) = successful_runs(stack, api, "on_asset", "asset_triggered")
    at = datetime.fromisoformat(run["run_after"])
    expected = {(name, at.astimezone(ZoneInfo(zone)).date() - timedelta(days=1)) for name, zone in zones.items()}
    assert len({day for _, day in expected}) == 2
    assert days_done(stack, [run]) == expected
