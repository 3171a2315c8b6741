"""Where a source row belongs: its place, by which changes are noted, and its key within that place."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa

from jomap.core.arrays import Ints
from jomap.site.grid import grid_cell, grid_tile

HOUR_S = 3_600
_CLASSES = np.full(256, 2)
"""A stored format: 0 for what the signals show, 1 for detectors, and 2 for all other codes."""
_CLASSES[[*range(67), *range(101, 112), 173, 181]], _CLASSES[[81, 82]] = 0, 1


@dataclass(frozen=True)
class Places:
    """By row. A point has its tile and its grid cell, and an event its signal and its class."""

    names: list[str]
    place: Ints
    """An index into `names`."""
    key: Ints
    rank: Ints
    """The same for rows of one place and key, from 0, and such that a place's keys follow each other."""

    @classmethod
    def of(cls, table: str, rows: pa.Table) -> Self:
        if table == "signal_events":
            coded = rows["intersection_id"].dictionary_encode().combine_chunks()
            place, key = np.asarray(coded.indices, np.int64), event_classes(np.asarray(rows["event_code"]))
            return cls(coded.dictionary.to_pylist(), place, key, 3 * place + key)
        with np.errstate(all="ignore"):  # A row with no position can come only from a table, and is never read.
            key = grid_cell(np.asarray(rows["lon"]), np.asarray(rows["lat"]))
        cell, cells = pd.factorize(key)
        tiles, tile = np.unique_inverse(grid_tile(np.asarray(cells)))
        return cls(tile_places(tiles), tile[cell], key, np.argsort(np.lexsort((cells, tile)))[cell])

    def with_hours(self, rows: pa.Table) -> list[tuple[str, int]]:
        """Each place and hour since 1970 that these, its own rows, are of."""
        hours, place = np.divmod(pd.unique(hours_of(rows) * len(self.names) + self.place), len(self.names))
        return [(self.names[one], hour) for one, hour in zip(place.tolist(), hours.tolist(), strict=True)]

    def keys(self) -> list[int]:
        return list(map(int, pd.unique(self.key)))


def event_classes(codes: Ints) -> Ints:
    return np.asarray(_CLASSES[np.minimum(codes.astype(np.uint32), len(_CLASSES) - 1)])


def tile_places(tiles: Ints) -> list[str]:
    return [f"tile {tile}" for tile in tiles.tolist()]


def hours_of(rows: pa.Table) -> Ints:
    """Since 1970."""
    return np.asarray(rows["ts"].cast(pa.int64()), np.int64) // (HOUR_S * 10**6)
