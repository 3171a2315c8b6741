"""The Python examples of docs/api.md, run as they are printed."""

import re
from contextlib import chdir

import pandas as pd
import pytest

from tests.support import ROOT, SAMPLE


def run_example(calling):
    """The names that the example leaves behind."""
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), re.DOTALL)
    assert len(examples) == 2, "give each example a test"
    (example,) = (text for text in examples if calling in text)
    names = {}
    with chdir(ROOT):
        exec(example, names)
    return names


def test_the_example_of_a_data_set(capsys):
    cycles = run_example("jomap.estimate(")["cycles"]
    true = pd.read_csv(SAMPLE / "truth" / "counts.csv").groupby("intersection_id")["count"].mean()
    assert cycles.groupby("intersection_id").demand_smoothed.mean().to_dict() == pytest.approx(true.to_dict(), rel=0.15)
    assert cycles.attrs["notices"] == []
    printed = capsys.readouterr().out
    assert "demo-1" in printed and "demo-2" in printed


def test_the_example_of_one_cycle():
    names = run_example("estimate_cycle(")
    through, side = names["through"], names["side"]
    # In each of 2 lanes, 12 less the 1.5 carried over arrived in 52 s of the 120. The side street has no CV.
    demand = 2 * (12 - 1.5) / 52 * 120
    assert (through.demand_jomap, side.demand_jomap) == pytest.approx((demand, demand * 0.3 / 0.7))
    assert (through.initial_queue, through.next_queue) == (1.5, 0)  # 55 s of green serve 27.5 a lane.
    assert side.demand_wmle is None
