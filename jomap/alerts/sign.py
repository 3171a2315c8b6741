"""What a kind of alert reports, and the words that kinds share."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jomap.alerts.watch import SLICE_S
from jomap.core.arrays import Bools
from jomap.site.configuration import DayConfig

_SPANS_SHOWN = 2
"""So that the evidence stays one line."""


@dataclass(frozen=True)
class Sign:
    strength: float
    """From 1 on, it is clear enough to begin an alert."""
    evidence: str
    cause: str
    advice: str
    approach: str = ""
    turns: str = ""
    """Empty for the whole signal, or the whole approach."""
    sense: int = 0
    """1 or -1, where a rise and a fall are different alerts."""

    @property
    def key(self) -> tuple[str, str, int]:
        return self.approach, self.turns, self.sense


def approaches(config: DayConfig) -> Iterator[tuple[str, Bools]]:
    """Each with the movements that are its own."""
    labels = np.array([movement.approach for movement in config.movements])
    return ((str(label), labels == label) for label in dict.fromkeys(labels))


def clock_times(slices: Bools) -> str:
    """Such as "06:00 to 09:30"."""
    edges = np.flatnonzero(np.diff(np.r_[0, slices, 0])).reshape(-1, 2) * SLICE_S // 60
    spans = [" to ".join(f"{minute // 60:02}:{minute % 60:02}" for minute in span) for span in edges]
    return ", ".join(spans[:_SPANS_SHOWN]) + " and later" * (len(spans) > _SPANS_SHOWN)
