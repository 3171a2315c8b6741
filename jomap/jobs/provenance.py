"""Tell from the source tables whether a stored summary or result may be stale, or has lost its rows."""

from jomap.feeds.source_rows import SourceRows
from jomap.site.configuration import DayConfig
from jomap.site.grid import area_around
from jomap.store.days import Provenance
from jomap.store.feeds import StoredFeeds


def source_stamp(feeds: StoredFeeds, config: DayConfig, span_s: tuple[float, float]) -> str | None:
    offsets_s = (0.0, *config.clock_offsets_s)
    return feeds.stamp(
        config.intersection_id, area_around(config.movements), span_s[0] + min(offsets_s), span_s[1] + max(offsets_s)
    )


def extents_us(rows: SourceRows) -> dict[str, list[int]]:
    feeds = {"cv_points": rows.points.ts_us, "signal_events": rows.events.ts_us}
    return {table: [int(ts_us.min()), int(ts_us.max())] for table, ts_us in feeds.items() if len(ts_us)}


def aged_out(feeds: StoredFeeds, before: Provenance, now: Provenance) -> bool:
    """Whether a feed has lost this day's oldest rows, or all of them, along with everything older."""
    for table, (first_us, last_us) in before.extents_us.items():
        extent_us = now.extents_us.get(table)
        lost_front = not extent_us or (extent_us[0] > first_us and extent_us[1] >= last_us)
        if lost_front and feeds.has_aged_past(table, first_us / 1e6):
            return True
    return False
