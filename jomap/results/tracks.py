"""The rows of `peak_tracks`: what the time-space diagram shows, with no trip id and no coordinate."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from jomap.core.arrays import Floats, running_total
from jomap.observation.observe import MovementObservation, Observation
from jomap.results.cycles import instants

_WINDOW_S = 1_200
"""The length of the diagram. Assumed: a dozen cycles, which one chart can still show apart."""
_PAST_LINE_S = 5
"""How long a track goes on after its crossing. Assumed: any longer, and a turn would look like a stop."""
_BREAK = np.full((2, 1), np.nan)


def peak_track_rows(observation: Observation, by_movement: Sequence[Mapping[str, Any]]) -> pa.Table:
    config = observation.config
    rows = []
    for lane_group, arrays in zip(observation.movements, by_movement, strict=True):
        start_s, demand = arrays["start_s"], arrays["demand_smoothed"]
        estimated = np.isfinite(demand) & (start_s >= config.day.start_s) & (start_s < config.day.end_s)
        if estimated.any():
            first_s = _busiest_start_s(start_s[estimated], arrays["end_s"][estimated], demand[estimated])
            movement = lane_group.movement
            rows.append(
                (movement.approach, movement.turns, first_s, *_tracks_and_changes(first_s, lane_group, observation))
            )
    approach, turns, first_instants_s, track_s, track_m, changes_s = zip(*rows, strict=True)
    return pa.table({
        "intersection_id": pa.repeat(config.intersection_id, len(rows)),
        "service_date": pa.repeat(config.day.date, len(rows)),
        "approach": approach,
        "turns": turns,
        "window_start": instants(np.array(first_instants_s)),
        "window_s": pa.repeat(_WINDOW_S, len(rows)),
        "track_s": [values.round(1) for values in track_s],
        "track_m": [values.round(1) for values in track_m],
        "changes_s": [values.round(1) for values in changes_s],
    })  # fmt: skip


def _busiest_start_s(start_s: Floats, end_s: Floats, demand: Floats) -> float:
    before, by_window_end = (running_total(start_s, end_s, demand, start_s + lead_s) for lead_s in (0, _WINDOW_S))
    return float(start_s[np.argmax((by_window_end - before).round(3))])


def _tracks_and_changes(
    first_s: float, lane_group: MovementObservation, observation: Observation
) -> tuple[Floats, Floats, Floats]:
    """Times and distances of the tracks, and the times of the signal's changes."""
    passages = lane_group.traffic.passages
    cycles = lane_group.cycles
    time_s = observation.points.time_s
    shown = passages.making(lane_group.movement.turns) & (passages.cross_s > first_s)
    shown &= time_s[passages.first_point] < first_s + _WINDOW_S
    tracks = [np.empty((2, 0))]
    for passage in np.flatnonzero(shown):
        reports = slice(passages.first_point[passage], passages.last_point[passage] + 1)
        track = np.array([time_s[reports] - first_s, lane_group.traffic.before_m[reports]])
        tracks += [track[:, track[0] <= passages.cross_s[passage] - first_s + _PAST_LINE_S], _BREAK]
    during = (cycles.end_s > first_s) & (cycles.start_s < first_s + _WINDOW_S)
    changes_s = (
        np.column_stack([cycles.start_s, cycles.green_start_s, cycles.yellow_start_s, cycles.end_s])[during] - first_s
    )
    track_s, track_m = np.hstack(tracks)
    return track_s, track_m, changes_s.ravel()
