"""How well a phase fits a movement, as counts that a finding can quote. `phase_odds` ranks phases by likelihood."""

from dataclasses import dataclass

from jomap.core.arrays import Bools, Floats
from jomap.signals.cycles import SignalLog
from jomap.signals.queue_starts import matches


@dataclass(frozen=True)
class PhaseTally:
    name: str
    number: int
    on_red: Bools
    """For each crossing."""
    queue_starts: int
    """How many queues started to move with one of its greens."""

    @property
    def red(self) -> int:
        return int(self.on_red.sum())


def tally_phase(log: SignalLog, kind: str, number: int, crossings_s: Floats, starts_s: Floats) -> PhaseTally:
    """A phase is also red before it is first served, and after it is last served."""
    cycles = log.cycles(kind, number)
    on_red = cycles.on_red(crossings_s) | (cycles.index_at(crossings_s) < 0)
    return PhaseTally(f"{kind} {number}", number, on_red, matches(starts_s, cycles))
