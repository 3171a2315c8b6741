"""Findings written by hand, and the alerts that the view makes of them."""

from datetime import date, timedelta

import pytest

from jomap.reporting.digest import Digest, send_owed
from tests.support import as_role, execute, query

MONDAY = date(2025, 6, 2)


@pytest.fixture
def city(database):
    execute(
        database,
        "INSERT INTO jomap.intersections (intersection_id, timezone, name) "
        "SELECT id, 'UTC', '<b>' || id || E'\\n{{ 6 * 7 }}' FROM unnest('{a,b,c,d}'::text[]) id; "
        "INSERT INTO jomap.runs (intersection_id, service_date, outcome, comparable_days, settings, version, "
        "triggered_by, finished_at, duration_s) SELECT intersection_id, %s + step, 'ok', 4, '{}', '', '', now(), 0 "
        "FROM jomap.intersections, generate_series(0, 40) step",
        [MONDAY],
    )
    return database


def find(database, signals, kind, days, begins=None, approach=""):
    for name in signals:
        for day in days:
            row = [name, MONDAY + timedelta(days=day), kind, approach, day in (days[:1] if begins is None else begins)]
            execute(
                database,
                "INSERT INTO jomap.alert_findings VALUES (%s, %s, %s, %s, '', 0, %s, %s, %s, 'c', 'a', 2, %s)",
                [*row, kind != "log_missing", f"seen on {day}", row[-1]],
            )


def alerts(database):
    rows = query(database, "SELECT * FROM jomap.alerts ORDER BY first_date, intersection_id, kind")
    return [
        (row["intersection_id"], row["kind"], *((row[end] - MONDAY).days for end in ("first_date", "last_date")))
        for row in rows
    ]


def test_spells(city):
    find(city, "a", "delay_rose", [day for day in range(19) if day % 7 < 5 and day != 9])
    find(city, "b", "log_missing", [1, 2, 4], begins=[1, 2, 4])
    find(city, "c", "out_of_step", [3, 4, 20, 21], begins=[])
    find(city, "d", "out_of_step", range(7, 25), begins=[7, 8, 12, 16])
    assert alerts(as_role(city, "reader")) == [
        ("a", "delay_rose", 0, 18),
        ("b", "log_missing", 1, 2),
        ("b", "log_missing", 4, 4),
        ("d", "out_of_step", 7, 15),
        ("d", "out_of_step", 16, 24),
    ]


def test_one_cause_at_many_signals_is_one_alert(city):
    find(city, "abc", "demand_changed", [1])
    find(city, "d", "delay_rose", range(1, 12), approach="NB")
    find(city, "abc", "demand_changed", [21], approach="EB")
    assert alerts(city) == [
        ("d", "delay_rose", 1, 11),
        (None, "demand_changed", 1, 1),
        *((name, "demand_changed", 21, 21) for name in "abc"),
    ]
    (row,) = query(city, "SELECT * FROM jomap.alerts WHERE intersection_id IS NULL")
    assert (row["signals"], row["veh_h_at_stake"]) == ("a, b, c, d", 8)


def test_each_alert_is_told_once_and_a_failed_digest_goes_with_the_next(city):
    find(city, "a", "log_missing", [0, 1, 2, 3])
    find(city, "b", "log_missing", [1])
    sent = []

    def night(day, send=sent.append):
        with city.connect() as session:
            send_owed(session, MONDAY + timedelta(days=day), "The verdict.", "http://airflow", send)

    night(0), night(0)
    with pytest.raises(ZeroDivisionError):
        night(1, lambda digest: 1 / 0)
    night(2), night(3), night(1)
    assert [[one.row["intersection_id"] for one in digest.new] for digest in sent] == [["a"], ["b"]]
    assert "http://airflow/jomap/day?intersection=b&date=2025-06-03" in sent[1].as_text()
    assert "&lt;b&gt;b {{ 6 * 7 }}" in sent[1].html and "Still open from earlier days: 1" in sent[1].html


def test_too_little_history_is_said(city):
    execute(city, "UPDATE jomap.runs SET comparable_days = 3 WHERE intersection_id = 'c'")
    with city.connect() as session:
        assert "Too little history to tell a change at 1 of 4 signals: c." in Digest.read(session, MONDAY).as_text()
