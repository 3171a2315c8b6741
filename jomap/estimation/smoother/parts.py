"""The smoother's rows: the red and the green of each valid cycle of each movement, and the halves of each stretch."""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints, take, totals
from jomap.core.service_day import SLOT_S
from jomap.estimation.smoother.model import QUEUE_READING
from jomap.estimation.smoother.queue_steps import MovementChain, movement_chain
from jomap.estimation.smoother.rate_field import Design
from jomap.estimation.smoother.timing import FEATURES, timing_features
from jomap.observation.observe import Observation
from jomap.priors.fit import Priors


@dataclass(frozen=True)
class Parts:
    """Arrays are by part: a cycle's red, then its green, in order of movement and time."""

    design: Design
    instant_s: Floats
    """The middle of the part's cycle."""
    exposure_s: Floats
    cvs: Floats
    knot_slots: Ints
    """The quarter-hour of the local clock at each knot."""
    chains: dict[int, MovementChain]
    """For each movement that has a valid cycle."""
    valid_cycles: list[Bools]
    """For each movement."""
    is_timed: Bools
    """False for the halves of a stretch, which no chain covers."""

    @property
    def movements(self) -> int:
        return len(self.valid_cycles)

    def by_movement(self, values: Floats) -> Floats:
        return totals(self.design.movement, self.movements, values)

    def readings(self) -> tuple[Floats, Floats]:
        """For each movement, how many CVs read a queue, and the vehicles that they found ahead of them in all."""
        count, vehicles = np.zeros(self.movements), np.zeros(self.movements)
        for z, chain in self.chains.items():
            readings = chain.steps.reading[chain.steps.kind == QUEUE_READING]
            count[z], vehicles[z] = len(readings), max(readings.sum(), 0)
        return count, vehicles


def cycle_parts(observation: Observation, priors: Priors) -> Parts:
    config = observation.config
    chains, columns = {}, []
    for z, lane_group in enumerate(observation.movements):
        valid, answerable = lane_group.cycles.ok, lane_group.cycles.answerable
        cycles, timed = take(lane_group.cycles, answerable), valid[answerable]
        cvs = totals(lane_group.untimed_cvs.cycle, len(valid))[answerable, None].repeat(2, axis=1) / 2
        red_share, features = np.full(len(cycles), 0.5), np.zeros((cvs.size, FEATURES))
        if valid.any():
            chains[z] = movement_chain(lane_group, priors, config.period_at(lane_group.cycles.start_s), z)
            cvs[timed], red_share[timed] = chains[z].cv_counts.reshape(-1, 2)[valid], chains[z].red_share[valid]
            features[timed.repeat(2)] = timing_features(take(cycles, timed), cvs[timed].sum(axis=1), red_share[timed])
        exposure_s = np.column_stack([red_share, 1 - red_share]) * cycles.length_s[:, None]
        by_part = cycles.middle_s.repeat(2), exposure_s.ravel(), cvs.ravel(), timed.repeat(2), features
        columns.append((np.full(cvs.size, z), *by_part))
    movement, instant_s, exposure_s, cvs, is_timed, features = map(np.concatenate, zip(*columns, strict=True))

    first_knot_s = (instant_s.min() // SLOT_S - 0.5) * SLOT_S
    along = (instant_s - first_knot_s) / SLOT_S
    return Parts(
        design=Design(movement, along.astype(np.int64), along % 1, features),
        instant_s=instant_s,
        exposure_s=exposure_s,
        cvs=cvs,
        knot_slots=config.day.slot(first_knot_s + SLOT_S * np.arange(int(along.max()) + 2)),
        chains=chains,
        valid_cycles=[lane_group.cycles.ok for lane_group in observation.movements],
        is_timed=is_timed,
    )


def by_cycle(values: Floats) -> Floats:
    return values[::2] + values[1::2]
