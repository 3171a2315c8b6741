"""Join an approach's turns into lane groups with no log, from where across the road they come and when they go."""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Floats, take
from jomap.feeds.rows import Points
from jomap.suggest.lane_groups import SHARED_LANE_LOG_ODDS, TURN_NAMES
from jomap.suggest.sides import gps_variance_m2, of_turns, own_lane_log_odds, sides_m
from jomap.trajectories.passages import LineTraffic

_FRONT_M = 20
"""Assumed: a vehicle this near the line would be moving, were its own signal green."""
_MARGIN_S = 5
"""Assumed: how long after a green begins it may still stand."""
_FEWEST_PASSING, _PASSING_SHARE = 3, 0.03
"""Of a turn's CVs, those that cross while a through CV stands, if it has its own green. Assumed: more than strays."""
_FREE_STOPPING_RATIO, _FEWEST_TO_TELL_FREE = 0.25, 20
"""A right turn that waits this much less often than the traffic beside it is free. Assumed: on red, most still stop."""
_WAIT_S = 8
"""Assumed: longer than giving way takes."""


@dataclass
class UntimedGroup:
    turns: str
    is_free: bool = False


class UntimedJunction:
    """Answers as `Junction` does."""

    def __init__(self, points: Points, traffic: dict[str, LineTraffic]) -> None:
        self._traffic = traffic
        self._sides_m = {name: sides_m(points, one) for name, one in traffic.items()}
        self._gps_m2 = gps_variance_m2(self.sides_m(name, letter) for name in traffic for letter in "LR")
        self.notes: list[str] = []
        self.groups = {name: self._groups_of(name) for name in traffic}

    def sides_m(self, name: str, turns: str) -> Floats:
        return of_turns(self._sides_m[name], self._traffic[name], turns)

    def own_lane_log_odds(self, name: str, turns: str, beside: str) -> float:
        return own_lane_log_odds(self.sides_m(name, turns), self.sides_m(name, beside), self._gps_m2)

    def _groups_of(self, name: str) -> list[UntimedGroup]:
        counts = {letter: int(self._traffic[name].passages.making(letter).sum()) for letter in "TLRU"}
        fewest = max(2, 0.005 * sum(counts.values()))  # Fewer may be GPS error.
        groups: list[UntimedGroup] = []
        for letter in (letter for letter in "TLR" if counts[letter] >= fewest):
            turns = "UL" if letter == "L" and counts["U"] >= max(3, 0.05 * counts["L"]) else letter
            if groups and letter == "R" and self._is_free(name, groups[0].turns):
                groups.append(UntimedGroup("R", is_free=True))
            elif groups and not self._has_own_lane(name, letter, groups[0].turns):
                groups[0].turns = "".join(one for one in "ULTR" if one in groups[0].turns + turns)
            else:
                groups.append(UntimedGroup(turns))
        for letter in TURN_NAMES:
            if 0 < counts[letter] < fewest:
                self.notes.append(f"{name}: hardly a CV made the {TURN_NAMES[letter]}; add it if it is allowed")
        return sorted(groups, key=lambda group: "ULTR".index(group.turns[0]))

    def _has_own_lane(self, name: str, letter: str, beside: str) -> bool:
        beside = "T" if "T" in beside else beside
        if self.own_lane_log_odds(name, letter, beside) > (SHARED_LANE_LOG_ODDS if letter == "R" else 0):
            return True
        return letter == "L" and self._has_own_green(self._traffic[name], beside)

    @staticmethod
    def _has_own_green(traffic: LineTraffic, beside: str) -> bool:
        stops, cross_s = traffic.stops, traffic.passages.cross_s[traffic.passages.making("L")]
        stops = take(stops, traffic.passages.making(beside)[stops.passage] & (stops.leave_m < _FRONT_M))
        standing = (cross_s[:, None] > stops.join_s + _MARGIN_S) & (cross_s[:, None] < stops.leave_s - _MARGIN_S)
        return bool(standing.any(axis=1).sum() >= max(_FEWEST_PASSING, _PASSING_SHARE * len(cross_s)))

    def _is_free(self, name: str, beside: str) -> bool:
        passages, stops = self._traffic[name].passages, self._traffic[name].stops
        waits = stops.passage[(stops.leave_s - stops.join_s > _WAIT_S) & (stops.leave_m < _FRONT_M)]
        waited = np.isin(np.arange(len(passages.turn)), waits)
        right, others = waited[passages.making("R")], waited[passages.making(beside)]
        expected = len(right) * others.mean()
        return bool(
            expected >= _FEWEST_TO_TELL_FREE * _FREE_STOPPING_RATIO and right.sum() < _FREE_STOPPING_RATIO * expected
        )
