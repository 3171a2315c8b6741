"""A lane group before its line and its lanes are drawn up, whether the tracks, a map or a model gave it."""

from dataclasses import dataclass

from jomap.signals.phase_fit import Signal
from jomap.suggest.lane_groups import Junction
from jomap.suggest.untimed_groups import UntimedJunction

TrackGroups = Junction | UntimedJunction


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
    model_storage_m: float | None = None


def drafts_of(junction: TrackGroups) -> list[Draft]:
    if isinstance(junction, UntimedJunction):
        doubt = ("it looks free; clear phase_kind if it is signalled",)
        return [
            Draft(name, group.turns, is_free=group.is_free, doubts=doubt * group.is_free)
            for name, groups in junction.groups.items()
            for group in groups
        ]
    drafts = []
    for name, groups in junction.groups.items():
        own = [
            Draft(name, one.turns, one.signal, one.permissive_phase, one.confidence, doubts=tuple(one.doubts))
            for one in groups
        ]
        own += [_ungoverned(name, turn) for turn in junction.ungoverned[name]]
        drafts += sorted(own, key=lambda draft: "ULTR".index(draft.turns[0]))
    return drafts


def _ungoverned(name: str, turn: str) -> Draft:
    """It is drafted all the same, as the signal's total would be too low without it."""
    if turn == "R":
        return Draft(name, turn, is_free=True, doubts=("it obeys no phase, so it looks free",))
    return Draft(name, turn, doubts=("it obeys no phase; is it signalled, and is the log's clock right?",))
