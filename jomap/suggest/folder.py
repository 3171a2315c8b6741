"""Propose movements for every intersection in a data set folder."""

from collections.abc import Callable
from datetime import timedelta
from pathlib import Path

import numpy as np

from jomap.core.arrays import joined
from jomap.core.service_day import local_date
from jomap.errors import JomapError
from jomap.feeds.clock import events_on_gps_clock
from jomap.feeds.mending import mend
from jomap.feeds.rows import Events
from jomap.files.dataset import Dataset
from jomap.files.raw import ReadReport
from jomap.files.utdf_model import read_model
from jomap.settings import MethodSettings, Settings
from jomap.site.configuration import SiteConfig
from jomap.site.geometry import Plane
from jomap.site.grid import FARTHEST_LAT, SEARCH_REACH_M, area_around_point
from jomap.suggest.model_nodes import place_nodes
from jomap.suggest.proposal import Proposal, propose

_ALL_TIME_S = (0, 2**32)
_QUARTER_HOUR_US = 900_000_000


def suggest_folder(
    folder: Path,
    settings: Settings,
    report: ReadReport,
    progress: Callable[[int, int], None] = lambda done, total: None,
    utdf: Path | None = None,
) -> list[Proposal]:
    """An intersection that cannot be done gets a notice in `report`. It is an error only if none can."""
    model = read_model(utdf, settings.files, report) if utdf else {}
    dataset = Dataset(folder, settings.files, report, needs=("cv_points",), ignores=("movements",))
    centres = {
        name: Plane(row.lon, row.lat)
        for name, site in dataset.sites.items()
        if (row := site.intersection).lon is not None and row.lat is not None and abs(row.lat) < FARTHEST_LAT
    }
    nodes = place_nodes(model, utdf, dataset.names, centres, report) if utdf else {}
    areas = {name: area_around_point(centre, SEARCH_REACH_M) for name, centre in centres.items()}
    dataset.read_feeds(areas.values())
    proposals, failures = [], []
    for done, (name, site) in enumerate(dataset.sites.items()):
        progress(done, len(dataset.sites))
        try:
            if name not in centres:
                raise JomapError("it has no usable lat and lon in intersections. Add those of the junction's centre")
            points = mend(dataset.points(areas[name], *_ALL_TIME_S).cleaned())[0]
            if not len(points):
                raise JomapError(
                    f"cv_points has no point within {SEARCH_REACH_M} m of it. Are its lat and lon swapped?"
                )
            events = _whole_log(dataset, site, settings.method).cleaned()
            rows, notes = propose(site.intersection, centres[name], points, events, settings.method, nodes.get(name))
        except JomapError as error:
            failures.append(f"Intersection {name} is left out: {error}")
            rows, notes = [], []
        proposals += rows
        for note in notes:
            report.notice(f"Intersection {name}, {note}")
    if not proposals:
        raise JomapError("\n".join([f"{folder}: no movement could be proposed", *failures[:20]]))
    for failure in failures:
        report.notice(failure)
    return proposals


def _whole_log(dataset: Dataset, site: SiteConfig, method: MethodSettings) -> Events:
    events = dataset.events(site.id, *_ALL_TIME_S)
    if not site.clock_offsets:
        return events
    quarters = np.unique(events.ts_us // _QUARTER_HOUR_US).tolist()
    logged = {local_date(quarter * 900, site.intersection.timezone) for quarter in quarters}
    # An offset can move events onto the date before or after.
    configs = [site.on(day, method) for day in {day + timedelta(days=step) for day in logged for step in (-1, 0, 1)}]
    return joined([Events.none(), *(events_on_gps_clock(dataset, one, *one.day.span_s) for one in configs)])
