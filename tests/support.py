"""Helpers that several test modules use."""

import tempfile
import time
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jomap
from benchmarks.scenarios.synthetic import synthetic_site
from jomap.feeds.rows import Events
from jomap.files.raw import ReadReport
from jomap.jobs.batch import pick_intersections
from jomap.jobs.parallel import run_all
from jomap.jobs.request import Request
from jomap.settings import FileOptions, Settings
from jomap.store.results.tables import read_table
from jomap.store.server.connection import Database
from jomap.store.server.schema import migrate
from jomap.store.sources.loading import load

ROOT = Path(__file__).parents[1]
SAMPLE = ROOT / "jomap" / "sample"
REAL_LOGS = ROOT.parent / "shared" / "real"
needs_real_logs = pytest.mark.skipif(not REAL_LOGS.is_dir(), reason="the public controller logs are not at hand")
PATIENCE_S = 300
"""Ends a wait for something that will never come. No sound run gets near it, even on a busy machine."""
KEY = ["intersection_id", "approach", "turns", "cycle_start"]
_cached_site = cache(synthetic_site)


def site(start="2025-06-10 07:00", hours=2, **options):
    """A simulated signal whose tables the caller may change."""
    made = _cached_site(start=start, hours=hours, **options)
    return replace(made, **{name: table.copy() for name, table in vars(made).items()})


def estimate(made, settings=None):
    with tempfile.TemporaryDirectory() as folder:
        return jomap.estimate(made.write(folder), settings)


def load_site(database, made):
    with tempfile.TemporaryDirectory() as folder, database.connect() as session:
        return load(session, [made.write(folder)], FileOptions(), ReadReport())


def run(database, first, last=None, ids=(), settings=None, **options):
    """The outcomes, by intersection and ISO date."""
    request = Request(*(day and date.fromisoformat(day) for day in (first, last or first)), **options)
    settings = settings or Settings()
    outcomes = run_all(database, pick_intersections(database, ids, settings), request, settings, jobs=1)
    return {(one.intersection_id, str(one.service_date)): one.outcome for one in outcomes}


def stored(database, name="cycle_demand"):
    with database.connect() as session:
        return read_table(session, name).to_pandas()


def query(database, text, parameters=None):
    with database.connect() as session:
        return session.rows(text, parameters)


def execute(database, text, parameters=None):
    with database.connect() as session:
        return session.execute(text, parameters)


def zones_astride_midnight(now):
    """Where it is past 01:00, and past 22:00 of the day before. For the next hour, neither makes a DAG run wait."""
    east_h = (10 - now.hour) % 24 - 9
    return [f"Etc/GMT{-offset_h:+}" for offset_h in (east_h, east_h - 3)]  # These names have the opposite sign.


def wait_until(condition, what):
    """The condition's first true value."""
    give_up = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < give_up, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def as_role(database, role):
    user = f"{role}_of_{database.url.database}"
    with database.connect() as session:
        migrate(session, roles=True)
        session.execute(f"CREATE ROLE {user} LOGIN PASSWORD 'x' IN ROLE jomap_{role}")
    return Database(database.url.set(username=user, password="x"))


def assert_same_rows(one, other, ignore=()):
    assert len(one) > 0
    frames = (
        frame.sort_values(KEY, ignore_index=True).assign(flags=lambda f: f["flags"].map(tuple))
        for frame in (one, other)
    )
    pd.testing.assert_frame_equal(*(frame.drop(columns=list(ignore)) for frame in frames), check_exact=True)


def has_flag(frame, flag):
    return frame["flags"].map(lambda flags: flag in flags)


def beside_truth(estimates, truth):
    return truth.merge(estimates.drop(columns=["cycle_end", "initial_queue"]), on=KEY, how="left")


def events_of(rows):
    """Cleaned events from rows of (seconds, code, parameter)."""
    seconds, code, parameter = np.array(rows, dtype=float).T
    return Events(np.rint(seconds * 1e6).astype(np.int64), code.astype(np.int64), parameter.astype(np.int64)).cleaned()


def two_phase_log(cycles=30, greens_s=lambda index: (40, 50)):
    """Phase 2, then phase 4, each with 4 s of yellow and 1 s of red clearance: by default a 100 s cycle."""
    rows, now = [], 0
    for index in range(cycles):
        for phase, green_s in zip((2, 4), greens_s(index), strict=True):
            steps = ((0, 1), (green_s, 7), (green_s, 8), (green_s + 4, 9), (green_s + 4, 10), (green_s + 5, 11))
            rows += [(now + offset, code, phase) for offset, code in steps]
            now += green_s + 5
    return rows
