"""Where and when source rows have changed, as the triggers on the source tables note it."""

from collections.abc import Collection

import numpy as np

from jomap.core.arrays import Ints
from jomap.core.service_day import utc
from jomap.site.grid import Area, grid_tile
from jomap.store.connection import Session

CHANGING_SOURCES = "loading or pruning source rows"
"""A lock that loads share, and that pruning needs to itself."""
HOUR_S = 3_600
_ANYWHERE = ""


def tile_places(tiles: Ints) -> list[str]:
    return [f"tile {tile}" for tile in tiles.tolist()]


def change_stamp(session: Session, intersection_id: str, area: Area, start_s: float, end_s: float) -> str:
    """Text that changes whenever a row of the signal's log, or a point near its area, does in this span."""
    places = [_ANYWHERE, intersection_id, *tile_places(np.unique(grid_tile(area.cells)))]
    query = (
        "SELECT concat(count(*), ':', sum(change_id)) FROM jomap.source_changes "
        "WHERE place = ANY(%s) AND hour > %s AND hour < %s"
    )
    return str(session.value(query, [places, utc(start_s - HOUR_S), utc(end_s)]))


def note_changes(session: Session, table: str, changes: Collection[tuple[str, int]]) -> None:
    """Places and hours since 1970 whose rows went straight into a partition, where no trigger sees them."""
    if changes:
        places, hours = zip(*changes, strict=True)
        session.execute(
            "INSERT INTO jomap.source_changes (source, place, hour) "
            "SELECT %s, place, to_timestamp(hour * 3600.0) FROM unnest(%s, %s) changed (place, hour)",
            [table, list(places), list(hours)],
        )


def changes_by_others(session: Session, table: str, places: Collection[str], hours: Collection[int]) -> dict[int, int]:
    """How often other transactions have changed any of these places, for each hour since 1970 in which they have."""
    rows = session.rows(
        "SELECT hour, count(*) FROM jomap.source_changes WHERE source = %s AND place = ANY(%s) "
        "AND hour = ANY(%s::timestamptz[]) AND xact IS DISTINCT FROM pg_current_xact_id() GROUP BY 1",
        [table, [_ANYWHERE, *places], [utc(hour * HOUR_S) for hour in hours]],
    )
    return {int(row["hour"].timestamp()) // HOUR_S: row["count"] for row in rows}
