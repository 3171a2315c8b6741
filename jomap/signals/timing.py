"""The timing of an intersection's movements, apart from where it came from."""

from collections.abc import Sequence
from dataclasses import dataclass

from jomap.core.arrays import Floats
from jomap.signals.cycles import Cycles, SignalLog
from jomap.site.records import Movement


@dataclass(frozen=True)
class Timing:
    cycles: list[Cycles]
    """For each movement."""
    span_s: tuple[float, float] | None
    """The time of which the source tells, if any."""
    gaps_s: Floats
    """Rows of (start, end) within that span, in which the source was silent."""
    has_phases: bool
    """Whether any phase turned green, even one that serves no movement."""


def logged_timing(log: SignalLog, movements: Sequence[Movement]) -> Timing:
    cycles = [log.cycles(movement.phase_kind, movement.phase) for movement in movements]
    return Timing(cycles, log.span_s, log.gaps_s, bool(log.phases))
