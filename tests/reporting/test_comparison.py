import pytest

from jomap import JomapError
from jomap.reporting.comparison.difference import differences
from jomap.reporting.comparison.periods import Periods
from jomap.reporting.comparison.recent import RecentChanges
from jomap.store.results import measures
from tests.reporting.made_up_days import made_up, sums_of

ONE_DAY, SAME_WEEKDAY, WEEK = (22, 29), (1, 8, 15, 22, 29), (*range(21, 26), *range(28, 33))


def compared(bins, runs):
    """Delay and demand, with each signal as a trial of its own."""
    rows = differences(sums_of(bins, runs), ["intersection_id"], 0.05)
    return rows.query("measure == 'control_delay_s'"), rows.query("measure == 'demand_smoothed'")


@pytest.mark.parametrize(
    ("days", "day_sd"), [(ONE_DAY, 0.08), (SAME_WEEKDAY, 0.08), (WEEK, 0.03), (WEEK, 0.08), (WEEK, 0.16)]
)
def test_chance_is_rarely_called_a_change(days, day_sd):
    for rows in compared(*made_up(days, 600, day_sd=day_sd)):
        assert len(rows) == 600 and (rows.p < 0.05).mean() < 0.07
        assert ((rows.low < 0) & (rows.high > 0)).mean() > 0.87
        assert not rows.is_real.any()


def test_a_real_change_is_found_and_its_interval_holds_it():
    delay, demand = compared(*made_up(WEEK, 200, delay=0.6, demand=1.4))
    assert delay.is_real.mean() > 0.8 and demand.is_real.mean() > 0.8
    assert (delay.after / delay.before).mean() == pytest.approx(0.6, abs=0.02)
    assert (demand.after / demand.before).mean() == pytest.approx(1.4, abs=0.03)
    true_s = -0.4 * delay.before.mean()
    assert ((delay.low < true_s) & (true_s < delay.high)).mean() > 0.87


def test_other_weekdays_other_hours_and_more_cvs_are_no_change():
    bins, runs = made_up((22, 23, 26, 27, 29, 30, 32), 200, penetration=0.1)  # A weekend before, and a Friday after.
    dates = sorted(set(bins.service_date))
    bins.loc[(bins.service_date == dates[4]) & (bins.hour == 17), ["coverage_smoothed", "demand_smoothed"]] = 0.5, 1
    bins.loc[(bins.service_date == dates[5]) & (bins.hour == 7), ["is_doubtful", "control_delay_s"]] = True, 900
    for rows in compared(bins, runs):
        assert set(rows.days_before) == set(rows.days_after) == {2} and not rows.is_real.any()
        assert (rows.change / rows.before).mean() == pytest.approx(0, abs=0.04)


def test_a_holiday_is_left_out_and_too_few_cvs_get_no_verdict():
    bins, runs = made_up(SAME_WEEKDAY, 2)
    runs["is_holiday"] = runs.day == 8
    bins.loc[bins.intersection_id == 1, "cv_count"] = 3
    delay, _ = compared(bins, runs)
    assert delay.intersection_id.tolist() == [0] and delay.days_before.tolist() == [3]


def test_only_the_signals_that_changed_are_listed_with_the_worse_first(monkeypatch):
    bins, runs = made_up(SAME_WEEKDAY, 50, lanes=12)
    day = runs.service_date.max()
    for signal, factor in {3: 0.3, 7: 2.2, 9: 5}.items():
        bins.loc[(bins.intersection_id == signal) & (bins.service_date == day), "control_delay_s"] *= factor
    bins.loc[(bins.intersection_id == 9) & (bins.service_date == day), "is_doubtful"] = True
    monkeypatch.setattr(measures, "days_to_compare", lambda *_: runs)
    monkeypatch.setattr(measures, "bins_to_compare", lambda *_, hourly: bins)
    found = RecentChanges.read(None, day)
    assert [(signal, change.tone) for signal, change in found.changes] == [(7, "worse"), (3, "better")]
    assert found.compared == 49 and len(found.earlier_days) == 4


@pytest.mark.parametrize(
    ("before", "after", "hours", "cause"),
    [
        ("June", "2025-06-10", None, "cannot read the dates"),
        ("2025-06-05..2025-06-02", "2025-06-10", None, "from an earlier date"),
        ("2025-06-02..2025-06-10", "2025-06-10", None, "must end before"),
        ("2025-06-03", "2025-06-10", "7-9", "as in 7..9"),
        ("2025-06-03", "2025-06-10", "9..7", "from an earlier one"),
    ],
)
def test_bad_ranges_are_refused(before, after, hours, cause):
    with pytest.raises(JomapError, match=cause):
        Periods.parse(before, after, hours)
