"""Leave out of a load the feed rows that no run would read."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jomap.core.arrays import Bools, Ints
from jomap.errors import JomapError
from jomap.feeds.rows import DETECTOR_CODES, SIGNAL_CODES
from jomap.files.raw import ReadReport
from jomap.site.geometry import Plane
from jomap.site.grid import FARTHEST_LAT, SEARCH_REACH_M, area_around_lines, area_around_point, grid_cell
from jomap.site.records import Movement
from jomap.store.server.connection import Session


@dataclass(frozen=True)
class Wanted:
    near_signals_only: bool = False
    used_events_only: bool = False
    has_other_detectors: bool = False
    """Whether `detectors` is read from the agency's own table, so that any channel may count."""

    def points(
        self,
        session: Session,
        configuration: Mapping[str, Sequence[Any]],
        chunks: Iterable[pa.Table],
        report: ReadReport,
    ) -> Iterator[pa.Table]:
        if not self.near_signals_only:
            return iter(chunks)
        cells = _cells_near_signals(session, configuration)

        def is_near(chunk: pa.Table) -> Bools:
            return np.isin(grid_cell(np.asarray(chunk["lon"]), np.asarray(chunk["lat"])), cells)

        return _kept(chunks, is_near, report, "cv_points: {:,} points lie near no signal, and were left out")

    def events(
        self,
        session: Session,
        configuration: Mapping[str, Sequence[Any]],
        chunks: Iterable[pa.Table],
        report: ReadReport,
    ) -> Iterator[pa.Table]:
        if not self.used_events_only:
            return iter(chunks)
        counting = {row["id"] for row in session.rows("SELECT DISTINCT intersection_id AS id FROM jomap.detectors")}
        ids = pa.array(counting | {detector.intersection_id for detector in configuration["detectors"]}, pa.string())

        def is_used(chunk: pa.Table) -> Bools:
            code = np.asarray(chunk["event_code"])
            counts = self.has_other_detectors | np.asarray(pc.is_in(chunk["intersection_id"], ids))
            return np.asarray(np.isin(code, SIGNAL_CODES) | np.isin(code, DETECTOR_CODES) & counts)

        return _kept(chunks, is_used, report, "signal_events: no run reads {:,} of the events, which were left out")


def _kept(
    chunks: Iterable[pa.Table], is_wanted: Callable[[pa.Table], Bools], report: ReadReport, notice: str
) -> Iterator[pa.Table]:
    left_out = 0
    for chunk in chunks:
        wanted = is_wanted(chunk)
        left_out += int((~wanted).sum())
        yield chunk.filter(wanted)
    if left_out:
        report.notice(notice.format(left_out))


def _cells_near_signals(session: Session, configuration: Mapping[str, Sequence[Any]]) -> Ints:
    """Around every approach line of any date, and around the centre of a signal that has none yet."""
    lines, centres = defaultdict(set), {}
    for row in (*session.rows("SELECT * FROM jomap.movements"), *map(vars, configuration["movements"])):
        lines[row["intersection_id"]].add(
            Movement.parse(dict(row), f"movements of {row['intersection_id']}").approach_wkt
        )
    for row in (*session.rows("SELECT * FROM jomap.intersections"), *map(vars, configuration["intersections"])):
        if row["lon"] is not None and row["lat"] is not None and abs(row["lat"]) < FARTHEST_LAT:
            centres[row["intersection_id"]] = Plane(row["lon"], row["lat"])
    areas = [area_around_lines(tuple(wkts)) for wkts in lines.values()]
    areas += [area_around_point(centre, SEARCH_REACH_M) for name, centre in centres.items() if name not in lines]
    if not areas:
        raise JomapError(
            "--near-signals-only would leave out every point, as no signal has a place yet. Load them first"
        )
    return np.unique(np.concatenate([area.cells for area in areas]))
