import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.support import PATIENCE_S, ROOT, SAMPLE


@pytest.mark.system
def test_the_guide_followed_word_for_word_gives_demand(tmp_path):
    script = "\n".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.DOTALL))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path}
    done = subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, timeout=PATIENCE_S
    )
    assert done.returncode == 0, (done.stdout + done.stderr).decode()
    demand, from_database = (pd.read_csv(tmp_path / name) for name in ("demand.csv", "from_database.csv"))
    pd.testing.assert_frame_equal(demand, from_database)
    truth = pd.read_csv(SAMPLE / "truth" / "counts.csv").query("intersection_id == 'demo-2'")
    assert demand.demand_smoothed.sum() == pytest.approx(truth["count"].sum(), rel=0.15)
    studied = pd.read_parquet(tmp_path / "study" / "cycle_demand.parquet")
    assert studied.demand_smoothed.tolist() == pytest.approx(demand.demand_smoothed.tolist(), nan_ok=True)
