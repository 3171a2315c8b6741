"""The controller's clock against GPS time."""

from collections.abc import Sequence

import numpy as np

from jomap.checks.finding import Finding
from jomap.core.arrays import Bools, Floats
from jomap.core.labels import Flag
from jomap.signals.clock_fit import StartsAndCycles
from jomap.signals.cycles import SignalLog
from jomap.signals.queue_starts import TOLERANCE_S, green_starts_s, leads_s, matches, queue_starts_s
from jomap.site.configuration import DayConfig
from jomap.site.records import Movement
from jomap.trajectories.passages import LineTraffic

WIDEST_OFFSET_S = 15 * 3_600
"""The largest offset that is tried. No time zone is more than 14 h from UTC."""
_SMALLEST_OFFSET_S = 6
"""The least that is reported. Assumed: one of 10 s must never be missed, and the estimate is good to about 2 s."""
_FEWEST_STARTS = 12
"""Queue starts, to judge the clock by. Assumed: fewer fit some shift by chance."""
_RIGHT_CLOCK_SHARE = 0.6
"""With this share of queue starts on a green, the clock is right. Assumed: far more than chance gives."""
_SHIFTED_SHARE = 0.4
"""Of all queue starts, those that an offset must explain. Assumed: still several times what chance gives."""
_SHIFTED_GAIN_RATIO = 1.5
"""The starts that an offset explains over those that fit without it, at least. Assumed: a plain gain."""
_NEAR_TIE_SHARE = 0.97
"""Of the best shift's matches, what another needs to tie with it. Assumed: the rest is noise at the log's ends."""
_ONE_PEAK_S = 30
"""Tied shifts farther apart than this are whole cycles apart. Assumed: shorter than any cycle."""
_LONGEST_CYCLE_S = 300
"""If no tied shift is this small, a wrong time zone is preferred. Assumed: no cycle is longer."""
_REFINEMENTS = 3
"""Numerical: rounds of centring the offset on the median lead."""

_ZONE_STEP_S = 1_800
"""Nearly all time zones differ by whole half-hours."""
_EXACT_ZONE_S = 2
"""How near such a step a tied shift must be, to be preferred. Assumed: the error of the estimate."""
_ROUGH_ZONE_S = 30
"""How near it an offset must be, to be called a wrong time zone. Assumed: the clock may have drifted as well."""


def clock_offset_s(config: DayConfig, traffic: Sequence[LineTraffic], log: SignalLog) -> tuple[float, Finding | None]:
    """How far `log` runs ahead of the tracks, if that is plain. The wider the log, the larger the offsets found."""
    pairs = starts_and_cycles(config.movements, traffic, log)
    count = sum(len(starts_s) for starts_s, _ in pairs)
    as_given = sum(matches(*pair) for pair in pairs)
    logged = sum(int(np.sum(cycles.is_valid_at(starts_s))) for starts_s, cycles in pairs)
    if count < _FEWEST_STARTS or (logged >= _FEWEST_STARTS and as_given >= _RIGHT_CLOCK_SHARE * logged):
        return 0.0, None

    shifts_s = np.arange(-WIDEST_OFFSET_S, WIDEST_OFFSET_S + 1.0)
    fit = _matches_by_shift(pairs)
    # Fixed-time control repeats, so take the smallest of the shifts that fit about equally well.
    tied_s = shifts_s[fit >= _NEAR_TIE_SHARE * fit.max()]
    zonal_s = tied_s[_is_zonal(tied_s, _EXACT_ZONE_S)]
    choices_s = zonal_s if len(zonal_s) and np.abs(tied_s).min() > _LONGEST_CYCLE_S else tied_s
    offset_s = _refined_s(float(choices_s[np.argmin(np.abs(choices_s))]), pairs)

    shifted = sum(matches(starts_s + offset_s, cycles) for starts_s, cycles in pairs)
    phases = [log.cycles("phase", number) for number in log.phases]
    by_other_phases = sum(max(matches(starts_s, one) for one in [cycles, *phases]) for starts_s, cycles in pairs)
    needed = max(_SHIFTED_SHARE * count, _SHIFTED_GAIN_RATIO * as_given, by_other_phases, _FEWEST_STARTS)
    if abs(offset_s) < _SMALLEST_OFFSET_S or shifted < needed:
        return 0.0, None
    proof = f"shifted by that, its greens fit {shifted:,} of {count:,} queue starts, against {as_given:,}"
    if np.ptp(tied_s) > _ONE_PEAK_S:
        proof += ". The signal repeats itself, so whole cycles more or less fit too"
        proof += ", as would a wrong time zone" if len(zonal_s) and not _is_zonal(offset_s, _ROUGH_ZONE_S) else ""
    return offset_s, _finding(offset_s, proof, config)


def starts_and_cycles(movements: Sequence[Movement], traffic: Sequence[LineTraffic], log: SignalLog) -> StartsAndCycles:
    pairs = []
    for movement, line in zip(movements, traffic, strict=True):
        starts_s = queue_starts_s(line, movement.turns)
        cycles = log.cycles(movement.phase_kind, movement.phase)
        if len(starts_s) and len(green_starts_s(cycles)):
            pairs.append((starts_s, cycles))
    return pairs


def _refined_s(offset_s: float, pairs: StartsAndCycles) -> float:
    """The offset at which the queue starts near a green are as often early as late."""
    for _ in range(_REFINEMENTS):
        lead_s = np.concatenate([leads_s(starts_s + offset_s, cycles) for starts_s, cycles in pairs])
        near_s = lead_s[np.abs(lead_s) <= 2 * TOLERANCE_S]
        offset_s += float(np.median(near_s)) if len(near_s) else 0.0
    return offset_s


def _is_zonal(shift_s: Floats | float, tolerance_s: float) -> Bools:
    """Whether it is a whole number of half-hours."""
    half_s = _ZONE_STEP_S / 2
    return np.asarray((np.abs(shift_s) > half_s) & (np.abs((shift_s + half_s) % _ZONE_STEP_S - half_s) <= tolerance_s))


def _matches_by_shift(pairs: StartsAndCycles) -> Floats:
    """For each whole second of shift, the queue starts that then meet a green of their phase."""
    first_s = min(starts_s[0] for starts_s, _ in pairs) - WIDEST_OFFSET_S
    size = 2 ** int(np.ceil(np.log2(max(starts_s[-1] for starts_s, _ in pairs) + WIDEST_OFFSET_S + 2 - first_s)))

    def spectrum(instants_s: Floats) -> Floats:
        second = np.rint(instants_s - first_s).astype(np.int64)
        return np.asarray(np.fft.rfft(np.bincount(second[(second >= 0) & (second < size)], minlength=size)))

    product = sum(spectrum(green_starts_s(cycles)) * spectrum(starts_s).conj() for starts_s, cycles in pairs)
    by_shift = np.roll(np.rint(np.fft.irfft(product)), WIDEST_OFFSET_S)[: 2 * WIDEST_OFFSET_S + 1]
    return np.convolve(by_shift, np.ones(2 * int(TOLERANCE_S) + 1), "same")


def _finding(offset_s: float, proof: str, config: DayConfig) -> Finding:
    side = "ahead of" if offset_s > 0 else "behind"
    if _is_zonal(offset_s, _ROUGH_ZONE_S):
        evidence = (
            f"the log runs {abs(round(offset_s / _ZONE_STEP_S)) / 2:g} h {side} GPS time, as in a wrong time zone"
        )
        fix = f"Correct the time zone ({config.day.timezone}) or that of the GPS times, and load the feed again"
        return Finding("wrong_time_zone", True, f"{evidence}; {proof}", fix, flag=Flag.SUSPECT_CLOCK)
    evidence = f"the controller's clock runs {abs(offset_s):.0f} s {side} GPS time; {proof}"
    _, configured_s, _ = config.clock_offsets_s
    fix = f"Set offset_s to {offset_s + configured_s:.0f} in clock_offsets for these dates"
    return Finding("clock_offset", True, evidence, fix, flag=Flag.SUSPECT_CLOCK)
