"""The rows of both feeds that one intersection-day rests on."""

from dataclasses import dataclass, replace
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
    def fetch(cls, feeds: Feeds, config: DayConfig) -> Self:
        """The day with its warm-up and tail."""
        if not config.movements:
            return cls(Points.none(), Events.none())
        day = config.day
        raw_points = feeds.points(area_around(config.movements), *day.window_s)
        raw_events = events_on_gps_clock(feeds, config, *day.window_s)
        points, events = raw_points.cleaned(), raw_events.cleaned()
        points_dropped = raw_points.count(*day.span_s) - points.count(*day.span_s)
        events_dropped = raw_events.count(*day.span_s) - events.count(*day.span_s)
        return cls(points, events, points_dropped, events_dropped)

    def between(self, start_s: float, end_s: float) -> Self:
        return replace(self, points=self.points.between(start_s, end_s), events=self.events.between(start_s, end_s))

    def digest(self) -> tuple[int, int]:
        return self.points.digest(), self.events.digest()
