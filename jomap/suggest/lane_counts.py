"""Weigh what a Synchro model, a map and the tracks say of a movement's lanes.

    P(k lanes) ∝ prior(k) × model(k) × tracks(k)

The map is the prior, if there is one. A source that says m, and is right with the chance r, gives r to m. It shares
1 - r among the other counts as they usually occur, and halves that for each lane farther from m.
"""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Floats
from jomap.network.lanes import LaneGroup

_LANES = np.arange(1, 13)
THROUGH_PRIOR = (0.38, 0.4, 0.17, 0.04, 0.01)
"""Assumed: most through movements have one lane or two."""
TURN_PRIOR = (0.85, 0.14, 0.01, 1e-4, 1e-5)
"""Assumed: most turns have one."""
_MODEL_RIGHT = 0.92
"""Assumed: a model is made from the plans, but streets change."""
_FARTHER = 0.5
_TRACKS_MISLEAD = 0.1
"""The share of the tracks' likelihood that is spread evenly. Assumed: they miss a lane that is mostly empty."""
SURE = 0.9


@dataclass(frozen=True)
class LaneCount:
    lanes: int
    confidence: float
    source: str
    doubts: tuple[str, ...]


def count_lanes(turns: str, model: int | None, mapped: LaneGroup | None, tracks: Floats | None) -> LaneCount:
    """`tracks` is their likelihood of one lane, two and so on. The model's count is kept, whatever the others say."""
    usual = _padded(np.array(THROUGH_PRIOR if "T" in turns else TURN_PRIOR))
    by_tracks = int(_LANES[(usual * _padded(tracks)).argmax()]) if tracks is not None else None
    chances = _said(mapped.lanes, mapped.confidence, usual) if mapped else np.ones(len(_LANES)) if model else usual
    if model:
        chances = chances * _said(model, _MODEL_RIGHT, np.ones(len(_LANES)))
    if tracks is not None:
        chances = chances * _padded((1 - _TRACKS_MISLEAD) * tracks / tracks.sum() + _TRACKS_MISLEAD / len(tracks))
    lanes = model or int(_LANES[chances.argmax()])
    confidence = float(chances[lanes - 1] / chances.sum())
    doubts = [f"the map has {_lanes(mapped.lanes)}"] if mapped and mapped.lanes != lanes else []
    doubts += [f"the tracks suggest {_lanes(by_tracks)} in use"] if by_tracks and by_tracks != lanes else []
    if confidence < SURE and not doubts:
        doubts.append(f"count the lanes, as {mapped.doubt if mapped and mapped.doubt else 'no source is sure of them'}")
    source = "utdf" if model else "map" if mapped and mapped.lanes == lanes else "guess"
    return LaneCount(lanes, confidence, source, tuple(doubts))


def _said(lanes: int, right: float, usual: Floats) -> Floats:
    is_said = min(lanes, _LANES[-1]) == _LANES
    others = np.where(is_said, 0, usual * _FARTHER ** np.abs(_LANES - lanes))
    return np.asarray(right * is_said + (1 - right) * others / others.sum())


def _padded(values: Floats) -> Floats:
    return np.pad(values, (0, len(_LANES) - len(values)), "edge") * np.where(len(values) < _LANES, _FARTHER, 1)


def _lanes(count: int) -> str:
    return f"{count} {'lane' if count == 1 else 'lanes'}"
