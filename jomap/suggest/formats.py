"""Proposals as a table and as GeoJSON. Each reads back as `movements`."""

import json
from collections.abc import Sequence
from dataclasses import asdict

import pyarrow as pa
import shapely

from jomap.suggest.proposal import Proposal


def as_table(proposals: Sequence[Proposal]) -> pa.Table:
    table = pa.Table.from_pylist([asdict(proposal) for proposal in proposals])
    # With no value in it, a column would have no type.
    for name, kind in {"phase": pa.int64(), "permissive_phase": pa.int64(), "phase_confidence": pa.float64()}.items():
        table = table.set_column(table.column_names.index(name), name, table[name].cast(kind))
    return table


def as_geojson(proposals: Sequence[Proposal]) -> str:
    features = []
    for properties in map(asdict, proposals):
        line = shapely.from_wkt(properties.pop("approach_wkt"))
        features.append(json.dumps({"type": "Feature", "properties": properties, "geometry": line.__geo_interface__}))
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"
