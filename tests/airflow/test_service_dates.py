from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace

import pytest

from jomap import JomapError, Settings
from jomap.jobs.readiness import readiness
from jomap.jobs.request import Request
from tests.support import execute, load_site, site, zones_astride_midnight

MIDNIGHT = datetime(2025, 6, 10, tzinfo=UTC)
HOUR, DAY = timedelta(hours=1), timedelta(days=1)


@pytest.mark.parametrize(
    ("kind", "logical", "interval", "zone", "params", "expected"),
    [
        ("scheduled", MIDNIGHT, (MIDNIGHT, MIDNIGHT + DAY), "UTC", {}, 10),
        ("backfill", MIDNIGHT, (MIDNIGHT, MIDNIGHT + DAY), "UTC", {}, 10),
        ("scheduled", MIDNIGHT - 9 * HOUR, (MIDNIGHT - 9 * HOUR, MIDNIGHT + 15 * HOUR), "Asia/Tokyo", {}, 10),
        ("scheduled", MIDNIGHT + 9 * HOUR, (MIDNIGHT + 9 * HOUR,) * 2, "UTC", {}, 9),
        ("manual", None, (None, None), "UTC", {}, 18),
        ("manual", MIDNIGHT, (MIDNIGHT - DAY, MIDNIGHT), "UTC", {}, 10),
        ("manual", MIDNIGHT + 26 * HOUR, (None, None), "UTC", {}, 10),
        ("manual", MIDNIGHT + 10 * DAY + 2.9 * HOUR, (None, None), "UTC", {}, 18),
        ("manual", None, (None, None), "UTC", {"from": "2025-06-04", "to": "2025-06-04"}, 4),
        ("manual", None, (None, None), "UTC", {"date": "2025-06-03"}, 3),
        ("operator_triggered", MIDNIGHT, (MIDNIGHT - DAY, MIDNIGHT), "UTC", {}, 10),
        ("operator_triggered", MIDNIGHT + 6 * HOUR, (None, None), "America/Denver", {}, 10),
        ("operator_triggered", MIDNIGHT + 9 * HOUR, (None, None), "UTC", {}, 9),
        ("asset_triggered", None, (None, None), "UTC", {}, 18),
    ],
)
def test_the_service_date_of_each_kind_of_run(monkeypatch, tmp_path, kind, logical, interval, zone, params, expected):
    monkeypatch.setenv("AIRFLOW_HOME", str(tmp_path))
    from jomap.airflow.service_date import request_from

    run = SimpleNamespace(run_type=kind, run_id="a run", logical_date=logical, run_after=MIDNIGHT + 10 * DAY + 3 * HOUR)
    run.data_interval_start, run.data_interval_end = interval
    context = {"dag_run": run, "params": params, "dag": SimpleNamespace(timetable=SimpleNamespace(timezone=zone))}
    assert request_from(context).dates("America/Denver") == [date(2025, 6, expected)]


@pytest.mark.parametrize(
    ("key", "moment", "expected"),
    [("2025-06-10", None, 10), ("2025-06-10T00:00:00", None, 10), ("dt=20250610", None, 10), ("Tuesday", MIDNIGHT, 10)],
)
def test_a_partition_key_names_the_date(monkeypatch, tmp_path, key, moment, expected):
    monkeypatch.setenv("AIRFLOW_HOME", str(tmp_path))
    from jomap.airflow.service_date import request_from

    run = SimpleNamespace(run_type="scheduled", run_id="a run", partition_key=key, partition_date=moment)
    context = {"dag_run": run, "params": {}, "dag": SimpleNamespace(timetable=None)}
    assert request_from(context).dates("America/Denver") == [date(2025, 6, expected)]
    run.partition_key, run.partition_date = "west", None
    with pytest.raises(JomapError, match="'west' holds no date"):
        request_from(context)


def test_the_wait_ends_when_both_feeds_reach_the_end_of_the_day_or_at_the_deadline(database):
    def state(hours_after_local_midnight):
        now = MIDNIGHT + (30 + hours_after_local_midnight) * HOUR
        return readiness(database, ["1"], Request(date(2025, 6, 10), date(2025, 6, 10)), Settings(), now)

    load_site(database, site())
    assert not state(5).go and "cv_points" in state(5).note
    assert state(7).go and "deadline" in state(7).note
    load_site(database, site("2025-06-10 22:00", 2))
    assert not state(-1).go
    assert not state(0.05).go and "2025-06-11 06:15 UTC" in state(0.05).note
    assert state(1).go and state(1).note is None


def test_the_zones_of_the_live_asset_test_differ_in_date_and_need_no_wait_at_any_hour(database):
    load_site(database, site())
    settings = Settings(schedule={"data_deadline_hours": 0})
    for hour in range(24):
        chosen_at, dates = MIDNIGHT + hour * HOUR, set()
        for zone in zones_astride_midnight(chosen_at):
            execute(database, "UPDATE jomap.intersections SET timezone = %s", [zone])
            for now in (chosen_at, chosen_at + 1.99 * HOUR):
                assert readiness(database, ["1"], Request(as_of=now), settings, now).go
                dates.update(Request(as_of=now).dates(zone))
        assert len(dates) == 2
