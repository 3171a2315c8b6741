"""The id and place of every node of a map, in batches.

A Python object for each node would take half an hour for a state, and pyosmium's own index would take gigabytes. So a
second process lets pyosmium write the nodes as lines of text, such as `n17 T x-111.96 y33.38`, which Arrow reads.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from jomap.core.arrays import Floats, Ints

_WRITE_NODES = """
import sys, osmium
with osmium.SimpleWriter(osmium.io.File("-", "opl,add_metadata=false")) as writer:
    osmium.apply(osmium.io.Reader(osmium.io.File(*sys.argv[1:]), osmium.osm.NODE), writer)
"""


def stream_nodes(path: str, file_format: str) -> Iterator[tuple[Ints, Floats]]:
    """Ids, and rows of longitude and latitude. It raises RuntimeError, as pyosmium does, if the file is damaged."""
    command = [sys.executable, "-P", "-c", _WRITE_NODES, path, file_format]
    with tempfile.TemporaryFile() as errors, subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as writer:
        assert writer.stdout
        try:
            while lines := writer.stdout.read(2**23) + writer.stdout.readline():
                yield _parsed(lines)
            if writer.wait():
                errors.seek(0)
                raise RuntimeError(errors.read().decode(errors="replace").strip().rpartition("Error: ")[2])
        finally:
            writer.kill()


def _parsed(lines: bytes) -> tuple[Ints, Floats]:
    table = arrow_csv.read_csv(
        pa.BufferReader(lines),
        arrow_csv.ReadOptions(column_names=["id", "tags", "x", "y"], use_threads=False, block_size=len(lines) + 1),
        arrow_csv.ParseOptions(delimiter=" ", quote_char=False, invalid_row_handler=lambda row: "skip"),
        arrow_csv.ConvertOptions(include_columns=["id", "x", "y"], null_values=["x", "y"], strings_can_be_null=True),
    ).drop_null()
    ids, lon, lat = (pc.utf8_slice_codeunits(table[name].cast(pa.string()), 1) for name in ("id", "x", "y"))
    return np.asarray(ids.cast(pa.int64())), np.column_stack([lon.cast(pa.float64()), lat.cast(pa.float64())])
