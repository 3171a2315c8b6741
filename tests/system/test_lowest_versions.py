"""The oldest version of each dependency that pyproject.toml admits."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import jomap
from tests.support import ROOT, SAMPLE

pytestmark = pytest.mark.system
INSTALLING_S = 1_200


def test_the_sample_gives_the_same_totals_and_a_report(tmp_path):
    uv, python = Path(sys.executable).with_name("uv"), tmp_path / "oldest" / "bin" / "python"
    own_home = os.environ | {"JOMAP_HOME": str(tmp_path / "home")}
    # Airflow 3.2 leaves these to its own constraints file, and runs no task under their newest versions.
    (tmp_path / "airflow.txt").write_text("fastapi<0.137\ncadwyn<8\n")
    for command in (
        [uv, "venv", "--quiet", "--python", sys.executable, python.parents[1]],
        [uv, "pip", "install", "--quiet", "--python", python, "--resolution", "lowest-direct", "--only-binary", ":all:",
         "--requirement", ROOT / "pyproject.toml", "--constraint", tmp_path / "airflow.txt"],
        [uv, "pip", "install", "--quiet", "--python", python, "--no-deps", ROOT],
        [python, "-m", "jomap", "estimate", SAMPLE, "--out", "cycles.csv"],
        [python, "-m", "jomap", "demo"],
    ):  # fmt: skip
        done = subprocess.run(command, cwd=tmp_path, env=own_home, capture_output=True, text=True, timeout=INSTALLING_S)
        assert done.returncode == 0, done.stdout + done.stderr
    total = jomap.estimate(SAMPLE).demand_smoothed.sum()
    assert pd.read_csv(tmp_path / "cycles.csv").demand_smoothed.sum() == pytest.approx(total, rel=1e-3)
    assert "Turning movements" in (tmp_path / "demo-report.html").read_text()
