"""The rows of `link_times`, behind the two views of travel times."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from jomap.core.arrays import Floats, Ints, totals
from jomap.core.service_day import SLOT_S
from jomap.measures.travel_time import LinkTimes
from jomap.results.cycles import instants
from jomap.site.configuration import DayConfig

_QUANTILES = {"median_s": 0.5, "p80_s": 0.8, "p95_s": 0.95}
LINK_TIMES = pa.schema([
    ("intersection_id", pa.string()), ("service_date", pa.date32()), ("from_intersection_id", pa.string()),
    ("is_day", pa.bool_()), ("bin_start", pa.timestamp("us", "UTC")), ("bin_start_local", pa.timestamp("us")),
    ("cv_count", pa.int64()), *((name, pa.float64()) for name in (*_QUANTILES, "free_flow_s")),
    ("through_cv_count", pa.int64()), ("through_mean_s", pa.float64()), ("through_sd_s", pa.float64()),
])  # fmt: skip


def link_rows(config: DayConfig, links: Sequence[LinkTimes]) -> pa.Table:
    """A bin that no CV ended in has no row."""
    return pa.concat_tables([LINK_TIMES.empty_table(), *(rows for link in links for rows in _of_link(config, link))])


def _of_link(config: DayConfig, link: LinkTimes) -> Iterator[pa.Table]:
    day, quarter = config.day, ((link.end_s - config.day.start_s) // SLOT_S).astype(np.int64)
    for is_day in (False, True) if len(quarter) else ():
        bins, of_cv, counts = np.unique(quarter * (not is_day), return_inverse=True, return_counts=True)
        start_s, size = day.start_s + SLOT_S * bins.astype(np.float64), len(bins)
        clock_us = (day.clock_s(start_s) * 1e6).astype("timedelta64[us]")
        ordered_s, first = link.duration_s[np.lexsort((link.duration_s, of_cv))], np.cumsum(counts) - counts
        columns: dict[str, Any] = {
            "intersection_id": pa.repeat(config.intersection_id, size),
            "service_date": pa.repeat(day.date, size),
            "from_intersection_id": pa.repeat(link.from_intersection_id, size),
            "is_day": pa.repeat(is_day, size),
            "bin_start": instants(start_s),
            "bin_start_local": np.datetime64(day.date, "us") + clock_us,
            "cv_count": counts,
            **{
                name: np.interp(first + share * (counts - 1), np.arange(len(ordered_s)), ordered_s).round(1)
                for name, share in _QUANTILES.items()
            },
            "free_flow_s": np.full(size, round(link.free_flow_s, 1)),
            **_through(link.duration_s[link.goes_through], of_cv[link.goes_through], size),
        }
        yield pa.table(columns, LINK_TIMES)


def _through(duration_s: Floats, of_cv: Ints, size: int) -> dict[str, Any]:
    order = np.lexsort((duration_s, of_cv))  # So that the sums do not depend on how trips are numbered.
    duration_s, of_cv = duration_s[order], of_cv[order]
    cvs = totals(of_cv, size)
    mean_s = totals(of_cv, size, duration_s) / np.maximum(cvs, 1)
    sd_s = np.sqrt(totals(of_cv, size, (duration_s - mean_s[of_cv]) ** 2) / np.maximum(cvs - 1, 1))
    return {
        "through_cv_count": cvs.astype(np.int64),
        "through_mean_s": pa.array(mean_s.round(1), mask=cvs < 1),
        "through_sd_s": pa.array(sd_s.round(1), mask=cvs < 2),
    }
