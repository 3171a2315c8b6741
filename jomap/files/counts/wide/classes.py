"""Add up the classes of one turn and interval, so that each motor vehicle is counted once."""

from collections.abc import Mapping
from itertools import permutations
from math import isclose

from jomap.errors import JomapError
from jomap.files.counts.wide.words import ALL_VEHICLES, Kind, VehicleClass


def _may_hold(whole: str, part: str) -> bool:
    if whole in ("heavy", "heavies", "heavy vehicles", "hv", "trucks"):
        return "truck" in part
    return whole == "lights" or bool({"total", "all"} & set(whole.split()))


def motor_vehicles(by_class: Mapping[VehicleClass, float], subject: str) -> float | None:
    """None if neither the cars nor the total were counted. `subject` opens a message."""

    def of(*kinds: Kind) -> float:
        return sum(count for one, count in by_class.items() if one.kind in kinds)

    motor, total = of(Kind.LIGHT, Kind.OTHER_MOTOR), by_class.get(ALL_VEHICLES)
    has_cars = any(one.kind is Kind.LIGHT for one in by_class)
    if total is None:
        for kind in (Kind.LIGHT, Kind.OTHER_MOTOR):
            for whole, part in permutations([one.name for one in by_class if one.kind is kind], 2):
                if _may_hold(whole, part):
                    raise JomapError(f"{subject} has both {part} and {whole}, which may hold them. Keep one of the two")
        return motor if has_cars else None
    if not has_cars and total >= motor:  # The classes are a part of the total.
        return total
    if any(isclose(total, motor + more) for more in (0, of(Kind.BICYCLE), of(Kind.BICYCLE, Kind.PEDESTRIAN))):
        return motor
    raise JomapError(
        f"{subject} has a total of {total:g}, but its motor classes sum to {motor:g}. Keep either the total or the "
        "classes, and name each class as Cars, Trucks or Bicycles are named"
    )
