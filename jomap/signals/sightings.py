"""What a movement's CVs show of its signal, with no log: when queues moved off, and when vehicles crossed."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from jomap.core.arrays import Floats, totals
from jomap.signals.queue_starts import bound_turns, queue_starts_s
from jomap.site.records import Movement
from jomap.trajectories.passages import LineTraffic

_ONE_QUEUE_S = 6
"""Starts closer together than this are of one queue. Assumed: the scatter of the start-up wave."""


@dataclass(frozen=True)
class Sightings:
    """Both are sorted."""

    starts_s: Floats
    """One for each queue."""
    crossings_s: Floats
    may_go_on_red: bool = False

    @classmethod
    def of(cls, traffic: LineTraffic, movement: Movement) -> Self:
        if not movement.is_signalled:
            return cls(np.empty(0), np.empty(0))
        starts_s = queue_starts_s(traffic, movement.turns)
        queue = np.cumsum(np.diff(starts_s, prepend=-np.inf) > _ONE_QUEUE_S) - 1
        crossings_s = traffic.passages.cross_s[traffic.passages.making(bound_turns(movement.turns))]
        return cls(totals(queue, 0, starts_s) / totals(queue, 0), crossings_s, movement.turns == "R")

    def between(self, start_s: float, end_s: float) -> Self:
        starts_s, crossings_s = (
            at_s[slice(*np.searchsorted(at_s, [start_s, end_s]))] for at_s in (self.starts_s, self.crossings_s)
        )
        return type(self)(starts_s, crossings_s, self.may_go_on_red)
