"""An agency's tables, read in place, against the same rows in jomap's."""

import json
import secrets
from dataclasses import replace

import pytest

from jomap import JomapError, Settings
from jomap.site.grid import Area
from jomap.store.server.connection import Database
from jomap.store.sources import mapped
from jomap.store.sources.opening import open_feeds
from tests.support import assert_same_rows, estimate, execute, load_site, query, run, site, stored

DAY = "2025-06-10"
FOREIGN = """
CREATE SCHEMA "Agency Data";
CREATE TABLE "Agency Data"."probe ""raw""; --" AS SELECT trip_id AS "Journey", ts AT TIME ZONE 'America/Denver' AS "When",
    lat::numeric AS "Y", lon::numeric AS "X", speed_mps / 0.44704 AS "100% mph" FROM jomap.cv_points;
CREATE TABLE public."Controller_Event_Log" AS SELECT intersection_id::int AS "SignalID",
    ts AT TIME ZONE 'America/Denver' AS "Timestamp", event_code::smallint AS "EventCode", parameter AS "EventParam" FROM jomap.signal_events;
CREATE VIEW epoch_points AS SELECT "Journey" AS trip_id, "Y" AS lat, "X" AS lon, "100% mph" * 1.609344 AS kmh,
    (extract(epoch FROM "When" AT TIME ZONE 'America/Denver') * 1000)::bigint AS ts FROM "Agency Data"."probe ""raw""; --";
DELETE FROM jomap.cv_points; DELETE FROM jomap.signal_events
"""  # noqa: E501
POINTS = {
    "schema": "Agency Data",
    "table": 'probe "raw"; --',
    "timezone": "America/Denver",
    "speed_unit": "mph",
    "columns": {"trip_id": "Journey", "ts": "When", "lat": "Y", "lon": "X", "speed": "100% mph"},
}
EPOCH_POINTS = {"table": "epoch_points", "epoch_unit": "ms", "speed_unit": "kmh", "columns": {"speed": "kmh"}}
ATSPM = {"preset": "atspm"}
SETTINGS_FILE = """
[sources.signal_events]
conn_id = "agency"
preset = "atspm"

[sources.cv_points]
conn_id = "agency"
schema = "Agency Data"
table = 'probe "raw"; --'
timezone = "America/Denver"
speed_unit = "mph"
columns = { trip_id = "Journey", ts = "When", lat = "Y", lon = "X", speed = "100% mph" }
"""


def agency(database, made):
    load_site(database, made)
    execute(database, FOREIGN)
    return database


def mapping(points=POINTS, events=ATSPM):
    return Settings.checked({"sources": {"cv_points": points, "signal_events": events}}, "jomap.toml")


@pytest.mark.parametrize("points", [POINTS, EPOCH_POINTS])
def test_other_names_units_and_times_give_the_native_rows(database, points):
    agency(database, site())
    assert run(database, DAY, settings=mapping(points)) == {("1", DAY): "ok"}
    assert_same_rows(stored(database), estimate(site()), ignore=["run_id"])
    assert run(database, DAY, settings=mapping(points)) == {("1", DAY): "current"}
    execute(database, """DELETE FROM "Controller_Event_Log" WHERE "Timestamp" > '2025-06-10 08:30'""")
    assert run(database, DAY, settings=mapping(points)) == {("1", DAY): "ok"}


@pytest.fixture
def elsewhere(new_database, database, tmp_path):
    """jomap's database with no feed rows, and the URL of a reader on the agency's."""
    theirs, role, password = agency(new_database(), site()), f"guest_{secrets.token_hex(4)}", secrets.token_hex(8)
    execute(
        theirs,
        f"""CREATE ROLE {role} LOGIN PASSWORD '{password}'; GRANT USAGE ON SCHEMA "Agency Data" TO {role};
        GRANT SELECT ON ALL TABLES IN SCHEMA "Agency Data", public TO {role}""",
    )
    load_site(database, replace(site(), cv_points=site().cv_points[:0], signal_events=site().signal_events[:0]))
    (tmp_path / "jomap.toml").write_text(SETTINGS_FILE)
    return Database(theirs.url.set(username=role, password=password)).url_with_password


@pytest.mark.system
def test_the_commands_read_another_connection_with_read_rights_only(database, elsewhere, cli, monkeypatch, tmp_path):
    options = ("--db", database.url_with_password, "--settings", "jomap.toml")
    monkeypatch.setenv("AIRFLOW_HOME", str(tmp_path / "none"))
    assert "set AIRFLOW_CONN_AGENCY" in cli("run", "--date", DAY, *options, status=1).stderr
    monkeypatch.setenv("AIRFLOW_CONN_AGENCY", elsewhere)
    assert "Errors: 0" in cli("check", *options).stdout
    cli("run", "--date", DAY, *options)
    assert_same_rows(stored(database), estimate(site()), ignore=["run_id"])
    assert not query(database, "SELECT 1 FROM jomap.cv_points")


@pytest.mark.system
def test_the_dag_takes_the_same_file(airflow, database, elsewhere, tmp_path):
    variables = {"JOMAP_SETTINGS": str(tmp_path / "jomap.toml"), "AIRFLOW_CONN_AGENCY": elsewhere}
    arguments = ("dags", "test", "jomap_nightly", "--conf", json.dumps({"date": DAY}))
    done = airflow.run(*arguments, database=database, **variables)
    assert done.returncode == 0, done.stdout[-3000:]
    assert_same_rows(stored(database), estimate(site()), ignore=["run_id"])


def test_the_filters_can_use_the_tables_own_indexes(database, monkeypatch):
    agency(database, site())
    execute(database, 'CREATE INDEX ON "Agency Data"."probe ""raw""; --" ("When", "Y", "X")')
    execute(database, 'CREATE INDEX ON "Controller_Event_Log" ("SignalID", "Timestamp")')
    conditions, read = [], mapped.copy_out_numbers

    def explained(session, text, *rest):
        plan = session.rows(mapped.sql.SQL("EXPLAIN ") + text)
        conditions.extend(row["QUERY PLAN"] for row in plan if "Index Cond" in row["QUERY PLAN"])
        return read(session, text, *rest)

    monkeypatch.setattr(mapped, "copy_out_numbers", explained)
    with database.connect() as session, open_feeds(database, session, mapping().sources) as feeds:
        session.execute("SET enable_seqscan = off")
        feeds.points(Area([], -105.01, 39.99, -104.99, 40.01), 1_749_560_400, 1_749_560_460)
        feeds.events("1", 1_749_560_400, 1_749_560_460)
    assert all(name in conditions[0] for name in ('"When"', '"Y"', '"X"'))
    assert all(name in conditions[1] for name in ('"SignalID"', '"Timestamp"'))


def test_a_naive_hour_that_passed_twice_is_marked(database):
    agency(database, site("2025-11-02 00:00", 9, volume_scale=1.5))
    run(database, "2025-11-02", settings=mapping())
    rows = stored(database)
    inside = (rows.cycle_end > "2025-11-02 07:05Z") & (rows.cycle_start < "2025-11-02 08:55Z")
    assert set(rows.status[inside]) == {"ambiguous_time"}
    assert set(rows.status[rows.cycle_start > "2025-11-02 13:00Z"]) == {"ok"}


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        (POINTS | {"table": "gone"}, "no table or view Agency Data.gone"),
        (POINTS | {"columns": POINTS["columns"] | {"lat": "Lat"}}, "no column Lat for lat. It has: Journey, When"),
        (POINTS | {"timezone": None}, "When has no offset, so set timezone"),
        (EPOCH_POINTS | {"epoch_unit": None}, "set epoch_unit"),
        (POINTS | {"speed_unit": None}, "give both columns.speed and speed_unit"),
    ],
)
def test_a_wrong_mapping_names_its_cause(database, points, cause):
    agency(database, site())
    with pytest.raises(JomapError, match=cause):
        run(database, DAY, settings=mapping(points))
