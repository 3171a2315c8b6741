"""Tell a signal that rested in green from a log that lost some minutes."""

from collections.abc import Sequence

import numpy as np

from jomap.core.arrays import Floats
from jomap.signals.cycles import SignalLog
from jomap.signals.interruptions import green_through, may_be_rest
from jomap.signals.queue_starts import queue_starts_s
from jomap.site.records import Movement
from jomap.trajectories.passages import LineTraffic

_EDGE_S = 10
"""Assumed: so near a silence's ends, a vehicle may belong to the green before or after."""


def rests_s(movements: Sequence[Movement], traffic: Sequence[LineTraffic], log: SignalLog) -> Floats:
    """The gaps which the log allows to be one long green, and in which no CV shows the lights changing."""
    phases = list(log.phases.values())
    rests = [
        gap for gap in log.gaps_s if may_be_rest(phases, gap) and not _lights_changed(movements, traffic, log, gap)
    ]
    return np.reshape(rests, (-1, 2))


def _lights_changed(
    movements: Sequence[Movement], traffic: Sequence[LineTraffic], log: SignalLog, gap_s: Floats
) -> bool:
    """Whether a queue moved off, or a CV crossed against red. Those who turn right or through gaps show neither."""
    for movement, line in zip(movements, traffic, strict=True):
        passages = line.passages
        turns = movement.turns.replace("R", "")
        if not turns or movement.permissive_phase or movement.phase_kind != "phase" or movement.phase not in log.phases:
            continue
        instants_s = passages.cross_s[passages.making(turns)]
        if green_through(log.phases[movement.phase], gap_s):
            instants_s = queue_starts_s(line, "T") if "T" in turns else instants_s[:0]
        if np.any((instants_s > gap_s[0] + _EDGE_S) & (instants_s < gap_s[1] - _EDGE_S)):
            return True
    return False
