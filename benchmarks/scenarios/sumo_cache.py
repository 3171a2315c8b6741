"""Keep the tables of a SUMO run on disk until the code that made them changes."""

import hashlib
import shutil
import tempfile
from collections.abc import Callable, Iterable
from importlib.metadata import version
from pathlib import Path

import pandas as pd

# A change to any of these makes the cached runs stale.
SOURCES = ("catalog.py", "gps.py", "site.py", "sumo_demand.py", "sumo_network.py", "sumo_run.py")

Run = Callable[[Path], dict[str, pd.DataFrame]]
"""Runs SUMO in a folder, and returns tables by name."""


def cached_run(cache: Path, name: str, run: Run, more_sources: Iterable[Path] = ()) -> dict[str, pd.DataFrame]:
    sources = b"".join(path.read_bytes() for path in (*map(Path(__file__).with_name, SOURCES), *more_sources))
    folder = cache / f"{name}-{hashlib.sha256(version('eclipse-sumo').encode() + sources).hexdigest()[:10]}"
    if not folder.exists():
        _store(run, folder)
    return {path.stem: pd.read_parquet(path) for path in folder.glob("*.parquet")}


def _store(run: Run, folder: Path) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        result = Path(scratch) / "result"
        result.mkdir()
        for name, table in run(Path(scratch)).items():
            table.to_parquet(result / f"{name}.parquet", compression="zstd")
        shutil.copy(Path(scratch) / "sumo.log", result)
        # Renaming last means that an interrupted run leaves no half-written entry.
        try:
            result.rename(folder)
        except OSError:
            if not folder.exists():  # otherwise a parallel run has just stored the same result
                raise
