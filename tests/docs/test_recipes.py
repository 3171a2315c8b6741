"""The recipes of docs/bi.md, run as a reader on a day whose true count is known."""

import re

import pytest

from tests.support import ROOT, as_role, execute, load_site, query, run, site

PAGE = (ROOT / "docs" / "bi.md").read_text(encoding="utf-8")
RECIPES = dict(re.findall(r"^### ([^\n]+)\n(?:(?!^#).)*?```sql\n(.*?)```", PAGE, re.DOTALL | re.MULTILINE))


@pytest.fixture(scope="module")
def city(new_database):
    """A whole Tuesday, two hours of the Wednesday, and a newer row for one movement whose older row was left open."""
    database, whole = new_database(), site("2025-06-10 00:00", hours=24.2)
    load_site(database, whole)
    load_site(database, site("2025-06-11 07:00"))
    execute(
        database,
        "INSERT INTO jomap.movements (intersection_id, approach, turns, phase, lanes, approach_wkt, valid_from) "
        "SELECT intersection_id, approach, turns, phase, lanes, approach_wkt, '2025-01-01' FROM jomap.movements "
        "WHERE approach = 'NB'",
    )
    run(database, "2025-06-10", "2025-06-11")
    truth = whole.truth[whole.truth.cycle_start.dt.tz_convert(whole.intersections.timezone[0]).dt.day == 10]
    return database, as_role(database, "reader"), truth.demand.sum()


def test_the_monthly_volume_is_of_whole_days_and_holds_the_truth(city):
    (month,) = query(city[1], RECIPES["Monthly volume"])
    assert (month["day_type"], month["days"], month["days_in_month"]) == ("weekday", 1, 21)
    assert month["demand_smoothed_low"] < city[2] < month["demand_smoothed_high"] < 1.3 * city[2]


def test_the_worst_ten_and_the_hours_and_the_map_count_each_vehicle_once(city):
    _, reader, _ = city
    (day,) = query(reader, "SELECT * FROM jomap.signal_demand_daily WHERE is_whole")
    (delay,) = query(
        reader, "SELECT sum(delay_vehicle_hours) FROM jomap.measures_daily WHERE service_date = '2025-06-10'"
    )
    (worst,) = query(reader, RECIPES["The worst ten"])
    assert worst["delay_veh_h_a_day"] == pytest.approx(delay["sum"])
    hours = [row["vehicles"] for row in query(reader, RECIPES["Hour by weekday"]) if row["weekday"] == 2]
    assert len(hours) == 24 and sum(hours) == pytest.approx(day["demand_smoothed"], rel=1e-3)
    lines = query(reader, RECIPES["A join to a map"])
    assert len(lines) == 8 and sum(row["demand_smoothed"] for row in lines) == pytest.approx(day["demand_smoothed"])


def test_the_extract_takes_the_days_that_changed(city):
    (last,) = query(city[1], "SELECT max(updated_at) FROM jomap.data_quality")
    extract = RECIPES["An incremental extract"]
    assert len(query(city[1], extract)) == 16
    assert not query(city[1], extract.replace("2025-06-11 06:00Z", last["max"].isoformat()))


def test_a_login_with_the_views_alone_runs_every_recipe_and_sees_no_cycle(city):
    role = f"dashboards_of_{city[0].url.database}"
    grants = re.search(r"```sql\n(CREATE ROLE dashboards.*?)```", PAGE, re.DOTALL)[1]
    execute(city[0], grants.replace("dashboards", role))
    with city[0].connect() as session, session.transaction():
        session.execute(f"SET LOCAL ROLE {role}")
        assert len(RECIPES) == 5 and all(session.rows(recipe) for recipe in RECIPES.values())
        assert not session.value("SELECT has_table_privilege('jomap.cycle_demand', 'SELECT')")
