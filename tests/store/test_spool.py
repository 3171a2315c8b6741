import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from jomap import JomapError
from jomap.store.sources import loading, spool
from tests.support import PATIENCE_S, load_site, query, site


@pytest.fixture
def file():
    with tempfile.TemporaryFile() as opened:
        yield opened


@pytest.mark.parametrize("rows", [1, 30, 3_000])
def test_the_pieces_hold_each_distinct_row_once_and_the_first_is_small(monkeypatch, file, rows):
    monkeypatch.setattr(spool, "_PIECE_ROWS", 400)
    monkeypatch.setattr(spool, "_FIRST_PIECE_ROWS", 100)
    rng = np.random.default_rng(0)
    instants = pd.Timestamp("2025-06-10", tz="UTC") + pd.to_timedelta(rng.integers(300, size=rows) * 10, "min")
    events = pd.DataFrame({"intersection_id": rng.choice(list("abc"), rows), "ts": instants.as_unit("us")})
    events = events.assign(event_code=rng.choice([1, 82], rows), parameter=2)
    held = spool.Spool("signal_events", file)
    for first in range(0, rows, 250):
        held.add(pa.Table.from_pandas(events[first : first + 250], preserve_index=False))
    held.flush()

    pieces = list(held.pieces())
    assert sorted(map(tuple, pa.concat_tables(pieces).to_pandas().to_numpy())) == sorted(
        set(map(tuple, events.to_numpy()))
    )
    assert len(pieces) == (9 if rows == 3_000 else 1)
    assert len(pieces[0]) < 130


def test_a_load_holds_nothing_in_tmpdir_that_a_kill_would_leave(database, monkeypatch, tmp_path):
    store, left = loading._store, []

    def look_first(*arguments, **keywords):
        left.append([path for path in tmp_path.rglob("*") if path.suffix == ".arrow" or "jomap" in path.name])
        return store(*arguments, **keywords)

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(loading, "_store", look_first)
    load_site(database, site())
    assert left == [[]]


def test_a_full_tmpdir_is_named_and_nothing_is_stored(database, monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", partial(open, "/dev/full", "w+b"))
    with pytest.raises(JomapError, match=r"No space left on device.*Set TMPDIR to a larger disk"):
        load_site(database, site())
    assert query(database, "TABLE jomap.intersections") == []


def test_loading_imports_no_compiler():
    script = "import sys, jomap.store.sources.loading; print('numba' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.stdout == "False\n"
