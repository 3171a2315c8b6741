"""Whatever is stored comes back bit for bit."""

import io

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from hypothesis import given
from hypothesis import strategies as st

from jomap.lake.file_format import decoded, encoded
from jomap.store.sources.places import Places
from jomap.store.sources.table_rows import SCHEMAS
from tests.support import site

SCHEMA = SCHEMAS["cv_points"]
values = st.none() | st.floats() | st.integers(-(10**9), 10**9).map(lambda whole: whole / 10**7)


@given(st.lists(st.tuples(st.text(max_size=5), st.integers(0, 2**50), values, values, values, values), min_size=1))
def test_any_value_is_kept_exactly(rows):
    table = pa.table([list(column) for column in zip(*rows, strict=True)], schema=SCHEMA)
    content, parts = encoded(table, Places.of("cv_points", table), "name")
    back = decoded(pq.read_table(io.BytesIO(content)), SCHEMA.names)
    assert sum(part.rows for part in parts) == len(table) and back.select([0, 1]).equals(table.select([0, 1]))
    for name in SCHEMA.names[2:]:
        assert back[name].is_null().equals(table[name].is_null())
        assert np.array_equal(*(np.asarray(one[name].drop_null()).view(np.int64) for one in (back, table)))


def test_only_positions_that_need_it_are_stored_as_floats():
    points = site().cv_points.round({"lat": 6, "lon": 6})
    points.loc[5, "lat"] += 1e-9
    table = pa.table(points[SCHEMA.names], SCHEMA)
    stored = pq.read_table(io.BytesIO(encoded(table, Places.of("cv_points", table), "name")[0]))
    assert (stored["lat_e7"].null_count, len(stored["lat"].drop_null()), len(stored["lon"].drop_null())) == (1, 1, 0)
