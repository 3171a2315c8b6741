"""Time `jomap load` of the first release, from git's history, on the same feeds."""

import subprocess
import tarfile
from pathlib import Path

from benchmarks.speed.city import FEEDS, empty_database
from benchmarks.speed.timing import jomap_command
from jomap.store.connection import Database

_COMMIT = "c31c897"


def unpack_release(folder: Path) -> bool:
    """False in a checkout without that history."""
    archive = folder / "release.tar"
    command = ["git", "archive", "--output", archive, _COMMIT]
    if subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True).returncode:
        return False
    with tarfile.open(archive) as files:
        files.extractall(folder, filter="data")
    return True


def release_load_s(server: Database, checkout: Path, files: Path) -> float:
    """It gets no movements, as it refuses those that have no phase."""
    address = empty_database(server, "release").url_with_password
    jomap_command("init", "--db", address, folder=checkout)
    paths = [path for path in sorted(files.rglob("*.*")) if path.stem in ("intersections", *FEEDS)]
    return jomap_command("load", *paths, "--db", address, folder=checkout)[0]
