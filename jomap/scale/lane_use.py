"""The lanes that each movement's queues fill, and the rows of `movements` that they contradict."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Floats
from jomap.scale.queue_likelihood import QueueLikelihood
from jomap.scale.record import SignalRecord
from jomap.site.records import Movement

_SURE = 0.9
"""The chance that a row is wrong, above which it is named. Assumed: a look at an aerial photograph costs little."""


@dataclass(frozen=True)
class LaneUse:
    """By movement."""

    lanes_in_use: Floats
    """No more than its row gives, unless that is suspect."""
    log_sd: Floats
    suspects: dict[int, str]
    """What is wrong with the row of each that has a fault."""


def shared_fills(records: Sequence[SignalRecord]) -> tuple[Floats, list[Movement | None]]:
    """The share of a movement's queue that would be its own, if it shared a lane with the next; and that movement.

    A turn can share one with the through movement of its approach, if both move on the same green.
    """
    fills, partners = [], list[Movement | None]()
    for record in records:
        movements, cvs = record.config.movements, record.cvs.sum(axis=1) + 1
        for z, own in enumerate(movements):
            others = [y for y, other in enumerate(movements) if y != z and _may_share(own, other)]
            y = max(others, key=cvs.__getitem__, default=z)
            lanes = own.lanes + movements[y].lanes - 1
            fills.append(min(cvs[z] / own.lanes * lanes / (cvs[z] + cvs[y]), 1) if others else np.nan)
            partners.append(movements[y] if others else None)
    return np.array(fills), partners


def _may_share(one: Movement, other: Movement) -> bool:
    greens = [{movement.phase, movement.permissive_phase or movement.phase} for movement in (one, other)]
    return one.approach == other.approach and "T" in one.turns + other.turns and bool(greens[0] & greens[1])


def lane_use(records: Sequence[SignalRecord], queues: QueueLikelihood, ways: Floats) -> LaneUse:
    movements = [movement for record in records for movement in record.config.movements]
    lanes, by_lanes = np.array([movement.lanes for movement in movements]), ways.sum(axis=1)
    log_in_use = np.log(queues.lanes_in_use[:, None] * queues.fills)
    mean, filled = (ways * log_in_use).sum(axis=(0, 1)), (by_lanes * queues.lanes_in_use).sum(axis=0)
    too_few, too_many = (
        (by_lanes * (by * (queues.lanes_in_use - lanes) > 1 / 2)).sum(axis=0) > _SURE for by in (1, -1)
    )
    # Whatever else stands in its queue, a movement that may share a lane most likely does.
    is_shared = ((ways * (queues.fills**2 < queues.fills[-1])).sum(axis=(0, 1)) > _SURE) & (queues.fills[-1] < 1)
    suspects = {}
    for z, (movement, partner) in enumerate(zip(movements, shared_fills(records)[1], strict=True)):
        if too_few[z] or too_many[z]:
            likely = movement.lanes + 1 if too_few[z] else min(round(filled[z]), movement.lanes - 1)
            suspects[z] = f"lanes is {movement.lanes}, but its queues fill about {filled[z]:.1f}, so {likely} is likely"
        elif partner and is_shared[z]:
            both = f"one movement with {partner.label}, and lanes {movement.lanes + partner.lanes - 1}"
            suspects[z] = f"its queues hold other vehicles, as if it shared a lane, so {both}, is likely"
    log_sd = np.sqrt(np.maximum((ways * log_in_use**2).sum(axis=(0, 1)) - mean**2, 0))
    return LaneUse(np.where(too_few, np.exp(mean), np.minimum(np.exp(mean), lanes)), log_sd, suspects)
