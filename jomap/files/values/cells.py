"""Columns of cells to text and numbers."""

import unicodedata
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jomap.core.arrays import Bools, Floats

NO_VALUE = ("", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n", "-")
THOUSANDS = "could hold a thousands separator. Write it without one, or with fewer than three decimals"
_NARROW = {0xA0: " ", 0x202F: " ", 0x3000: " ", 0x2212: "-", **{0xFF00 + n: chr(0x20 + n) for n in range(1, 0x5F)}}


def texts(column: pa.ChunkedArray) -> pa.Array:
    """Trimmed text, empty where the cell is. Text that looks the same is the same."""
    text = _as_strings(column.combine_chunks()).fill_null("")
    if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        coded = text.dictionary_encode()
        spellings = [same_looking(one) for one in coded.dictionary.to_pylist()]
        text = pa.array(spellings, pa.string()).take(coded.indices)
    return pc.utf8_trim_whitespace(text)


def same_looking(text: str) -> str:
    return unicodedata.normalize("NFC", text).translate(_NARROW)


def _as_strings(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):  # A column of ids with a gap in it often ends up as floats.
        column = pc.if_else(pc.is_nan(column), None, column)
        with suppress(pa.ArrowInvalid):
            column = pc.cast(column, pa.int64())
    try:
        return pc.cast(column, pa.string())
    except pa.ArrowException:  # Binary ids, and nested values.
        cells = (cell.hex() if isinstance(cell, bytes) else cell for cell in column.to_pylist())
        return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())


def is_blank(column: pa.ChunkedArray) -> Bools:
    if _is_text(column):
        return mask(pc.is_in(pc.utf8_lower(texts(column)), pa.array(NO_VALUE)))
    return mask(column.is_null(nan_is_null=True))


def numbers(column: pa.ChunkedArray) -> Floats:
    """NaN where a cell holds no number. A comma is a decimal comma; see `may_be_thousands`."""
    try:
        values = pc.cast(column, pa.float64(), safe=False)
    except pa.ArrowException:
        text = pc.replace_substring(texts(column), ",", ".")
        is_number = pc.match_substring_regex(text, r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$")
        values = pc.cast(pc.if_else(is_number, text, None), pa.float64())
    return np.asarray(values.fill_null(np.nan), dtype=np.float64).copy()


def may_be_thousands(column: pa.ChunkedArray) -> Bools:
    """Cells such as 3,600 or 3.600, unless another cell shows that mark to be the decimal one."""
    doubtful = np.zeros(len(column), dtype=np.bool_)
    for mark in ",." if _is_text(column) else "":
        grouped = mask(pc.match_substring_regex(texts(column), rf"^[+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$"))
        if not (mask(pc.match_substring(texts(column), mark)) & ~grouped).any():
            doubtful |= grouped
    return doubtful


def is_total(cells: Iterable[str]) -> bool:
    """Whether a row is the sum that a spreadsheet puts under a table."""
    return next(filter(None, cells), "").casefold().rstrip(":") in ("total", "totals", "grand total", "sum")


def _is_text(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def mask(condition: pa.Array) -> Bools:
    return np.array(condition.fill_null(False), dtype=np.bool_)
