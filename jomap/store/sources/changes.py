"""Where and when source rows have changed, as the triggers on the source tables note it."""

from collections.abc import Collection
from functools import lru_cache

import numpy as np

from jomap.core.arrays import Ints
from jomap.core.service_day import utc
from jomap.site.grid import grid_tile
from jomap.store.server.connection import Session
from jomap.store.sources.places import HOUR_S, tile_places

CHANGING_SOURCES = "loading or pruning source rows"
"""A lock that loads share, and that pruning needs to itself."""
Cells = tuple[int, ...]
_ANYWHERE = ""
_BLOCK_S = 10 * 24 * HOUR_S
"""Numerical: a night's history takes a few queries, which cover little else."""
_BLOCKS_KEPT = 64
"""Numerical: more than a year of one signal."""


class ChangeStamps:
    """Asks about many days at once, and keeps the answers. A stamp that is older than its rows only costs a read."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._block = lru_cache(_BLOCKS_KEPT)(self._read_block)

    def of(self, intersection_id: str, cells: Cells, start_s: float, end_s: float) -> str:
        """Text that changes whenever a row of the signal's log, or a point near these cells, does in this span."""
        blocks = range(int((start_s - HOUR_S) // _BLOCK_S), int(end_s // _BLOCK_S) + 1)
        hour_s, counts, id_sums = np.hstack([self._block(intersection_id, cells, block) for block in blocks])
        inside = (hour_s > start_s - HOUR_S) & (hour_s < end_s)
        return f"{counts[inside].sum()}:{id_sums[inside].sum() or ''}"

    def _read_block(self, intersection_id: str, cells: Cells, block: int) -> Ints:
        """Three rows: the hours that have changes, how many each has, and the sum of their ids."""
        places = [_ANYWHERE, intersection_id, *tile_places(np.unique(grid_tile(np.array(cells, np.int64))))]
        hours = self._session.value(
            "SELECT array_agg(changes) FROM ("
            "SELECT ARRAY[date_part('epoch', hour)::int8, count(*), sum(change_id)::int8] FROM jomap.source_changes "
            "WHERE place = ANY(%s) AND hour >= %s AND hour < %s GROUP BY hour) hours (changes)",
            [places, utc(block * _BLOCK_S), utc((block + 1) * _BLOCK_S)],
        )
        return np.array(hours or [], dtype=np.int64).reshape(-1, 3).T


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
