"""The rows of `peak_tracks` and `corridor_tracks`: what time-space diagrams show, with no trip id and no coordinate."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from jomap.core.arrays import Bools, Floats, running_total
from jomap.core.service_day import SLOT_S, utc
from jomap.observation.observe import MovementObservation, Observation

_WINDOW_S = 1_200
"""The length of one movement's diagram. Assumed: a dozen cycles, which one chart can still show apart."""
_CORRIDOR_HOURS = (8, 12, 17)
"""Every signal keeps the quarter-hour after these, so that neighbours share it. Assumed: the three usual plans."""
_PAST_LINE_S = 5
"""How long a track goes on after its crossing. Assumed: any longer, and a turn would look like a stop."""
_BREAK = np.full((2, 1), np.nan)


def peak_track_rows(observation: Observation, by_movement: Sequence[Mapping[str, Any]]) -> pa.Table:
    day, rows = observation.config.day, []
    for lane_group, arrays in zip(observation.movements, by_movement, strict=True):
        start_s, demand = arrays["start_s"], arrays["demand_smoothed"]
        estimated = np.isfinite(demand) & (start_s >= day.start_s) & (start_s < day.end_s)
        if estimated.any():
            first_s = _busiest_start_s(start_s[estimated], arrays["end_s"][estimated], demand[estimated])
            rows.append(_row(observation, lane_group, lane_group.movement.turns, first_s, _WINDOW_S))
    return pa.Table.from_pylist(rows)


def corridor_track_rows(observation: Observation) -> pa.Table:
    """Of the CVs that go straight on."""
    day = observation.config.day
    quarters_s = np.arange(day.start_s, day.end_s, SLOT_S)
    firsts_s = quarters_s[np.isin(day.clock_s(quarters_s) / 3600, _CORRIDOR_HOURS)]
    return pa.Table.from_pylist([
        _row(observation, lane_group, "T", float(first_s), SLOT_S)
        for lane_group in observation.movements
        if "T" in lane_group.movement.turns
        for first_s in firsts_s
        if (lane_group.cycles.answerable & _during(lane_group, first_s, SLOT_S)).any()
    ])  # fmt: skip


def _busiest_start_s(start_s: Floats, end_s: Floats, demand: Floats) -> float:
    before, by_window_end = (running_total(start_s, end_s, demand, start_s + lead_s) for lead_s in (0, _WINDOW_S))
    return float(start_s[np.argmax((by_window_end - before).round(3))])


def _during(lane_group: MovementObservation, first_s: float, window_s: float) -> Bools:
    return (lane_group.cycles.end_s > first_s) & (lane_group.cycles.start_s < first_s + window_s)


def _row(
    observation: Observation, lane_group: MovementObservation, turns: str, first_s: float, window_s: float
) -> dict[str, Any]:
    passages, cycles, time_s = lane_group.traffic.passages, lane_group.cycles, observation.points.time_s
    shown = passages.making(turns) & (passages.cross_s > first_s) & (time_s[passages.first_point] < first_s + window_s)
    tracks = [np.empty((2, 0))]
    for passage in np.flatnonzero(shown):
        reports = slice(passages.first_point[passage], passages.last_point[passage] + 1)
        track = np.array([time_s[reports] - first_s, lane_group.traffic.before_m[reports]])
        tracks += [track[:, track[0] <= passages.cross_s[passage] - first_s + _PAST_LINE_S], _BREAK]
    changes_s = np.column_stack([cycles.start_s, cycles.green_start_s, cycles.yellow_start_s, cycles.end_s])
    track_s, track_m = np.hstack(tracks).round(1)
    return {
        "intersection_id": observation.config.intersection_id,
        "service_date": observation.config.day.date,
        "approach": lane_group.movement.approach,
        "turns": lane_group.movement.turns,
        "window_start": utc(first_s),
        "window_s": window_s,
        "track_s": track_s,
        "track_m": track_m,
        "changes_s": (changes_s[_during(lane_group, first_s, window_s)] - first_s).ravel().round(1),
    }
