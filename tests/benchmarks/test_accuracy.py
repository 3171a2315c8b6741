"""The accuracy benchmark, on the fast generator in place of SUMO."""

import shutil
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from benchmarks import accuracy
from benchmarks.accuracy_tables import by_arrivals, scores
from benchmarks.markdown import rewrite
from jomap.files.counts.reading import ESTIMATORS
from tests.support import estimate, site


@dataclass
class Traffic:
    """Stands in for a `Simulation`."""

    seed: int
    asked: list
    date = "2025-06-10"

    def sample(self, penetration, seed, shift_days=0):
        self.asked.append((self.seed, shift_days))
        start = pd.Timestamp(f"{self.date} 07:00") + pd.Timedelta(days=shift_days)
        return site(start=str(start), hours=1, penetration=penetration, seed=seed)


@pytest.fixture(scope="module")
def run():
    asked = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(accuracy, "simulate", lambda name, seed: Traffic(seed, asked))
        patch.setattr(accuracy, "HISTORY_DAYS", 2)
        return pd.concat(accuracy.scored_cycles("corridor", seeds=1, percents=(2, 10)), ignore_index=True), asked


def test_history_is_other_traffic_on_earlier_weekdays(run):
    assert set(run[1]) == {(0, 0), (1, -1), (1, -4)}


def test_the_day_alone_is_what_jomap_estimate_gives_and_history_changes_it(run):
    sparse = run[0].query("percent == 2")
    alone, informed = (sparse[sparse["history"] == used]["demand_jomap"].to_numpy() for used in (False, True))
    sample = Traffic(0, []).sample(0.02, 0)
    np.testing.assert_array_equal(alone, accuracy.beside_truth(sample, estimate(sample))["demand_jomap"])
    assert np.nanmax(np.abs(alone - informed)) > 0.1


def test_scores_count_unanswered_cycles_and_divide_by_lanes():
    start = pd.Timestamp("2025-06-10", tz="UTC")
    cycles = pd.DataFrame({"demand": [10, 20, 30], "lanes": [1, 2, 2], **dict.fromkeys(ESTIMATORS, (12, 14, np.nan))})
    cycles = cycles.assign(
        scenario="corridor",
        percent=10,
        arrival_pattern="random",
        cycle_start=start,
        cycle_end=start + pd.Timedelta(minutes=2),
        demand_smoothed_low=[10, 11, np.nan],
        demand_smoothed_high=[15, 19, np.nan],
    )
    smoother = scores(cycles, ["percent"]).iloc[0]
    assert smoother[["mae_veh", "success_rate", "coverage"]].tolist() == pytest.approx([(2 + 6) / 2, 2 / 3, 1 / 2])
    assert by_arrivals(cycles)["mae_veh"].tolist() == [(2 + 3) / 2] * 4


def test_publishing_rewrites_the_tables_and_nothing_else(run, tmp_path):
    before = (accuracy.DOCS / "accuracy.md").read_text(encoding="utf-8")
    shutil.copy(accuracy.DOCS / "accuracy.md", tmp_path)
    table = accuracy.publish(run[0], tmp_path)
    after = (tmp_path / "accuracy.md").read_text(encoding="utf-8")
    assert table in after and "| corridor | 10% | without |" in after
    assert after.count("| corridor | 2% | Smoother |") == 2, "once with history, and once without"
    empty = dict.fromkeys(accuracy.tables(run[0]), "")
    assert after != before and rewrite(after, empty) == rewrite(before, empty)
    for name in ("accuracy.png", "accuracy-detail.png"):
        assert (tmp_path / "images" / name).read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match="no markers for the table overall"):
        rewrite("# Accuracy", {"overall": table})
