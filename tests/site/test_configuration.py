from datetime import date

from jomap.settings import MethodSettings
from jomap.site.configuration import SiteConfig
from jomap.site.records import Holiday, Intersection, Movement, TodPeriod

SIGNAL = Intersection(intersection_id="1", timezone="America/Denver")


THROUGH = Movement(
    intersection_id="1", approach="NB", turns="T", phase=2, lanes=1, approach_wkt="LINESTRING (0 0, 0 0.001)"
)


def test_history_is_the_same_kind_of_day_within_the_window():
    config = SiteConfig(SIGNAL, [THROUGH], holidays=[Holiday(date=date(2025, 6, 9))])
    history = config.history_of(config.on(date(2025, 6, 11), MethodSettings(history_days=6)))
    assert [past.day.date.day for past in history] == [5, 6, 10]


def test_default_periods_fill_what_the_agency_leaves_out():
    peak = TodPeriod(intersection_id="1", days="all", start_time="7:00", end_time="10:00", name="AM")
    names = SiteConfig(SIGNAL, [THROUGH], [peak]).on(date(2025, 6, 11), MethodSettings()).period_names
    assert names == ["00:00-06:00", "06:00-07:00", "AM", "10:00-15:00", "15:00-19:00", "19:00-24:00"]


def test_a_changed_default_spacing_is_given_and_the_usual_one_is_not():
    line = "LINESTRING (0 0, 0 0.001)"
    movement = Movement(intersection_id="1", approach="NB", turns="T", phase=2, lanes=1, approach_wkt=line)
    site = SiteConfig(Intersection(intersection_id="1", timezone="UTC"), [movement])
    configs = (site.on(date(2025, 6, 10), MethodSettings(default_jam_spacing_m=metres)) for metres in (7.5, 6.5))
    assert [config.given_spacings_m for config in configs] == [(None,), (6.5,)]
