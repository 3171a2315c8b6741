"""Group one phase's events into services: a green, its yellow and its red clearance."""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Bools, Floats
from jomap.feeds.rows import Events

DEFAULT_YELLOW_S = 4.0
_LONGEST_CLEARANCE_S = 15.0
_SAME_STAGE_S = {0: 15.0, 1: 1.0, 2: 1.0, 3: 1.0}  # A leading walk can hold green back after "phase on".
# The codes of green, yellow, red and the end of red clearance. In each, a later code overrides an earlier one.
_STAGE_CODES = {"phase": ((0, 1), (7, 8), (10, 9), (12, 11)), "overlap": ((61,), (63,), (64,), (65,))}


@dataclass(frozen=True)
class Services:
    """When each stage of each service began; NaN where neither the log nor a repair tells."""

    green_start_s: Floats
    yellow_start_s: Floats
    red_start_s: Floats
    repaired: Bools


def find_services(events: Events, kind: str, number: int) -> Services:
    green, yellow, red, cleared = _stage_times(events, kind, number)
    if kind == "overlap" and np.isnan(red).all():  # Without a red clearance, an overlap goes from yellow to off.
        red = np.where(cleared - yellow > _LONGEST_CLEARANCE_S, np.nan, cleared)
    repaired = np.isnan(red)
    yellow_s, clearance_s = _typical(red - yellow), _typical(cleared - red)
    if np.isnan(yellow_s):
        yellow_s = DEFAULT_YELLOW_S
        red = np.where(repaired & np.isfinite(yellow), np.fmin(yellow + yellow_s, cleared), red)
    red = np.where(np.isnan(red), yellow + yellow_s, red)
    red = np.where(np.isnan(red), cleared - clearance_s, red)
    repaired |= np.isnan(yellow)
    yellow = np.where(np.isnan(yellow), np.fmax(red - yellow_s, np.where(np.isnan(red), np.nan, green)), yellow)
    return Services(green, yellow, red, repaired)


def _stage_times(events: Events, kind: str, number: int) -> Floats:
    """Four rows, one for each stage, with a column for each service."""
    stage_of = np.full(70, -1)
    for index, codes in enumerate(_STAGE_CODES[kind]):
        stage_of[list(codes)] = index
    own = np.flatnonzero(events.parameter == number)
    own = own[stage_of[events.code[own]] >= 0]
    time_s, code = events.ts_us[own] / 1e6, events.code[own]
    # A green that begins in the instant in which a clearance ends belongs to the next service.
    order = np.lexsort(((stage_of[code] - 1) % 4, time_s))
    time_s, code = time_s[order], code[order]
    stage = stage_of[code]

    step_s, step = np.diff(time_s), np.diff(stage)
    limit_s = np.array(list(_SAME_STAGE_S.values()))[stage[1:]]
    repeats = (step == 0) & (step_s > np.where(np.diff(code) == 0, 1.0, limit_s))
    too_late = (stage[:-1] > 0) & (step_s > _LONGEST_CLEARANCE_S) & (stage[1:] < 3)
    service = np.cumsum(np.r_[False, (step < 0) | repeats | too_late])[: len(stage)]
    times = np.full((4, service.max(initial=-1) + 1), np.nan)
    for index, codes in enumerate(_STAGE_CODES[kind]):
        for one in codes:
            times[index, service[code == one]] = time_s[code == one]
    # Red rest can hold the end of clearance back; with nothing else, such an event is no service.
    return times[:, np.isfinite(times[:3]).any(axis=0) | (kind == "phase") & _after_red(times)]


def _after_red(times: Floats) -> Bools:
    """Which services follow one that had already cleared."""
    return np.asarray(np.r_[True, np.isfinite(times[3, :-1])][: times.shape[1]])


def _typical(durations_s: Floats) -> float:
    known = durations_s[np.isfinite(durations_s)]
    return float(np.median(known)) if len(known) else np.nan
