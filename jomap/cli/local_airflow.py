"""A private Airflow for the demo, run as child processes so that it never touches an existing installation."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jomap.cli.processes import Processes, is_alive
from jomap.errors import JomapError

AIRFLOW = (sys.executable, "-m", "airflow")
_LONGEST_S = 3600
_DAG_FILE = "from jomap.airflow import nightly_dag\n\ndag = nightly_dag(schedule=None, retries=0)\n"


def clean_environment() -> dict[str, str]:
    """This process's, with this Python's commands first and nothing that points at another installation."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("AIRFLOW", "JOMAP"))}
    unproxied = [value for name, value in inherited.items() if name.lower() == "no_proxy" and value]
    return inherited | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
        # Tasks call the API server on loopback, which no proxy can reach.
        "no_proxy": ",".join(["127.0.0.1", *unproxied]) if "*" not in unproxied else "*",
    }


class LocalAirflow:
    def __init__(self, home: Path, database_url: str, dag_file: str = _DAG_FILE) -> None:
        self.home, self.log = home, home / "demo.log"
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        (home / "dags").mkdir(exist_ok=True)
        (home / "dags" / "jomap_nightly.py").write_text(dag_file)
        self.log.write_text("")
        self.environment = clean_environment() | {
            "AIRFLOW_HOME": str(home),
            "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
            "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "false",
            "AIRFLOW_CONN_JOMAP_DEFAULT": database_url,
        }

    def command(self, *arguments: str) -> None:
        with self.meanwhile(*arguments):
            pass

    @contextmanager
    def meanwhile(self, *arguments: str) -> Iterator[None]:
        """Run a command beside the block, and wait for it at the end."""
        name = self.log.stem
        with Processes(self.home) as processes:
            child = processes.start(name, [*AIRFLOW, *arguments], self.environment)
            yield
            processes.wait_until(lambda: not is_alive(child.process), f"{name} to end", _LONGEST_S, may_end=name)
            if processes.kill(name):
                raise JomapError(f"`airflow {' '.join(arguments[:2])}` failed; see {self.log}")
