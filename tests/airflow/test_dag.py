import json
import sqlite3
from contextlib import closing
from datetime import timedelta

import pandas as pd
import pytest

from benchmarks.scenarios.synthetic import combine
from tests.support import ROOT, assert_same_rows, estimate, execute, load_site, site, stored


def two_signals():
    return combine([site(), site(intersection_id="2", lat=40.1, seed=1)])


def test_the_dag_writes_the_rows_of_estimate_and_emits_the_asset(airflow, database, tmp_path):
    load_site(database, two_signals())
    (tmp_path / "jomap.toml").write_text("[schedule]\nbatch_size = 1")
    arguments = ("dags", "test", "jomap_nightly", "--conf", json.dumps({"date": "2025-06-10"}))
    done = airflow.run(*arguments, database=database, JOMAP_SETTINGS=str(tmp_path / "jomap.toml"))
    assert done.returncode == 0, done.stdout[-3000:]
    assert_same_rows(stored(database), estimate(two_signals()))
    assert stored(database, "runs").triggered_by.str.startswith("manual__").all()
    assert database.url.password not in done.stdout + done.stderr
    with closing(sqlite3.connect(airflow.home / "airflow.db")) as metadata:
        (extra,) = metadata.execute("SELECT extra FROM asset_event").fetchall()[-1]
    assert json.loads(extra) == {"service_dates": ["2025-06-10"], "outcomes": {"ok": 2}}


def test_airflow_lists_the_plugin_the_provider_and_the_dag_without_import_errors(airflow):
    assert [plugin["name"] for plugin in airflow.json("plugins", "-o", "json")].count("jomap") == 1
    assert "jomap" in [hook["connection_type"] for hook in airflow.json("providers", "hooks", "-o", "json")]
    assert "jomap_nightly" in [dag["dag_id"] for dag in airflow.json("dags", "list", "--local", "-o", "json")]
    assert airflow.json("dags", "list-import-errors", "--local", "-o", "json") == []


def test_parsing_imports_no_numerical_library_and_no_database_driver(airflow):
    parse = f"""
import json, runpy, sys
import airflow.sdk
before = set(sys.modules)
runpy.run_path({str(ROOT / "dags" / "jomap_nightly.py")!r})
print(json.dumps(sorted({{name.split(".")[0] for name in set(sys.modules) - before}})))
"""
    imported = set(airflow.json(parse, python=True))
    assert imported and not imported & {"numpy", "pandas", "scipy", "numba", "pyarrow", "shapely", "psycopg2"}


@pytest.mark.system
def test_a_broken_intersection_fails_the_run_after_the_others_have_finished(airflow, database):
    load_site(database, two_signals())
    execute(database, "UPDATE jomap.movements SET lanes = 0 WHERE intersection_id = '1'")
    done = airflow.run("dags", "test", "jomap_nightly", "2025-06-10", database=database)
    assert done.returncode != 0 and "lanes '0'" in done.stdout + done.stderr
    runs = stored(database, "runs")
    assert runs.outcome.tolist() == ["failed", "ok"] and "past the data deadline" in runs.reason[1]


@pytest.mark.system
def test_the_daytime_dag_and_a_run_with_no_date(airflow, database, tmp_path):
    now = pd.Timestamp.now("UTC")
    zone = f"Etc/GMT{now.hour - 12:+}"  # Where it is about noon.
    today = now.tz_convert(zone).date()
    load_site(database, site(f"{today} 07:00", timezone=zone))
    (tmp_path / "both.py").write_text(
        "import jomap.airflow as j  # dag\nnight, day = j.nightly_dag(dag_id='n'), j.daytime_dag()"
    )
    for dag_id in ("jomap_daytime", "n"):
        options = {"database": database, "AIRFLOW__CORE__DAGS_FOLDER": str(tmp_path)}
        done = airflow.run("dags", "test", dag_id, **options)
        assert done.returncode == 0, done.stdout[-3000:]
    runs = stored(database, "runs")[["service_date", "outcome", "provisional"]]
    assert runs.to_numpy().tolist() == [[today - timedelta(days=1), "no_data", False], [today, "ok", True]]
