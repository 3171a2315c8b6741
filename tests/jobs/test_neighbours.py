"""Signals that are pooled with their neighbours still depend on the source rows alone."""

import pandas as pd
import pytest

from benchmarks.scenarios.synthetic import combine
from tests.support import assert_same_rows, estimate, execute, load_site, run, site, stored

DAYS = ["2025-06-10", "2025-06-11"]
LATITUDES = {"1": 40.0, "2": 40.01, "3": 40.02, "far": 41.0}


@pytest.fixture(scope="module")
def town():
    return combine(site(f"{day} 07:00", 1, intersection_id=n, lat=lat) for n, lat in LATITUDES.items() for day in DAYS)


def test_one_signal_at_a_time_in_any_order_gives_the_rows_of_the_whole(town, new_database):
    whole, piecemeal = new_database(), new_database()
    for database in (whole, piecemeal):
        load_site(database, town)
    run(whole, *DAYS)
    for day in reversed(DAYS):
        for name in ("3", "far", "1", "2"):
            run(piecemeal, day, ids=[name])
    for database in (whole, piecemeal):
        assert_same_rows(stored(database), estimate(town))
    pd.testing.assert_frame_equal(stored(whole, "calibration"), stored(piecemeal, "calibration"))
    pooled = stored(whole, "calibration").groupby("intersection_id").signals_pooled.max()
    assert pooled.to_dict() == {"1": 3, "2": 3, "3": 3, "far": 1}


def test_a_late_row_redoes_the_neighbours_from_its_day_on_and_no_more(town, database):
    load_site(database, town)
    run(database, *DAYS)
    execute(database, "INSERT INTO jomap.cv_points VALUES ('late', '2025-06-11 13:30Z', 40.0, -105.0, 10)")
    redone = {key for key, outcome in run(database, *DAYS).items() if outcome != "current"}
    assert redone == {(name, DAYS[1]) for name in "123"}


def test_a_neighbour_with_a_broken_configuration_is_done_without(town, database):
    load_site(database, town)
    execute(database, "UPDATE jomap.movements SET lanes = 0 WHERE intersection_id = '2'")
    assert run(database, DAYS[0], ids=["1"]) == {("1", DAYS[0]): "ok"}
    assert set(stored(database, "calibration").signals_pooled) == {2}
