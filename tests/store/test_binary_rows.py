from datetime import UTC, date, datetime

import pyarrow as pa
from psycopg2 import sql

from jomap.store.server.binary_rows import binary_rows
from jomap.store.server.bulk import copy_in_binary

VALUES = {
    "text": ["", 'Grüße, "x"\n', None],
    "int4": [-(2**31), None, 7],
    "int8": [None, 2**62, -1],
    "float4": [0.5, None, -2.0],
    "float8": [0.1, float("inf"), None],
    "bool": [True, False, None],
    "date": [date(1999, 12, 31), None, date(2025, 6, 10)],
    "timestamptz": [None, datetime(1995, 1, 1, tzinfo=UTC), datetime(2025, 6, 10, 1, 2, 3, 456789, UTC)],
    "_text": [[], None, ["a", "", "b,c"]],
    "_float4": [[1.5, -2.0], [], [3.0]],
}


def test_the_server_reads_back_every_type_with_its_nulls(database):
    table = pa.concat_tables([pa.table(VALUES)] * 2)[2:]
    encoded = binary_rows(table, {kind: kind for kind in VALUES})
    with database.connect() as session:
        session.execute(f"CREATE TABLE every ({', '.join(f'{kind} {kind}' for kind in VALUES)})")
        copy_in_binary(session, sql.Identifier("every"), list(VALUES), encoded)
        assert session.rows("TABLE every") == table.to_pylist()
        assert session.value("SELECT count(*) FROM every WHERE _text = '{}'") == 1
