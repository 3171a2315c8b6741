"""One intersection's proposed movements, from its points, and its log if it has one."""

from dataclasses import dataclass

import numpy as np
import shapely

from jomap.core.arrays import Floats
from jomap.core.physics import FIRST_CAR_M
from jomap.core.service_day import ServiceDay, local_date
from jomap.core.zones import LAST_S
from jomap.errors import JomapError
from jomap.feeds.rows import Events, Points
from jomap.observation.observe import MovementObservation, observe_movement
from jomap.settings import MethodSettings
from jomap.signals.cycles import Cycles, SignalLog
from jomap.signals.phase_fit import Signals, TurnTraffic, signals_of, stop_line_under
from jomap.site.geometry import Plane
from jomap.site.queue_geometry import QueueGeometry
from jomap.site.records import Intersection, Movement
from jomap.suggest.approaches import FEWEST_TRACKS, Approach, find_approaches
from jomap.suggest.drafts import Draft, drafts_of
from jomap.suggest.from_model import ModelJunction, PlacedNode
from jomap.suggest.lane_groups import Junction
from jomap.suggest.lanes import LaneEvidence, guess_lanes
from jomap.suggest.untimed_groups import UntimedJunction
from jomap.trajectories.passages import LineTraffic, follow_line
from jomap.trajectories.stop_line import StopLine, stop_line_by_position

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
    phase: int | None
    phase_kind: str
    permissive_phase: int | None
    lanes: int
    lanes_source: str
    cv_count: int
    line_confidence: float
    stop_line_confidence: float
    phase_confidence: float | None
    review: str
    approach_wkt: str


def propose(
    intersection: Intersection,
    centre: Plane,
    points: Points,
    events: Events,
    method: MethodSettings,
    model: PlacedNode | None = None,
) -> tuple[list[Proposal], list[str]]:
    """The movements, and notes on what was left out. Both feeds must be cleaned and on one clock."""
    signals = signals_of(SignalLog(events))
    approaches = find_approaches(points, centre)
    if not approaches:
        raise JomapError(f"no road brings {FEWEST_TRACKS} CVs through its lat and lon. Is that the junction's centre?")
    geometry = QueueGeometry(FIRST_CAR_M, intersection.jam_spacing_m or method.default_jam_spacing_m, 1)

    # Phases show which stops a green released, these place the stop line, and that times the crossings better.
    rough = {name: follow_line(points, one.line(_USUAL_SETBACK_M), method) for name, one in approaches.items()}
    stop_lines = _stop_lines(points, rough, signals, geometry.jam_spacing_m)
    setbacks_m = {name: _USUAL_SETBACK_M + line.shift_m for name, line in stop_lines.items()}
    traffic = {name: follow_line(points, one.line(setbacks_m[name]), method) for name, one in approaches.items()}
    junction = Junction(points, traffic, signals) if signals else UntimedJunction(points, traffic)
    groups, notes = drafts_of(junction), junction.notes
    if not groups:
        cause = "its CVs obey no phase in the log. Are the log's id, time zone and clock right?"
        raise JomapError(cause if signals else "too few CVs make any one turn")
    if model:
        modelled = ModelJunction(model, groups, traffic, junction if isinstance(junction, Junction) else None)
        groups = modelled.drafts
        notes = [note for note in notes if note.partition(":")[0] not in modelled.matched] + modelled.notes
    if not signals:
        notes = [
            *notes,
            "it has no log, so the model's phases are untested" if model else "it has no log, so it gets no phases",
        ]
    always = Cycles.stretches(np.array([0.0, LAST_S]))

    evidence = []
    for group in groups:
        lon_lat = approaches[group.approach].lon_lat(setbacks_m[group.approach], _SHORTEST_LINE_M)
        movement = Movement(
            intersection_id=intersection.intersection_id,
            approach=group.approach,
            turns=group.turns,
            phase_kind="unsignalled" if group.is_free else "phase",
            lanes=1,
            approach_wkt=shapely.LineString(lon_lat).wkt,
        )
        cycles = signals.get(group.signal, always) if group.signal else always
        observed = observe_movement(movement, geometry, traffic[group.approach], cycles)
        evidence.append(LaneEvidence(observed, {turn: junction.sides_m(group.approach, turn) for turn in group.turns}))
    day = ServiceDay(local_date(points.time_s[0], intersection.timezone), intersection.timezone)

    proposals = []
    for group, one, lanes in zip(groups, evidence, guess_lanes(evidence, day), strict=True):
        name = group.approach
        beside = [other.observed for other in evidence if other.observed.movement.approach == name]
        stops_m = np.concatenate([other.all_cvs.farthest_stop_m for other in beside])
        line = (approaches[name], setbacks_m[name], stop_lines[name], _longest_queue_m(stops_m))
        proposals.append(_proposal(group, one.observed, lanes, *line))
    return proposals, notes


def _stop_lines(
    points: Points, traffic: dict[str, LineTraffic], signals: Signals, spacing_m: float
) -> dict[str, StopLine]:
    if not signals:
        return {name: stop_line_by_position(one.long_stops_m) for name, one in traffic.items()}
    if not any(len(TurnTraffic.of(one, "ULTR", signals.values())) for one in traffic.values()):
        raise JomapError("no CV passed while the log ran. Do the two files cover the same hours, in the right zone?")
    return {
        name: stop_line_under(traffic[name], [(group.turns, signals[group.signal]) for group in groups], spacing_m)
        for name, groups in Junction(points, traffic, signals).groups.items()
    }


def _proposal(
    group: Draft,
    observed: MovementObservation,
    lanes: int,
    approach: Approach,
    setback_m: float,
    stop_line: StopLine,
    queue_m: float,
) -> Proposal:
    doubts = list(group.doubts)
    if group.model_lanes and group.model_lanes != lanes:
        doubts.append(f"the tracks suggest {lanes} {'lane' if lanes == 1 else 'lanes'} in use")
    line_confidence = approach.tracks / (approach.tracks + 5)
    if queue_m > 0.9 * observed.traffic.line.length_m:
        line_confidence *= 0.6
        doubts.append("queues reach the start of the line; extend it")
    if stop_line.confidence < _SURE:
        doubts.append("check the stop line")
    cv_count = len(observed.all_cvs)
    if cv_count / (cv_count + 3) < _SURE:
        doubts.append(f"only {cv_count} CVs")
    return Proposal(
        intersection_id=observed.movement.intersection_id,
        approach=group.approach,
        turns=group.turns,
        phase=group.signal.number if group.signal else None,
        phase_kind=group.signal.kind if group.signal else observed.movement.phase_kind,
        permissive_phase=group.permissive_phase,
        lanes=group.model_lanes or lanes,
        lanes_source="utdf" if group.model_lanes else "guess",
        cv_count=cv_count,
        line_confidence=_rounded(line_confidence),
        stop_line_confidence=_rounded(stop_line.confidence),
        phase_confidence=None if group.confidence is None else _rounded(group.confidence),
        review="; ".join(doubts),
        approach_wkt=shapely.LineString(approach.lon_lat(setback_m, max(1.5 * queue_m, _SHORTEST_LINE_M)).round(7)).wkt,
    )


def _longest_queue_m(stops_m: Floats) -> float:
    """Stops thin out away from the line. Where they cease, or thicken again, the rest have another cause."""
    counts = np.bincount((np.maximum(stops_m[np.isfinite(stops_m)], 0) // _QUEUE_STEP_M).astype(np.int64))
    counts = np.r_[counts, 0]
    fewest = np.minimum.accumulate(counts)
    end = np.argmax((counts == 0) | (counts > 3 * fewest + 10))
    return float(counts[: end + 1].argmin() * _QUEUE_STEP_M)


def _rounded(confidence: float) -> float:
    return round(min(confidence, 0.99), 2)
