"""Which column of a GPS file is its speed, and in what unit. A speed is used or named, never dropped in silence."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from jomap.errors import JomapError
from jomap.files.columns import plain
from jomap.files.raw import RawTable, ReadReport
from jomap.settings import MPS_PER_UNIT, FileOptions

_UNITS = {
    "kmh": r"(kmh|kmhr|kph|kmph|kmperhour|kilomet(er|re)sperhour)$",
    "mph": r"(mph|milesperhour)$",
    "mps": r"(mps|(speed|velocity)ms|met(er|re)spersecond)$",
}
"""How a header ends if it states a unit, without case or punctuation. `kmph` must be tried before `mph`."""
_SPEED_WORD = re.compile(r"speed|spd|veloci|vitesse|geschw|snelheid|^(vel|sog|kmh|kph|mph|mps)$")
_NOT_THE_READING = re.compile(
    r"limit|posted|max|min|avg|average|mean|median|freeflow|ref|acc|err|conf|valid|unit|uom|source|type|speeding"
    r"|engine|wind|vertical|north|east|delta|change|knot|kts|cms|fps"
)
"""Marks a speed of something else, a fact about the speed, or a unit that is not converted."""


@dataclass(frozen=True)
class SpeedColumn:
    position: int
    mps_per_unit: float


def speed_column(
    raw: RawTable, columns: Mapping[str, int], options: FileOptions, report: ReadReport
) -> SpeedColumn | None:
    """`columns` are those found by their usual spellings or by `--column`. Notices name no file, as parts are alike."""
    if "speed_mps" in columns:
        position = columns["speed_mps"]
        return SpeedColumn(position, MPS_PER_UNIT[_unit(raw.header[position], options, raw.header_place, report)])
    unread = {name: index for index, name in enumerate(raw.header) if name and index not in columns.values()}
    speeds = [name for name in unread if _SPEED_WORD.search(plain(name))]
    likely = [name for name in speeds if not _NOT_THE_READING.search(plain(name))]
    if len(likely) == 1 and (options.speed_unit or _stated_unit(likely[0])):
        unit = _unit(likely[0], options, raw.header_place, report)
        report.notice(f"cv_points: {likely[0]} is read as the speed, in {unit}. To use another, give --column")
        return SpeedColumn(unread[likely[0]], MPS_PER_UNIT[unit])
    if len(likely) == 1:
        report.notice(
            f"cv_points: {likely[0]} looks like a speed, but is not read, as it has no unit. "
            "Give it with --speed-unit mps, kmh or mph"
        )
    elif unread:
        report.notice(
            f"cv_points: no column is read as the speed. If it is one of {', '.join(speeds or unread)[:200]}, "
            "give --column speed_mps=HEADER and --speed-unit"
        )
    elif options.speed_unit:
        report.notice("cv_points: a speed unit is given, but a file has no speed column")
    return None


def _stated_unit(header_name: str) -> str | None:
    return next((unit for unit, ending in _UNITS.items() if re.search(ending, plain(header_name))), None)


def _unit(header_name: str, options: FileOptions, place: str, report: ReadReport) -> str:
    stated = _stated_unit(header_name)
    unit = options.speed_unit or stated
    if stated and stated != unit:
        report.notice(f"{place}: {header_name} is read as {unit}, because --speed-unit overrules the header")
    if not unit:
        raise JomapError(f"{place}: the column {header_name} has no unit. Give it with --speed-unit mps, kmh or mph")
    return unit
