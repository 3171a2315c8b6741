"""What the words on a count sheet mean."""

import re
from enum import Enum
from typing import NamedTuple

from jomap.files.columns import plain
from jomap.files.synchro.compass import WORDS, direction_named, opposite

_COMPASS = "|".join(sorted(WORDS.values(), key=len, reverse=True))
_BY_WORD = {word: direction for direction, word in WORDS.items()}
_TURNS = {
    "U": "u ut uturn uturns",
    "L": "l lt left lefts leftturn leftturns",
    "T": "t th thr thru through straight ahead",
    "R": "r rt right rights rightturn rightturns",
    "L2": "l2 left2 hardleft",
    "R2": "r2 right2 hardright",
}
_TURN_OF = {spelling: turn for turn, spellings in _TURNS.items() for spelling in spellings.split()}
_JOINED = re.compile(
    rf"((?:{_COMPASS})bound|from(?:the)?(?:{_COMPASS})|[ns][ew]b?|[nsew]b?)({'|'.join(_TURN_OF)})",
)
_SUMMARY = re.compile(
    r"(?i)%|total|rolling|\d[ -]?min|"
    r"\b(tot|ttl|sum|all|peak|phf|percent\w*|pct|hourly|hour|hr|app|apprch|approach|int|factor|average)\b"
)
_NOT_TRAFFIC = re.compile(
    r"(?i)ped|cross ?walk|x-?walk|bike|bicycle|cyclist|\b(c?cw|hold|notes?|comments?|remarks?)\b|_other$"
)


class Kind(Enum):
    LIGHT = "light"
    OTHER_MOTOR = "other motor"
    TOTAL = "total"
    BICYCLE = "bicycle"
    PEDESTRIAN = "pedestrian"


class VehicleClass(NamedTuple):
    kind: Kind
    name: str


ALL_VEHICLES = VehicleClass(Kind.TOTAL, "all vehicles")
_CLASS_WORDS = {
    Kind.LIGHT: "light lights car cars auto autos passenger pc pv",
    Kind.OTHER_MOTOR: "bus buses busses truck trucks heavy heavies hv medium mediums articulated semi semis motorcycle "
    "motorcycles motorbikes van vans lgv hgv ogv ogv1 ogv2 psv taxi taxis duals",
    Kind.TOTAL: "total totals all combined vehicles",
    Kind.BICYCLE: "bicycle bicycles bike bikes cyclist cyclists cycles pcl",
    Kind.PEDESTRIAN: "ped peds pedestrian pedestrians crosswalk crosswalks",
}
_KIND_OF = {word: kind for kind, words in _CLASS_WORDS.items() for word in words.split()}
_FILLERS = re.compile(r"and|on|in|road|single|unit|goods|motor|vehicle|class|classes|volumes?|counts?|only|school|duty")


def vehicle_class(text: str, among_other_words: bool = False) -> VehicleClass | None:
    words = re.findall(r"[a-z0-9]+", re.sub(r"motor[ -]cycle", "motorcycle", text.casefold()))
    if not among_other_words and not all(word in _KIND_OF or _FILLERS.fullmatch(word) for word in words):
        return None
    kinds = {_KIND_OF[word] for word in words if word in _KIND_OF}
    name = " ".join(word for word in words if word in _KIND_OF or _FILLERS.fullmatch(word))
    if {Kind.LIGHT, Kind.OTHER_MOTOR} <= kinds and re.search(r"\b(cars?|lights|autos?)\b.*(truck|heav)", name):
        return ALL_VEHICLES
    if Kind.OTHER_MOTOR in kinds and "light" in words:  # Light trucks are not the cars.
        return VehicleClass(Kind.OTHER_MOTOR, name)
    if "vehicles" in words and not kinds & {Kind.LIGHT, Kind.OTHER_MOTOR}:  # As in "All vehicles (no bikes)".
        return ALL_VEHICLES
    for kind in (Kind.LIGHT, Kind.OTHER_MOTOR, Kind.PEDESTRIAN, Kind.BICYCLE):
        if kind in kinds:
            return VehicleClass(kind, name)
    return ALL_VEHICLES if kinds else None


def turn_in(text: str) -> str | None:
    return _TURN_OF.get(plain(text))


def direction_in(text: str) -> str | None:
    """The direction of travel. Traffic from the north, or on the north leg, is southbound."""
    if match := re.search(rf"(?i)\b({_COMPASS}) ?bound", re.sub(r"(?i)(?<=th)[ -](?=east|west)|-", "", text)):
        return _BY_WORD[match[1].lower()]
    if match := re.search(rf"from(?:the)?({_COMPASS})|({_COMPASS})(?:leg|approach)", plain(text)):
        return opposite(_BY_WORD[match[1] or match[2]])
    short = [word for word in re.findall(r"\w+", text) if word.upper().endswith("B")] or [text]
    return next(filter(None, map(direction_named, reversed(short))), None)


def compass_point(text: str) -> str | None:
    """For a bare North, which may be where traffic goes or where it comes from."""
    return _BY_WORD.get(plain(text))


def movement_in(text: str) -> tuple[str, str, VehicleClass | None] | None:
    """The direction, turn and class of a header such as NBL, NB Left, NBL Trucks or, from the north, n_appr_bus_l."""
    words = re.findall(r"[^\W_]+", text[:60])
    if len(words) > 2 and words[1].casefold() == "appr" and (leg := direction_named(words[0] + "b")):
        words = [opposite(leg), *words[2:]]
    if len(words) == 3 and vehicle_class(words[1]) and turn_in(words[2]):
        words = [words[0], words[2], words[1]]
    for cut in range(len(words), 0, -1):
        match, rest = _JOINED.fullmatch(plain("".join(words[:cut]))), " ".join(words[cut:])
        if match and (not rest or vehicle_class(rest)):
            direction = direction_in(match[1]) or direction_named(match[1] + "b")
            return (direction, _TURN_OF[match[2]], vehicle_class(rest)) if direction else None
    return None


def is_summary(text: str) -> bool:
    return bool(_SUMMARY.search(text))


def is_not_traffic(text: str) -> bool:
    return bool(_NOT_TRAFFIC.search(text))


def is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[+-]?\d[\d.,]*%?", text))
