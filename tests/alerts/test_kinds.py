"""Simulated Tuesdays of one street: four ordinary ones, and a fifth with faults that are known."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest

from benchmarks.alerts import watches
from benchmarks.scenarios.arterial import GREENS_S, Signal, arterial
from jomap.alerts.change import Change
from jomap.alerts.findings import comparable_days, find_alerts
from jomap.alerts.watch import CVS, DELAY_S, DELAY_SQUARE_S2, FREE, HOLIDAY, SPLIT_FAILURES, TIMED_CVS

STREET = (Signal("a", "A", 0), Signal("b", "B", 600, has_log=False))
FIRST = date(2025, 6, 3)


def day_of(week, signals=STREET, offsets_s=(0, 45), spoil=lambda made: made):
    day = FIRST + timedelta(weeks=week)
    made = spoil(arterial(signals, offsets_s, start=f"{day} 07:00", hours=6))
    return {config.intersection_id: (config, watch) for config, watch in watches(made, day)}


ordinary = cache(day_of)


def begun(config, today, history):
    found = find_alerts(config, today, history, None, 10 * today.sums[..., CVS].sum(axis=0))
    return {(one.kind, one.sign.approach): one for one in found if one.begins}


def alerts(today, weeks=4):
    return {
        (name, *key): finding
        for name, (config, watch) in today.items()
        for key, finding in begun(config, watch, [ordinary(week)[name][1] for week in range(weeks)]).items()
    }


def changed(watch, factors, movements=slice(None)):
    sums = watch.sums.copy()
    for column, factor in factors.items():
        sums[:, movements, column] *= factor
    return replace(watch, sums=sums)


def test_an_ordinary_day_raises_nothing():
    assert not alerts(ordinary(4))


def test_an_offset_is_found_with_a_log_and_without_but_not_with_too_little_history():
    today = day_of(4, offsets_s=(30, 15))
    found = alerts(today)
    assert found.keys() == {("a", "out_of_step", ""), ("b", "out_of_step", "")}
    assert "30 s later" in found["a", "out_of_step", ""].sign.evidence
    assert "earlier" in found["b", "out_of_step", ""].sign.evidence
    assert not alerts(today, weeks=3)


def test_a_cut_split_is_one_alert_that_tells_of_the_delay_and_a_surge_names_its_approach():
    cut = GREENS_S | {2: (14, 40), 6: (14, 40), 3: (59, 8), 7: (59, 8), 4: (72, 13), 8: (72, 13)}
    found = alerts(today := day_of(4, (replace(STREET[0], greens_s=cut), replace(STREET[1], surge=("NB", 1.4)))))
    assert found.keys() == {("a", "timing_changed", ""), ("b", "demand_changed", "NB")}
    finding = found["a", "timing_changed", ""]
    assert "13 s of green against the usual 20 s" in finding.sign.evidence and ". On " in finding.sign.evidence
    now, *usual = (one["a"][1].sums.sum(axis=0).T for one in (today, *map(ordinary, range(4))))
    extra_s = now[DELAY_S].sum() - now[CVS] @ np.mean([one[DELAY_S] / one[CVS] for one in usual], axis=0)
    assert finding.veh_h_at_stake == pytest.approx(10 * extra_s / 3600, rel=0.3)


def test_a_dead_log_and_a_dark_approach_are_no_changes_of_traffic():
    def spoil(made):
        points, place = made.cv_points, made.intersections.iloc[1]
        is_south = (points.lat < place.lat - 0.001) & ((points.lon - place.lon).abs() < 0.002)
        comes_north = is_south & ((points.heading_deg + 45) % 360 < 90)
        log = made.signal_events[made.signal_events.ts < pd.Timestamp("2025-07-01 09:00", tz="America/Denver")]
        return replace(made, cv_points=points[~points.trip_id.isin(points.trip_id[comes_north])], signal_events=log)

    found = alerts(day_of(4, spoil=spoil))
    assert found.keys() == {("a", "log_missing", ""), ("b", "gps_missing", "NB")}
    assert "09:00 to 13:00" in found["a", "log_missing", ""].sign.evidence


@pytest.mark.parametrize(
    ("factors", "kind"),
    [({DELAY_S: 2.5, DELAY_SQUARE_S2: 6}, "delay_rose"), (dict.fromkeys(range(5), 0.5), "demand_changed")],
)
def test_a_change_on_one_approach_alone(factors, kind):
    config, today = ordinary(4)["a"]
    is_own = [one.approach == "EB" for one in config.movements]
    assert alerts({"a": (config, changed(today, factors, is_own))}).keys() == {("a", kind, "EB")}


def test_split_failures_and_another_cycle():
    config, today = ordinary(4)["a"]
    sums = today.sums.copy()
    sums[:, 1, SPLIT_FAILURES] = 0.4 * sums[:, 1, TIMED_CVS]
    assert alerts({"a": (config, replace(today, sums=sums))}).keys() == {("a", "split_failures_rose", "EB")}
    (finding,) = alerts({"a": (config, replace(today, cycle_s=FREE * today.cycle_s))}).values()
    assert "it ran free, where it usually runs a 90 s cycle" in finding.sign.evidence


def test_a_phase_is_stuck_only_if_it_was_not_always_served_in_full():
    config, watch = ordinary(4)["a"]
    actuated, full = (
        replace(watch, night=np.tile(one, (len(config.movements), 1))) for one in ([0.05, 6, 11], [0.3, 30, 30])
    )
    stuck = replace(actuated, night=np.vstack([full.night[:1], actuated.night[1:]]))
    assert begun(config, stuck, [actuated] * 4).keys() == {("phase_stuck", config.movements[0].approach)}
    assert not begun(config, full, [full] * 4)


def test_a_fault_of_three_weeks_begins_once_goes_on_to_its_end_and_leaves_no_echo():
    config, _ = ordinary(4)["a"]
    good = [ordinary(week)["a"][1] for week in range(5)] * 4
    is_own = [one.approach == "EB" for one in config.movements]
    days = [*good, *(changed(one, dict.fromkeys(range(5), 1.5), is_own) for one in good[:15]), *good]
    begins, shows = [], []
    for at in range(20, len(days)):
        found = find_alerts(config, days[at], days[at - 20 : at], None, np.zeros(len(is_own)))
        begins += [at for one in found if (one.renews if begins else one.begins)]
        shows += [at for one in found if one.sign.key == ("EB", "", 1)]
    assert begins[0] == 20 and max(begins) < 24 and shows == list(range(20, 35))


def test_which_days_are_comparable():
    days = [replace(ordinary(0)["a"][1], weekday=np.array([weekday])) for weekday in (0, 4, 5, 6, HOLIDAY)]
    assert [len(comparable_days(today, days)) for today in days] == [2, 2, 1, 1, 0]


def test_a_change_worked_by_hand_leaves_an_odd_day_out():
    values = np.array([[1.3] * 4, [1, 1, 1, 3]])
    change = Change.of(values, np.full((2, 4), 0.0011), between_days_sd=0.05)
    assert change.log_ratio == pytest.approx(0.3) and change.z == pytest.approx(0.3 / np.sqrt(0.0036 * 4 / 3))
