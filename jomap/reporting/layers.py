"""Signals, approaches and links with their volumes, delay and level of service, as layers for a GIS."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import pyarrow as pa
import shapely

from jomap.files.gis import GEOMETRY
from jomap.network.feeders import approach_at_end
from jomap.network.links import links_of, vertices_of
from jomap.reporting.service import level_of_service
from jomap.reporting.streets import read_places
from jomap.site.geometry import ApproachLine
from jomap.store.results.planning import legs_of_year, mean_days
from jomap.store.server.connection import Session
from jomap.store.streets import attributions

_Row = Mapping[str, Any]
_TEXT, _REAL, _WHOLE = pa.string(), pa.float64(), pa.int64()
_SERVICE = {
    "volume": _REAL, "covered_volume": _REAL, "coverage": _REAL, "control_delay_s": _REAL, "level_of_service": _TEXT,
    "delay_vehicle_hours": _REAL, "suspect": pa.bool_(),
}  # fmt: skip
_OF_LEG = {
    "kind": _TEXT, "volume": _REAL, "volume_low": _REAL, "volume_high": _REAL, "days": _WHOLE, "peak_hour": _TEXT,
    "k_factor": _REAL, "d_factor": _REAL,
}  # fmt: skip
_LEG = {"leg": _TEXT} | {f"leg_{name}": kind for name, kind in _OF_LEG.items()}
_TRAVEL = dict.fromkeys(("median_s", "p80_s", "p95_s", "free_flow_s"), _REAL)
_COMMON = {"cv_count": _WHOLE, "first_date": pa.date32(), "last_date": pa.date32(), "attribution": _TEXT}
_COLUMNS = {
    "signals": {"intersection_id": _TEXT, "name": _TEXT} | _SERVICE,
    "approaches": {"intersection_id": _TEXT, "name": _TEXT, "approach": _TEXT} | _SERVICE | _LEG,
    "links": {"from_intersection_id": _TEXT, "to_intersection_id": _TEXT, "name": _TEXT, "approach": _TEXT}
    | {"length_m": _REAL}
    | _SERVICE
    | _TRAVEL
    | _LEG,
}


def layers(session: Session, ids: Sequence[str], first: date, last: date) -> dict[str, tuple[str, pa.Table]]:
    """Of a mean day between these dates. A link has the volume and the delay of the approach that it ends on."""
    places, means = read_places(session, last), mean_days(session, first, last)
    movements: dict[tuple[str, str | None], list[_Row]] = defaultdict(list)
    for row in means["movements"]:
        for approach in (row["approach"], None):
            movements[row["intersection_id"], approach].append(row)
    legs = {
        (row["intersection_id"], row["approach"]): {"leg": row["leg"]} | {f"leg_{name}": row[name] for name in _OF_LEG}
        for row in legs_of_year(session, last)
    }
    times = {(row["from_intersection_id"], row["to_intersection_id"]): row for row in means["links"]}

    def of_approach(name: str, approach: str) -> dict[str, Any]:
        return {"approach": approach} | _service(movements[name, approach]) | legs.get((name, approach), {})

    rows: dict[str, list[dict[str, Any]]] = {name: [] for name in _COLUMNS}
    for place in (places[name] for name in ids if name in places):
        named = {"intersection_id": place.id, "name": place.name}
        rows["signals"].append(named | _service(movements[place.id, None]) | {GEOMETRY: shapely.Point(place.lon_lat)})
        rows["approaches"] += [
            named | of_approach(place.id, one.label) | {GEOMETRY: shapely.LineString(one.lon_lat)}
            for one in place.approaches
        ]
    wanted = set(ids)
    for link in (one for one in links_of(places) if one.to_intersection_id in wanted):
        end, vertices = places[link.to_intersection_id], vertices_of(link)
        label = approach_at_end(vertices, [(one.label, ApproachLine.through(one.lon_lat)) for one in end.approaches])
        served = of_approach(end.id, label) if label else {}
        timed = times.get(link.ends, {"cv_count": None})
        rows["links"].append(link.model_dump() | served | timed | {GEOMETRY: shapely.LineString(vertices)})
    common = {"first_date": first, "last_date": last, "attribution": "; ".join(attributions(session)) or None}
    return {
        name: ("Point" if name == "signals" else "LineString", _table([row | common for row in rows[name]], columns))
        for name, columns in _COLUMNS.items()
    }


def _service(movements: Sequence[_Row]) -> dict[str, Any]:
    """The volume is NULL unless each movement has a whole day."""
    if not movements:
        return {}
    covered = [(row["vehicles"] / row["days"], row["control_delay_s"]) for row in movements if row["vehicles"]]
    delayed = [(vehicles, delay_s) for vehicles, delay_s in covered if delay_s is not None]
    lost_s = sum(vehicles * delay_s for vehicles, delay_s in delayed)
    delay_s = lost_s / sum(vehicles for vehicles, _ in delayed) if delayed else None
    return {
        "volume": None if any(row["volume"] is None for row in movements) else sum(row["volume"] for row in movements),
        "covered_volume": sum(vehicles for vehicles, _ in covered) if covered else None,
        "coverage": sum(row["coverage"] or 0 for row in movements) / len(movements),
        "control_delay_s": delay_s,
        "level_of_service": level_of_service(delay_s) if delayed else None,
        "delay_vehicle_hours": lost_s / 3600 if delayed else None,
        "suspect": any(row["suspect"] for row in movements),
        "cv_count": sum(row["cv_count"] or 0 for row in movements),
    }


def _table(rows: Sequence[_Row], columns: Mapping[str, pa.DataType]) -> pa.Table:
    def value(row: _Row, name: str) -> Any:
        found = row.get(name)
        return (
            round(found, 0 if "volume" in name else 1 if name.endswith("_s") else 3)
            if isinstance(found, float)
            else found
        )

    arrays = {name: pa.array([value(row, name) for row in rows], kind) for name, kind in {**columns, **_COMMON}.items()}
    return pa.table(arrays | {GEOMETRY: pa.array([row[GEOMETRY].wkb for row in rows], pa.binary())})
