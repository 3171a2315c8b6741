"""The lane groups of one approach of a Synchro model."""

from dataclasses import dataclass
from itertools import pairwise

from jomap.files.synchro.model import ModelApproach, ModelTurn
from jomap.site.records import TURNS


@dataclass(frozen=True)
class ModelGroup:
    turns: str
    lanes: int
    phase: int | None
    permissive_phase: int | None
    is_free: bool
    own_turns: str
    """Those under which the model lists the lanes."""
    further_phases: tuple[int, ...] = ()
    """Those in which its chief turn also runs, beyond the two that a movement can name."""
    storage_m: float | None = None


def lane_groups(approach: ModelApproach) -> list[ModelGroup]:
    """A turn is in one movement only, so a turn bay and a lane that it shares become one group."""
    turns = approach.turns
    is_joined = [left.turn[0] == right.turn[0] for left, right in pairwise(turns)]  # Each with the next.
    for index, turn in enumerate(turns):
        for step, shares in ((-1, turn.shares_left), (1, turn.shares_right)):
            other = index + step
            # Sharing reaches the next turn, and on through those that have no lane.
            while shares and turn.lanes and 0 <= other < len(turns):
                if turns[other].lanes and other != index + step:
                    break
                is_joined[min(other, other - step)] = True
                other, shares = other + step, not turns[other].lanes
    parts = [[turns[0]]]
    for turn, joined in zip(turns[1:], is_joined, strict=True):
        if joined:
            parts[-1].append(turn)
        else:
            parts.append([turn])
    return [_group(part) for part in parts if any(turn.lanes for turn in part)]


def _group(turns: list[ModelTurn]) -> ModelGroup:
    lead = min(turns, key=lambda turn: ("TLRU".index(turn.turn[0]), not turn.lanes, len(turn.turn)))
    # A right turn's protected phase is an arrow beside another turn. Most of its green is the permitted one.
    own = lead.permitted_phases + lead.phases if lead.turn[0] == "R" else lead.phases + lead.permitted_phases
    others = (phase for turn in turns for phase in turn.phases + turn.permitted_phases)
    is_free = all(turn.is_free for turn in turns if turn.lanes)
    phase = None if is_free else next(iter((*own, *others)), None)
    yielding = (phase for turn in reversed(turns) if turn.turn[0] in "UL" for phase in turn.permitted_phases)
    permissive_phase = None if is_free else next(yielding, None)
    bays_m = [turn.storage_m for turn in turns if turn.lanes]
    return ModelGroup(
        turns="".join(letter for letter in TURNS if any(turn.turn[0] == letter for turn in turns)),
        lanes=sum(turn.lanes for turn in turns),
        phase=phase,
        permissive_phase=permissive_phase,
        is_free=is_free,
        own_turns="".join(letter for letter in TURNS if any(turn.turn[0] == letter and turn.lanes for turn in turns)),
        further_phases=tuple(dict.fromkeys(one for one in own if phase and one not in (phase, permissive_phase))),
        storage_m=max(filter(None, bays_m)) if all(bays_m) and lead.turn[0] != "T" else None,
    )
