"""A leg's lane groups: from the turns that the map marks on its lanes, or else from how many lanes come and go."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from jomap.network.legs import Leg
from jomap.network.roads import Carriageway

MARKED, COUNTED, GUESSED = 0.92, 0.75, 0.55
"""The chance that a group is right if the map marks its turns, if it only counts the lanes, and if it does neither.
Set against the northern half of one city's Synchro model."""
_TAGS_REACH_M = 35
"""How far before the stop line turn marks still hold. Assumed: mappers often leave the last piece of a road bare."""
_LONGEST_BAY_M = 250
"""Assumed: a longer lane is no bay."""
_ARTERIAL = 3
"""The least rank of a road whose turn lanes mappers take care over."""
_USUAL_BAY_SHARE, _FEWEST_FOR_HABIT = 0.75, 8
"""If so many of a map's arterial approaches have a lane to turn across traffic from, unmarked ones have one too."""


@dataclass(frozen=True)
class LaneGroup:
    turns: str
    lanes: int
    confidence: float
    is_free: bool = False
    storage_m: float | None = None
    doubt: str = ""


@dataclass(frozen=True)
class Habits:
    """What holds for a whole town."""

    drives_on_left: bool = False
    has_bays: bool = False

    @classmethod
    def of(cls, legs: Iterable[Leg], drives_on_left: bool) -> "Habits":
        across = "R" if drives_on_left else "L"
        arterials = [
            leg for leg in legs if leg.at_stop_line.road.rank >= _ARTERIAL and {across, "T"} <= leg.exits.keys()
        ]
        bays = sum(across in _carriageway(leg).turn_lanes for leg in arterials)
        return cls(drives_on_left, len(arterials) >= _FEWEST_FOR_HABIT and bays >= _USUAL_BAY_SHARE * len(arterials))


def lane_groups(leg: Leg, habits: Habits) -> list[LaneGroup]:
    """From left to right. A turn is in one group only, so a bay and a lane that it shares become one."""
    aside = [LaneGroup(turn, 1, MARKED, is_free=True) for turn, way in leg.exits.items() if way.is_free]
    for branch in leg.branches:
        turns = "".join(turn for turn in "LTR" if turn in branch.exits and all(turn not in one.turns for one in aside))
        aside += [LaneGroup(turns, _carriageway(branch).lanes or 1, COUNTED)] * bool(turns)
    elsewhere = "".join(group.turns for group in aside)
    lanes, confidence, doubt = _lane_turns(leg, habits, elsewhere)
    groups: list[LaneGroup] = []
    for lane in lanes:
        sharing = [group for group in groups if set(group.turns) & set(lane)]
        turns = "".join(turn for turn in "LTR" if turn in lane + "".join(group.turns for group in sharing))
        joined = LaneGroup(turns, 1 + sum(group.lanes for group in sharing), confidence, doubt=doubt)
        groups = [*(group for group in groups if group not in sharing), joined]
    groups = [replace(group, storage_m=_bay_m(leg, group.turns)) for group in groups]
    return sorted(groups + aside, key=lambda group: "LTR".index(group.turns[0]))


def _carriageway(leg: Leg) -> Carriageway:
    near = [edge.carriageway for start_m, edge in leg.before_stop_line() if start_m - edge.length_m < _TAGS_REACH_M]
    return next((one for one in near if one.turn_lanes and near[0].lanes in (None, one.lanes)), near[0])


def _lane_turns(leg: Leg, habits: Habits, elsewhere: str) -> tuple[list[str], float, str]:
    """The turns of each lane, how sure they are, and why no surer. `elsewhere` are turns with a road of their own."""
    given, allowed = _carriageway(leg), "".join(turn for turn in "LTR" if turn in leg.exits and turn not in elsewhere)
    onward = leg.exits["T"].edges[0].carriageway.lanes if "T" in leg.exits else None
    lanes = list(given.turn_lanes) or [""] * (given.lanes or (onward if _goes_on(leg) else None) or 1)
    lanes = [kept for lane in lanes if (kept := "".join(turn for turn in lane if turn not in elsewhere)) or not lane]
    confidence, doubt = MARKED, ""
    if not given.turn_lanes:
        confidence = COUNTED if given.lanes else GUESSED
        doubt = "the map marks no turn lanes" if given.lanes else "the map gives no lanes"
    elif set("".join(lanes)) - set(allowed) or ("T" not in allowed and lanes.count("") > 1):
        confidence, doubt = COUNTED, "the map's turn lanes do not fit its exits"
    if given.fault:
        confidence, doubt = min(confidence, COUNTED), f"the map's {given.fault} is not usable"
    if not lanes or not allowed:
        return [lane for lane in lanes if lane], confidence, doubt

    # From here on, the lane from which one turns across traffic comes first.
    across, kerb = "RL" if habits.drives_on_left else "LR"
    lanes = lanes[::-1] if habits.drives_on_left else lanes
    unplaced = [turn for turn in (across, kerb) if turn in allowed and not any(turn in lane for lane in lanes)]
    if "T" in allowed:
        spare = sum(lane in ("", "T") for lane in lanes) - (onward or len(lanes))
        for turn, side in ((across, 0), (kerb, -1)):
            if turn in unplaced and spare > 0 and not lanes[side]:
                lanes[side], spare = turn, spare - 1
                confidence, doubt = min(confidence, COUNTED), "a lane ends here, and is taken for a turn lane"
        if spare > 0 and given.turn_lanes:
            confidence, doubt = COUNTED, "the map has more through lanes than the road ahead"
    has_bay = given.has_centre_lane or (habits.has_bays and not given.turn_lanes)
    if (
        across in unplaced
        and across not in lanes
        and has_bay
        and len(allowed) > 1
        and ("T" in allowed or len(lanes) == 1)
    ):
        lanes.insert(0, across)
        if not given.has_centre_lane:
            confidence, doubt = GUESSED, "the map marks no turn lanes; a bay is assumed, as most roads here have one"
    lanes = _filled(lanes, allowed, across, kerb)
    return lanes[::-1] if habits.drives_on_left else lanes, confidence, doubt


def _goes_on(leg: Leg) -> bool:
    road = leg.at_stop_line.road
    return "T" in leg.exits and (road.name, road.rank) == ((ahead := leg.exits["T"].edges[0].road).name, ahead.rank)


def _filled(lanes: Sequence[str], allowed: str, across: str, kerb: str) -> list[str]:
    """Unmarked lanes go straight on if they can, and the outer lanes take the turns that have no lane."""
    if "T" in allowed:
        filled = [lane or "T" for lane in lanes]
    else:
        turns = [turn for turn in (across, kerb) if turn in allowed]
        lacking = [turn for turn in turns if not any(turn in lane for lane in lanes)] or turns
        filled = [lane or lacking[-(2 * index >= len(lanes))] for index, lane in enumerate(lanes)]
    for turn, side in ((across, 0), (kerb, -1), ("T", len(lanes) // 2)):
        if turn in allowed and not any(turn in lane for lane in filled) and (turn != "T" or not all(lanes)):
            filled[side] += turn
    return filled


def _bay_m(leg: Leg, turns: str) -> float | None:
    """For how far back the map keeps a lane for this turn alone, if the road has fewer lanes before that."""
    bay_m, lanes = 0.0, _carriageway(leg).lanes or 1
    for start_m, edge in leg.before_stop_line() if turns in ("L", "R") else ():
        if turns in edge.carriageway.turn_lanes:
            bay_m = start_m
        elif bay_m or start_m > _TAGS_REACH_M:
            is_added = (edge.carriageway.lanes or 1) < lanes
            return round(bay_m) if is_added and 1 < bay_m < _LONGEST_BAY_M else None
    return None
