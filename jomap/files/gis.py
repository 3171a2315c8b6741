"""Write layers of features as a GeoPackage, or as one GeoJSON collection."""

from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa

from jomap.errors import JomapError
from jomap.files.export import replacing

GIS_SUFFIXES = (".gpkg", ".geojson")
GEOMETRY = "geometry"
"""The column that holds WKB in WGS84 degrees."""


def write_layers(layers: Mapping[str, tuple[str, pa.Table]], path: Path) -> None:
    """Each layer has its type of geometry. GeoJSON has no layers, so there the property `layer` names them."""
    from pyogrio.errors import DataLayerError, DataSourceError  # GDAL is slow to load.
    from pyogrio.raw import write_arrow

    is_package = path.suffix.lower() == ".gpkg"
    if not is_package:
        named = (table.add_column(0, "layer", pa.repeat(name, len(table))) for name, (_, table) in layers.items())
        layers = {"jomap": ("Unknown", pa.concat_tables(named, promote_options="default"))}
    with replacing(path, keeps_suffix=True) as scratch:
        try:
            for name, (shape, table) in layers.items():
                write_arrow(
                    table,
                    scratch,
                    layer=name,
                    driver="GPKG" if is_package else "GeoJSON",
                    geometry_name=GEOMETRY,
                    geometry_type=shape,
                    crs="EPSG:4326",
                    dataset_options={"VERSION": "1.2"} if is_package else None,  # Older QGIS warns of a later one.
                    layer_options=None if is_package else {"RFC7946": "YES"},
                )
        except (DataLayerError, DataSourceError) as error:
            raise JomapError(f"{path}: {error}") from None
