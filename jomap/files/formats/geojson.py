"""A GeoJSON feature collection as a table: a line becomes `approach_wkt`, and a point `lat` and `lon`."""

import json
import re
from typing import IO, Any

from jomap.errors import JomapError
from jomap.files.raw import MAX_SMALL_TABLE_BYTES, RawTable, refuse_size

_LONGEST_NAME = 500
# WGS84, and the national datums in degrees that lie within about 2 m of it: NAD83, ETRS89, GDA94 and GDA2020.
_DEGREES = re.compile(r"(CRS:?84h?|\b(4326|4979|4269|6318|4258|4283|7844))$", re.IGNORECASE)


def open_geojson(name: str, stream: IO[bytes]) -> RawTable:
    content = stream.read(MAX_SMALL_TABLE_BYTES + 1)
    if len(content) > MAX_SMALL_TABLE_BYTES:
        raise JomapError(f"{name}: larger than the limit of {MAX_SMALL_TABLE_BYTES // 2**20} MB")
    try:
        collection = json.loads(content)
        if "spatialReference" in collection:
            raise JomapError(f"{name}: this is Esri JSON. Export it as GeoJSON, in WGS84")
        features = [collection] if collection.get("type") == "Feature" else collection["features"]
        crs = str(collection["crs"]["properties"]["name"]) if collection.get("crs") else "CRS84"
        records = [_flat(feature["properties"] or {}) | _geometry(feature.get("geometry")) for feature in features]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise JomapError(f"{name}: not a GeoJSON feature collection ({str(error)[:200]})") from None
    if not _DEGREES.search(crs):
        raise JomapError(f"{name}: its coordinates are in {crs[:100]}. Export it again in WGS84 (EPSG:4326)")
    if not records:
        raise JomapError(f"{name}: there are no features")
    header = list(dict.fromkeys(key for record in records for key in record))
    refuse_size(name, len(header), len(records))
    rows = [[_text(record.get(key)) for key in header] for record in records]
    return RawTable.of_rows(name, header, rows, range(1, len(rows) + 1))


def _flat(properties: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """An object `metrics` becomes `metrics.speed` and so on."""
    flat: dict[str, Any] = {}
    for key, value in properties.items():
        if len(prefix + key) > _LONGEST_NAME:
            raise ValueError(f"a property's name is longer than the limit of {_LONGEST_NAME} characters")
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _geometry(geometry: dict[str, Any] | None) -> dict[str, Any]:
    """Heights and measures are dropped."""
    if not geometry:
        return {}
    kind = geometry["type"]
    if kind == "Point":
        return {"lon": geometry["coordinates"][0], "lat": geometry["coordinates"][1]}
    if kind not in ("LineString", "MultiLineString"):
        return {"approach_wkt": kind}  # Refused with its row, like any other text that is no line.
    lines = [geometry["coordinates"]] if kind == "LineString" else geometry["coordinates"]
    parts = [f"({', '.join(f'{vertex[0]} {vertex[1]}' for vertex in line)})" for line in lines]
    return {"approach_wkt": f"LINESTRING {parts[0]}" if len(parts) == 1 else f"MULTILINESTRING ({', '.join(parts)})"}


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).encode(errors="replace").decode()
