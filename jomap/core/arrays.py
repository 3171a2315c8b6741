"""Array types, and operations on dataclasses whose fields are the columns of one table."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Columns = TypeVar("_Columns")
_ODD_NUMBER = np.uint64(0x9E3779B97F4A7C15)
"""Multiplying by it mixes bits. It is a stored format, as digests of source rows are kept."""


def take(columns: _Columns, rows: Ints | Bools | slice) -> _Columns:
    """Some rows of a dataclass whose fields are arrays of one length."""
    table = cast(Any, columns)
    return cast(_Columns, replace(table, **{f.name: getattr(table, f.name)[rows] for f in fields(table)}))


def joined(parts: Sequence[_Columns]) -> _Columns:
    """The rows of several such dataclasses, one after another."""
    first = cast(Any, parts[0])
    columns = {f.name: np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(first)}
    return cast(_Columns, replace(first, **columns))


def mixed_in(hashes: NDArray[np.uint64], bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The hashes of some rows, with one more column."""
    hashes = (hashes + bits) * _ODD_NUMBER
    hashes ^= hashes >> np.uint64(29)
    return hashes


def totals(index: Ints, size: int, weights: Floats | Bools | None = None) -> Floats:
    """The sum of `weights` (default 1) for each value of `index` below `size`."""
    return np.bincount(index, weights, minlength=size).astype(np.float64)


def overlaps(start_s: Floats, end_s: Floats, spans_s: Floats) -> Bools:
    """Which intervals touch any of the (start, end) rows of `spans_s`."""
    return np.asarray(((start_s[:, None] < spans_s[:, 1]) & (end_s[:, None] > spans_s[:, 0])).any(axis=1))


def merged_spans(spans_s: Floats) -> Floats:
    """The (start, end) rows in order, with those that touch made one."""
    start_s, end_s = spans_s[np.argsort(spans_s[:, 0])].T
    end_s = np.maximum.accumulate(end_s)
    is_new = start_s > np.r_[-np.inf, end_s[:-1]][: len(start_s)]
    return np.column_stack([start_s[is_new], end_s[np.roll(is_new, -1)]])


def running_total(start_s: Floats, end_s: Floats, amounts: Floats, instants_s: Floats) -> Floats:
    """How much has fallen by each instant, if each amount is spread evenly over its span.

    This is how a cycle is split between bins; the view `cycle_parts` does the same in SQL. The spans must be in order,
    and must not overlap.
    """
    corners_s = np.column_stack([start_s, end_s]).ravel()
    so_far = np.repeat(np.r_[0, np.cumsum(amounts)], 2)[1:-1]
    return np.asarray(np.interp(instants_s, corners_s, so_far))
