"""Draft the movements and links of many signals, from feeds that may lie in files or in a database."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import shapely

from jomap.checks.diagnosis import Diagnosis
from jomap.core.arrays import joined
from jomap.core.zones import drives_on_left
from jomap.errors import JomapError
from jomap.feeds.clock import events_on_gps_clock
from jomap.feeds.mending import mend
from jomap.feeds.rows import Events, Feeds, Points
from jomap.files.maps.osm import ATTRIBUTION
from jomap.files.raw import ReadReport
from jomap.files.synchro.model import ModelNode
from jomap.network.links import links_of, mapped_links
from jomap.network.places import place_of
from jomap.network.roads import RoadMap
from jomap.settings import MethodSettings
from jomap.site.configuration import SiteConfig
from jomap.site.geometry import Plane
from jomap.site.grid import SEARCH_REACH_M, Area, area_around_lines, area_around_point
from jomap.site.records import Intersection, Link
from jomap.suggest.from_map import MappedApproach, MappedSignals
from jomap.suggest.from_model import PlacedNode
from jomap.suggest.model_nodes import place_nodes
from jomap.suggest.proposal import Proposal, Sources, propose
from jomap.suggest.signal_list import centres_of
from jomap.suggest.vetting import Vetting

Progress = Callable[[str, int, int], None]
"""Is told the step, and how much of it is done out of how much."""
READ_REACH_M = SEARCH_REACH_M + 200
"""Around a signal: all that drafting and checking may read."""
_FAILURES_SHOWN = 20


@dataclass(frozen=True)
class Tracks:
    feeds: Feeds
    days: Callable[[SiteConfig, Area], list[date]]
    """Those to draft a signal from, in order."""


@dataclass(frozen=True)
class Model:
    path: Path
    nodes: Mapping[int, ModelNode]


@dataclass(frozen=True)
class Drafted:
    proposals: list[Proposal]
    intersections: list[Intersection]
    """With the names and the nodes that were found for them."""
    links: list[Link]
    roads: RoadMap | None
    diagnoses: Mapping[str, Diagnosis]
    is_list_new: bool = False
    """Whether signals or their nodes were found, so that `intersections` is worth keeping."""


def draft(
    sites: Mapping[str, SiteConfig],
    tracks: Tracks | None,
    roads: RoadMap | None,
    model: Model | None,
    method: MethodSettings,
    report: ReadReport,
    progress: Progress,
) -> Drafted:
    """For each signal that has no movements. One that cannot be done gets a notice; it is an error if none has any."""
    intersections = [site.intersection for site in sites.values()]
    centres = centres_of(intersections)
    lon_lat = {name: (centre.lon, centre.lat) for name, centre in centres.items()}
    mapped = MappedSignals(roads, lon_lat, drives_on_left(intersections[0].timezone)) if roads and centres else None
    junctions = mapped.junctions if mapped else {}
    streets = {name: own[0].streets for name, own in junctions.items()}
    nodes = place_nodes(model.nodes, model.path, intersections, centres, streets, report) if model else {}
    wanted = [site for site in sites.values() if not site.movements]
    rows, days, failures = {}, {}, []
    for done, site in enumerate(wanted):
        progress("Drafting", done, len(wanted))
        try:
            if site.id not in centres:
                raise JomapError("it has no usable lat and lon in intersections. Add those of the junction's centre")
            on_map = mapped.approaches(site.id) if mapped else {}
            if mapped and not on_map:
                _note_unmapped(site, tracks, report)
            others = np.reshape([place for name, place in lon_lat.items() if name != site.id], (-1, 2))
            sources = Sources(site.intersection, centres[site.id], others, on_map, model=nodes.get(site.id))
            if tracks:
                days[site.id] = tracks.days(site, area := _area(centres[site.id], on_map))
                sources = _with_feeds(sources, site, tracks.feeds, area, days[site.id], method)
            rows[site.id], notes = propose(sources, method)
        except JomapError as error:
            failures.append(f"Intersection {site.id} is left out: {error}")
            continue
        for note in notes:
            report.notice(f"Intersection {site.id}, {note}")
    vetting = Vetting(sites, rows, method)
    if tracks:
        vetting.check(tracks.feeds, days, lambda done, total: progress("Checking the drafts", done, total))
    for name, notes in vetting.notes.items():
        for note in notes:
            report.notice(f"Intersection {name}, {note}")
    if not any(vetting.site(name).movements for name in sites):
        raise JomapError("\n".join(["no movement could be proposed", *failures[:_FAILURES_SHOWN]]))
    for failure in failures:
        report.notice(failure)
    with_movements = {name: site for name in sites if (site := vetting.site(name)).movements}
    links = (
        mapped_links(roads, {name: junctions[name] for name in junctions if name in with_movements}, ATTRIBUTION)
        if roads
        else []
    )
    return Drafted(
        [row for own in vetting.rows.values() for row in own],
        [
            _completed(row, junctions[name][0].name if name in junctions else "", nodes.get(name))
            for name, row in zip(sites, intersections, strict=True)
        ],
        links_of({name: place_of(name, site.movements, links) for name, site in with_movements.items()}),
        roads,
        vetting.diagnoses,
    )


def _note_unmapped(site: SiteConfig, tracks: Tracks | None, report: ReadReport) -> None:
    cause = "the map has no junction at its lat and lon"
    if not tracks:
        raise JomapError(cause)
    report.notice(f"Intersection {site.id} is drafted from the tracks alone, as {cause}")


def _area(centre: Plane, on_map: Mapping[str, MappedApproach]) -> Area:
    wkts = tuple(shapely.LineString(one.approach.lon_lat()).wkt for one in on_map.values())
    return area_around_lines(wkts) if wkts else area_around_point(centre, SEARCH_REACH_M)


def _with_feeds(
    sources: Sources, site: SiteConfig, feeds: Feeds, area: Area, days: Sequence[date], method: MethodSettings
) -> Sources:
    configs = [site.on(day, method) for day in days]
    points = joined([Points.none(), *(feeds.points(area, *one.day.span_s) for one in configs)])
    if not len(points):
        raise JomapError("cv_points has no point near it. Are its lat and lon swapped?")
    events = joined([Events.none(), *(events_on_gps_clock(feeds, one, *one.day.span_s) for one in configs)])
    return replace(sources, points=mend(points.cleaned())[0], events=events.cleaned())


def _completed(row: Intersection, name: str, node: PlacedNode | None) -> Intersection:
    if name and not row.name:
        row = row.model_copy(update={"name": name, "attribution": row.attribution or ATTRIBUTION})
    return row.model_copy(update={"synchro_id": node.node.number}) if node and node.is_found else row
