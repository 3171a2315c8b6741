"""Group one phase's events into services: a green, its yellow and its red clearance."""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints
from jomap.feeds.rows import Events

DEFAULT_YELLOW_S = 4.0
"""For a phase whose log shows no whole yellow. Assumed: within the 3 to 6 s that the MUTCD advises."""
_LONGEST_CLEARANCE_S = 15.0
"""Stages farther apart than this, after green, are of different services. Assumed: more than yellow and all-red."""
_LONGEST_LEADING_WALK_S = 15.0
"""From "phase on" to green, at most. Assumed: a leading walk can hold green back this long."""
_SAME_INSTANT_S = 1.0
"""Other events of one stage lie this close together. Assumed: some logs round to the second."""

_GREEN, _YELLOW, _RED, _CLEARED = _STAGES = range(4)
"""The stages of a service. The last is the end of red clearance."""
_STAGE_CODES = {"phase": ((0, 1), (7, 8), (10, 9), (12, 11)), "overlap": ((61,), (63,), (64,), (65,))}
"""Each stage's codes in the Indiana enumerations. Within a stage, a later code overrides an earlier one."""
_CODE_COUNT = 70
"""Numerical: the size of a table that every signal code can index."""


@dataclass(frozen=True)
class Services:
    """When each stage of each service began; NaN where neither the log nor a repair tells."""

    green_start_s: Floats
    yellow_start_s: Floats
    red_start_s: Floats
    repaired: Bools
    cleared_s: Floats


def find_services(events: Events, kind: str, number: int) -> Services:
    green, yellow, red, cleared = _stage_times(events, kind, number)
    if kind == "overlap" and np.isnan(red).all():  # Without a red clearance, an overlap goes from yellow to off.
        red = np.where(cleared - yellow > _LONGEST_CLEARANCE_S, np.nan, cleared)
    repaired = np.isnan(red)
    yellow_s = _typical(red - yellow)
    clearance_s = _typical(cleared - red)
    if np.isnan(yellow_s):
        yellow_s = DEFAULT_YELLOW_S
        red = np.where(repaired & np.isfinite(yellow), np.fmin(yellow + yellow_s, cleared), red)
    red = np.where(np.isnan(red), yellow + yellow_s, red)
    red = np.where(np.isnan(red), cleared - clearance_s, red)
    red[:-1] = np.where(green[1:] < red[:-1], green[1:], red[:-1])  # Green came back during the yellow.
    repaired |= np.isnan(yellow)
    yellow = np.where(np.isnan(yellow), np.fmax(red - yellow_s, np.where(np.isnan(red), np.nan, green)), yellow)
    return Services(green, yellow, red, repaired, cleared)


def _stage_times(events: Events, kind: str, number: int) -> Floats:
    """Four rows, one for each stage, with a column for each service."""
    stage_of = np.full(_CODE_COUNT, -1)
    for index, codes in enumerate(_STAGE_CODES[kind]):
        stage_of[list(codes)] = index
    rows = np.flatnonzero(events.parameter == number)
    rows = rows[stage_of[events.code[rows]] >= 0]
    time_s, code = events.ts_us[rows] / 1e6, events.code[rows]
    # A green that begins in the instant in which a clearance ends belongs to the next service.
    order = np.lexsort(((stage_of[code] - _YELLOW) % len(_STAGES), time_s))
    time_s, code = time_s[order], code[order]
    kept = ~_overtaken(time_s, stage_of[code])
    time_s, code = time_s[kept], code[kept]

    service = _service_numbers(time_s, code, stage_of[code])
    times = np.full((len(_STAGES), service.max(initial=-1) + 1), np.nan)
    for index, codes in enumerate(_STAGE_CODES[kind]):
        for one in codes:
            times[index, service[code == one]] = time_s[code == one]
    # Red rest can hold the end of clearance back; with nothing else, such an event is no service.
    return times[:, np.isfinite(times[:_CLEARED]).any(axis=0) | (kind == "phase") & _after_red(times)]


def _overtaken(time_s: Floats, stage: Ints) -> Bools:
    """The rest of a clearance, logged after the phase had already turned green again."""
    index = np.arange(len(stage))
    last_green, last_yellow, last_other = (
        np.maximum.accumulate(np.where(rows, index, 0)) for rows in (stage == _GREEN, stage == _YELLOW, stage != _GREEN)
    )
    before = last_other[last_green]
    is_next_stage = (stage[before] > _GREEN) & (stage[before] < stage) & (last_yellow < last_green)
    return np.asarray(is_next_stage & (time_s - time_s[before] < _LONGEST_CLEARANCE_S))


def _service_numbers(time_s: Floats, code: Ints, stage: Ints) -> Ints:
    """Each event's service. A new one begins where the stages go back, where one repeats, or after a long wait."""
    step_s, step = np.diff(time_s), np.diff(stage)
    may_lag = (stage[1:] == _GREEN) & (np.diff(code) != 0)
    repeats = (step == 0) & (step_s > np.where(may_lag, _LONGEST_LEADING_WALK_S, _SAME_INSTANT_S))
    too_late = (stage[:-1] > _GREEN) & (step_s > _LONGEST_CLEARANCE_S) & (stage[1:] < _CLEARED)
    return np.cumsum(np.r_[False, (step < 0) | repeats | too_late])[: len(stage)]


def _after_red(times: Floats) -> Bools:
    """Which services follow one that had already cleared."""
    return np.asarray(np.r_[True, np.isfinite(times[_CLEARED, :-1])][: times.shape[1]])


def _typical(durations_s: Floats) -> float:
    known = durations_s[np.isfinite(durations_s)]
    return float(np.median(known)) if len(known) else np.nan
