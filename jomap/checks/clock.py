"""The controller's clock against GPS time."""

import numpy as np

from jomap.checks.finding import Finding
from jomap.core.arrays import Bools, Floats
from jomap.core.labels import Flag
from jomap.observation.observe import Observation
from jomap.signals.cycles import Cycles, SignalLog
from jomap.signals.queue_starts import TOLERANCE_S, green_starts_s, leads_s, matches, queue_starts_s

WIDEST_OFFSET_S = 15 * 3_600
_SMALLEST_OFFSET_S = 6  # So that one of 10 s is never missed; the estimate is good to about 2 s.
_FEWEST_STARTS = 12
_NEAR_TIE = 0.97
_LONGEST_CYCLE_S = 300


def clock_offset_s(observation: Observation, log: SignalLog) -> tuple[float, Finding | None]:
    """How far `log` runs ahead of the tracks, if that is plain. The wider the log, the larger the offsets found."""
    pairs = [
        (
            queue_starts_s(lane_group.traffic, lane_group.movement.turns),
            log.cycles(lane_group.movement.phase_kind, lane_group.movement.phase),
        )
        for lane_group in observation.movements
    ]
    pairs = [(starts_s, cycles) for starts_s, cycles in pairs if len(starts_s) and len(green_starts_s(cycles))]
    count, as_given = sum(len(starts_s) for starts_s, _ in pairs), sum(matches(*pair) for pair in pairs)
    logged = sum(int(np.sum(cycles.is_valid_at(starts_s))) for starts_s, cycles in pairs)
    if count < _FEWEST_STARTS or (logged >= _FEWEST_STARTS and as_given >= 0.6 * logged):
        return 0.0, None

    shifts_s = np.arange(-WIDEST_OFFSET_S, WIDEST_OFFSET_S + 1.0)
    fit = _matches_by_shift(pairs)
    # Fixed-time control repeats, so take the smallest of the shifts that fit about equally well.
    tied_s = shifts_s[fit >= _NEAR_TIE * fit.max()]
    zonal_s = tied_s[_is_zonal(tied_s, 2)]
    choices_s = zonal_s if len(zonal_s) and np.abs(tied_s).min() > _LONGEST_CYCLE_S else tied_s
    offset_s = float(choices_s[np.argmin(np.abs(choices_s))])
    for _ in range(3):
        lead_s = np.concatenate([leads_s(starts_s + offset_s, cycles) for starts_s, cycles in pairs])
        near_s = lead_s[np.abs(lead_s) <= 2 * TOLERANCE_S]
        offset_s += float(np.median(near_s)) if len(near_s) else 0.0
    shifted = sum(matches(starts_s + offset_s, cycles) for starts_s, cycles in pairs)
    phases = [log.cycles("phase", number) for number in log.phases]
    by_other_phases = sum(max(matches(starts_s, one) for one in [cycles, *phases]) for starts_s, cycles in pairs)
    if abs(offset_s) < _SMALLEST_OFFSET_S or shifted < max(
        0.4 * count, 1.5 * as_given, by_other_phases, _FEWEST_STARTS
    ):
        return 0.0, None
    proof = f"shifted by that, its greens fit {shifted:,} of {count:,} queue starts, against {as_given:,}"
    if np.ptp(tied_s) > 30:
        proof += ". The signal repeats itself, so whole cycles more or less fit too"
        proof += ", as would a wrong time zone" if len(zonal_s) and not _is_zonal(offset_s, 30) else ""
    return offset_s, _finding(offset_s, proof, observation)


def _is_zonal(shift_s: Floats | float, tolerance_s: float) -> Bools:
    """Whether it is a whole number of half-hours."""
    return np.asarray((np.abs(shift_s) > 900) & (np.abs((shift_s + 900) % 1_800 - 900) <= tolerance_s))


def _matches_by_shift(pairs: list[tuple[Floats, Cycles]]) -> Floats:
    """For each whole second of shift, the queue starts that then meet a green of their phase."""
    first_s = min(starts_s[0] for starts_s, _ in pairs) - WIDEST_OFFSET_S
    size = 2 ** int(np.ceil(np.log2(max(starts_s[-1] for starts_s, _ in pairs) + WIDEST_OFFSET_S + 2 - first_s)))

    def spectrum(instants_s: Floats) -> Floats:
        second = np.rint(instants_s - first_s).astype(np.int64)
        return np.asarray(np.fft.rfft(np.bincount(second[(second >= 0) & (second < size)], minlength=size)))

    product = sum(spectrum(green_starts_s(cycles)) * spectrum(starts_s).conj() for starts_s, cycles in pairs)
    by_shift = np.roll(np.rint(np.fft.irfft(product)), WIDEST_OFFSET_S)[: 2 * WIDEST_OFFSET_S + 1]
    return np.convolve(by_shift, np.ones(2 * int(TOLERANCE_S) + 1), "same")


def _finding(offset_s: float, proof: str, observation: Observation) -> Finding:
    config, side = observation.config, "ahead of" if offset_s > 0 else "behind"
    if _is_zonal(offset_s, 30):
        evidence = f"the log runs {abs(round(offset_s / 1_800)) / 2:g} h {side} GPS time, as in a wrong time zone"
        fix = f"Correct the time zone ({config.day.timezone}) or that of the GPS times, and load the feed again"
        return Finding("wrong_time_zone", True, f"{evidence}; {proof}", fix, flag=Flag.SUSPECT_CLOCK)
    evidence = f"the controller's clock runs {abs(offset_s):.0f} s {side} GPS time; {proof}"
    fix = f"Set offset_s to {offset_s + config.clock_offsets_s[1]:.0f} in clock_offsets for these dates"
    return Finding("clock_offset", True, evidence, fix, flag=Flag.SUSPECT_CLOCK)
