import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jomap.core.labels import Status
from jomap.feeds.rows import SIGNAL_CODES
from jomap.signals.cycles import SignalLog, _share_an_instant
from tests.support import REAL_LOGS, events_of, needs_real_logs, two_phase_log


def cycles_of(rows, number=2, kind="phase"):
    return SignalLog(events_of(rows)).cycles(kind, number)


def without(rows, start, end, codes=SIGNAL_CODES, phase=2):
    return [row for row in rows if not (start <= row[0] < end and row[1] in codes and phase in (row[2], None))]


def varied(index):
    return 25 + index * 7 % 19, 15 + index * 11 % 23


def test_a_cycle_runs_from_one_end_of_yellow_to_the_next():
    cycles = cycles_of(two_phase_log(3))
    assert cycles.start_s.tolist() == [44, 144]
    assert cycles.green_start_s.tolist() == [100, 200]
    assert cycles.end_s.tolist() == [144, 244]
    assert cycles.ok.all() and not cycles.repaired.any()


def test_order_duplicates_and_a_start_in_mid_phase_change_nothing():
    rows = two_phase_log()[2:] * 2
    random.Random(0).shuffle(rows)
    assert cycles_of(rows).start_s.tolist() == cycles_of(two_phase_log()).start_s.tolist()


@pytest.mark.parametrize("codes", [(1,), (7, 8), (9, 10), (7, 8, 9, 10), (1, 9, 10)])
def test_lost_events_that_the_rest_determine_are_repaired(codes):
    cycles, whole = cycles_of(without(two_phase_log(), 1000, 1050, codes)), cycles_of(two_phase_log())
    assert cycles.ok.all() and cycles.repaired[9] and not cycles.repaired[:9].any()
    for name in ("start_s", "green_start_s", "yellow_start_s"):
        assert getattr(cycles, name) == pytest.approx(getattr(whole, name))


@pytest.mark.parametrize(("start", "end"), [(1000, 1050), (1040, 1101), (1040, 1050), (1044, 1141)])
def test_a_lost_stretch_never_gives_a_double_cycle_marked_ok(start, end):
    cycles = cycles_of(without(two_phase_log(), start, end))
    assert cycles.length_s[cycles.ok].max() == 100
    assert cycles.ok.sum() >= 26


@given(st.sets(st.integers(30, 330), max_size=25))
def test_whatever_single_events_are_lost_a_cycle_marked_ok_is_a_true_one(lost):
    rows = two_phase_log(30, varied)
    whole, cycles = cycles_of(rows), cycles_of([row for index, row in enumerate(rows) if index not in lost])
    found = zip(cycles.start_s[cycles.ok], cycles.end_s[cycles.ok], strict=True)
    assert set(found) <= set(zip(whole.start_s, whole.end_s, strict=True))


def test_a_phase_that_an_actuated_controller_skips_has_one_long_sound_cycle():
    rows = two_phase_log(30, varied)
    greens = [row[0] for row in rows if row[1:] == (1, 2)]
    cycles = cycles_of(without(rows, greens[10], greens[11]))
    assert len(cycles) == 28 and cycles.ok.all()


def test_a_silent_controller_is_a_gap():
    cycles = cycles_of([row for row in two_phase_log(80, varied) if not 2000 < row[0] < 3500])
    assert set(cycles.status[~cycles.ok]) == {Status.SIGNAL_LOG_GAP} and cycles.length_s[cycles.ok].max() < 100


def test_a_log_with_only_green_its_end_and_the_end_of_clearance():
    cycles = cycles_of([row for row in two_phase_log() if row[1] in (1, 7, 11)])
    assert cycles.start_s[:2].tolist() == [44, 144] and cycles.ok.all() and cycles.repaired.all()


@pytest.mark.parametrize("codes", [{1: 61, 8: 63, 10: 64, 11: 65}, {1: 61, 8: 63, 9: 65}])
def test_an_overlap_is_read_from_its_own_codes(codes):
    rows = two_phase_log()
    rows += [(time, codes[code], 2) for time, code, phase in rows if phase == 4 and code in codes]
    assert cycles_of(rows, 2, "overlap").start_s.tolist() == cycles_of(rows, 4).start_s.tolist()
    assert cycles_of(rows, 2, "overlap").ok.all()


def real_log(path, signal):
    frame = pd.read_parquet(REAL_LOGS / path).query("DeviceId == @signal and EventId in @SIGNAL_CODES")
    seconds = (frame.TimeStamp - frame.TimeStamp.min().normalize()).dt.total_seconds()
    return SignalLog(events_of(np.column_stack([seconds, frame.EventId, frame.Parameter])))


@needs_real_logs
@pytest.mark.parametrize(
    ("path", "signal", "greens"),
    [
        ("atspm/sample_raw_data.parquet", 1136, {2: 81, 5: 91, 6: 98, 8: 81}),
        ("atspm/hires_test_data.parquet", 452, dict(enumerate([66, 80, 79, 65, 46, 81, 74, 76], 1))),
        ("../sites/replay/signal_events.parquet", 240, dict(enumerate([168, 167, 131, 159, 107, 165, 137, 151], 1))),
    ],
)
def test_real_logs_have_their_known_greens(path, signal, greens):
    log = real_log(path, signal)
    assert {phase: np.isfinite(services.green_start_s).sum() for phase, services in log.phases.items()} == greens
    assert all(log.cycles("phase", phase).ok.mean() > 0.97 for phase in greens)


@needs_real_logs
@pytest.mark.parametrize(("phase", "clock"), [(4, "16:45:57"), (4, "17:18:27"), (2, "16:08:24")])
def test_real_lost_events_are_repaired_or_marked(phase, clock):
    cycles = real_log("atspm/hires_test_data.parquet", 227).cycles("phase", phase)
    index = cycles.index_at(np.array([pd.Timedelta(clock).total_seconds()]))[0]
    assert cycles.repaired[index] or not cycles.ok[index]
    assert cycles.length_s[index] < 1.5 * np.median(cycles.length_s)


INSTANTS = st.sampled_from([1.0, 2.0, 2.5, 7.0, np.nan])


@given(st.lists(INSTANTS, max_size=4), st.lists(INSTANTS, min_size=1, max_size=4))
def test_two_phases_share_an_instant_only_if_a_known_one_is_in_both(one, other):
    assert _share_an_instant(np.array(one), np.array(other)) == any(a == b for a in one for b in other)
