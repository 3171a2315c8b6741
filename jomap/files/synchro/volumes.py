"""Write 15-minute turning counts as a volume-only UTDF file. It holds only numbers, and so no user's text."""

from collections.abc import Mapping, Sequence
from math import isnan
from pathlib import Path

from jomap.files.counts.turn_volumes import TurnVolumes
from jomap.files.export import replacing
from jomap.files.synchro.compass import BEARINGS_DEG

MAX_DAYS = 10_000
"""Intersection-days, which are held in memory. Assumed: a month of 300 signals is more than a model needs."""
_USUAL_COLUMNS = [(direction, turn) for direction in ("NB", "SB", "EB", "WB") for turn in "LTR"]
_ALL_COLUMNS = [(direction, turn) for direction in BEARINGS_DEG for turn in "ULTR"]


def write_utdf(days: Sequence[TurnVolumes], nodes: Mapping[str, int], path: Path) -> int:
    """Return the number of rows. U-turns and diagonals follow the usual twelve columns, where there are any."""
    others = {column for day in days for column in day.columns} - set(_USUAL_COLUMNS)
    columns = _USUAL_COLUMNS + [column for column in _ALL_COLUMNS if column in others]
    written = 0
    with replacing(path) as scratch, scratch.open("w", encoding="ascii", newline="\r\n") as out:
        out.write("Turning Movement Count\n15 Minute Counts\n")
        out.write(",".join(["DATE", "TIME", "INTID", *map("".join, columns)]) + "\n")
        for day in sorted(days, key=lambda day: (nodes[day.intersection_id], day.day)):
            for start, vehicles in zip(day.starts, day.vehicles.tolist(), strict=True):
                counted = {column: f"{n:.0f}" for column, n in zip(day.columns, vehicles, strict=True) if not isnan(n)}
                if counted:
                    cells = ",".join(counted.get(column, "") for column in columns)
                    out.write(f"{start:%m/%d/%Y,%H%M},{nodes[day.intersection_id]},{cells}\n")
                    written += 1
    return written
