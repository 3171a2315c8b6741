"""Nights on a live scheduler, Airflow's forms in a browser, and the rights to a DAG under the FAB auth manager."""

import json
import re

import httpx
import pytest
from playwright.sync_api import expect

from benchmarks.scenarios.synthetic import combine
from jomap.cli.serving import serving
from jomap.store.server.embedded import free_port
from tests.private_airflow import Airflow
from tests.support import load_site, query, run, site, wait_until
from tests.system.live import Api

pytestmark = pytest.mark.system
DAG = "jomap_nightly"
_DAG_FILE = """
from pathlib import Path
from jomap.airflow import nightly_dag

def note_failure(context):
    Path({failures!r}).write_text(context["run_id"])

dag = nightly_dag(retries=0, on_failure_callback=note_failure)
dag.end_date = dag.start_date.replace(year=2025, month=7)  # So that no scheduled run waits for tonight.
"""
_USERS = """
from airflow.providers.fab.auth_manager.cli_commands.utils import get_application_builder

with get_application_builder() as builder:
    manager = builder.sm
    manager.sync_roles()
    manager.add_user("admin", "a", "a", "a@example.com", manager.find_role("Admin"), "secret")
    for name, dag_id in (("reader", "jomap_nightly"), ("other", "another_dag")):
        role = manager.add_role(name)
        for resource in (f"DAG:{dag_id}", "Website"):
            manager.add_permission_to_role(role, manager.create_permission("can_read", resource))
        manager.add_user(name, name, name, f"{name}@example.com", role, "secret")
"""


def ten_signals(day, dead=0):
    sites = [site(f"{day} 07:00", hours=0.5, intersection_id=str(n), lat=40 + n / 10) for n in range(10)]
    for made in sites[:dead]:
        made.cv_points = made.cv_points[:0]
    return combine(sites)


@pytest.fixture(scope="module")
def live(new_database, tmp_path_factory):
    """The 10th is sound, one signal has no GPS on the 11th, and none has on the 12th."""
    database, home = new_database(), tmp_path_factory.mktemp("nights")
    for day, dead in (("2025-06-10", 0), ("2025-06-11", 1)):
        load_site(database, ten_signals(day, dead))
    run(database, "2025-06-10")
    airflow = Airflow(home, database.url_with_password, _DAG_FILE.format(failures=str(home / "failures")))
    events = {"type": "file", "log_file_path": str(home / "lineage.json"), "append": True}
    airflow.environment |= {
        "AIRFLOW__CORE__AUTH_MANAGER": "airflow.providers.fab.auth_manager.fab_auth_manager.FabAuthManager",
        "AIRFLOW__FAB__AUTH_RATE_LIMITED": "false",
        "AIRFLOW__OPENLINEAGE__TRANSPORT": json.dumps(events),
        "AIRFLOW__OPENLINEAGE__EXECUTION_TIMEOUT": "120",
    }
    airflow.command("db", "migrate")
    made = airflow.run(_USERS, python=True)
    assert made.returncode == 0, made.stderr
    with serving(airflow, free_port()) as served:
        api = Api(served.url, "admin", "secret")
        wait_until(lambda: api.get("dags")["dags"], "the DAG to be parsed")
        yield api, database, home


def ended(api, **filters):
    return wait_until(lambda: api.ended_runs(DAG, **filters), "the runs to end")


def test_a_night_with_no_gps_fails_and_one_dead_signal_of_ten_does_not(live):
    api, _, home = live

    def night(day):
        api.call("POST", f"dags/{DAG}/dagRuns", json={"dag_run_id": f"night{day}", "logical_date": f"{day}T00:00:00Z"})
        (ran,) = ended(api, run_id_pattern=f"night{day}")
        return ran, api.get("assets/events", source_run_id=ran["dag_run_id"])["total_entries"]

    sound, assets = night("2025-06-11")
    assert (sound["state"], assets) == ("success", 1)
    empty, assets = night("2025-06-12")
    assert (empty["state"], assets) == ("failed", 0)
    (last,) = (task for task in api.tasks(empty) if task["state"] == "failed")
    assert last["task_id"] == "report_outcome" and "0 of the 10 signals" in api.log(last)
    wait_until(
        lambda: (home / "failures").exists() and (home / "failures").read_text() == "night2025-06-12", "the callback"
    )
    events = [json.loads(line) for line in (home / "lineage.json").read_text().splitlines()]
    read, written = (
        {one["name"].split(".", 1)[1] for event in events for one in event[side]} for side in ("inputs", "outputs")
    )
    assert "jomap.cv_points" in read and "jomap.cycle_demand" in written


def test_the_pages_need_the_right_to_read_this_dag(live):
    api = live[0]
    for user, status in (("reader", 200), ("other", 403)):
        headers = {"Authorization": f"Bearer {Api(api.url, user, 'secret').token}"}
        assert httpx.get(f"{api.url}/jomap/", headers=headers, trust_env=False, timeout=90).status_code == status


def open_form(page, api):
    page.goto(f"{api.url}/dags/{DAG}")
    page.get_by_role("button", name="Trigger").first.click()
    return page.locator("[role=dialog][data-scope=dialog]")


def pick(page, field, day, time):
    field.click()
    page.get_by_placeholder("YYYY/MM/DD").fill(day)
    page.get_by_placeholder("HH:mm").fill(time)
    field.click()
    expect(page.get_by_placeholder("YYYY/MM/DD")).to_be_hidden()


@pytest.mark.parametrize(("zone", "month"), [("America/Denver", "04"), ("Europe/Berlin", "05")])
def test_each_form_runs_the_date_that_was_picked_or_names_the_one_it_ran(live, new_page, zone, month):
    api, database, _ = live
    page, before = new_page(timezone_id=zone), {one["dag_run_id"] for one in api.runs(DAG)}
    page.context.add_cookies([{"name": "_token", "value": api.token, "url": api.url}])

    form = open_form(page, api)
    form.locator("[name=element_intersections]").fill("3 \n")
    pick(page, form.get_by_test_id("datetime-input").first, f"2025/{month}/03", "14:23")
    form.get_by_role("button", name="Trigger").click()
    expect(form).to_be_hidden()

    form = open_form(page, api)
    form.locator("[name=element_intersections]").fill("3")
    pick(page, form.get_by_test_id("datetime-input").first, f"2025/{month}/25", "09:00")  # Before the DAG's end.
    for name, day in (("from", 20), ("to", 21)):
        form.locator(f"[name=element_{name}]").fill(f"2025-{month}-{day}")
    form.get_by_role("button", name="Trigger").click()
    expect(form).to_be_hidden()

    form = open_form(page, api)
    form.get_by_text("Backfill", exact=True).click()
    for index, time in enumerate(("00:00", "23:59")):
        pick(page, form.get_by_test_id("datetime-input").nth(index), f"2025/{month}/08", time)
    expect(form).to_contain_text("A backfill takes the UTC dates")
    form.get_by_role("button", name="Run Backfill").click()

    wait_until(lambda: len({one["dag_run_id"] for one in api.runs(DAG)} - before) >= 3, "three runs")
    runs = [one for one in ended(api) if one["dag_run_id"] not in before]
    named = []
    for one in runs:
        rows = query(
            database,
            "SELECT DISTINCT service_date::text FROM jomap.runs WHERE triggered_by = %s ORDER BY 1",
            [one["dag_run_id"]],
        )
        named.append(re.findall(r"2025-\d\d-(\d\d)", one["note"]))
        assert one["state"] == "success" and named[-1] == [row["service_date"][-2:] for row in rows]
    assert sorted(named) == [["03"], ["09" if zone == "America/Denver" else "08"], ["20", "21"]]
