"""The rows of both feeds that one intersection-day rests on."""

from dataclasses import dataclass
from typing import Self

from jomap.feeds.clock import events_on_gps_clock
from jomap.feeds.rows import Events, Feeds, Points
from jomap.site.configuration import DayConfig
from jomap.site.grid import area_around


@dataclass(frozen=True)
class SourceRows:
    """Both feeds for one intersection, cleaned and on the true clock."""

    points: Points
    events: Events
    points_dropped: int = 0
    events_dropped: int = 0

    @classmethod
    def fetch(cls, feeds: Feeds, config: DayConfig, span_s: tuple[float, float]) -> Self:
        """Of a span on or around the day."""
        if not config.movements:
            return cls(Points.none(), Events.none())
        raw_points = feeds.points(area_around(config.movements), *span_s)
        raw_events = events_on_gps_clock(feeds, config, *span_s)
        points, events = raw_points.cleaned(), raw_events.cleaned()
        return cls(points, events, len(raw_points) - len(points), len(raw_events) - len(events))

    def extents_us(self) -> dict[str, list[int]]:
        """The first and last instant of each feed that has rows."""
        feeds = {"cv_points": self.points.ts_us, "signal_events": self.events.ts_us}
        return {table: [int(ts_us.min()), int(ts_us.max())] for table, ts_us in feeds.items() if len(ts_us)}

    def digest(self) -> tuple[int, int]:
        return self.points.digest(), self.events.digest()
