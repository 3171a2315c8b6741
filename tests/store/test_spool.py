import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from jomap.store import spool
from tests.support import PATIENCE_S


@pytest.mark.parametrize("rows", [1, 30, 3_000])
def test_the_pieces_hold_each_distinct_row_once_and_the_first_is_small(monkeypatch, tmp_path, rows):
    monkeypatch.setattr(spool, "_PIECE_ROWS", 400)
    monkeypatch.setattr(spool, "_FIRST_PIECE_ROWS", 100)
    rng = np.random.default_rng(0)
    instants = pd.Timestamp("2025-06-10", tz="UTC") + pd.to_timedelta(rng.integers(300, size=rows) * 10, "min")
    events = pd.DataFrame({"intersection_id": rng.choice(list("abc"), rows), "ts": instants.as_unit("us")})
    events = events.assign(event_code=rng.choice([1, 82], rows), parameter=2)
    held = spool.Spool("signal_events", tmp_path)
    for first in range(0, rows, 250):
        held.add(pa.Table.from_pandas(events[first : first + 250], preserve_index=False))
    held.flush()

    pieces = list(held.pieces())
    assert sorted(map(tuple, pa.concat_tables(pieces).to_pandas().to_numpy())) == sorted(
        set(map(tuple, events.to_numpy()))
    )
    assert len(pieces) == (9 if rows == 3_000 else 1)
    assert len(pieces[0]) < 130


def test_loading_imports_no_compiler():
    script = "import sys, jomap.store.loading; print('numba' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.stdout == "False\n"
