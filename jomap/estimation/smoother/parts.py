"""The smoother's rows: the red and the green of each valid cycle of each movement."""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints, take, totals
from jomap.core.service_day import SLOT_S
from jomap.estimation.smoother.model import QUEUE_READING
from jomap.estimation.smoother.queue_steps import MovementChain, movement_chain
from jomap.estimation.smoother.rate_field import Design
from jomap.estimation.smoother.timing import timing_features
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
        valid = lane_group.cycles.ok
        if not valid.any():
            continue
        chains[z] = movement_chain(lane_group, priors, config.period_at(lane_group.cycles.start_s), z)
        cycles = take(lane_group.cycles, valid)
        cvs = chains[z].cv_counts.reshape(-1, 2)[valid]
        red_share = chains[z].red_share[valid]
        exposure_s = np.column_stack([red_share, 1 - red_share]) * cycles.length_s[:, None]
        features = timing_features(cycles, cvs.sum(axis=1), red_share)
        columns.append((np.full(cvs.size, z), cycles.middle_s.repeat(2), exposure_s.ravel(), cvs.ravel(), features))
    movement, instant_s, exposure_s, cvs, features = map(np.concatenate, zip(*columns, strict=True))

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
    )


def by_cycle(values: Floats) -> Floats:
    return values[::2] + values[1::2]
