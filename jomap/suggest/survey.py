"""What the tracks and the log show on one signal's approaches: stop lines, turns, phases, queues and lanes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import shapely

from jomap.core.arrays import Floats
from jomap.core.physics import FIRST_CAR_M
from jomap.core.service_day import ServiceDay, local_date
from jomap.core.zones import LAST_S
from jomap.errors import JomapError
from jomap.feeds.rows import Events, Points
from jomap.observation.observe import observe_movement
from jomap.settings import MethodSettings
from jomap.signals.cycles import Cycles, SignalLog
from jomap.signals.phase_fit import TurnTraffic, signals_of, stop_line_under
from jomap.site.geometry import approach_line
from jomap.site.queue_geometry import QueueGeometry
from jomap.site.records import TURNS, Intersection, Movement
from jomap.site.rivals import rivals_of
from jomap.suggest.approaches import Approach
from jomap.suggest.drafts import Draft, TrackGroups
from jomap.suggest.lane_groups import Junction
from jomap.suggest.lanes import LaneEvidence, lane_likelihoods
from jomap.suggest.sides import sides_m
from jomap.suggest.untimed_groups import UntimedJunction
from jomap.trajectories.passages import LineTraffic, follow_line
from jomap.trajectories.stop_line import StopLine, stop_line_by_position

_FEWEST_FOR_SIDE, _FARTHEST_SIDE_M = 5, 12
"""CVs that move a map's line sideways, and by how much at most. Assumed: more would be another road."""
_OVERRULES_MAP = 0.3
"""The confidence from which the tracks' stop line replaces the map's. Assumed: the map's is rough too."""
_QUEUE_STEP_M = 50


class Survey:
    """Both feeds must be cleaned and on one clock. `mapped_turns` are those of the approaches that a map gave."""

    def __init__(
        self,
        intersection: Intersection,
        approaches: Mapping[str, Approach],
        mapped_turns: Mapping[str, str],
        points: Points,
        events: Events,
        method: MethodSettings,
    ) -> None:
        self._intersection, self._mapped_turns, self._points, self._method = intersection, mapped_turns, points, method
        self.signals = signals_of(SignalLog(events))
        self._geometry = QueueGeometry(FIRST_CAR_M, intersection.jam_spacing_m or method.default_jam_spacing_m, 1)
        # Phases show which stops a green released, these place the stop line, and that times the crossings better.
        rough = self._follow(approaches)
        self.stop_lines = self._stop_lines(rough)
        self.approaches = {name: self._corrected(name, one, rough[name]) for name, one in approaches.items()}
        self.traffic = self._follow(self.approaches)
        self.groups: TrackGroups = (
            Junction(points, self.traffic, self.signals) if self.signals else UntimedJunction(points, self.traffic)
        )

    @property
    def cvs(self) -> dict[str, dict[str, int]]:
        """By approach and turn."""
        return {
            name: {turn: int(one.passages.making(turn).sum()) for turn in TURNS} for name, one in self.traffic.items()
        }

    def lanes(self, drafts: Sequence[Draft]) -> tuple[list[LaneEvidence], Floats]:
        """For each, what was seen, and the likelihood of each number of lanes."""
        always, evidence = Cycles.stretches(np.array([0.0, LAST_S])), []
        for draft in drafts:
            movement = self._movement(draft.approach, self.approaches[draft.approach], draft.turns, draft.is_free)
            cycles = self.signals.get(draft.signal, always) if draft.signal else always
            observed = observe_movement(movement, self._geometry, self.traffic[draft.approach], cycles)
            evidence.append(
                LaneEvidence(observed, {turn: self.groups.sides_m(draft.approach, turn) for turn in draft.turns})
            )
        zone = self._intersection.timezone
        return evidence, lane_likelihoods(evidence, ServiceDay(local_date(self._points.time_s[0], zone), zone))

    def _movement(self, name: str, approach: Approach, turns: str, is_free: bool = False) -> Movement:
        return Movement(
            intersection_id=self._intersection.intersection_id,
            approach=name,
            turns=turns,
            phase_kind="unsignalled" if is_free else "phase",
            lanes=1,
            approach_wkt=shapely.LineString(approach.lon_lat()).wkt,
        )

    def _follow(self, approaches: Mapping[str, Approach]) -> dict[str, LineTraffic]:
        lines = {
            name: self._movement(name, one, self._mapped_turns.get(name, TURNS)) for name, one in approaches.items()
        }
        return {
            name: follow_line(
                self._points,
                approach_line(one.approach_wkt),
                self._method,
                [one] * (name in self._mapped_turns),
                rivals_of(one.approach_wkt, list(lines.values()), ()),
            )
            for name, one in lines.items()
        }

    def _stop_lines(self, traffic: dict[str, LineTraffic]) -> dict[str, StopLine]:
        signals = self.signals
        if not signals:
            return {name: stop_line_by_position(one.long_stops_m) for name, one in traffic.items()}
        has_cvs = any(len(one.passages.turn) for one in traffic.values())
        if has_cvs and not any(len(TurnTraffic.of(one, TURNS, signals.values())) for one in traffic.values()):
            raise JomapError(
                "no CV passed while the log ran. Do the two files cover the same hours, in the right zone?"
            )
        spacing_m = self._geometry.jam_spacing_m
        return {
            name: stop_line_under(traffic[name], [(group.turns, signals[group.signal]) for group in groups], spacing_m)
            for name, groups in Junction(self._points, traffic, signals).groups.items()
        }

    def _corrected(self, name: str, approach: Approach, traffic: LineTraffic) -> Approach:
        stop_line = self.stop_lines[name]
        if name not in self._mapped_turns:
            return approach.with_stop_line_moved(stop_line.shift_m)
        if stop_line.confidence >= _OVERRULES_MAP:
            approach = approach.with_stop_line_moved(stop_line.shift_m)
        left_m = sides_m(self._points, traffic)
        if np.isfinite(left_m).sum() >= _FEWEST_FOR_SIDE:
            approach = approach.moved_left(float(np.clip(np.nanmedian(left_m), -_FARTHEST_SIDE_M, _FARTHEST_SIDE_M)))
        return replace(approach, tracks=len(traffic.passages.turn))


def longest_queue_m(stops_m: Floats) -> float:
    """Stops thin out away from the line. Where they cease, or thicken again, the rest have another cause."""
    counts = np.bincount((np.maximum(stops_m[np.isfinite(stops_m)], 0) // _QUEUE_STEP_M).astype(np.int64))
    counts = np.r_[counts, 0]
    fewest = np.minimum.accumulate(counts)
    end = np.argmax((counts == 0) | (counts > 3 * fewest + 10))
    return float(counts[: end + 1].argmin() * _QUEUE_STEP_M)
