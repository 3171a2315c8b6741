"""Each input from where the settings say it is: jomap's own table, or the agency's."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np

from jomap.feeds.rows import AMBIGUOUS_TIME, Events, Points
from jomap.settings import EventsSource, Sources
from jomap.site.grid import Area
from jomap.store.configuration import SiteReader, timezones
from jomap.store.server.connection import READ_ONLY, Database, Session
from jomap.store.sources.atspm5 import CompressedEvents
from jomap.store.sources.changes import Cells
from jomap.store.sources.feeds import StoredFeeds
from jomap.store.sources.mapped import MappedEvents, MappedPoints
from jomap.store.sources.mapped_calibration import MappedCounts, MappedDetectors


class MappedFeeds(StoredFeeds):
    """At least one feed is read in place, and any other from `own`."""

    def __init__(self, session: Session, sources: Sources, others: dict[str | None, Session], own: StoredFeeds) -> None:
        super().__init__(session)
        self._own = own
        points, events = sources.cv_points, sources.signal_events
        self.identity = sources.model_dump_json(include={"cv_points", "signal_events"})
        self._points = MappedPoints(others[points.conn_id], points) if points else None
        self._events = _open_log(others[events.conn_id], events, timezones(session)) if events else None

    def points(self, area: Area, start_s: float, end_s: float) -> Points:
        return (self._points.read if self._points else self._own.points)(area, start_s, end_s)

    def events(self, intersection_id: str, start_s: float, end_s: float) -> Events:
        read = self._events.read if self._events else self._own.events
        return self._marked(read(intersection_id, start_s, end_s))

    def detections(self, intersection_id: str, channels: Sequence[int], start_s: float, end_s: float) -> Events:
        read = self._events.detections if self._events else self._own.detections
        return self._marked(read(intersection_id, channels, start_s, end_s))

    def _marked(self, events: Events) -> Events:
        if self._points:  # Or cycles whose points cannot be placed would pass for empty ones.
            return replace(events, code=np.where(self._points.cannot_place(events.ts_us), AMBIGUOUS_TIME, events.code))
        return events

    def stamp(self, intersection_id: str, cells: Cells, start_s: float, end_s: float) -> None:
        """jomap is not told of changes to another table."""

    def reaches(self, table: str, end_s: float) -> bool:
        mapped = self._points if table == "cv_points" else self._events
        return mapped.has_rows(end_s - 3_600, end_s + 7_200) if mapped else self._own.reaches(table, end_s)

    def has_aged_past(self, table: str, instant_s: float) -> bool:
        mapped = self._points if table == "cv_points" else self._events
        return not mapped.has_rows(0, instant_s + 0.001) if mapped else self._own.has_aged_past(table, instant_s)

    def latest_s(self, intersection_id: str) -> float | None:
        return (self._events.latest_s if self._events else self._own.latest_s)(intersection_id)


def _open_log(session: Session, source: EventsSource, zones: dict[str, str]) -> CompressedEvents | MappedEvents:
    log = CompressedEvents.find(session, source, zones) or MappedEvents(session, source, zones)
    log.refuse_other_ids(list(zones))
    return log


@contextmanager
def open_feeds(
    database: Database, session: Session, sources: Sources, own: StoredFeeds | None = None
) -> Iterator[StoredFeeds]:
    own = own or StoredFeeds(session)
    mapped = [source for source in (sources.cv_points, sources.signal_events) if source]
    with _sessions(database, session, [source.conn_id for source in mapped]) as others:
        yield MappedFeeds(session, sources, others, own) if mapped else own


@contextmanager
def open_sites(database: Database, session: Session, sources: Sources) -> Iterator[SiteReader]:
    detectors, counts = sources.detectors, sources.calibration_counts
    with _sessions(database, session, [source.conn_id for source in (detectors, counts) if source]) as others:
        yield SiteReader(
            session,
            MappedDetectors(others[detectors.conn_id], detectors) if detectors else None,
            MappedCounts(others[counts.conn_id], counts) if counts else None,
        )


@contextmanager
def _sessions(database: Database, own: Session, conn_ids: Sequence[str | None]) -> Iterator[dict[str | None, Session]]:
    """By connection id. None is jomap's own database."""
    with ExitStack() as stack:
        sessions: dict[str | None, Session] = {None: own}
        for conn_id in sorted(set(filter(None, conn_ids))):
            sessions[conn_id] = stack.enter_context(database.linked[conn_id].connect(READ_ONLY))
        yield sessions
