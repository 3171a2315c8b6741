"""Observe a day after mending both feeds, and say what was mended."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jomap.checks.clock import clock_offset_s, starts_and_cycles
from jomap.checks.coverage import clock_spans, log_gaps_s
from jomap.checks.finding import Finding
from jomap.core.labels import Flag
from jomap.feeds.mending import Mending, mend
from jomap.feeds.rows import Events
from jomap.feeds.source_rows import SourceRows
from jomap.observation.following import Followed, TrackFaults
from jomap.observation.observe import Observation, observe
from jomap.observation.rests import rests_s
from jomap.signals.clock_fit import WIDEST_CORRECTION_S, Stretch, corrected, fit_clock
from jomap.signals.cycles import NO_SPANS, SignalLog
from jomap.signals.programmed import TimedPeriod, logged_periods
from jomap.signals.timing import Timing, logged_timing
from jomap.site.configuration import DayConfig
from jomap.site.records import Movement
from jomap.trajectories.passages import LineTraffic

_NOTABLE_SHARE = 0.005
"""Of a day's points, or of its trips. Assumed: every feed needs a few repairs, and `runs` counts them all."""
_FEWEST_NOTABLE = 10
"""Assumed: the same, for a small feed."""
_SILENT_TIMES = 10
"""Assumed: so many times more stops than that fall into a silence in any feed, where it misses a few reports."""


@dataclass(frozen=True)
class Repaired:
    observation: Observation
    log: SignalLog
    mending: Mending
    clock: list[Stretch]
    faults: TrackFaults

    @cached_property
    def periods(self) -> list[TimedPeriod]:
        return logged_periods(self.log, self.observation.config.day)

    @property
    def clock_correction_s(self) -> float | None:
        ends_s = sorted((end for one in self.clock for end in one.offsets_s), key=abs)
        return round(ends_s[-1], 1) if ends_s else None


def observe_repaired(config: DayConfig, rows: SourceRows) -> Repaired:
    """In the nominal geometry, and with no history."""
    points, mending = mend(rows.points, config.day.span_s)
    as_logged = SignalLog(rows.events)
    followed = Followed.of(config, points).on_one_clock(as_logged)
    clock = fit_clock(starts_and_cycles(config.movements, followed.traffic, as_logged))
    # Under fixed-time control a wrong time zone also fits a small offset, but correcting that would hide it.
    if clock and abs(clock_offset_s(config, followed.traffic, as_logged)[0]) > WIDEST_CORRECTION_S:
        clock = []
    followed = followed.on_own_roads(_corrected_log(rows.events, clock, as_logged))
    log, timing = repaired_timing(config.movements, followed.traffic, rows.events, clock, as_logged)
    mending = replace(mending, trips_retimed=followed.retimed, trips_passing_by=followed.passing_by)
    return Repaired(
        observe(config, followed.points, timing, lines=followed.lines), log, mending, clock, followed.faults
    )


def follow_as_the_day(config: DayConfig, rows: SourceRows, faults: TrackFaults, clock: Sequence[Stretch]) -> Followed:
    """Some minutes around midnight, with the repairs that their day needed."""
    followed = Followed.of(config, mend(rows.points)[0])
    if faults == TrackFaults():
        return followed
    as_logged = SignalLog(rows.events)
    return followed.on_one_clock(as_logged, faults).on_own_roads(_corrected_log(rows.events, clock, as_logged), faults)


def _corrected_log(events: Events, clock: Sequence[Stretch], as_logged: SignalLog) -> SignalLog:
    return SignalLog(corrected(events, list(clock))[0]) if clock else as_logged


def repaired_timing(
    movements: Sequence[Movement],
    traffic: Sequence[LineTraffic],
    events: Events,
    clock: Sequence[Stretch],
    as_logged: SignalLog | None = None,
) -> tuple[SignalLog, Timing]:
    """With the clock set right, and silences told from rests. `traffic` is by movement."""
    events, moved_s = corrected(events, list(clock)) if clock else (events, NO_SPANS)
    log = as_logged if as_logged and not clock else SignalLog(events)
    if len(rested_s := rests_s(movements, traffic, log)):
        log = SignalLog(events, rested_s)
    timing = logged_timing(log, movements)
    return log, replace(timing, flagged_s=timing.flagged_s | {Flag.CLOCK_CORRECTED: moved_s})


def repair_findings(repaired: Repaired) -> Iterator[Finding]:
    """Warnings: the estimates allow for all of these."""
    day, mending = repaired.observation.config.day, repaired.mending
    points = repaired.observation.points.between(*day.span_s)
    trips, ask = np.count_nonzero(np.diff(points.trip)), "Nothing is needed, but the vendor may want to know"
    for name, count, among, what in (
        ("wild_fixes", mending.points_wild, len(points), "points lay where the vehicle cannot have been"),
        ("false_speeds", mending.speeds_replaced, len(points), "speeds contradicted the positions, and were not used"),
        ("shared_ids", mending.trips_parted, trips, "tracks were told apart under ids that several vehicles share"),
        ("unplaced_points", mending.points_unplaced, len(points), "points of shared ids fit no track"),
        ("changing_ids", mending.trips_joined, trips, "changes of id in mid-trip were bridged"),
        ("twin_tracks", mending.trips_merged, trips, "tracks repeated another of the same vehicle, and were merged"),
        ("repeated_reports", mending.points_repeated, len(points), "points only repeated an earlier report"),
        (
            "slow_trips",
            mending.trips_too_slow,
            trips,
            "trips kept the pace of a walker or a cyclist, and were left out",
        ),
        ("silent_stops", mending.stops_filled, _SILENT_TIMES * trips, "stops fell into a silence, and were worked out"),
    ):
        if count >= max(_FEWEST_NOTABLE, _NOTABLE_SHARE * among):
            yield Finding(name, False, f"{count:,} {what}", ask)
    if second := repaired.faults.second_clock:
        side = "ahead of" if second.ahead_s > 0 else "behind"
        evidence = f"about {second.share:.0%} of the devices run {abs(second.ahead_s):.0f} s {side} the others"
        fix = "Ask the vendor for one clock, as trips that did not stop cannot all be set right"
        yield Finding("two_clocks", False, f"{evidence}, and {mending.trips_retimed:,} trips were moved", fix)
    if labels := tuple(repaired.observation.config.movements[z].label for z in repaired.faults.passed_by):
        evidence = f"{mending.trips_passing_by:,} CVs passed whatever the signal showed, and were left out"
        fix = "Nothing is needed if another road, or a lane with no signal, runs there; if not, check the phase"
        yield Finding("passers_by", False, evidence, fix, labels)
    wrong = [
        f"{' to '.join(dict.fromkeys(f'{end:+.0f}' for end in one.offsets_s))} s from {spans}"
        for one in repaired.clock
        if any(one.offsets_s) and (spans := clock_spans(np.array([one.span_s]), day))
    ]
    if wrong:
        evidence = f"against GPS time the controller's clock read {', '.join(wrong)}, which was corrected"
        yield Finding("clock_corrected", False, evidence, "Have the controller's clock synchronised")


def log_findings(observation: Observation, log: SignalLog) -> Iterator[Finding]:
    """Warnings of the times at which the log does not show ordinary cycles."""
    day = observation.config.day
    if spans := clock_spans(log_gaps_s(observation), day):
        fix = "Fetch the log again; until then that time is estimated from the CVs alone"
        yield Finding("signal_log_gap", False, f"the signal log has a gap, {spans}", fix)
    for name, spans_s, what, fix in (
        ("flash", log.flashes_s, "was flashing", "Nothing is needed: that time is estimated in quarter-hours"),
        ("preempted", log.preemptions_s, "was pre-empted", "Leave those cycles out when retiming"),
        ("rested_in_green", log.rests_s, "rested in green", "Nothing is needed"),
    ):
        if spans := clock_spans(spans_s, day):
            yield Finding(name, False, f"the signal {what}, {spans}", fix)
