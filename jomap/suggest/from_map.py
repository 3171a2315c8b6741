"""Take a signal's approaches and lane groups from a road map, and hold the groups against the tracks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import log

import numpy as np
import shapely

from jomap.core.physics import LANE_WIDTH_M, TURN_DEGREES
from jomap.network.junctions import Junction, junctions_by_signal, signalled_junctions
from jomap.network.lanes import GUESSED, Habits, LaneGroup, lane_groups
from jomap.network.legs import Leg, lanes_across, legs_of
from jomap.network.roads import RoadMap, nodes_of
from jomap.site.geometry import Plane, along_m, stretch
from jomap.site.records import TURNS, ordered_turns
from jomap.suggest.approaches import Approach, compass_labels
from jomap.suggest.drafts import Draft, TrackGroups
from jomap.suggest.lane_groups import TURN_NAMES

_INTO_JUNCTION_M = 15
"""How far a path runs on past the map's stop line. Assumed: the tracks may move that so far, and no farther."""
_SHORTEST_LINE_M = 15
"""Assumed: room for two vehicles. A leg that is shorter is drawn on straight."""
_RAMP_DIRECTION_M = 100
"""The stretch that names a ramp's direction. Assumed: it curves into the junction at its end."""
_BORDER_DEG = 8
"""An exit this near the border between two turns is drawn. Assumed: the scatter of one exit's bearings."""
_DRAWN_EXIT_M = 50
"""Assumed: the exits have parted by then, and few vehicles have turned off again."""
_TRACKS_WEIGHT = 0.5
"""Of the tracks' log odds that a turn has its own lane. Assumed: they are surer than they should be."""


@dataclass(frozen=True)
class MappedApproach:
    approach: Approach
    groups: list[LaneGroup]
    street: str
    stop_line_confidence: float
    exits: Mapping[str, list[shapely.LineString]]
    """By turn. Empty unless bearings could not tell the turns apart."""
    doubts: tuple[str, ...] = ()

    def lanes_of(self, turns: str) -> LaneGroup:
        """What the map says of a group of these turns, which need not be one of its own."""
        own = [group for group in self.groups if chief_turn(group.turns) in turns]
        if len(own) == 1 and set(own[0].turns) <= set(turns):
            return own[0]
        lanes = sum(group.lanes for group in own) or 1
        lanes -= len(own) == 1 and lanes > 2  # On a wide road a turn takes a lane. On a narrow one it gets a bay.
        return LaneGroup(turns, lanes, GUESSED, doubt="the map groups its turns otherwise")


class MappedSignals:
    """The approaches of listed signals, which are given by longitude and latitude."""

    def __init__(self, roads: RoadMap, centres: Mapping[str, tuple[float, float]], drives_on_left: bool) -> None:
        self.roads, everywhere = roads, signalled_junctions(roads)
        self.junctions = junctions_by_signal(roads, everywhere, centres)
        everywhere = list(dict.fromkeys([*everywhere, *(one for own in self.junctions.values() for one in own)]))
        signalled = {node for junction in everywhere for node in junction.nodes}
        self._legs = {junction: legs_of(roads, junction, signalled) for junction in everywhere}
        self._habits = Habits.of((leg for legs in self._legs.values() for leg in legs), drives_on_left)

    def approaches(self, intersection_id: str) -> dict[str, MappedApproach]:
        """By label. Of several that run one way, the outermost and widest gets the plain one."""
        junctions = self.junctions.get(intersection_id, [])
        inner = {node for junction in junctions for node in junction.nodes}
        found = [
            (self._approach(junction, leg, leg.edges[0].start in inner), leg)
            for junction in junctions
            for leg in self._legs[junction]
        ]
        found = [one for one in found if one[0].groups]
        found.sort(key=lambda one: (one[1].edges[0].start in inner, -sum(group.lanes for group in one[0].groups)))
        labels = compass_labels([mapped.approach.bearing_deg for mapped, _ in found])
        return {label: found[index][0] for label, index in labels.items()}

    def _approach(self, junction: Junction, leg: Leg, is_inner: bool) -> MappedApproach:
        line, edge = leg.line(self.roads), leg.at_stop_line
        vertices_m = line.vertices_m
        if line.length_m < _SHORTEST_LINE_M:
            vertices_m = np.outer([-_SHORTEST_LINE_M, 0], line.heading)
        path = shapely.LineString([*vertices_m, _INTO_JUNCTION_M * line.heading])
        approach = Approach(line.plane, path, tracks=0, setback_m=_INTO_JUNCTION_M)
        if edge.road.is_ramp:
            approach = replace(approach, direction_m=_RAMP_DIRECTION_M)
        if edge.road.is_two_way:  # The map draws the middle of the whole road.
            side_m = LANE_WIDTH_M * (lanes_across(edge) - (edge.carriageway.lanes or 1)) / 2
            approach = approach.moved_left(side_m if self._habits.drives_on_left else -side_m)
        doubts = ["its vehicles have crossed another stop line of this signal, and count again in its total"] * is_inner
        if not junction.heads:
            doubts.append("the map shows no signal at this junction")
        elif not leg.has_mapped_stop_line and not junction.nodes & self.roads.signals.keys():
            doubts.append("the map shows no signal on this approach")
        sureness = 0.8 if leg.has_mapped_stop_line else 0.6
        groups = lane_groups(leg, self._habits)
        return MappedApproach(approach, groups, edge.road.name, sureness, self._exits(leg, line.plane), tuple(doubts))

    def _exits(self, leg: Leg, plane: Plane) -> dict[str, list[shapely.LineString]]:
        ways = [way for first in leg.exits.values() for way in (first, *first.others)]
        if leg.branches or all(abs(abs(way.bearing_deg) - TURN_DEGREES) > _BORDER_DEG for way in ways):
            return {}

        def drawn(nodes: Sequence[int]) -> shapely.LineString:
            vertices_m = np.column_stack(plane.to_metres(*self.roads.lon_lat(nodes).T))
            end_m = min(along_m(vertices_m)[-1], _DRAWN_EXIT_M)
            return shapely.LineString(plane.to_degrees(stretch(vertices_m, 0, end_m)).round(7))

        return {turn: [drawn(nodes_of(one.edges)) for one in (way, *way.others)] for turn, way in leg.exits.items()}


def chief_turn(turns: Iterable[str]) -> str:
    return min(turns, key="TLRU".index)


def drafts_from_map(name: str, mapped: MappedApproach) -> list[Draft]:
    return [Draft(name, group.turns, is_free=group.is_free, doubts=mapped.doubts) for group in mapped.groups]


def corrected_by_tracks(name: str, mapped: MappedApproach, found: Sequence[Draft], tracks: TrackGroups) -> list[Draft]:
    """`found` are the approach's groups by the tracks alone, which give the phases."""
    by_tracks = {turn: draft for draft in found for turn in draft.turns}
    by_map = {turn: group for group in mapped.groups for turn in group.turns}
    if not by_tracks:
        return [replace(one, doubts=(*one.doubts, "too few CVs to show more")) for one in drafts_from_map(name, mapped)]
    host = chief_turn(by_tracks.keys() - {"U"})
    groups = {host: host}
    for turn in (turn for turn in "TLR" if turn != host and (turn in by_tracks or turn in by_map)):
        if _has_own_lane(turn, host, by_map, by_tracks, tracks.own_lane_log_odds(name, turn, host)):
            groups[turn] = turn
        else:
            groups[host] += turn
    drafts = []
    for chief, turns in groups.items():
        turns += "U" * ("U" in by_tracks and "L" in turns)
        draft = by_tracks.get(chief) or _with_few_cvs(name, chief, by_tracks[host])
        if chief in by_map and by_map[chief].is_free and chief != host:
            draft = Draft(name, chief, is_free=True)
        doubts = [*mapped.doubts, *(doubt for doubt in draft.doubts if "few CVs turned" not in doubt)]
        doubts += [f"CVs make the {TURN_NAMES[one]}, which the map lacks" for one in turns if one not in (*by_map, "U")]
        yields_in = by_tracks["L"].permissive_phase if "L" in turns and "L" in by_tracks else None
        drafts.append(replace(draft, turns=ordered_turns(turns), permissive_phase=yields_in, doubts=tuple(doubts)))
    return sorted(drafts, key=lambda draft: TURNS.index(draft.turns[0]))


def _has_own_lane(
    turn: str, host: str, by_map: Mapping[str, LaneGroup], by_tracks: Mapping[str, Draft], log_odds: float
) -> bool:
    if turn in by_tracks and by_tracks[turn].signal and by_tracks[turn].signal != by_tracks[host].signal:
        return True
    if turn not in by_map or host not in by_map:
        return turn in by_tracks and by_tracks[turn] is not by_tracks[host]
    group = by_map[turn]
    mapped_log_odds = log(group.confidence / (1 - group.confidence)) * (-1 if host in group.turns else 1)
    return group.is_free or mapped_log_odds + _TRACKS_WEIGHT * log_odds > 0


def _with_few_cvs(name: str, turn: str, host: Draft) -> Draft:
    """A right turn most likely runs with the lanes beside it. Another's phase is left open."""
    if turn == "R":
        return Draft(name, turn, host.signal, doubts=("hardly a CV made it",))
    return Draft(name, turn, doubts=("hardly a CV made it" + ", so its phase is not known" * bool(host.signal),))
