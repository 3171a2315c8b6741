"""Drafts as tables and as GeoJSON. Each reads back as its input table."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any

import pyarrow as pa
import shapely

from jomap.site.records import Record
from jomap.suggest.proposal import Proposal

_WHOLE = ("phase", "permissive_phase", "lanes", "cv_count", "synchro_id")


def as_table(proposals: Sequence[Proposal]) -> pa.Table:
    return table_of([asdict(proposal) for proposal in proposals], [field.name for field in fields(Proposal)])


def records_table(kind: type[Record], records: Sequence[Record]) -> pa.Table:
    return table_of([record.model_dump(mode="json") for record in records], list(kind.model_fields))


def table_of(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> pa.Table:
    """Each column has its type even if it holds no value."""
    return pa.table({name: pa.array([row.get(name) for row in rows], _type_of(name)) for name in columns})


def as_geojson(proposals: Sequence[Proposal]) -> str:
    features = []
    for properties in map(asdict, proposals):
        line = shapely.from_wkt(properties.pop("approach_wkt"))
        features.append(json.dumps({"type": "Feature", "properties": properties, "geometry": line.__geo_interface__}))
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"


def _type_of(column: str) -> pa.DataType:
    if column in ("lat", "lon") or column.endswith(("_confidence", "_m", "_mps")):
        return pa.float64()
    return pa.int64() if column in _WHOLE else pa.string()
