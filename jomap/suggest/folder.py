"""Draft every intersection of a data set folder."""

from dataclasses import replace
from pathlib import Path

from jomap.files.dataset import Dataset, tables_in
from jomap.files.maps.osm import MapFile
from jomap.files.raw import ReadReport
from jomap.files.synchro.model import read_model
from jomap.settings import Settings
from jomap.site.grid import area_around_point
from jomap.suggest.drafting import READ_REACH_M, Drafted, Model, Progress, Tracks, draft
from jomap.suggest.signal_list import centres_of, find_signals, roads_around

_REDRAFTED = ("movements", "links")


def suggest_folder(
    folder: Path,
    settings: Settings,
    report: ReadReport,
    progress: Progress = lambda step, done, total: None,
    utdf: Path | None = None,
    osm: Path | None = None,
) -> Drafted:
    model = Model(utdf, read_model(utdf, settings.files, report)) if utdf else None
    map_file = MapFile(osm) if osm else None
    raws = tables_in(folder, settings.files, report, ignores=_REDRAFTED, may_be_empty=bool(osm))
    progress("Reading", 0, 1)
    found = None
    if map_file and "intersections" not in raws:
        found = find_signals(map_file, raws.get("cv_points", ()), settings.files, report)
    needs = () if osm else ("cv_points",)
    dataset = Dataset(folder, settings.files, report, needs, raws, found.intersections if found else ())
    listed = [site.intersection for site in dataset.sites.values()]
    centres = centres_of(listed)
    roads = found.roads if found else roads_around(map_file, centres) if map_file else None
    tracks = Tracks(dataset, dataset.days_with_rows) if "cv_points" in raws else None
    if tracks:
        dataset.read_feeds(area_around_point(centre, READ_REACH_M) for centre in centres.values())
    drafted = draft(dataset.sites, tracks, roads, model, settings.method, report, progress)
    if found:
        kept = {row.intersection_id for row in drafted.proposals}
        return replace(
            drafted,
            intersections=[row for row in drafted.intersections if row.intersection_id in kept],
            is_list_new=True,
        )
    has_new_nodes = any(
        one.synchro_id != old.synchro_id for one, old in zip(drafted.intersections, listed, strict=True)
    )
    return replace(drafted, is_list_new=has_new_nodes)
