"""One intersection's proposed movements, from its points and its log."""

from dataclasses import dataclass

import numpy as np
import shapely

from jomap.core.arrays import Floats
from jomap.core.physics import FIRST_CAR_M
from jomap.core.service_day import ServiceDay, local_date
from jomap.errors import JomapError
from jomap.feeds.rows import Events, Points
from jomap.observation.observe import MovementObservation
from jomap.observation.queueing import place_in_queues
from jomap.settings import MethodSettings
from jomap.signals.cycles import SignalLog
from jomap.signals.phase_fit import Signals, TurnTraffic, signals_of, stop_line_under
from jomap.site.geometry import Plane
from jomap.site.queue_geometry import QueueGeometry
from jomap.site.records import Intersection, Movement
from jomap.suggest.approaches import FEWEST_TRACKS, find_approaches
from jomap.suggest.lane_groups import Junction, LaneGroup
from jomap.suggest.lanes import LaneEvidence, guess_lanes
from jomap.trajectories.passages import LineTraffic, follow_line
from jomap.trajectories.stop_line import StopLine

_USUAL_SETBACK_M = 15  # From the middle of a junction to its stop lines.
_SHORTEST_LINE_M = 400  # Other days will have longer queues than the one seen.
_QUEUE_STEP_M = 50
_SURE = 0.8


@dataclass(frozen=True)
class Proposal:
    """A row of `movements`, then what a reviewer needs. The fields are the file's columns."""

    intersection_id: str
    approach: str
    turns: str
    phase: int
    phase_kind: str
    permissive_phase: int | None
    lanes: int
    lanes_source: str
    cv_count: int
    line_confidence: float
    stop_line_confidence: float
    phase_confidence: float
    review: str
    approach_wkt: str


def propose(
    intersection: Intersection, centre: Plane, points: Points, events: Events, method: MethodSettings
) -> tuple[list[Proposal], list[str]]:
    """The movements, and notes on what was left out. Both feeds must be cleaned and on one clock."""
    signals = signals_of(SignalLog(events))
    if not signals:
        raise JomapError("signal_events has no whole cycle for it. Is its id the same in both files?")
    approaches = find_approaches(points, centre)
    if not approaches:
        raise JomapError(f"no road brings {FEWEST_TRACKS} CVs through its lat and lon. Is that the junction's centre?")
    spacing_m = intersection.jam_spacing_m or method.default_jam_spacing_m

    # Phases show which stops a green released, these place the stop line, and that times the crossings better.
    rough = {name: follow_line(points, one.line(_USUAL_SETBACK_M), method) for name, one in approaches.items()}
    if not any(len(TurnTraffic.of(one, "ULTR", signals.values())) for one in rough.values()):
        raise JomapError("no CV passed while the log ran. Do the two files cover the same hours, in the right zone?")
    groups = Junction(points, rough, signals).groups
    stop_lines = {name: _stop_line(rough[name], groups[name], signals, spacing_m) for name in approaches}
    setbacks_m = {name: _USUAL_SETBACK_M + line.shift_m for name, line in stop_lines.items()}
    traffic = {name: follow_line(points, one.line(setbacks_m[name]), method) for name, one in approaches.items()}
    junction = Junction(points, traffic, signals)
    geometry = QueueGeometry(FIRST_CAR_M, spacing_m, 1)
    found = [
        (name, group, place_in_queues(traffic[name], group.turns, signals[group.signal], geometry))
        for name, groups in junction.groups.items()
        for group in groups
    ]
    if not found:
        raise JomapError("its CVs obey no phase in the log. Are the log's id, time zone and clock right?")

    evidence = []
    for name, group, cvs in found:
        movement = Movement(
            intersection_id=intersection.intersection_id,
            approach=name,
            turns=group.turns,
            phase=group.signal.number,
            lanes=1,
            approach_wkt=shapely.LineString(approaches[name].lon_lat(setbacks_m[name], _SHORTEST_LINE_M)).wkt,
        )
        observed = MovementObservation(movement, geometry, traffic[name], signals[group.signal], cvs)
        evidence.append(LaneEvidence(observed, {turn: junction.sides_m(name, turn) for turn in group.turns}))
    day = ServiceDay(local_date(points.time_s[0], intersection.timezone), intersection.timezone)

    proposals = []
    for (name, group, _), lanes in zip(found, guess_lanes(evidence, day), strict=True):
        approach, stop_line, doubts = approaches[name], stop_lines[name], list(group.doubts)
        queue_m = _longest_queue_m(np.concatenate([cvs.farthest_stop_m for other, _, cvs in found if other == name]))
        lon_lat = approach.lon_lat(setbacks_m[name], max(1.5 * queue_m, _SHORTEST_LINE_M))
        line_confidence = approach.tracks / (approach.tracks + 5)
        if queue_m > 0.9 * traffic[name].line.length_m:
            line_confidence *= 0.6
            doubts.append("queues reach the start of the line; extend it")
        if stop_line.confidence < _SURE:
            doubts.append("check the stop line")
        cv_count = len(TurnTraffic.of(traffic[name], group.turns, signals.values()))
        if cv_count / (cv_count + 3) < _SURE:
            doubts.append(f"only {cv_count} CVs")
        proposals.append(
            Proposal(
                intersection_id=intersection.intersection_id,
                approach=name,
                turns=group.turns,
                phase=group.signal.number,
                phase_kind=group.signal.kind,
                permissive_phase=group.permissive_phase,
                lanes=lanes,
                lanes_source="guess",
                cv_count=cv_count,
                line_confidence=_rounded(line_confidence),
                stop_line_confidence=_rounded(stop_line.confidence),
                phase_confidence=_rounded(group.confidence),
                review="; ".join(doubts),
                approach_wkt=shapely.LineString(lon_lat.round(7)).wkt,
            )
        )
    return proposals, junction.notes


def _stop_line(traffic: LineTraffic, groups: list[LaneGroup], signals: Signals, spacing_m: float) -> StopLine:
    return stop_line_under(traffic, [(group.turns, signals[group.signal]) for group in groups], spacing_m)


def _longest_queue_m(stops_m: Floats) -> float:
    """Stops thin out away from the line. Where they cease, or thicken again, the rest have another cause."""
    counts = np.bincount((np.maximum(stops_m[np.isfinite(stops_m)], 0) // _QUEUE_STEP_M).astype(np.int64))
    counts = np.r_[counts, 0]
    fewest = np.minimum.accumulate(counts)
    end = np.argmax((counts == 0) | (counts > 3 * fewest + 10))
    return float(counts[: end + 1].argmin() * _QUEUE_STEP_M)


def _rounded(confidence: float) -> float:
    return round(min(confidence, 0.99), 2)
