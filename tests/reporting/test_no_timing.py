import re
from datetime import date

from benchmarks.scenarios.crossroads import Conditions
from jomap.reporting import pages
from tests.support import load_site, run, site, stored

DAY = date(2025, 6, 10)


def test_a_signal_with_no_cycle_has_delay_and_nothing_that_needs_timing(database):
    load_site(database, site(conditions=Conditions(is_actuated=True), volume_scale=0.6).without_log())
    run(database, str(DAY))
    assert set(stored(database).timing_source) == {"none"}
    with database.connect() as session:
        day, city = pages.day_page(session, "1", DAY), pages.city_page(session, None, "", 1)
    assert "<b>Timing</b> is not known." in day and "Delay, stops and queues" in day
    assert "by cycle" not in day and "<h3>Oversaturation" not in day and "Vehicles lost" in city
    assert not re.search(r"\b(nan|None)\b", day + city)
