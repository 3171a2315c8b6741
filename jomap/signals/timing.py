"""The timing of an intersection's movements, apart from where it came from."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from jomap.core.arrays import Floats
from jomap.core.labels import Flag
from jomap.signals.cycles import NO_SPANS, Cycles, SignalLog
from jomap.signals.plans import Plan
from jomap.site.records import Movement


@dataclass(frozen=True)
class Timing:
    cycles: list[Cycles]
    """For each movement."""
    span_s: tuple[float, float] | None
    """The time that the log, or what stands in for it, covers."""
    gaps_s: Floats
    """Rows of (start, end) in which the log was silent."""
    has_phases: bool
    """Whether any phase turned green, even one that serves no movement."""
    flashes_s: Floats = field(default_factory=NO_SPANS.copy)
    flagged_s: dict[Flag, Floats] = field(default_factory=dict)
    """For each flag, the spans whose cycles get it."""
    plans: Sequence[Plan] = ()
    """Those from which cycles were inferred."""


def logged_timing(log: SignalLog, movements: Sequence[Movement]) -> Timing:
    cycles = [log.cycles(movement.phase_kind, movement.phase) for movement in movements]
    flagged_s = {Flag.PREEMPTED: log.preemptions_s, Flag.RESTED_IN_GREEN: log.rests_s}
    return Timing(cycles, log.span_s, log.gaps_s, bool(log.phases), log.flashes_s, flagged_s)
