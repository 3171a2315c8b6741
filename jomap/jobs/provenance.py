"""Tell from the source tables whether a stored summary or result may be stale, or has lost its rows."""

from collections.abc import Mapping, Sequence

import numpy as np

from jomap.core.service_day import ServiceDay
from jomap.site.configuration import DayConfig
from jomap.site.grid import EXIT_REACH_M, area_around, area_at_stop_lines
from jomap.store.sources.feeds import StoredFeeds

_LAST_HOUR_US = 3_600 * 10**6
Extents = Mapping[str, Sequence[int]]
"""The first and last instant of each feed that has rows, in microseconds."""


def source_stamp(feeds: StoredFeeds, config: DayConfig, span_s: tuple[float, float]) -> str | None:
    offsets_s = (0.0, *config.clock_offsets_s)
    upstream = (area_at_stop_lines(feeder.stop_lines, EXIT_REACH_M) for feeder in config.feeders)
    cells = np.concatenate([area.cells for area in (area_around(config.movements), *upstream)])
    return feeds.stamp(
        config.intersection_id, tuple(cells.tolist()), span_s[0] + min(offsets_s), span_s[1] + max(offsets_s)
    )


def spanning(*parts: Extents) -> dict[str, list[int]]:
    tables = {table: [us for part in parts for us in part.get(table, ())] for one in parts for table in one}
    return {table: [min(instants_us), max(instants_us)] for table, instants_us in tables.items()}


def may_have_aged_out(feeds: StoredFeeds, before: Extents) -> bool:
    """It reads no rows. Those that were pruned may have been loaded again."""
    return any(feeds.has_aged_past(table, first_us / 1e6) for table, (first_us, _) in before.items())


def aged_out(feeds: StoredFeeds, before: Extents, now: Extents, day: ServiceDay) -> bool:
    """Whether a feed has lost this day's oldest rows, or all of them, along with everything older."""
    until_us = round(day.end_s * 1e6) - _LAST_HOUR_US  # Version 0.1 noted rows from after midnight too.
    lost_front = {
        table: (first_us, last_us)
        for table, (first_us, last_us) in before.items()
        if table not in now or (now[table][0] > first_us and now[table][1] >= min(last_us, until_us))
    }
    return may_have_aged_out(feeds, lost_front)
