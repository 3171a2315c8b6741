import signal
import socket

import httpx
import pytest

from jomap.cli.processes import is_alive
from tests.system.live import Api, listening, logs_with

pytestmark = pytest.mark.system


def stop(demo, number):
    """Signal the command alone, see that it leaves nothing running, and give its exit status."""
    tree = demo.tree()
    demo.child.process.send_signal(number)
    demo.processes.wait_until(lambda: not is_alive(demo.child.process), "the demo to stop", may_end="demo")
    assert not demo.child.tree()
    assert not (demo.home / "postgres/data/postmaster.pid").exists()
    # PostgreSQL removes that file just before it exits.
    demo.processes.wait_until(lambda: not any(map(is_alive, tree)), "the database to exit", may_end="demo")
    assert "Traceback" not in demo.child.log.read_text()
    return demo.processes.kill("demo")


def test_the_ui_shows_the_demo_runs_another_and_stops_on_ctrl_c(demo, cli, monkeypatch):
    api = demo.log_in()
    assert api.url == f"http://127.0.0.1:{demo.port}"
    assert [dag["dag_id"] for dag in api.get("dags")["dags"]] == ["jomap_nightly"]
    assert [run["state"] for run in api.runs("jomap_nightly")] == ["success"]
    assert httpx.get(f"{api.url}/api/v2/dags", trust_env=False, timeout=90).status_code == 401
    with pytest.raises(httpx.HTTPStatusError, match="401"):
        Api(api.url, api.user, "wrong")

    run = api.call("POST", "dags/jomap_nightly/dagRuns", json={"logical_date": None, "conf": {"force": True}})
    runs = demo.processes.wait_until(lambda: api.ended_runs("jomap_nightly"), "the triggered run")
    assert [one["state"] for one in runs] == ["success"] * 2
    (estimate,) = (task for task in api.tasks(run) if task["task_id"] == "estimate_and_write")
    assert "Intersection demo-alder, 2025-06-10: ok" in api.log(estimate)

    addresses = listening(demo.tree())
    assert ("127.0.0.1", demo.port) in addresses
    assert {host for host, _ in addresses} == {"127.0.0.1"}
    assert (demo.home / "airflow/passwords.json").stat().st_mode & 0o777 == 0o600
    monkeypatch.setenv("JOMAP_HOME", str(demo.home))
    assert "already running" in cli("demo", status=1).stderr

    assert stop(demo, signal.SIGINT) == 0
    assert not logs_with(demo.home, [api.password, (demo.home / "postgres/password").read_text()])


def test_sigterm_during_start_up_leaves_no_process(demo):
    demo.wait_for_output("1/3")
    demo.processes.wait_until(lambda: len(demo.child.tree()) > 1, "Airflow's first command")
    assert stop(demo, signal.SIGTERM) == 128 + signal.SIGTERM


def test_a_busy_port_gets_one_message_before_any_work(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        done = cli("demo", "--serve", "--port", port, status=1)
    assert done.stderr == f"Error: cannot listen on port {port}: address already in use. Choose another with --port\n"
    assert not (tmp_path / ".jomap").exists()


def test_a_port_without_serve_is_refused(cli):
    assert "--port needs --serve" in cli("demo", "--port", 8081, status=1).stderr
