import numpy as np
import pandas as pd
import pytest

from jomap.core.labels import Status
from jomap.signals.cycles import SignalLog
from jomap.signals.interruptions import may_be_rest
from tests.support import estimate, events_of, has_flag, site, two_phase_log

HELD_FROM_S = 1_500


def held_for(seconds):
    return two_phase_log(greens_s=lambda index: (40 + seconds * (index == 15), 50))


def statuses(log):
    return {Status(status) for phase in (2, 4) for status in log.cycles("phase", phase).status}


def test_a_preemption_explains_its_silence():
    assert Status.SIGNAL_LOG_GAP in statuses(SignalLog(events_of(held_for(240))))
    log = SignalLog(events_of([*held_for(240), (HELD_FROM_S + 20, 102, 1), (HELD_FROM_S + 270, 104, 1)]))
    assert (statuses(log), log.preemptions_s.tolist()) == ({Status.OK}, [[1_520, 1_770]])


@pytest.mark.parametrize("end", [[(2_000, 173, 2)], []])
def test_flash_is_no_gap_in_the_log(end):
    log = SignalLog(
        events_of([*(row for row in two_phase_log() if not 1_500 <= row[0] < 2_000), (1_500, 173, 3), *end])
    )
    assert (statuses(log), len(log.gaps_s), log.flashes_s.tolist()) == ({Status.OK, Status.FLASH}, 0, [[1_500, 2_000]])


def test_only_a_silence_that_one_green_spans_may_be_a_rest():
    rested = SignalLog(events_of(held_for(600)))
    lost = SignalLog(events_of([row for row in two_phase_log() if not 1_510 < row[0] < 2_160]))
    assert [may_be_rest(list(log.phases.values()), log.gaps_s[0]) for log in (rested, lost)] == [True, False]
    assert statuses(SignalLog(events_of(held_for(600)), rested.gaps_s)) == {Status.OK}


@pytest.mark.parametrize("at_s", [44, 44.5, 48, 70, 95])
def test_a_second_brief_green_is_a_cycle_of_its_own(at_s):
    brief = [(100 * k + at_s + by_s, code, 2) for k in range(30) for by_s, code in ((0, 1), (3, 8), (6, 10), (7, 11))]
    log = SignalLog(events_of(two_phase_log() + brief))
    assert (statuses(log), len(log.cycles("phase", 2))) == ({Status.OK}, 59)


@pytest.mark.parametrize("cvs_ran", [True, False])
def test_the_tracks_tell_a_rest_from_lost_cycles(cvs_ran):
    made = site()
    events = made.signal_events
    greens = events.ts[(events.event_code == 1) & (events.parameter == 2)].sort_values()
    start, end = greens.iloc[[20, 26]] + pd.Timedelta(seconds=8)
    made.signal_events = events[~events.ts.between(start, end)]
    if not cvs_ran:
        during = made.cv_points.trip_id[made.cv_points.ts.between(start, end)]
        made.cv_points = made.cv_points[~made.cv_points.trip_id.isin(during)]
    assert has_flag(estimate(made), "signal_log_gap").any() == cvs_ran


CLOCKS = {
    "set back": lambda share: 25 * (share < 0.35),
    "slips": lambda share: -17 * (share > 0.6),
    "always slow": lambda share: -25 + 0 * share,
    "drifts": lambda share: 24 * share,
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_wrong_clock_is_corrected_and_flagged(clock):
    made = site(hours=4)
    right, ts = estimate(made), made.signal_events.ts
    offset_s = CLOCKS[clock]((ts - ts.min()) / (ts.max() - ts.min()))
    made.signal_events["ts"] += pd.to_timedelta(offset_s.round(1), unit="s")
    rows = estimate(made).query("status == 'ok'")
    true_starts = right.query("approach == 'NB' and turns == 'TR'").cycle_start
    starts = rows.query("approach == 'NB' and turns == 'TR'").cycle_start
    assert np.mean([(true_starts - start).abs().min().total_seconds() < 3 for start in starts]) > 0.95
    assert has_flag(rows, "clock_corrected").mean() == pytest.approx((offset_s != 0).mean(), abs=0.1)
    assert rows.demand_smoothed.sum() == pytest.approx(right.demand_smoothed.sum(), rel=0.05)
    assert not has_flag(right, "clock_corrected").any()
