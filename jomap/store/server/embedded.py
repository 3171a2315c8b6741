"""A private PostgreSQL that keeps its data in a folder and runs while any jomap process uses it."""

import fcntl
import os
import pwd
import secrets
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from sqlalchemy import URL

from jomap.errors import JomapError
from jomap.store.server.connection import Database, DatabaseUnavailable
from jomap.store.server.server_builds import server_programs

_AS_ANOTHER_USER = ["unshare", "-U", "--map-user=1000", "--map-group=1000"]
_RECOVERY_S = 120


def jomap_home() -> Path:
    return Path(os.environ.get("JOMAP_HOME") or ".jomap").absolute()


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


@contextmanager
def embedded_database(home: Path, *options: str) -> Iterator[Database]:
    """Start the server or join it; the last to leave stops it. `options` are `name=value` server settings."""
    server = _Server(home / "postgres")
    try:
        server.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        users = (server.folder / "users.lock").open("w")
    except OSError as error:
        raise JomapError(f"{home}: {error.strerror}. Set JOMAP_HOME to a folder that you can write to") from None
    with users:
        try:
            with _one_at_a_time(server.folder):
                fcntl.flock(users, fcntl.LOCK_SH)
                database = server.start(options)
            yield database
        finally:
            with _one_at_a_time(server.folder):
                try:
                    fcntl.flock(users, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    server.stop()
                except BlockingIOError:
                    pass  # Another process still uses it.
                fcntl.flock(users, fcntl.LOCK_UN)


@contextmanager
def _one_at_a_time(folder: Path) -> Iterator[None]:
    with (folder / "control.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@cache
def _has_user_namespaces() -> bool:
    return (
        bool(shutil.which("unshare"))
        and not subprocess.run([*_AS_ANOTHER_USER, "true"], capture_output=True).returncode
    )


class _Server:
    def __init__(self, folder: Path) -> None:
        self.folder, self._data, self._password = folder, folder / "data", folder / "password"

    def start(self, options: tuple[str, ...]) -> Database:
        if not self._data.exists():
            self._create()
        give_up = time.monotonic() + _RECOVERY_S
        while True:  # After a kill, the old server may be half-way through starting or stopping.
            started = None
            if self._run("pg_ctl", "status").returncode:
                settings = ("listen_addresses=127.0.0.1", "unix_socket_directories=", f"port={free_port()}", *options)
                flags = " ".join(f"-c {setting}" for setting in settings)
                started = self._run(
                    "pg_ctl", "start", "-w", "-t", str(_RECOVERY_S), "-l", "data/server.log", "-o", flags
                )
            try:
                port = int((self._data / "postmaster.pid").read_text().splitlines()[3])
                database = Database(
                    URL.create("postgresql", "jomap", self._password.read_text(), "127.0.0.1", port, "postgres")
                )
                with database.connect():
                    return database
            except (OSError, IndexError, ValueError, DatabaseUnavailable):
                failed_for_good = started and started.returncode and time.monotonic() > give_up - _RECOVERY_S + 10
                if failed_for_good or time.monotonic() > give_up:
                    raise JomapError(f"the embedded database did not start; see {self._data / 'server.log'}") from None
                time.sleep(0.2)

    def stop(self) -> None:
        if self._data.exists():
            self._run("pg_ctl", "stop", "-w", "-m", "fast", "-t", str(_RECOVERY_S))

    def _create(self) -> None:
        """In a scratch folder first, so that a kill leaves no half-made cluster."""
        for unfinished in self.folder.glob("new-*"):
            shutil.rmtree(unfinished, ignore_errors=True)
        self._password.touch(mode=0o600)
        self._password.write_text(secrets.token_hex(16))
        if os.geteuid() == 0 and not _has_user_namespaces():
            for path in (self.folder, self._password):
                shutil.chown(path, "nobody")
        scratch = self.folder / f"new-{secrets.token_hex(4)}"
        flags = ("-U", "jomap", "--auth=scram-sha-256", f"--pwfile={self._password}", "-E", "UTF8", "--locale=C")
        result = self._run("initdb", *flags, data=scratch)
        if result.returncode:
            raise JomapError(
                f"cannot create the embedded database in {self.folder}: {result.stderr.strip()}. "
                "Run as an ordinary user, set JOMAP_HOME to another folder, or give a database with --db"
            )
        scratch.rename(self._data)

    def _run(self, program: str, *arguments: str, data: Path | None = None) -> subprocess.CompletedProcess[str]:
        version = None if data else int((self._data / "PG_VERSION").read_text())
        command = [str(server_programs(version) / program), *arguments, "-D", str(data or self._data)]
        identity: dict[str, Any] = {}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            owner = self.folder.stat().st_uid
            if owner:
                identity = {"user": owner, "group": pwd.getpwuid(owner).pw_gid, "extra_groups": []}
            else:
                command = _AS_ANOTHER_USER + command
        environment = {name: value for name, value in os.environ.items() if not name.startswith("PG")}
        try:
            return subprocess.run(
                command,
                cwd=self.folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                **identity,
            )
        except OSError as error:
            return subprocess.CompletedProcess(command, 1, "", f"{error.filename}: {error.strerror}")
