import itertools

import numpy as np
import pytest
from scipy.stats import poisson

from jomap.estimation.smoother.model import BLIND_CV, FREE_PASS, NO_CV, QUEUE_READING, Steps
from jomap.estimation.smoother.queue_chain import unseen_arrivals

STEPS, MOST = 5, 10


def enumerate_paths(steps, unseen):
    """Every sequence of arrivals, and every outcome of the partial service, weighed one by one."""
    arrivals = np.array(list(itertools.product(range(MOST), repeat=STEPS)))
    prior = poisson.pmf(arrivals, unseen[steps.part] * steps.share).prod(axis=1)
    weights, waiting = [], []
    for extra in itertools.product(*({0, int(served % 1 > 0)} for served in steps.served)):
        queue, weight, ends = np.zeros(len(arrivals)), prior.copy(), {}
        for i, kind in enumerate(steps.kind):
            passes = steps.flowing[i] & (queue == 0)
            queue = np.where(passes, 0, queue + arrivals[:, i])
            if kind == QUEUE_READING:
                weight *= (1 + ((queue - steps.reading[i]) / steps.spread[i]) ** 2 / 5) ** -3.0
            elif kind == FREE_PASS:
                weight /= 1 + (queue / steps.spread[i]) ** 4
            if kind == NO_CV:
                weight *= steps.served[i] % 1 if extra[i] else 1 - steps.served[i] % 1
                queue = np.maximum(queue - steps.served[i] // 1 - extra[i], 0)
            else:
                queue += ~passes | (kind == QUEUE_READING)
            ends[steps.part[i]] = queue > 0
        weights.append(weight)
        waiting.append([weight @ end for end in ends.values()])
    total, weight = np.sum(weights), np.sum(weights, axis=0)
    counts = np.array([arrivals[:, steps.part == part].sum(axis=1) for part in range(len(unseen))])
    mean = counts @ weight / total
    return mean, counts**2 @ weight / total - mean**2, np.sum(waiting, axis=0) / total


@pytest.mark.parametrize("seed", range(12))
def test_forward_backward_matches_enumeration(seed):
    rng = np.random.default_rng(seed)
    kind = rng.choice([NO_CV, NO_CV, QUEUE_READING, FREE_PASS, BLIND_CV], STEPS)
    steps = Steps(
        part=np.sort(np.r_[0, 1, rng.integers(2, size=STEPS - 2)]),
        share=rng.uniform(0.1, 0.5, STEPS),
        served=rng.choice([0, 1, 2, 1.4], STEPS) * (kind == NO_CV),
        flowing=rng.random(STEPS) < 0.4,
        kind=kind,
        reading=rng.uniform(0, 3, STEPS),
        spread=rng.uniform(0.5, 2, STEPS),
    )
    unseen = rng.uniform(0.5, 2, 2)
    expected = np.array(enumerate_paths(steps, unseen))
    assert np.array(unseen_arrivals(steps, unseen, 1e-12)) == pytest.approx(expected, abs=1e-4)
    assert np.array(unseen_arrivals(steps, unseen, 1e-5)) == pytest.approx(expected, abs=0.01)
