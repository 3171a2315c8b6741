"""What one signal's day says of the scale between CVs and vehicles. Other days, and other signals, read it.

It is kept in metres and seconds, so that it holds whatever spacing is later learnt. Its bins and columns are a stored
format.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from jomap.core.arrays import Bools, Floats, overlaps, take, totals
from jomap.core.kernels import kernel
from jomap.core.service_day import HOURS, SLOT_S, ServiceDay
from jomap.feeds.motion import usual_interval_s
from jomap.feeds.rows import Events
from jomap.observation.detections import detected_vehicles
from jomap.observation.observe import MovementObservation, Observation
from jomap.priors.packing import Packable
from jomap.signals.queue_starts import apparent_green_s
from jomap.site.configuration import DayConfig
from jomap.site.records import TURNS

STOP_EDGES_M = np.arange(-12.0, 53.0)
"""Before the line's end: the first few ranks of a queue, wherever its first car stands."""
START_EDGES_S = np.arange(-3, 13.1, 0.5)
"""After the start of green: when those ranks move off."""

NEAR_CVS, NEAR_M, FAR_CVS, AHEAD, ABREAST = range(5)
"""Sums over queued CVs: those within WINDOW_M of the line, and their distances; those beyond it; the CVs that crossed
before each in its green, from within WINDOW_M ahead of it; and of these, the ones that crossed abreast of it."""
EXPOSURES = slice(NEAR_CVS, FAR_CVS + 1)
WINDOW_M = 60
"""Assumed: a longer stretch of queue often holds the gap of a junction, or the vehicles of a turn bay."""
ABREAST_S = 1.0
"""Assumed: half a headway. Vehicles that cross closer together are in different lanes."""

CHAIN_CVS, CHAIN_VEHICLES, CHAIN_VARIANCE, READINGS, READ_VEHICLES = range(5)
"""A movement's CVs; its vehicles by the queue chain alone, in the nominal geometry, and their variance; and the number
and the sum of the chain's readings. All are 0 where the queue is not modelled. Older days have more columns."""

_DISCHARGE_MPS = 3.4
"""Metres of queue that a second of green clears: the textbook headway of 2 s, at a spacing of 6.8 m."""
_SLOWEST_START_S, _SLOWEST_DISCHARGE_MPS = 4.0, 2.2
"""Assumed: a CV that crosses later than these allow was held up, so its position does not count its leaders."""
_QUICKEST_START_S, _QUICKEST_DISCHARGE_MPS = -3.0, 5.0
"""Assumed: one that crosses sooner had a gap ahead of it, as behind another stop line."""
_EARLY_S, _LATE_S = 3.0, 2.0
"""Assumed: how far outside its green and yellow a crossing may seem to be."""
_ONE_GREEN_S = 12
"""Assumed: two CVs of one queue show its green within this, and no two greens are so close."""
_WAVE_ERROR_S_PER_M = 0.02
"""Assumed: an eighth of the time that the start-up wave takes."""


@dataclass(frozen=True)
class ScaleEvidence(Packable):
    stops: Floats
    """Queued CVs by approach line, position and start."""
    pairs: Floats
    """By hour of the local clock and movement, with a last axis of the sums above."""
    crossings: Floats
    """CVs by quarter-hour since midnight, movement and turn."""
    live: Floats
    """By quarter-hour: 1 if the CV feed is known to have covered it."""
    detected: Floats
    channel_faults: Floats
    """As `detected_vehicles` gives them."""
    interval_s: Floats
    """One value: the usual time between a vehicle's reports."""
    chain: Floats
    """By movement, with a last axis of the columns above."""
    untimed_stops: Floats
    """As `stops`, for through CVs whose green is not known, and so by position alone."""

    @classmethod
    def none(cls, config: DayConfig) -> Self:
        """That of a day on which nothing was seen."""
        movements = len(config.movements)
        stops = np.zeros((len(config.lines), len(STOP_EDGES_M) - 1, len(START_EDGES_S) - 1))
        quarters = round((config.day.end_s - config.day.start_s) / SLOT_S)
        pairs, crossings = np.zeros((HOURS, movements, ABREAST + 1)), np.zeros((quarters, movements, len(TURNS)))
        chain = np.zeros((movements, READ_VEHICLES + 1))
        unknown = np.full((quarters, movements), np.nan)
        live, faults = np.zeros(quarters), np.zeros((0, 2))
        return cls(stops, pairs, crossings, live, unknown, faults, np.zeros(1), chain, stops.sum(axis=2))


def scale_evidence(observation: Observation, detections: Events) -> ScaleEvidence:
    """The smoother fills in `chain`."""
    config = observation.config
    edges_s = np.arange(config.day.start_s, config.day.end_s + 1, SLOT_S)
    evidence = ScaleEvidence.none(config)
    for z, lane_group in enumerate(observation.movements):
        cvs, passages = lane_group.cvs, lane_group.traffic.passages
        released = np.isfinite(cvs.final_stop_m)
        start_s = cvs.leave_s[released] - lane_group.cycles.green_start_s[cvs.final_cycle[released]]
        bins = STOP_EDGES_M, START_EDGES_S
        evidence.stops[config.line_of_movement[z]] += np.histogram2d(cvs.final_stop_m[released], start_s, bins)[0]
        # With no green to go by, a turner's stop for a gap cannot be told from one in a queue.
        untimed_m = lane_group.untimed_cvs.final_stop_m[passages.making("T")[lane_group.untimed_cvs.passage]]
        evidence.untimed_stops[config.line_of_movement[z]] += np.histogram(
            untimed_m[np.isfinite(untimed_m)], STOP_EDGES_M
        )[0]
        for turn in lane_group.movement.turns:
            evidence.crossings[:, z, TURNS.index(turn)] = np.histogram(
                passages.cross_s[passages.making(turn)], edges_s
            )[0]
    pairs = np.stack([pair_sums(lane_group, config.day) for lane_group in observation.movements], axis=1)
    detected, faults = detected_vehicles(observation, detections, edges_s)
    live = _live(observation, edges_s).astype(np.float64)
    interval_s = np.array([usual_interval_s(observation.points)])
    return replace(evidence, pairs=pairs, live=live, detected=detected, channel_faults=faults, interval_s=interval_s)


def with_timing_doubt(evidence: ScaleEvidence, observation: Observation) -> ScaleEvidence:
    """A reading is vehicles since red began, about half a red ago. An inferred red is off alike in every cycle."""
    chain = evidence.chain.copy()
    for z, lane_group in enumerate(observation.movements):
        cycles = take(lane_group.cycles, lane_group.cycles.ok)
        if cycles.doubt_s.any():
            share = cycles.doubt_s.sum() / (np.sum(cycles.green_start_s - cycles.start_s) / 2)
            chain[z, CHAIN_VARIANCE] += (share * chain[z, CHAIN_VEHICLES]) ** 2
    return replace(evidence, chain=chain)


def _live(observation: Observation, edges_s: Floats) -> Bools:
    """Gaps in the CV feed are looked for only where there are rows."""
    first_s, last_s = observation.timing.span_s or (np.inf, -np.inf)
    spare_s = SLOT_S / 10  # A log that covers the whole day still begins a little after midnight.
    inside = (edges_s[:-1] + spare_s >= first_s) & (edges_s[1:] - spare_s <= last_s)
    return np.asarray(
        inside & ~overlaps(edges_s[:-1], edges_s[1:], np.vstack([observation.feed_gaps_s, *observation.holes_s]))
    )


def pair_sums(lane_group: MovementObservation, day: ServiceDay) -> Floats:
    timed, untimed, cycles = lane_group.cvs, lane_group.untimed_cvs, lane_group.cycles
    green_start_s = np.r_[
        cycles.green_start_s[timed.final_cycle], apparent_green_s(untimed.leave_s, untimed.final_stop_m)
    ]
    green_end_s = np.r_[cycles.end_s[timed.final_cycle], np.full(len(untimed), np.inf)]
    # With no red to keep earlier vehicles apart, only the error of the wave's speed is allowed for.
    leaders_from_s = green_start_s - np.r_[np.full(len(timed), _EARLY_S), untimed.final_stop_m * _WAVE_ERROR_S_PER_M]
    cvs = lane_group.all_cvs
    order = np.argsort(cvs.cross_s, kind="stable")
    stop_m, cross_s = cvs.final_stop_m[order], cvs.cross_s[order]
    green_start_s = green_start_s[order]
    waited_s = cross_s - green_start_s
    usable = cross_s < green_end_s[order] + _LATE_S
    usable &= waited_s < _SLOWEST_START_S + stop_m / _SLOWEST_DISCHARGE_MPS
    usable &= waited_s > _QUICKEST_START_S + stop_m / _QUICKEST_DISCHARGE_MPS
    ahead, abreast = _cvs_ahead(stop_m, cross_s, green_start_s, leaders_from_s[order])
    near = stop_m < WINDOW_M
    columns: dict[int, Floats | Bools] = {
        NEAR_CVS: near,
        NEAR_M: near * stop_m,
        FAR_CVS: ~near,
        AHEAD: ahead,
        ABREAST: abreast,
    }
    hour = day.hour(cross_s[usable])
    return np.column_stack([totals(hour, HOURS, columns[column][usable]) for column in sorted(columns)])


@kernel
def _cvs_ahead(stop_m: Floats, cross_s: Floats, green_start_s: Floats, leaders_from_s: Floats) -> tuple[Floats, Floats]:
    """CVs are in order of crossing. A leader counts even if it only slowed, as sparse reports miss short stops."""
    ahead, abreast = np.zeros(len(stop_m)), np.zeros(len(stop_m))
    for i in np.flatnonzero(np.isfinite(stop_m)):
        j = i - 1
        while j >= 0 and cross_s[j] > leaders_from_s[i]:
            lead_s = cross_s[i] - cross_s[j]
            same_queue = np.isfinite(stop_m[j]) and abs(green_start_s[j] - green_start_s[i]) < _ONE_GREEN_S
            lead_m = stop_m[i] - stop_m[j] if same_queue else lead_s * _DISCHARGE_MPS
            if lead_m < WINDOW_M or stop_m[i] < WINDOW_M:
                ahead[i] += 1
                abreast[i] += lead_s < ABREAST_S
            j -= 1
    return ahead, abreast
