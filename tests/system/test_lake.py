"""The lake on a real S3 server: Celery workers that share no disk, faults of the store, and loads that are killed."""

import json
import shutil
import socket
import subprocess
import sys
from dataclasses import replace

import pyarrow.parquet as pq
import pytest
from pyarrow import fs

from benchmarks.scenarios.synthetic import combine
from jomap.cli.local_airflow import clean_environment
from jomap.cli.processes import Processes
from jomap.errors import JomapError
from jomap.files.raw import ReadReport
from jomap.lake import storage
from jomap.lake.filing import Filing
from jomap.lake.storage import Storage, StorageUnavailable
from jomap.settings import FileOptions
from jomap.store.server.embedded import embedded_database, free_port
from jomap.store.sources.loading import load
from tests.support import assert_same_rows, estimate, load_site, query, site, stored, wait_until
from tests.system.compose import Stack
from tests.system.live import Api, logs_with

pytestmark = pytest.mark.system
KEY, SECRET = "jomap-key", "not-for-any-log-4711"
KILLS = 20


@pytest.fixture(autouse=True)
def no_metadata_service(monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    """What opens it."""
    if not (weed := shutil.which("weed")):
        pytest.skip("SeaweedFS is not installed")
    folder, port = tmp_path_factory.mktemp("s3"), free_port()
    identity = {"name": "jomap", "credentials": [{"accessKey": KEY, "secretKey": SECRET}], "actions": ["Admin"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
    command = [weed, "server", f"-dir={folder}", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-s3", "-s3.ip.bind=127.0.0.1"]
    command += [f"-s3.config={folder}/s3.json", "-master.volumeSizeLimitMB=64", "-volume.max=100", f"-s3.port={port}"]
    command += [f"-{part}.port={free_port()}" for part in ("master", "volume", "filer")]
    command += [f"-{part}.port.grpc={free_port()}" for part in ("master", "volume", "filer", "s3")]
    command += ["-master.telemetry=false", "-s3.port.iceberg=0"]
    access = {"access_key": KEY, "secret_key": SECRET, "endpoint_override": f"http://127.0.0.1:{port}", "region": "x"}

    def has_bucket():
        try:
            fs.S3FileSystem(**access, allow_bucket_creation=True).create_dir("city")
            Storage("s3://city", "", access).write("ready", b"1")
        except (OSError, JomapError):
            return False
        return True

    with Processes(folder) as processes, pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        processes.start("weed", command, clean_environment())
        processes.wait_until(has_bucket, "SeaweedFS")
        yield access


def test_celery_workers_load_a_bucket_and_write_the_rows_of_estimate(s3, tmp_path):
    made = combine(site(intersection_id=name, lat=lat) for name, lat in (("1", 41), ("2", 42)))
    vendor, files = Storage("s3://city/vendor", "", s3), made.write(tmp_path / "data")
    for name in ("cv_points.parquet", "signal_events.parquet"):
        vendor.write(f"2025-06-10/{name}", (files / name).read_bytes())
    vendor.write("2025-06-10/cv_points-2.parquet", (files / "cv_points.parquet").read_bytes()[:999])
    (tmp_path / "dags").mkdir()
    (tmp_path / "dags" / "night.py").write_text("import jomap.airflow as j  # dag\ndag = j.nightly_dag(schedule=None)")
    settings = tmp_path / "jomap.toml"
    settings.write_text(
        "[schedule]\nbatch_size = 1\nmax_parallel_tasks = 2\n"
        '[lake]\npath = "s3://city/lake"\nconn_id = "s3"\n[deliveries]\npath = "s3://city/vendor"\nconn_id = "s3"'
    )
    connection = {
        "conn_type": "aws",
        "login": KEY,
        "password": SECRET,
        "extra": {"endpoint_url": s3["endpoint_override"]},
    }
    swaps = {"/opt/jomap/dags": tmp_path / "dags", "/opt/jomap/docker/jomap.toml": settings}
    with embedded_database(tmp_path, "fsync=off") as server, Processes(tmp_path) as processes:
        stack = Stack(tmp_path, processes, server, swaps)
        for service in stack.services.values():
            extra = {"AIRFLOW_CONN_S3": json.dumps(connection), "AWS_EC2_METADATA_DISABLED": "true"}
            service["environment"] = service.get("environment", {}) | extra
        stack.up()
        load_site(stack.database, replace(made, cv_points=made.cv_points[:0], signal_events=made.signal_events[:0]))
        api = Api(stack.url, "admin", stack.secrets["ADMIN_PASSWORD"])
        processes.wait_until(lambda: api.get("dags")["total_entries"], "the DAG to be parsed")
        api.call("PATCH", "dags/jomap_nightly", json={"is_paused": False})
        conf = {"date": "2025-06-10", "intersections": ["1", "2"]}
        api.call("POST", "dags/jomap_nightly/dagRuns", json={"logical_date": None, "conf": conf})
        (run,) = processes.wait_until(lambda: api.ended_runs("jomap_nightly"), "the run", 600)
        tasks = api.tasks(run)
        assert {(task["task_id"], task["state"]) for task in tasks} >= {
            ("load_deliveries", "success"),
            ("compact_lake", "success"),
        }
        assert run["state"] == "success" and not query(stack.database, "SELECT FROM jomap.cv_points LIMIT 1")
        assert_same_rows(stored(stack.database), estimate(made))
        assert stored(stack.database, "runs").reason.str.contains("cv_points-2.parquet").all()
    assert not logs_with(tmp_path, [SECRET])


def test_wrong_credentials_and_a_silent_store_are_said_and_store_nothing(s3, database, tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "_SILENCE_S", 1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        wrong = {"secret_key": SECRET + "0"}, {"endpoint_override": f"http://127.0.0.1:{silent.getsockname()[1]}"}
        for changed, cause in zip(wrong, ("refused access", "does not answer"), strict=True):
            with database.connect() as session, pytest.raises(StorageUnavailable, match=cause) as error:
                target = Filing(Storage("s3://city/faults", "[lake]", s3 | changed))
                load(session, [site().write(tmp_path)], FileOptions(), ReadReport(), target=target)
            assert SECRET not in str(error.value) and not query(database, "TABLE jomap.lake_files")


def test_loads_that_are_killed_lose_nothing_and_duplicate_nothing(database, cli, tmp_path):
    """Each load has a file to write for each day and feed, and is killed once it has written one more than the last."""
    made = combine(site(f"2025-06-{day} 07:00", 0.5) for day in range(10, 10 + KILLS // 2 + 1))
    folder, lake = made.write(tmp_path / "data"), tmp_path / "lake"
    (tmp_path / "jomap.toml").write_text(f'[lake]\npath = "{lake}"')
    options = ["--db", database.url_with_password, "--settings", str(tmp_path / "jomap.toml")]
    filed = "SELECT coalesce(sum(rows), 0) AS rows FROM jomap.lake_files"
    whole = len(made.cv_points) + len(made.signal_events)
    with database.connect() as holder, holder.lock("finishing a load"):  # So that none ends before its kill.
        for written in range(1, KILLS + 1):
            goal = len(list(lake.rglob("*.parquet"))) + written
            with subprocess.Popen([sys.executable, "-m", "jomap", "load", folder, *options]) as child:
                try:
                    wait_until(lambda goal=goal: len(list(lake.rglob("*.parquet"))) >= goal, "the load's files")
                finally:
                    child.kill()
            assert query(database, filed) == [{"rows": 0}]
    cli("load", folder, *options)
    assert "0 of them new" in cli("load", folder, *options).stdout
    assert "removed 0" not in cli("lake", "compact", *options).stdout
    assert query(database, filed) == [{"rows": whole}]
    assert sum(pq.read_metadata(path).num_rows for path in lake.rglob("*.parquet")) == whole
