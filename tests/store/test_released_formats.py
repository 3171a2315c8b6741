"""What a release has stored must open in every later one. Add to these; never change them."""

import hashlib
import lzma
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from jomap.pipeline import fingerprints
from jomap.pipeline.summarise import OwnRows
from jomap.priors.summary import DaySummary
from jomap.settings import MethodSettings, Settings
from jomap.store.configuration import read_site
from jomap.store.server.schema import SQL_FOLDER, migrate, require_current
from jomap.store.sources.feeds import StoredFeeds
from tests.support import assert_same_rows, execute, query, run, stored

DUMPS = Path(__file__).with_name("released")
PRUNED_DAYS, LAST_DAY = ["2025-06-10", "2025-06-11"], date(2025, 6, 12)
MIGRATIONS = {
    "001_configuration.sql": "0889f73a9191399c",
    "002_sources.sql": "6635c724b936e577",
    "003_results.sql": "8ab8e0e834a414ce",
    "004_calibration_inputs.sql": "95a465a2610283ad",
    "005_calibration.sql": "1f058330c5e178f2",
    "006_repairs.sql": "3018750bccdff452",
    "007_source_changes.sql": "6cc21cf26e334db7",
    "008_quarter_hours.sql": "60615e10959d1f20",
    "009_no_log.sql": "0e31e44c0276a4fc",
    "010_measures.sql": "1136c13b9e6a467c",
    "011_partitioned_results.sql": "a065ace128b564af",
}
# A database that has applied a file which the package lacks is taken to be from a newer jomap.
VIEWS = [
    "10_cycle_parts.sql",
    "15_stored_quarter_hours.sql",
    "20_quarter_hour_sums.sql",
    "30_demand.sql",
    "40_turning_movements.sql",
    "50_data_quality.sql",
    "60_turn_demand.sql",
    "70_measures.sql",
]
DERIVED = ("demand_15min", "demand_hourly", "demand_daily", "turning_movements")
# All but the internal views, and the ledger, whose checksum of a view may change.
RELEASED_COLUMNS = """
    SELECT relname, relkind = 'v' AS is_view, array_agg(quote_ident(attname) ORDER BY attnum) AS names,
        array_agg(atttypid = 'float8'::regtype ORDER BY attnum) AS are_floats
    FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0
    WHERE relnamespace = 'jomap'::regnamespace AND relkind IN ('r', 'p', 'v') AND NOT relispartition
        AND relname NOT IN ('cycle_parts', 'quarter_hour_sums', 'schema_migrations')
    GROUP BY relname, relkind
"""


def test_released_sql_files_stay():
    for name, checksum in MIGRATIONS.items():
        text = (SQL_FOLDER / "migrations" / name).read_text(encoding="utf-8")
        assert hashlib.sha256(text.encode()).hexdigest().startswith(checksum), f"add a migration; {name} is released"
    assert all((SQL_FOLDER / "views" / name).is_file() for name in VIEWS)


def restored(new_database, release="c31c897"):
    database = new_database(migrated=False)
    dump = lzma.decompress((DUMPS / f"{release}.sql.xz").read_bytes()).decode()
    execute(database, dump.replace("SET transaction_timeout = 0;", ""))  # Servers before 17 lack it.
    return database


def upgraded(new_database, release="c31c897"):
    database = restored(new_database, release)
    with database.connect() as session:
        migrate(session)
    return database


def contents(session, relation, ignore=()):
    """The rows as text, but for their floats, which come apart: rounded as text, a tie could fall either way."""
    columns = zip(relation["names"], relation["are_floats"], strict=True)
    kept = {name: is_float for name, is_float in columns if not name.endswith(ignore)}
    text = ", ".join(f"{name} IS NULL" if is_float else name for name, is_float in kept.items())
    floats = ", ".join(name for name, is_float in kept.items() if is_float)
    rows = session.rows(
        f"SELECT ROW({text})::text, ARRAY[{floats}]::float8[] FROM jomap.{relation['relname']} ORDER BY 1, 2"
    )
    return [row["row"] for row in rows], np.array([row["array"] for row in rows], float)


def assert_same_contents(name, after, before, adds_up):
    """A view adds up in the order of its query's plan, which moves the last digits."""
    assert after[0] == before[0], name
    np.testing.assert_allclose(after[1], before[1], rtol=1e-12 if adds_up else 0, err_msg=name, strict=True)


def test_migrating_changes_no_released_column_of_any_table_or_view(new_database):
    with restored(new_database).connect() as session:
        relations = {row["relname"]: row for row in session.rows(RELEASED_COLUMNS)}
        before = {name: contents(session, relation) for name, relation in relations.items()}
        assert len(before) == 19 and all(rows for rows, _ in before.values())
        session.execute("UPDATE jomap.schema_migrations SET checksum = '' WHERE name LIKE 'views/%'")  # Remake them.
        assert set(migrate(session)) >= {f"views/{name}" for name in VIEWS}
        require_current(session)
        for name, relation in relations.items():
            assert_same_contents(name, contents(session, relation), before[name], adds_up=name in DERIVED)


def test_partitioning_keeps_what_an_agency_built_on_the_tables(new_database):
    database = restored(new_database)
    role = f"analyst_of_{database.url.database}"
    execute(
        database,
        f"""
        CREATE ROLE {role}; GRANT USAGE ON SCHEMA jomap TO {role}; GRANT SELECT ON jomap.cycle_demand TO {role};
        CREATE INDEX ours ON jomap.cycle_demand (status);
        ALTER TABLE jomap.cycle_demand ENABLE ROW LEVEL SECURITY;
        CREATE POLICY northbound ON jomap.cycle_demand TO {role} USING (approach = 'NB');
        CREATE VIEW public.lefts AS SELECT * FROM jomap.cycle_demand WHERE turns = 'L';
        CREATE MATERIALIZED VIEW public.kept AS SELECT turns, count(*) FROM jomap.cycle_demand GROUP BY 1;
        CREATE VIEW public.on_kept AS SELECT sum(count) FROM public.kept
        """,
    )
    counts = "SELECT (SELECT count(*) FROM public.lefts) AS lefts, (TABLE public.on_kept) AS kept"
    before = query(database, counts)
    with database.connect() as session:
        migrate(session)
        assert session.value("SELECT count(*) FROM jomap.cycle_demand_202506") == before[0]["kept"]
        assert session.value("SELECT tablename FROM pg_indexes WHERE indexname = 'ours'") == "cycle_demand"
        assert session.value("SELECT bool_and(indisvalid) FROM pg_index WHERE indexrelid = 'jomap.ours'::regclass")
        assert session.rows(counts) == before
        session.execute(f"SET ROLE {role}")
        assert session.rows("SELECT DISTINCT approach FROM jomap.cycle_demand") == [{"approach": "NB"}]


@pytest.fixture(params=["c31c897", "540d010"])
def release(request):
    return request.param


@pytest.fixture(params=["this method", "a later method"])
def in_use(request, new_database, monkeypatch, release):
    if request.param == "a later method":
        monkeypatch.setattr(fingerprints, "METHOD_VERSION", fingerprints.METHOD_VERSION + 1)
    return upgraded(new_database, release)


def test_pruned_days_keep_their_results(in_use):
    before = stored(in_use)
    for force in (False, True):
        assert run(in_use, *PRUNED_DAYS, force=force) == {("1", day): "kept" for day in PRUNED_DAYS}
    assert_same_rows(stored(in_use), before)


def test_the_summaries_of_pruned_days_serve_as_history(in_use):
    def priors():
        rows = stored(in_use, "alpha_priors")
        return rows[rows.service_date == LAST_DAY]

    released = priors()
    assert run(in_use, str(LAST_DAY), force=True)["1", str(LAST_DAY)] == "ok"
    remade = priors()
    assert set(zip(remade.day_count, remade.source, strict=True)) == {(3, "history")}
    assert remade.cv_count.tolist() == released.cv_count.tolist()


def test_the_evidence_of_scale_of_pruned_days_still_narrows_the_penetration(new_database):
    def width(history_days):
        database = upgraded(new_database, "540d010")
        run(database, str(LAST_DAY), settings=Settings(method={"history_days": history_days}))
        (row,) = query(database, "SELECT * FROM jomap.runs WHERE service_date = %s", [LAST_DAY])
        assert row["penetration_low"] < 0.1 < row["penetration_high"]
        return row["penetration_high"] / row["penetration_low"] - 1

    assert width(28) < 0.85 * width(0)


def test_the_tables_of_the_second_release_open_whole(new_database):
    corrected = "peak_hour_factor"  # Those of that release were too high.
    with restored(new_database, "540d010").connect() as session:
        relations = {row["relname"]: row for row in session.rows(RELEASED_COLUMNS)}
        before = {name: contents(session, relation, corrected) for name, relation in relations.items()}
        assert before["stored_quarter_hours"][0] and migrate(session)
        session.execute("ANALYZE")  # As autovacuum may at any moment. It changes the views' plans.
        for name, relation in relations.items():
            assert_same_contents(name, contents(session, relation, corrected), before[name], relation["is_view"])


@pytest.fixture(scope="module")
def summaries(new_database):
    """The last day's, as the release stored it and as today's code makes it from the same rows."""
    database = upgraded(new_database)
    (row,) = query(database, "SELECT payload FROM jomap.day_summaries WHERE service_date = %s", [LAST_DAY])
    with database.connect() as session:
        config = read_site(session, "1").on(LAST_DAY, MethodSettings())
        own = OwnRows.fetch(StoredFeeds(session), config)
    return DaySummary.from_bytes(bytes(row["payload"])), own.summary().arrays


@pytest.mark.parametrize("name", ["cv_counts", "live_s", "red_green_s"])
def test_a_released_summary_has_todays_clock_bins_and_movements(summaries, name):
    released, remade = (getattr(summary, name) for summary in summaries)
    assert released.any()
    np.testing.assert_allclose(remade, released, rtol=1e-6, strict=True)


def test_a_released_summary_has_todays_profile_bins(summaries):
    released, remade = (summary.profile_arrivals for summary in summaries)
    assert remade.shape == released.shape
    # A few CVs may fall just the other side of an edge. Other edges would move most of them.
    cvs = released.sum()
    assert np.abs((remade - released).sum(axis=-1)).sum() < 0.03 * cvs
    bins_moved = np.abs((remade - released).sum(axis=0).cumsum(axis=-1)).sum()
    assert bins_moved < 0.1 * cvs


def test_a_released_summary_has_todays_discharge_columns(summaries):
    released, remade = (summary.discharge for summary in summaries)
    assert remade.shape == released.shape
    difference = np.abs(remade - released).sum(axis=(0, 1)) / np.abs(released).sum(axis=(0, 1))
    # Places may be measured a few percent differently, which moves the sums that rest on them.
    rests_on_place = np.isin(np.arange(len(difference)), [1, 2, 4, 7, 9, 10])
    np.testing.assert_array_less(difference, np.where(rests_on_place, 0.08, 0.03))
    # Two of the second-order sums are alike in size, so tell them apart where a slot has a single CV.
    for sums in (released, remade):
        single = sums[sums[..., 0] == 1]
        place, leave_s, cross_s = single[:, [1, 3, 6]].T
        products = [place**2, place * leave_s, leave_s**2, place * cross_s, cross_s**2]
        assert len(single) > 0
        np.testing.assert_allclose(single[:, [2, 4, 5, 7, 8]].T, products, rtol=1e-5, atol=1e-6)
