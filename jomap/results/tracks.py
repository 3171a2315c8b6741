"""The rows of `peak_tracks` and `corridor_tracks`: what time-space diagrams show, with no trip id and no coordinate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from jomap.core.arrays import Floats
from jomap.core.service_day import SLOT_S, utc
from jomap.observation.observe import Observation

_WINDOW_S = 1_200
"""The length of one movement's diagram. Assumed: a dozen cycles, which one chart can still show apart."""
_CORRIDOR_HOURS = (8, 12, 17)
"""Every signal keeps the quarter-hour after these, so that neighbours share it. Assumed: the three usual plans."""
_PAST_LINE_S = 5
"""How long a track goes on after its crossing. Assumed: any longer, and a turn would look like a stop."""
_BREAK = np.full((2, 1), np.nan)


@dataclass(frozen=True)
class Diagram:
    """One movement's tracks in one window: seconds into it and metres before the line, with NaN after each vehicle."""

    movement: int
    first_s: float
    window_s: float
    track_s: Floats
    track_m: Floats


def peak_diagrams(observation: Observation) -> list[Diagram]:
    """Of the window in which each movement has the most CVs."""
    diagrams = []
    for z, lane_group in enumerate(observation.movements):
        arrival_s = np.sort(lane_group.all_cvs.arrival_s)
        start_s = lane_group.cycles.start_s[lane_group.cycles.answerable]
        if len(start_s):
            cvs = np.searchsorted(arrival_s, start_s + _WINDOW_S) - np.searchsorted(arrival_s, start_s)
            diagrams.append(
                _diagram(observation, z, lane_group.movement.turns, float(start_s[cvs.argmax()]), _WINDOW_S)
            )
    return diagrams


def corridor_diagrams(observation: Observation) -> list[Diagram]:
    """Of the CVs that go straight on."""
    day = observation.config.day
    quarters_s = np.arange(day.start_s, day.end_s, SLOT_S)
    firsts_s = quarters_s[np.isin(day.clock_s(quarters_s) / 3600, _CORRIDOR_HOURS)].tolist()
    through = [z for z, movement in enumerate(observation.config.movements) if "T" in movement.turns]
    return [_diagram(observation, z, "T", first_s, SLOT_S) for z in through for first_s in firsts_s]


def _diagram(observation: Observation, z: int, turns: str, first_s: float, window_s: float) -> Diagram:
    traffic, time_s = observation.movements[z].traffic, observation.points.time_s
    passages = traffic.passages
    shown = passages.making(turns) & (passages.cross_s > first_s) & (time_s[passages.first_point] < first_s + window_s)
    tracks = [np.empty((2, 0))]
    for passage in np.flatnonzero(shown):
        reports = slice(passages.first_point[passage], passages.last_point[passage] + 1)
        track = np.array([time_s[reports] - first_s, traffic.before_m[reports]])
        tracks += [track[:, track[0] <= passages.cross_s[passage] - first_s + _PAST_LINE_S], _BREAK]
    track_s, track_m = np.hstack(tracks).round(1)
    return Diagram(z, first_s, window_s, track_s, track_m)


def track_rows(diagrams: Sequence[Diagram], observation: Observation) -> pa.Table:
    """With the signal's changes. A window with no estimate is left out."""
    rows = []
    for diagram in diagrams:
        lane_group = observation.movements[diagram.movement]
        cycles = lane_group.cycles
        during = (cycles.end_s > diagram.first_s) & (cycles.start_s < diagram.first_s + diagram.window_s)
        changes_s = np.column_stack([cycles.start_s, cycles.green_start_s, cycles.yellow_start_s, cycles.end_s])[during]
        if cycles.answerable[during].any():
            rows.append({
                "intersection_id": observation.config.intersection_id,
                "service_date": observation.config.day.date,
                "approach": lane_group.movement.approach,
                "turns": lane_group.movement.turns,
                "window_start": utc(diagram.first_s),
                "window_s": diagram.window_s,
                "track_s": diagram.track_s,
                "track_m": diagram.track_m,
                "changes_s": (changes_s - diagram.first_s).ravel().round(1),
            })  # fmt: skip
    return pa.Table.from_pylist(rows)
