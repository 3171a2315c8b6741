"""The lake in a folder keeps every promise of the tables."""

import errno
import logging
import os
import shutil
from dataclasses import replace
from datetime import date

import duckdb
import pandas as pd
import pytest

from benchmarks.scenarios.synthetic import combine
from jomap.errors import JomapError
from jomap.files.raw import ReadReport
from jomap.jobs.deliveries import Deliveries
from jomap.jobs.sources import load_target, open_lake, open_sources
from jomap.lake import upkeep
from jomap.lake.feeds import LakeFeeds
from jomap.lake.filing import Filing
from jomap.lake.storage import Storage
from jomap.settings import Settings
from jomap.site.grid import area_around
from jomap.store.configuration import read_site
from jomap.store.signals import rename_signal
from jomap.store.sources import catalog
from jomap.store.sources.loading import load
from jomap.store.sources.places import Places
from jomap.store.sources.retention import prune
from tests.support import ROOT, as_role, assert_same_rows, execute, load_site, query, run, site, stored

DAYS = ("2025-06-10", "2025-06-11")


class Lake:
    def __init__(self, database, folder):
        self.database, self.folder, self.path = database, folder, folder / "lake"
        self.settings = Settings(lake={"path": str(self.path)}, method={"history_days": 0})

    def load(self, made, database=None):
        shutil.rmtree(self.folder / "data", ignore_errors=True)
        with (database or self.database).connect() as session:
            target = load_target(self.database, session, self.settings)
            counts = load(session, [made.write(self.folder / "data")], self.settings.files, ReadReport(), target=target)
        return counts["cv_points"][1], counts["signal_events"][1]

    def run(self, first=DAYS[0], last=DAYS[-1], **options):
        return list(run(self.database, first, last, settings=self.settings, **options).values())

    def tend(self, work):
        with self.database.connect() as session:
            return work(session, open_lake(self.database, session, self.settings))

    def files(self, table="*"):
        return sorted(self.path.glob(f"{table}/*/*.parquet"))

    def assert_listed(self):
        assert [str(one.relative_to(self.path)) for one in self.files()] == sorted(
            self.tend(lambda session, _: catalog.live_paths(session))
        )


def two_days():
    """Each across a midnight of UTC."""
    return combine(site(f"{day} 17:30", 1, detector_events=True) for day in DAYS)


def some(made, rows):
    return replace(made, cv_points=made.cv_points[rows], signal_events=made.signal_events[rows])


@pytest.fixture
def lake(database, tmp_path):
    return Lake(database, tmp_path)


@pytest.fixture(scope="module")
def from_tables(new_database, tmp_path_factory):
    plain = Lake(new_database(), tmp_path_factory.mktemp("plain"))
    load_site(plain.database, two_days())
    run(plain.database, *DAYS, settings=Settings(method={"history_days": 0}))
    return stored(plain.database)


def test_results_equal_those_of_the_tables_and_a_late_row_makes_only_its_day_stale(lake, from_tables, monkeypatch):
    made = two_days()
    assert lake.load(made, as_role(lake.database, "loader")) == (len(made.cv_points), len(made.signal_events))
    files = lake.files()
    assert lake.load(made) == (0, 0) and lake.files() == files and not query(lake.database, "TABLE jomap.cv_points")
    assert lake.run() == ["ok", "ok"]
    assert_same_rows(stored(lake.database), from_tables)

    late = made.cv_points.sort_values("ts")[-300:-299].assign(trip_id="late")
    assert lake.load(replace(made, cv_points=pd.concat([made.cv_points, late]))) == (1, 0)
    spans, read = [], LakeFeeds.points
    monkeypatch.setattr(LakeFeeds, "points", lambda *given: spans.append(given[2]) or read(*given))
    assert lake.run() == ["current", "ok"] and min(spans) > pd.Timestamp(f"{DAYS[0]} 21:00-06:00").timestamp()


def test_small_loads_are_compacted_under_a_reader_and_no_day_goes_stale(lake, from_tables, monkeypatch):
    for first in range(3):
        lake.load(some(two_days(), slice(first, None, 3)))
    assert lake.run() == ["ok", "ok"] and len(lake.files()) == 18
    look, compacted = catalog.parts_of, []

    def then_compact(*given):
        listing = look(*given)
        compacted.append(compacted or lake.tend(upkeep.compact))
        return listing

    monkeypatch.setattr(catalog, "parts_of", then_compact)
    with lake.database.connect() as session, open_sources(lake.database, session, lake.settings) as feeds:
        assert len(feeds.points(area_around(read_site(session, "1").movements), 0, 2**32)) > 0.9 * len(
            two_days().cv_points
        )
    assert compacted[0] == 18 and len(lake.files()) == 6 and lake.run() == ["current", "current"]
    lake.assert_listed()
    lake.run(force=True)
    assert_same_rows(stored(lake.database), from_tables)


def test_loads_at_once_store_each_row_once(lake, monkeypatch):
    made, add, other = two_days(), Filing.add_new_rows, Lake(lake.database, lake.folder / "other")
    other.settings = lake.settings
    lake.load(some(made, slice(5)))

    def overtaken(*given):
        monkeypatch.setattr(Filing, "add_new_rows", add)
        added = add(*given)
        other.load(some(made, slice(None, None, 2)))
        return added

    monkeypatch.setattr(Filing, "add_new_rows", overtaken)
    lake.load(made)
    (filed,) = query(lake.database, "SELECT sum(rows) FROM jomap.lake_files")
    assert filed["sum"] == len(made.cv_points) + len(made.signal_events)
    lake.assert_listed()


def test_a_full_disk_stores_nothing(lake, monkeypatch):
    calls = iter(range(1_000))

    def fills(descriptor):
        if next(calls) > 9:
            raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(os, "fsync", fills)
    with pytest.raises(JomapError, match=r"\.parquet: No space left on device. Nothing was stored"):
        lake.load(two_days())
    assert not lake.files() and not query(lake.database, "TABLE jomap.intersections")


@pytest.mark.parametrize("harm", ["missing", "cut", "flipped", "swapped"])
def test_a_harmed_file_fails_its_days_and_keeps_their_results(lake, from_tables, harm):
    lake.load(two_days())
    lake.run()
    first, second, _ = lake.files("cv_points")
    content = bytearray(first.read_bytes())
    first.unlink()
    if harm == "flipped":
        content[200] ^= 1
    if harm != "missing":
        first.write_bytes({"cut": content[:-9], "flipped": content, "swapped": second.read_bytes()}[harm])
    assert lake.run(force=True) == ["failed", "ok"] and first.name in stored(lake.database, "runs").reason[0]
    assert_same_rows(stored(lake.database), from_tables)


def test_settings_that_would_hide_the_rows_are_refused(lake, tmp_path):
    lake.load(two_days())
    for settings, cause in (
        (Settings(), "Set path under"),
        (Settings(lake={"path": str(tmp_path / "x")}), "has none of"),
    ):
        with pytest.raises(JomapError, match=cause):
            run(lake.database, DAYS[0], settings=settings)
    with pytest.raises(JomapError, match="no credentials") as refused:
        Settings.checked({"lake": {"path": "s3://key:hunter2@bucket/x"}}, "settings")
    assert "hunter2" not in str(refused.value)


def test_rows_in_the_tables_are_reported_and_read_and_then_moved(lake, from_tables, caplog):
    made = two_days()
    load_site(lake.database, some(made, slice(0, None, 2)))
    lake.load(some(made, slice(1, None, 2)))
    execute(lake.database, "INSERT INTO jomap.cv_points (trip_id, ts, speed_mps) VALUES ('', '2001-01-01', 'NaN')")
    with caplog.at_level(logging.WARNING):
        assert lake.run() == ["ok", "ok"] and "Run `jomap lake move`" in caplog.text
    assert_same_rows(stored(lake.database), from_tables)
    assert lake.tend(upkeep.move) == {
        "cv_points": len(made.cv_points[::2]) + 1,
        "signal_events": len(made.signal_events[::2]),
    }
    assert not query(lake.database, "SELECT FROM jomap.cv_points UNION SELECT FROM jomap.signal_events")
    assert lake.run() == ["current", "current"]
    lake.run(force=True)
    assert_same_rows(stored(lake.database), from_tables)


def test_a_move_that_the_lake_does_not_bear_out_deletes_nothing(lake, monkeypatch):
    load_site(lake.database, made := two_days())
    write = Filing.write

    def loses_a_row(self, session, table, rows, places):
        write(self, session, table, rows[1:], Places.of(table, rows[1:]))

    monkeypatch.setattr(Filing, "write", loses_a_row)
    with pytest.raises(JomapError, match="so they stay"):
        lake.tend(upkeep.move)
    assert query(lake.database, "SELECT count(*) FROM jomap.cv_points") == [{"count": len(made.cv_points)}]


def test_pruning_sweeping_and_renaming(lake):
    lake.load(made := two_days())
    lake.run()
    first = lake.files()[0]
    others = shutil.copy(first, first.with_name("0123abcd-00ff.parquet"))
    shutil.copy(first, first.with_stem(first.stem + "00"))
    assert lake.tend(upkeep.sweep) == 1
    others.unlink()
    dropped = lake.tend(lambda session, _: prune(session, date(2025, 6, 11)))
    assert dropped["cv_points"] == (made.cv_points.ts < "2025-06-11 00:00Z").sum() and lake.tend(upkeep.sweep) == 2
    lake.assert_listed()
    lake.tend(lambda session, _: rename_signal(session, "1", "one"))
    assert lake.run(force=True) == ["kept", "ok"] and stored(lake.database, "runs").coverage_log.gt(0).all()


def test_the_manuals_recipe_reads_the_rows_with_duckdb(lake):
    lake.load(made := two_days())
    recipe = (ROOT / "docs" / "lake.md").read_text().split("```python\n")[1].split("```")[0]
    names = {"LAKE": str(lake.path), "DATABASE_URL": lake.database.url_with_password}
    exec(recipe, names)
    read = names["points"].project("* REPLACE (epoch_us(ts) AS ts)").df()
    duckdb.close()
    given = made.cv_points[made.cv_points.ts.dt.day == 11].assign(
        ts=lambda rows: rows.ts.dt.as_unit("us").astype("int64")
    )
    frames = (
        one[read.columns].astype({"trip_id": object}).sort_values(["trip_id", "ts"], ignore_index=True)
        for one in (read, given)
    )
    pd.testing.assert_frame_equal(*frames, atol=1e-4, rtol=0)
    assert sorted(read.lat) == sorted(given.lat)


def test_deliveries_are_loaded_once_and_a_bad_one_holds_up_no_other(lake, from_tables, tmp_path):
    made, inbox = two_days(), tmp_path / "inbox"
    replace(made, intersections=made.intersections.assign(name="By the vendor")).write(inbox)
    load_site(lake.database, some(made, slice(0)))
    (inbox / "gps-2.csv").write_text("trip_id,ts,lat,lon\na,yesterday,1,2\n")
    (inbox / ".gps-3.csv").write_text("still coming")
    settings = Settings(**dict(lake.settings) | {"deliveries": {"path": str(inbox)}})
    with as_role(lake.database, "loader").connect() as session:
        deliveries = Deliveries(lake.database, session, settings)
        deliveries.load(0, 2), deliveries.load(1, 2)
        assert not deliveries.waiting() and deliveries.refusals().endswith(": gps-2.csv")
        (refused,) = query(lake.database, "SELECT error FROM jomap.deliveries WHERE error IS NOT NULL")
        assert "gps-2.csv, row 2" in refused["error"]
        (inbox / "gps-2.csv").write_text("trip_id,ts,lat,lon\na,2025-06-10T12:00:01Z,1,2\n")
        assert list(deliveries.waiting()) == ["gps-2.csv"]
        deliveries.load()
        assert not deliveries.refusals()
    lake.run()
    assert_same_rows(stored(lake.database), from_tables)
    assert "vendor" not in str(query(lake.database, "SELECT name FROM jomap.intersections"))
    with pytest.raises(JomapError, match="it is not there"):
        Storage(str(tmp_path / "mistyped"), "[deliveries]").files(must_exist=True)


def test_a_relative_path_starts_from_the_settings_file(tmp_path):
    (tmp_path / "jomap.toml").write_text('[lake]\npath = "rows"\n[deliveries]\npath = "s3://vendor/daily"')
    settings = Settings.load(tmp_path / "jomap.toml")
    assert (settings.lake.path, settings.deliveries.path) == (str(tmp_path / "rows"), "s3://vendor/daily")
