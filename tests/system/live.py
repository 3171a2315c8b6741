"""Talk to a live Airflow, and look at its processes."""

import re
import sys
from contextlib import suppress

import httpx
import psutil

from jomap.cli.local_airflow import clean_environment
from jomap.store.server.embedded import free_port


class Api:
    """Airflow's REST API, logged in. `token` also serves as a browser's `_token` cookie."""

    def __init__(self, url, user, password):
        self.url, self.user, self.password = url, user, password
        login = httpx.post(
            f"{url}/auth/token", json={"username": user, "password": password}, trust_env=False, timeout=60
        )
        self.token = login.raise_for_status().json()["access_token"]

    def call(self, method, path, **options):
        headers = {"Authorization": f"Bearer {self.token}", "Accept": "application/json"}
        answer = httpx.request(
            method, f"{self.url}/api/v2/{path}", headers=headers, trust_env=False, timeout=60, **options
        )
        assert answer.is_success, f"{method} {path}: {answer.status_code} {answer.text}"
        return answer.json()

    def get(self, path, **parameters):
        return self.call("GET", path, params=parameters)

    def runs(self, dag_id, **filters):
        return self.get(f"dags/{dag_id}/dagRuns", **filters)["dag_runs"]

    def ended_runs(self, dag_id, **filters):
        """All that match, once none of them is left to do."""
        runs = self.runs(dag_id, **filters)
        return runs if all(run["state"] in ("success", "failed") for run in runs) else []

    def tasks(self, run):
        return self.get(f"dags/{run['dag_id']}/dagRuns/{run['dag_run_id']}/taskInstances")["task_instances"]

    def log(self, task):
        """Of the task's last try, as the UI shows it."""
        path = "dags/{dag_id}/dagRuns/{dag_run_id}/taskInstances/{task_id}/logs/{try_number}".format(**task)
        return "\n".join(line["event"] for line in self.get(path, map_index=task["map_index"])["content"])


class Demo:
    """`jomap demo --serve` as a child of `processes`, with its JOMAP_HOME in `home`."""

    def __init__(self, processes, home):
        self.processes, self.home, self.port = processes, home, free_port()
        command = [sys.executable, "-m", "jomap", "demo", "--serve", "--port", str(self.port)]
        self.child = processes.start("demo", command, clean_environment() | {"JOMAP_HOME": str(home)})

    def wait_for_output(self, pattern):
        return self.processes.wait_until(lambda: re.search(pattern, self.child.log.read_text()), repr(pattern))

    def log_in(self):
        """With what the command printed."""
        return Api(*self.wait_for_output(r"URL: +(\S+)\nUser: +(\S+)\nPassword: (\S+)\n").groups())

    def tree(self):
        """The command's processes and those of its database, which is nobody's child."""
        postmaster = psutil.Process(int((self.home / "postgres/data/postmaster.pid").read_text().split()[0]))
        return self.child.tree() | {postmaster, *postmaster.children()}


def listening(tree):
    sockets = []
    for process in tree:
        # Airflow hides a process that has run a task from every user but root.
        with suppress(psutil.NoSuchProcess, psutil.AccessDenied):
            sockets += process.net_connections()
    return {tuple(one.laddr) for one in sockets if one.status == psutil.CONN_LISTEN}


def logs_with(folder, secrets):
    logs = list(folder.rglob("*.log"))
    assert logs
    return [log for log in logs if any(secret.encode() in log.read_bytes() for secret in secrets)]
