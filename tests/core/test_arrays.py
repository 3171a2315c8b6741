import numpy as np
import pytest

from jomap.core.arrays import running_total


def test_a_hand_worked_running_total():
    # 10 over 0-100 s, 4 over 100-120 s, a gap, and 6 over 200-260 s.
    start_s, end_s, amounts = np.array([[0.0, 100, 200], [100, 120, 260], [10, 4, 6]])
    by_instant = {-5: 0, 0: 0, 25: 2.5, 100: 10, 105: 11, 120: 14, 160: 14, 200: 14, 230: 17, 260: 20, 999: 20}
    found = running_total(start_s, end_s, amounts, np.array(list(by_instant), dtype=float))
    assert found == pytest.approx(list(by_instant.values()))


def test_the_running_total_is_the_sum_of_each_spans_elapsed_share():
    rng = np.random.default_rng(0)
    edges_s = np.cumsum(rng.uniform(1, 100, 61))
    kept = rng.random(60) < 0.7  # Some spans touch, and some have a gap between them.
    start_s, end_s, amounts = edges_s[:-1][kept], edges_s[1:][kept], rng.uniform(0, 30, kept.sum())
    instants_s = np.r_[edges_s, rng.uniform(-100, edges_s[-1] + 100, 200)]
    expected = [np.clip((instant_s - start_s) / (end_s - start_s), 0, 1) @ amounts for instant_s in instants_s]
    assert running_total(start_s, end_s, amounts, instants_s) == pytest.approx(expected)
