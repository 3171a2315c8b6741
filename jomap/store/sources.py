"""Each feed from where the settings say it is: jomap's own table, or the agency's."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np

from jomap.feeds.rows import AMBIGUOUS_TIME, Events, Points
from jomap.settings import Sources
from jomap.site.grid import Area
from jomap.store.configuration import timezones
from jomap.store.connection import Database, Session
from jomap.store.feeds import StoredFeeds
from jomap.store.mapped import MappedEvents, MappedPoints


class MappedFeeds(StoredFeeds):
    """At least one feed is read in place."""

    def __init__(self, session: Session, sources: Sources, others: dict[str | None, Session]) -> None:
        super().__init__(session)
        points, events = sources.cv_points, sources.signal_events
        self.identity = sources.model_dump_json()
        self._points = MappedPoints(others[points.conn_id], points) if points else None
        self._events = MappedEvents(others[events.conn_id], events, timezones(session)) if events else None

    def points(self, area: Area, start_s: float, end_s: float) -> Points:
        return (self._points.read if self._points else super().points)(area, start_s, end_s)

    def events(self, intersection_id: str, start_s: float, end_s: float) -> Events:
        events = (self._events.read if self._events else super().events)(intersection_id, start_s, end_s)
        if self._points:  # Or cycles whose points cannot be placed would pass for empty ones.
            return replace(events, code=np.where(self._points.cannot_place(events.ts_us), AMBIGUOUS_TIME, events.code))
        return events

    def stamp(self, start_s: float, end_s: float) -> None:
        """jomap is not told of changes to another table."""

    def reaches(self, table: str, end_s: float) -> bool:
        mapped = self._points if table == "cv_points" else self._events
        return mapped.has_rows(end_s - 3_600, end_s + 7_200) if mapped else super().reaches(table, end_s)

    def has_aged_past(self, table: str, instant_s: float) -> bool:
        mapped = self._points if table == "cv_points" else self._events
        return not mapped.has_rows(0, instant_s + 0.001) if mapped else super().has_aged_past(table, instant_s)

    def latest_s(self, intersection_id: str) -> float | None:
        return (self._events.latest_s if self._events else super().latest_s)(intersection_id)


@contextmanager
def open_feeds(database: Database, session: Session, sources: Sources) -> Iterator[StoredFeeds]:
    if not sources.cv_points and not sources.signal_events:
        yield StoredFeeds(session)
        return
    with ExitStack() as stack:
        others: dict[str | None, Session] = {None: session}
        for conn_id in sources.conn_ids:
            others[conn_id] = stack.enter_context(database.linked[conn_id].connect())
            others[conn_id].execute("SET default_transaction_read_only = on")
        yield MappedFeeds(session, sources, others)
