"""The tzdata package alone decides local time."""

import zoneinfo
from datetime import UTC, date, datetime
from importlib.resources import files

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jomap.core.service_day import ServiceDay
from jomap.core.zones import FIRST_S, LAST_S, time_zone, zone_rules
from jomap.files.values.local_time import NO_SUCH_TIME, utc_candidates
from jomap.reporting.pages import report
from tests.support import execute, load_site, run, site, stored

ZONES = ["America/Denver", "Australia/Lord_Howe", "Europe/Dublin", "Africa/Casablanca", "America/Havana", "Asia/Gaza"]


@given(st.sampled_from(ZONES), st.integers(0, 10_000), st.integers(-7_200, 7_200))
def test_conversions_around_every_change_agree_with_datetime(name, change, away_s):
    rules = zone_rules(name)
    instant_s = min(max(int(rules.changes_s[change % len(rules.changes_s)]) + away_s, FIRST_S), LAST_S)
    local = datetime.fromtimestamp(instant_s, time_zone(name))
    local_us = rules.local_us(np.array([instant_s * 10**6]))
    assert local_us[0] == local.replace(tzinfo=UTC).timestamp() * 1e6
    assert [us[0] / 1e6 for us in utc_candidates(local_us, name)] == [local.replace(fold=n).timestamp() for n in (0, 1)]


def test_a_skipped_time_has_no_instant():
    skipped_us = np.array(["2025-03-09T02:30"], "datetime64[us]").view(np.int64)
    assert [us[0] for us in utc_candidates(skipped_us, "America/Denver")] == [NO_SUCH_TIME] * 2


@pytest.fixture
def machine_zones(tmp_path):
    """Gives this machine's database a zone that has the rules of another."""

    def forget():
        for clear in (zoneinfo.ZoneInfo.clear_cache, time_zone.cache_clear, zone_rules.cache_clear):
            clear()

    def add(name, like):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(files("tzdata").joinpath("zoneinfo", like).read_bytes())
        zoneinfo.reset_tzpath([tmp_path])
        forget()

    yield add
    zoneinfo.reset_tzpath()
    forget()


def test_the_machines_older_rules_are_not_used(machine_zones):
    machine_zones("America/Edmonton", like="Asia/Tokyo")
    assert ServiceDay(date(2025, 6, 10), "America/Edmonton").start_s == datetime(2025, 6, 10, 6, tzinfo=UTC).timestamp()


@pytest.mark.parametrize("zone", ["CET", "Europe/Newtown"])
def test_views_keep_summer_time_in_a_zone_that_the_server_reads_otherwise_or_lacks(database, machine_zones, zone):
    load_site(database, site(timezone="Europe/Paris"))
    machine_zones("Europe/Newtown", like="Europe/Paris")
    execute(database, "UPDATE jomap.intersections SET timezone = %s", [zone])
    assert run(database, "2025-06-10") == {("1", "2025-06-10"): "ok"}
    hours = stored(database, "demand_hourly").query("coverage_smoothed > 0.5")
    assert set(hours.bin_start_local.dt.hour) == {7, 8} and set(hours.bin_start.dt.hour) == {5, 6}
    assert set(stored(database, "demand_daily").bin_start.astype(str)) == {"2025-06-09 22:00:00+00:00"}
    assert set(stored(database, "turning_movements").peak_hour_start_local.dt.hour) <= {7, 8}
    with database.connect() as session:
        assert "2025-06-10" in report(session, [], None)
