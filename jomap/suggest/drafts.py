"""A lane group before its line and its lanes are drawn up, whether the tracks or a model gave it."""

from dataclasses import dataclass

from jomap.signals.phase_fit import Signal
from jomap.suggest.lane_groups import Junction
from jomap.suggest.untimed_groups import UntimedJunction


@dataclass(frozen=True)
class Draft:
    approach: str
    turns: str
    signal: Signal | None = None
    permissive_phase: int | None = None
    confidence: float | None = None
    """In the signal. None if no log has tested it."""
    is_free: bool = False
    doubts: tuple[str, ...] = ()
    model_lanes: int | None = None


def drafts_of(junction: Junction | UntimedJunction) -> list[Draft]:
    if isinstance(junction, Junction):
        return [
            Draft(name, group.turns, group.signal, group.permissive_phase, group.confidence, doubts=tuple(group.doubts))
            for name, groups in junction.groups.items()
            for group in groups
        ]
    doubt = ("it looks free; clear phase_kind if it is signalled",)
    return [
        Draft(name, group.turns, is_free=group.is_free, doubts=doubt * group.is_free)
        for name, groups in junction.groups.items()
        for group in groups
    ]
