"""Turn one movement's cycles and CVs into the steps of its queue chain."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jomap.core.arrays import Floats, Ints
from jomap.core.physics import SHORTER_LANE_VEH
from jomap.core.statistics import SD_PER_MEDIAN_ERROR
from jomap.estimation.smoother import parameters
from jomap.estimation.smoother.model import BLIND_CV, FREE_PASS, FRESH_START, NO_CV, QUEUE_READING, Steps
from jomap.observation.observe import MovementObservation
from jomap.priors.discharge import UNUSED_YELLOW_S
from jomap.priors.fit import Priors
from jomap.priors.profile import RED_BINS, cumulative_profile_s, profile_integral_s
from jomap.signals.cycles import Cycles

_FRESH_STEP, _RED_STEP = -2, -1
"""A cycle's steps by number: a fresh start after a break, the red, then each round from 0, then the last seconds."""


@dataclass(frozen=True)
class MovementChain:
    steps: Steps
    """Part 2k is the red of cycle k, and part 2k + 1 its green and yellow."""
    red_share: Floats
    """Of each cycle's arrivals, by the profile."""
    cv_counts: Floats
    """By part."""
    rounds: Floats
    """By cycle: the vehicles that its green can serve from one lane."""


@dataclass(frozen=True)
class _Service:
    """Each cycle's discharge: a vehicle per lane at `first_s`, and another every `headway_s`, `rounds` in all."""

    first_s: Floats
    headway_s: Floats
    rounds: Floats

    def rounds_before(self, cycle: Ints, instants_s: Floats) -> Floats:
        """Counted from the first cycle."""
        within = np.clip(np.ceil((instants_s - self.first_s[cycle]) / self.headway_s[cycle]), 0, self.rounds[cycle])
        return np.asarray(self.rounds_before_green(cycle) + within)

    def rounds_before_green(self, cycle: Ints) -> Floats:
        return np.asarray((np.cumsum(self.rounds) - self.rounds)[cycle])


class _Schedule(NamedTuple):
    """The steps that the signal alone makes, before each CV adds one."""

    cycle: Ints
    number: Ints
    end_s: Floats
    served: Floats


def movement_chain(lane_group: MovementObservation, priors: Priors, period: Ints, z: int) -> MovementChain:
    cycles, cvs = lane_group.cycles, lane_group.cvs
    lanes = lane_group.geometry.lanes_in_use
    service = _service(cycles, priors.discharge.first_crossing_s[period, z], priors.discharge.headway_s[period, z])
    cycle, number, end_s, served = _schedule(cycles, service, lanes)
    final_position, noise = _final_positions(lane_group, service)
    cv_kind, reading, spread = _readings(lane_group, service, final_position, noise)

    # Each CV splits the step in which it arrives.
    at = np.searchsorted(end_s, cvs.arrival_s, side="right")
    kind = np.insert(np.where(number == _FRESH_STEP, FRESH_START, NO_CV), at, cv_kind)
    cycle = np.insert(cycle, at, cycle[at])
    number = np.insert(number, at, number[at])
    end_s = np.insert(end_s, at, cvs.arrival_s)
    part = 2 * cycle + (number >= 0)

    cumulative_s = cumulative_profile_s(cycles, priors.profile[period, z])
    red_share = np.clip(cumulative_s[:, RED_BINS] / cycles.length_s, 1e-6, 1 - 1e-6)
    elapsed = profile_integral_s(cycles, cumulative_s, cycle, end_s) / cycles.length_s[cycle]
    share = np.maximum(np.where(np.diff(cycle, prepend=-1) > 0, elapsed, np.diff(elapsed, prepend=0)), 0)
    steps = Steps(
        part=part,
        share=share / np.where(number < 0, red_share[cycle], 1 - red_share[cycle]),
        served=np.insert(served, at, 0),
        flowing=number > 0,
        kind=kind,
        reading=np.insert(np.full(len(served), parameters.UNKNOWN_QUEUE_VEH * lanes), at, reading),
        spread=np.insert(np.ones(len(served)), at, spread),
    )
    cv_counts = np.bincount(part[at + np.arange(len(at))], minlength=2 * len(cycles)).astype(np.float64)
    return MovementChain(steps, red_share, cv_counts, service.rounds)


def _service(cycles: Cycles, first_crossing_s: Floats, headway_s: Floats) -> _Service:
    first_s = np.clip(cycles.green_start_s + first_crossing_s, cycles.green_start_s, cycles.end_s)
    rounds = np.nan_to_num(np.maximum((cycles.end_s - UNUSED_YELLOW_S - first_s) / headway_s + 0.5, 1))
    return _Service(first_s, headway_s, rounds)


def _schedule(cycles: Cycles, service: _Service, lanes: float) -> _Schedule:
    fresh = cycles.ok & ~np.r_[False, cycles.ok[:-1]]
    counts = (np.ceil(service.rounds).astype(np.int64) + 2 + fresh) * cycles.ok  # With the red and the last seconds.
    cycle = np.repeat(np.arange(len(cycles)), counts)
    number = np.arange(len(cycle)) - (np.cumsum(counts) - counts + fresh + 1)[cycle]
    rounds = service.rounds[cycle]
    end_s = np.select(
        [number == _FRESH_STEP, number == _RED_STEP, number >= rounds],
        [cycles.start_s[cycle], cycles.green_start_s[cycle], cycles.end_s[cycle]],
        np.minimum(service.first_s[cycle] + number * service.headway_s[cycle], cycles.end_s[cycle]),
    )
    served = np.where(number < 0, 0, lanes * np.clip(rounds - number, 0, 1))
    return _Schedule(cycle, number, end_s, served)


def _final_positions(lane_group: MovementObservation, service: _Service) -> tuple[Floats, float]:
    """Each CV's final position from both its stop and its crossing time, and the noise that their difference shows."""
    cvs = lane_group.cvs
    by_time = (cvs.cross_s - service.first_s[cvs.final_cycle]) / service.headway_s[cvs.final_cycle]
    apart = by_time - cvs.final_position
    noise = SD_PER_MEDIAN_ERROR * np.median(np.r_[np.abs(apart[np.isfinite(apart)]), parameters.USUAL_DISAGREEMENT_VEH])
    apart = np.where(np.abs(apart) < parameters.WILD_DISAGREEMENT_SD * noise, apart, 0)
    return cvs.final_position + parameters.CROSSING_WEIGHT * apart, max(
        float(noise), parameters.LEAST_READING_ERROR_VEH
    )


def _readings(
    lane_group: MovementObservation, service: _Service, final_position: Floats, noise: float
) -> tuple[Ints, Floats, Floats]:
    """What each CV says of the queue over all lanes at its arrival: the kind, reading and spread of its step.

    In vehicles, the reading is lanes × (position + rounds served until its green) + SHORTER_LANE_VEH × (lanes - 1).
    """
    cvs = lane_group.cvs
    lanes = lane_group.geometry.lanes_in_use
    left_behind = np.isfinite(cvs.position) & (cvs.final_cycle != cvs.cycle)
    position = np.where(left_behind, cvs.position, final_position)
    green = np.where(left_behind, cvs.cycle, cvs.final_cycle)
    rounds_between = service.rounds_before_green(green) - service.rounds_before(cvs.cycle, cvs.arrival_s)
    variance = noise**2 + parameters.LENGTH_VARIANCE * np.abs(position) + parameters.LANE_VARIANCE * (lanes > 1)
    variance += parameters.SERVICE_VARIANCE * np.maximum(rounds_between, 0)
    variance *= 1 + parameters.SHARED_ERROR * np.maximum(np.bincount(cvs.cycle, cvs.stopped)[cvs.cycle] - 1, 0)
    has_reading = np.isfinite(position) & (green >= cvs.cycle)
    passed_freely = cvs.passed_freely & (cvs.arrival_s >= lane_group.cycles.green_start_s[cvs.cycle])
    return (
        np.where(has_reading, QUEUE_READING, np.where(passed_freely, FREE_PASS, BLIND_CV)),
        np.nan_to_num(lanes * (position + rounds_between) + SHORTER_LANE_VEH * max(lanes - 1, 0)),
        max(lanes, 1) * np.where(has_reading, np.sqrt(variance), parameters.ROLLING_QUEUE_VEH),
    )
