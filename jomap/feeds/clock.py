"""Move a controller's events onto GPS time."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from jomap.feeds.rows import Events, Feeds
from jomap.site.configuration import DayConfig


def events_on_gps_clock(feeds: Feeds, config: DayConfig, start_s: float, end_s: float) -> Events:
    """The phase and overlap events of a span of GPS time on or around the day."""
    return _on_gps_clock(partial(feeds.events, config.intersection_id), config, start_s, end_s)


def detections_on_gps_clock(feeds: Feeds, config: DayConfig) -> Events:
    """The day's "on" and "off" events of the channels in `detectors`."""
    if not (channels := sorted({detector.channel for detector in config.detectors})):
        return Events.none()
    return _on_gps_clock(partial(feeds.detections, config.intersection_id, channels), config, *config.day.span_s)


def _on_gps_clock(read: Callable[[float, float], Events], config: DayConfig, start_s: float, end_s: float) -> Events:
    """Each event loses the clock offset of its own date."""
    day = config.day
    day_before_s, offset_s, day_after_s = config.clock_offsets_s
    first_offset_s = day_before_s if start_s < day.start_s else offset_s
    last_offset_s = day_after_s if end_s > day.end_s else offset_s
    events = read(start_s + first_offset_s, end_s + last_offset_s)
    roughly_s = events.ts_us / 1e6 - offset_s
    offsets_s = np.select([roughly_s < day.start_s, roughly_s >= day.end_s], [day_before_s, day_after_s], offset_s)
    return replace(events, ts_us=events.ts_us - np.rint(offsets_s * 1e6).astype(np.int64))
