"""What one day's source rows leave behind for later days."""

from dataclasses import dataclass, field

import numpy as np

from jomap.core.arrays import Bools, Floats, overlaps, totals
from jomap.core.service_day import DAY_S, SLOTS
from jomap.observation.observe import Observation
from jomap.priors.discharge import discharge_sums
from jomap.priors.packing import Packable
from jomap.priors.profile import BINS, GREEN_BINS, RED_BINS, bin_lengths_s, bin_position
from jomap.signals.plan_history import stored_sightings
from jomap.signals.sightings import Sightings

SHARE_BIN_S = 300
"""The five minutes in which the paper counts CVs for the prior of Eq. 22. It is a stored format."""
SHARE_BINS = DAY_S // SHARE_BIN_S


@dataclass(frozen=True)
class DaySummary(Packable):
    """Arrays by local clock time, then movement. Times when either feed was down are left out.

    The names of the fields, their bins and the order of their columns are a stored format.
    """

    cv_counts: Floats
    """By five minutes, where every movement was in view."""
    live_s: Floats
    """The seconds that each row of `cv_counts` covers."""
    profile_arrivals: Floats
    """By quarter-hour, with a last axis of profile bins."""
    red_green_s: Floats
    """By quarter-hour, with a last axis of the seconds of red, and of green with yellow."""
    discharge: Floats
    """By quarter-hour, with a last axis of the sums that `priors.discharge` lists."""
    # The rest is the smoother's evidence, and says nothing until the smoother fills it in.
    rate_count: Floats
    rate_exposure_s: Floats
    """By quarter-hour: a count and a time whose ratio is the CV rate, as sure as all of the day's readings make it."""
    log_ratio: Floats
    """The mean and variance of the log ratio of unseen vehicles to CVs."""
    timing_precision: Floats
    timing_score: Floats
    sightings: Floats = field(default_factory=lambda: np.empty((0, 3)))
    """As `stored_sightings` gives them, if the log left any time out."""
    turn_counts: Floats = field(default_factory=lambda: np.empty(0))
    """By quarter-hour, with a last axis of the letters of TURNS. Empty if version 0.1 made it."""

    @property
    def profile_exposure_s(self) -> Floats:
        return np.repeat(self.red_green_s / (RED_BINS, GREEN_BINS), [RED_BINS, GREEN_BINS], axis=-1)


def summarise(observation: Observation) -> DaySummary:
    day = observation.config.day
    bin_start_s = np.arange(day.start_s, day.end_s, SHARE_BIN_S)
    live = _live_bins(observation, bin_start_s)
    counts, arrivals, red_green_s, discharge = [], [], [], []
    for lane_group in observation.movements:
        cycles, cvs = lane_group.cycles, lane_group.cvs
        arrival_s = lane_group.all_cvs.arrival_s
        counts.append(totals(((arrival_s - day.start_s) // SHARE_BIN_S).astype(np.int64), len(live)))
        cycle_slot = day.slot(cycles.start_s)
        profile_bin = bin_position(cycles, cvs.cycle, cvs.arrival_s).astype(np.int64)
        arrivals.append(totals(cycle_slot[cvs.cycle] * BINS + profile_bin, SLOTS * BINS).reshape(SLOTS, BINS))
        parts_s = bin_lengths_s(cycles)[:, [0, -1]] * (RED_BINS, GREEN_BINS)
        red_green_s.append(np.column_stack([totals(cycle_slot, SLOTS, part_s) for part_s in parts_s.T]))
        discharge.append(discharge_sums(lane_group, cycle_slot[cvs.cycle], SLOTS))
    is_filled = any(
        len(spans_s)
        for one, spans_s in zip(observation.config.movements, observation.filled_s, strict=True)
        if one.is_signalled
    )
    seen = [Sightings.of(one.traffic, one.movement) for one in observation.movements if is_filled]
    clock_bin = (day.clock_s(bin_start_s[live]) // SHARE_BIN_S).astype(np.int64)
    return DaySummary(
        cv_counts=np.column_stack([totals(clock_bin, SHARE_BINS, count[live]) for count in counts]),
        live_s=totals(clock_bin, SHARE_BINS) * SHARE_BIN_S,
        profile_arrivals=np.stack(arrivals, axis=1),
        red_green_s=np.stack(red_green_s, axis=1),
        discharge=np.stack(discharge, axis=1),
        rate_count=np.zeros((SLOTS, len(counts))),
        rate_exposure_s=np.zeros((SLOTS, len(counts))),
        log_ratio=np.array([0, np.inf]),
        timing_precision=np.zeros(1),
        timing_score=np.zeros(1),
        sightings=stored_sightings(seen, day),
        turn_counts=np.stack([one.turn_counts(day) for one in observation.movements], axis=1),
    )


def _live_bins(observation: Observation, bin_start_s: Floats) -> Bools:
    """The bins that lie within the rows, and touch neither a gap in the CV feed nor a row with no estimate."""
    bin_end_s = bin_start_s + SHARE_BIN_S
    live = ~overlaps(bin_start_s, bin_end_s, observation.feed_gaps_s)
    logged = [lane_group.cycles for lane_group in observation.movements if len(lane_group.cycles)]
    for cycles in logged:
        live &= ~overlaps(bin_start_s, bin_end_s, np.column_stack([cycles.start_s, cycles.end_s])[~cycles.answerable])
    log_start_s = min((cycles.start_s[0] for cycles in logged), default=np.inf)
    log_end_s = max((cycles.end_s[-1] for cycles in logged), default=-np.inf)
    return live & (bin_start_s >= log_start_s) & (bin_end_s <= log_end_s)
