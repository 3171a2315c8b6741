"""Find the header of a count sheet, which may take several rows, and say what each column holds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from jomap.errors import JomapError
from jomap.files.columns import plain
from jomap.files.counts.wide.words import (
    VehicleClass,
    compass_point,
    direction_in,
    is_not_traffic,
    is_number,
    is_summary,
    movement_in,
    turn_in,
    vehicle_class,
)
from jomap.files.synchro.compass import opposite

Row = Sequence[str]
ROWS_ABOVE = 3
"""Of a header, over its turns. Assumed: the street, the direction and the class."""
_ROLES = {
    "node": r"intid",
    "site": r"(intersection|site|signal|location)(id|code|name|no|number)?",
    "signal": r"px",
    "place": r"(lat|long)itude|lat|lng|lon|centreline(id|type)|(count)?id",
    "date": r"(count|start|survey)?date",
    "class": r"(vehicle|veh)?(class|classification|type)|vehicles?|mode",
    "end": r"(time|interval|period|\d+min\w*?)?(end|ending|ends)(time|at)?|to",
    "start": r".*(time|start|begin|period|interval).*|from",
}
"""The columns that are no counts, by their plain header. The first that fits is taken."""


@dataclass(frozen=True)
class CountColumn:
    direction: str
    turn: str
    vehicles: VehicleClass | None


@dataclass
class Header:
    counts: dict[int, CountColumn] = field(default_factory=dict)
    roles: dict[str, int] = field(default_factory=dict)
    unknown: dict[int, str] = field(default_factory=dict)
    """Columns among the counts that may hold vehicles, but of no turn that is known."""
    has_class_row: bool = False
    width: int = 0
    """Up to the last cell that any of its rows fills."""


def is_turn_row(row: Row) -> bool:
    if any(map(is_number, row)):
        return False
    turns = sum(bool(turn_in(cell) or movement_in(cell)) for cell in row if cell)
    return turns >= 2 or (turns == 1 and any(plain(cell) in ("time", "starttime") for cell in row))


def is_direction_row(row: Row) -> bool:
    return sum(bool(direction_in(cell)) for cell in row if cell) >= 2


def holds_counts(top: Sequence[Row]) -> bool:
    """Whether these first rows of a file are those of a count sheet."""
    for index, row in enumerate(top):
        if is_turn_row(row):
            above = [cell for one in top[max(index - ROWS_ABOVE, 0) : index] for cell in one if cell]
            named = sum(bool(movement_in(cell)) for cell in row) >= 2 or any(map(direction_in, above))
            if named or "INTID" in row or {"L", "T"} <= set(map(turn_in, row)):
                return True
    return False


def read_header(above: Sequence[Row], turns: Row, below: Row, place: str) -> Header:
    header = Header(has_class_row=_is_class_row(below))
    width = max(len(turns), len(below) * header.has_class_row)
    filled = (
        index
        for row in (*above, turns, below[:width] if header.has_class_row else ())
        for index, cell in enumerate(row)
        if cell
    )
    header.width = max(filled) + 1
    labels = _spread(turns, width) if header.has_class_row else list(turns)
    first = next(i for i, label in enumerate(labels) if turn_in(label) or movement_in(label))
    groups, directions = _directions(above, width, place, needed=any(map(turn_in, labels)))
    class_rows = [_spread(row, width) for row in above if _is_class_row(row[first:])]
    classes = _padded(below, width) if header.has_class_row else class_rows[-1] if class_rows else [""] * width
    for index, label in enumerate(labels):
        joined, turn = movement_in(label), turn_in(label)
        if not (joined or turn):
            _note_other(header, index, label, first, above, below)
            continue
        vehicles = vehicle_class(classes[index]) or (joined[2] if joined else None)
        if classes[index] and not vehicles:
            if not (is_summary(classes[index]) or is_not_traffic(classes[index])):
                header.unknown[index] = f"{label} {classes[index]}"
        elif (header.has_class_row and not classes[index]) or (
            not directions[index] and (is_summary(groups[index]) or is_not_traffic(groups[index]))
        ):
            continue
        elif joined:
            header.counts[index] = CountColumn(joined[0], joined[1], vehicles)
        elif turn and (direction := directions[index]):
            header.counts[index] = CountColumn(direction, turn, vehicles)
        else:
            raise JomapError(
                f"{place}: column {index + 1}, {label}, has no direction. Write one such as Northbound or From South "
                "over the first column of each approach"
            )
    _refuse_repeats(header.counts, place)
    if not header.roles.keys() & {"start", "end"}:
        spare = [index for index in range(first) if index not in header.roles.values()]
        if not spare and "date" not in header.roles:
            raise JomapError(f"{place}: there is no column of times before the counts")
        header.roles["start"] = spare[0] if spare else header.roles.pop("date")
    return header


def _note_other(header: Header, index: int, label: str, first: int, above: Sequence[Row], below: Row) -> None:
    """The name of a column before the counts may stand in any row of the header."""
    stack = [*([below] if header.has_class_row else []), *reversed(above)] if index < first else []
    names = [label, *(row[index] for row in stack if index < len(row))]
    if index < first and len(names) > 1 and re.fullmatch(_ROLES["end"], plain(names[1] + label)):
        names.insert(0, "end")
    roles = (role for name in names for role, pattern in _ROLES.items() if re.fullmatch(pattern, plain(name)))
    role = next(roles, None)
    if role == "place":
        return
    if role == "site" and role in header.roles and index < first:  # As a name beside an id.
        role = "other site"
    if role and (index < first or not is_summary(label)) and role not in header.roles:
        header.roles[role] = index
    elif index > first and label and not (is_summary(label) or is_not_traffic(label)):
        header.unknown[index] = label


def _directions(above: Sequence[Row], width: int, place: str, needed: bool) -> tuple[list[str], list[str | None]]:
    """For each column, the heading of its group and the direction in that. A street's name may hold one by chance."""
    row = max(reversed(above), key=lambda row: sum(bool(direction_in(cell)) for cell in row), default=())
    if any(map(direction_in, row)):
        groups = _spread(row, width)
        return groups, [direction_in(group) for group in groups]
    for row in above:
        if needed and any(map(compass_point, row)):
            if plain(row[0]) not in ("leg", "from"):
                raise JomapError(
                    f"{place}: {next(filter(compass_point, row))} could be where traffic goes or where it comes from. "
                    "Write Northbound or From North, and likewise for the others"
                )
            groups = _spread(row, width)
            return groups, [point and opposite(point) for point in map(compass_point, groups)]
    return [""] * width, [None] * width


def _is_class_row(row: Row) -> bool:
    names = [one.name for one in map(vehicle_class, row) if one]
    return len(set(names)) >= 2 and not any(map(is_number, row)) and not any(map(direction_in, row))


def _padded(row: Row, width: int) -> list[str]:
    return [*row, *[""] * width][:width]


def _spread(row: Row, width: int) -> list[str]:
    """A merged cell holds its text in its first column only."""
    cells = _padded(row, width)
    for index in range(1, width):
        cells[index] = cells[index] or cells[index - 1]
    return cells


def _refuse_repeats(columns: Mapping[int, CountColumn], place: str) -> None:
    seen: dict[CountColumn, int] = {}
    for index, column in columns.items():
        if seen.setdefault(column, index) != index:
            raise JomapError(
                f"{place}: columns {seen[column] + 1} and {index + 1} are both {column.direction} {column.turn}. Write "
                "each direction over the first column of its approach, and name the vehicle classes"
            )
