from benchmarks.scenarios.synthetic import combine
from jomap.reporting.pages import city_page
from tests.support import load_site, run, site, stored


def test_missed_nights_are_made_up_within_the_look_back_and_shown_beyond_it(database):
    with_rows = (2, 3, 4, 7, 9)
    load_site(database, combine(site(f"2025-06-0{day} 07:00", 0.5) for day in with_rows))
    assert run(database, "2025-06-03") == {("1", "2025-06-03"): "ok"}  # Nothing from before the first run.
    assert run(database, "2025-06-09") == {("1", "2025-06-07"): "ok", ("1", "2025-06-09"): "ok"}
    quality = stored(database, "data_quality")
    outcomes = {day.day: outcome for day, outcome in zip(quality.service_date, quality.outcome, strict=True)}
    assert outcomes == {3: "ok", 4: "not_run", 7: "ok", 9: "ok"}
    with database.connect() as session:
        assert "Backfill from 2025-06-04 to 2025-06-04" in city_page(session, None, "", 1)
