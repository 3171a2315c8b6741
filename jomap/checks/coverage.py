"""What a day's feeds leave uncovered. Runs record most of this as statuses."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from jomap.checks.finding import Finding
from jomap.core.arrays import Floats, merged_spans, overlaps
from jomap.core.labels import FEEDS_MISSING, Status
from jomap.core.service_day import ServiceDay
from jomap.core.zones import time_zone
from jomap.observation.observe import Observation

_FEWEST_CVS_IN_PEAK_HOUR = 50
"""With fewer, estimates are not sharp. Assumed: about 2% of a busy signal's traffic."""
_MANY_LOST_SHARE = 0.05
"""Of a movement's cycles, above which lost events are reported. Assumed: enough to show in the day's totals."""
_STRAY_LOST_CYCLES = 2
"""Never reported. Assumed: any log loses a couple."""
_FEWEST_STRAYS, _MANY_STRAYS_SHARE = 10, 0.1
"""The CVs in no movement that are reported. Assumed: fewer are U-turns and driveways, which every approach has."""
_LONGEST_QUIET_S = 3_600
"""Assumed: even at night, a signal that works ends a cycle within an hour of midnight."""
_SPANS_SHOWN = 3
"""The gaps that a message lists, so that it stays one line."""


def check_coverage(observation: Observation) -> Iterator[Finding]:
    day, crossings_s = observation.config.day, observation.crossings_s
    crossings_s = crossings_s[(crossings_s >= day.start_s) & (crossings_s < day.end_s)]
    if spans := clock_spans(observation.feed_gaps_s, day):
        fix = "Ask the vendor for the missing points; until then those cycles have no estimate"
        yield Finding("cv_feed_gap", False, f"the CV feed has a gap, {spans}", fix)
    yield from hole_findings(observation)
    yield from missing_hours_findings(observation)
    if not len(crossings_s):
        return
    peak = int(np.max(np.searchsorted(crossings_s, crossings_s + 3_600) - np.arange(len(crossings_s))))
    if peak < _FEWEST_CVS_IN_PEAK_HOUR:
        evidence = f"too few CVs for sharp estimates: {peak} in the busiest hour, and {len(crossings_s):,} in the day"
        fix = "Load more days of history or a larger feed, and read hourly or daily totals"
        yield Finding("low_cv_volume", False, evidence, fix, is_absence=True)
    yield from _turns_in_no_movement(observation)
    for lane_group in observation.movements:
        label = (lane_group.movement.label,)
        lost = int(np.sum(lane_group.cycles.status == Status.LOST_EVENTS))
        if len(lane_group.traffic.passages.turn) and not len(lane_group.crossings_s):
            evidence = "CVs follow its line, but none makes its turns"
            fix = "Check its turns in movements"
            yield Finding("no_cvs_on_movement", False, evidence, fix, label, is_absence=True)
        if lost > max(_STRAY_LOST_CYCLES, _MANY_LOST_SHARE * len(lane_group.cycles)):
            evidence = f"{lost:,} of {len(lane_group.cycles):,} cycles have lost events, and get no estimate"
            yield Finding("lost_events", False, evidence, "Check the controller's logging", label)


def missing_hours_findings(observation: Observation, usual_s: float = 0) -> Iterator[Finding]:
    """Before the day's first row and after its last, neither feed has anything that a status could be put on.

    Some hours in the middle of a day are a study, unless earlier days covered `usual_s`, and that is more.
    """
    day, timed = observation.config.day, [one.cycles for one in observation.movements if len(one.cycles)]
    if not timed:
        return
    first_s, last_s = min(one.start_s[0] for one in timed), max(one.end_s[-1] for one in timed)
    spans_s = np.array([[day.start_s, first_s], [last_s, day.end_s]])
    spans_s = spans_s[np.diff(spans_s)[:, 0] > _LONGEST_QUIET_S]
    if len(spans_s) == 1 or (len(spans_s) and last_s - first_s < usual_s - _LONGEST_QUIET_S):
        fix = "Load the rest of the day; until then its totals are of the other hours alone"
        yield Finding(FEEDS_MISSING, False, f"neither feed covers {clock_spans(spans_s, day)}", fix)


def hole_findings(observation: Observation) -> Iterator[Finding]:
    day, holes_s = observation.config.day, observation.holes_s
    if spans := clock_spans(merged_spans(np.vstack(holes_s)), day):
        missed = (
            one.label
            for one, own_s in zip(observation.config.movements, holes_s, strict=True)
            if clock_spans(own_s, day)
        )
        evidence = f"no CV came while the other approaches had theirs, {spans}"
        fix = "Unless the road was closed, ask the vendor for the missing points; those cycles have no estimate"
        yield Finding("cv_feed_hole", False, evidence, fix, tuple(missed))


def _turns_in_no_movement(observation: Observation) -> Iterator[Finding]:
    for approach, strays_s in observation.strays_s.items():
        beside = [one for one in observation.movements if one.movement.approach == approach]
        cvs = len(strays_s) + sum(len(one.crossings_s) for one in beside)
        if len(strays_s) >= max(_FEWEST_STRAYS, _MANY_STRAYS_SHARE * cvs):
            evidence = f"{len(strays_s):,} of the {cvs:,} CVs on {approach} make a turn that is in no movement"
            fix = "If the signal controls that turn, add it to turns or draw exit_wkt; if not, list it as unsignalled"
            yield Finding("turn_in_no_movement", False, evidence, fix, tuple(one.movement.label for one in beside))


def log_gaps_s(observation: Observation) -> Floats:
    """Where the log was silent while traffic ran, flash apart. Only a signal with phases has any."""
    timing, crossings_s = observation.timing, observation.crossings_s
    pairs = zip(observation.config.movements, observation.filled_s, strict=True)
    filled_s = np.vstack([np.empty((0, 2)), *(spans_s for movement, spans_s in pairs if movement.phase)])
    spans_s = []
    for gap_s in (
        timing.gaps_s[overlaps(timing.gaps_s[:, 0], timing.gaps_s[:, 1], filled_s)]
        if timing.has_phases
        else filled_s[:1]
    ):
        inside_s = crossings_s[slice(*np.searchsorted(crossings_s, np.clip(gap_s, *observation.config.day.span_s)))]
        middle_s = inside_s[len(inside_s) // 2 :][:1]
        if len(inside_s) and not overlaps(middle_s, middle_s, timing.flashes_s).any():
            is_open = not timing.has_phases or np.isinf(gap_s).any()
            spans_s.append(inside_s[[0, -1]] if is_open else gap_s)
    return np.reshape(spans_s, (-1, 2))


def clock_spans(spans_s: Floats, day: ServiceDay) -> str:
    spans_s = np.clip(spans_s[np.argsort(spans_s[:, 0])], *day.span_s)
    spans = [
        " to ".join(f"{datetime.fromtimestamp(instant_s, time_zone(day.timezone)):%H:%M}" for instant_s in span_s)
        for span_s in spans_s[spans_s[:, 1] > spans_s[:, 0]]
    ]
    spans = [one.replace("to 00:00", "to 24:00") for one in spans]
    return ", ".join(spans[:_SPANS_SHOWN]) + f" and {len(spans) - _SPANS_SHOWN} more" * (len(spans) > _SPANS_SHOWN)
