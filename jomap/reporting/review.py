"""The page on which drafted movements are reviewed: the roads, the lines, and the doubtful rows first."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from jomap.core.arrays import Floats
from jomap.network.roads import DRIVEWAY, RoadMap
from jomap.reporting.signal_map import mercator_m
from jomap.reporting.templates import render
from jomap.site.geometry import on_globe_m
from jomap.suggest.drafting import Drafted
from jomap.suggest.lane_counts import SURE
from jomap.suggest.proposal import Proposal

_STREETS_M, _DRIVEWAYS_M = 500, 120
"""From a stop line, the roads that are drawn. Assumed: enough to recognise the place."""


def review_page(drafted: Drafted) -> str:
    rows = sorted(drafted.proposals, key=lambda row: (not row.review, -_at_stake(row)))
    lines = [shapely.get_coordinates(shapely.from_wkt(row.approach_wkt)) for row in rows]
    ends = np.array([line[-1] for line in lines])
    origin_m = np.median(mercator_m(ends), axis=0)

    def drawn(lon_lat: Floats) -> list[list[float]]:
        return list(((mercator_m(lon_lat) - origin_m) * (1, -1)).round(1).tolist())

    def path(parts: Iterable[Floats]) -> str:
        return "".join("M" + " ".join(f"{x:g} {y:g}" for x, y in drawn(part)) for part in parts)

    names = {row.intersection_id: row.name for row in drafted.intersections}
    items: list[dict[str, Any]] = [
        {
            "row": row,
            "name": names.get(row.intersection_id),
            "path": path([line]),
            "end": drawn(line[-1:])[0],
            "lon": line[-1, 0],
            "lat": line[-1, 1],
        }
        for row, line in zip(rows, lines, strict=True)
    ]
    return render(
        "review.html",
        items=items,
        sure=SURE,
        doubtful=sum(bool(row.review) for row in rows),
        roads=path(_roads_near(drafted.roads, ends)) if drafted.roads else "",
        attributions=sorted({row.attribution for row in rows if row.attribution}),
    )


def _at_stake(row: Proposal) -> float:
    """The doubt about it, by its traffic. With no tracks, its lanes stand for that."""
    confidences = [row.lanes_confidence, row.line_confidence, row.phase_confidence]
    return (1 - min(one for one in confidences if one is not None)) * (row.cv_count or row.lanes)


def _roads_near(roads: RoadMap, lon_lat: Floats) -> Iterable[Floats]:
    distances_m = KDTree(on_globe_m(lon_lat)).query(on_globe_m(roads.lon_lat(roads.places)))[0]
    distance_m = dict(zip(roads.places, np.asarray(distances_m).tolist(), strict=True))
    for road in roads.roads:
        nodes = [node for node in road.nodes if node in distance_m]
        if min(distance_m[node] for node in nodes) < (_DRIVEWAYS_M if road.rank == DRIVEWAY else _STREETS_M):
            yield roads.lon_lat(nodes)
