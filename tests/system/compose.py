"""Read docker-compose.yml as Compose does, and run its services as processes."""

import re
import subprocess
import sys

import yaml

from jomap.cli.local_airflow import clean_environment
from jomap.store.server.connection import Database
from jomap.store.server.embedded import free_port
from tests.support import PATIENCE_S, ROOT

COMPOSE_FILE = ROOT / "docker-compose.yml"
_VARIABLE = re.compile(r"\$\$|\$\{(\w+)(:[-?])([^}]*)\}")


def make_env(path):
    """Run the script that generates the secrets, and read its file."""
    command = [sys.executable, ROOT / "docker" / "make_env.py", path]
    subprocess.run(command, check=True, capture_output=True, timeout=PATIENCE_S)
    return dict(line.split("=", 1) for line in path.read_text().splitlines())


def read_services(variables):
    """Raises KeyError where Compose would refuse to start."""

    def fill(match):
        name, operator, default = match.groups()
        if not name:
            return "$"
        return variables[name] if operator == ":?" else variables.get(name, default)

    def filled(node):
        """After parsing, so that a default of `true` stays text."""
        if isinstance(node, dict):
            return {key: filled(value) for key, value in node.items()}
        if isinstance(node, list):
            return [filled(item) for item in node]
        return _VARIABLE.sub(fill, node) if isinstance(node, str) else node

    return filled(yaml.safe_load(COMPOSE_FILE.read_text()))["services"]


class Stack:
    """The file's commands, settings and health checks, with only hosts, ports and paths swapped.

    Like containers, the services have a home each and share nothing but their volumes and the image's files.
    `server` stands in for the postgres service, and `files` replaces paths of the image.
    """

    def __init__(self, folder, processes, server, files):
        self.folder, self.processes = folder, processes
        self.secrets = make_env(folder / ".env")
        api_port, redis_port = free_port(), free_port()
        self.url = f"http://127.0.0.1:{api_port}"
        self.services = read_services(self.secrets)
        with server.connect() as session:
            session.execute("CREATE ROLE postgres SUPERUSER LOGIN PASSWORD %s", [self.secrets["POSTGRES_PASSWORD"]])
        self._swaps = {
            "postgres:5432": f"127.0.0.1:{server.url.port}",
            "redis:6379": f"127.0.0.1:{redis_port}",
            "api-server:8080": f"127.0.0.1:{api_port}",
            "0.0.0.0": "127.0.0.1",
            "6379": redis_port,
            "8080": api_port,
            "/opt/jomap": ROOT,
            **files,
        }

    @property
    def database(self):
        return Database(self._localise("init", "init", [])[1]["JOMAP_DB_URL"])

    def replicas(self, service):
        count = int(self.services[service].get("deploy", {}).get("replicas", 1))
        return [f"{service}-{number + 1}" for number in range(count)]

    def up(self):
        """Start the services in the order that `depends_on` sets, and wait until each passes its own health check."""
        waiting, ready = [name for name in self.services if name != "postgres"], {"postgres"}
        started = []
        for _ in range(len(waiting)):  # Each turn makes one service ready.
            for service in [name for name in waiting if ready >= set(self.services[name].get("depends_on", ()))]:
                waiting.remove(service)
                started.append(service)
                if "healthcheck" in self.services[service]:
                    for name in self.replicas(service):
                        self.processes.start(name, *self._localise(service, name, self.services[service]["command"]))
            assert started, f"{waiting} depend on a service that never starts"
            service = started.pop(0)
            if "healthcheck" in self.services[service]:
                for name in self.replicas(service):
                    self._wait_until_healthy(service, name)
            else:
                self.run(service, *self.services[service]["command"])
            ready.add(service)

    def run(self, service, *command):
        """As `docker compose run` does."""
        status = self.processes.run("run", *self._localise(service, f"{service}-run", command), timeout_s=300)
        assert status == 0, (self.folder / "run.log").read_text()[-3000:]

    def _wait_until_healthy(self, service, name):
        kind, *command = self.services[service]["healthcheck"]["test"]
        check = self._localise(service, name, ["sh", "-c", *command] if kind == "CMD-SHELL" else command)
        self.processes.wait_until(lambda: self.processes.run("health", *check, timeout_s=120) == 0, name)

    def _localise(self, service, name, command):
        mounts = (volume.split(":") for volume in self.services[service].get("volumes", ()))
        folders = {"/var/lib/airflow-login": self.folder / name / "login", "/var/lib/airflow": self.folder / name}
        folders |= {target: self.folder / "volumes" / volume for volume, target in mounts}
        for folder in folders.values():
            folder.mkdir(parents=True, exist_ok=True)
        swaps = self._swaps | folders
        # Whole words only: a secret may hold the digits of a port.
        pattern = "|".join(rf"(?<![\w-]){re.escape(old)}(?![\w-])" for old in sorted(swaps, key=len, reverse=True))

        def swap(text):
            return re.sub(pattern, lambda match: str(swaps[match[0]]), str(text))

        environment = {key: swap(value) for key, value in self.services[service].get("environment", {}).items()}
        return [swap(word) for word in command], clean_environment() | environment | {"HOSTNAME": name}
