import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax, xlogy

from jomap.estimation.paper.solver import solve_jomap


def posterior(case, rate, alpha):
    """Eq. 26, written apart from the solver; `alpha` may be rows of candidates."""
    ahead, exposure, mean, variance, _ = case
    terms = xlogy(ahead, rate * alpha) - rate * alpha * exposure - (alpha - mean) ** 2 / (2 * variance)
    return terms.sum(axis=-1)


def brute_force(case, rng):
    """The best of many random shares, each at its own best rate, polished by a general optimiser."""
    ahead, exposure, mean, _, cap = case

    def value(alpha):
        return posterior(case, np.minimum(ahead.sum() / (alpha @ exposure + 1e-300), cap)[..., None], alpha)

    shares = np.vstack([mean, *(rng.dirichlet(np.full(len(mean), k), 5000) for k in (0.2, 1))]) + 1e-12
    starts = shares[np.argsort(-value(shares))[[0, 1, 30, 300]]]
    return max(-minimize(lambda x: -value(softmax(x) + 1e-300), np.log(start)).fun for start in starts)


def random_case(rng):
    size = rng.integers(1, 9)
    seen = rng.random(size) < 0.6
    seen[rng.integers(size)] = True
    variance = 10 ** rng.uniform(*[(-4, -1), (-10, -6), (-2, 0)][rng.integers(3)], size)
    ahead, exposure = seen * 10 ** rng.uniform(-1, 2, size), seen * 10 ** rng.uniform(0.3, 2.5, size)
    return ahead, exposure, rng.dirichlet(np.ones(size)), variance, rng.choice([0.3, 4.0, 30.0])


def solve(case):
    alpha = np.empty(len(case[0]))
    return solve_jomap(*case, alpha), alpha


@pytest.mark.parametrize("seed", range(6))
def test_no_brute_force_search_beats_the_solver(seed):
    rng, capped = np.random.default_rng(seed), 0
    for _ in range(30):
        case = random_case(rng)
        rate, alpha = solve(case)
        assert alpha.sum() == pytest.approx(1, abs=1e-8) and alpha.min() >= 0 and 0 < rate <= case[4]
        assert posterior(case, rate, alpha) >= brute_force(case, rng) - 1e-5
        capped += rate == case[4]
    assert 0 < capped < 30


def test_the_higher_of_two_peaks_is_found():
    rng, with_two_peaks = np.random.default_rng(1), 0
    share = np.linspace(1e-5, 1 - 1e-5, 20_001)
    alpha = np.column_stack([share, 1 - share])
    for _ in range(400):
        ahead, exposure = rng.uniform([0.1, 5], [3, 40]), rng.uniform([50, 2], [400, 10])
        case = (ahead, exposure, np.array([0.7, 0.3]), np.full(2, 10 ** rng.uniform(-2.6, -1.5)), 50.0)
        values = posterior(case, np.minimum(ahead.sum() / (alpha @ exposure), 50.0)[:, None], alpha)
        with_two_peaks += np.sum((values[1:-1] > values[:-2]) & (values[1:-1] > values[2:])) > 1
        assert posterior(case, *solve(case)) >= values.max() - 1e-6
    assert with_two_peaks > 10


def test_zero_variance_holds_the_shares_at_their_means():
    rate, alpha = solve((np.array([6.0, 0]), np.array([30.0, 0]), np.array([0.25, 0.75]), np.zeros(2), 10.0))
    assert alpha == pytest.approx([0.25, 0.75]) and rate == pytest.approx(6 / (30 * 0.25))


def test_no_queued_cv_gives_no_answer():
    assert np.isnan(solve((np.zeros(2), np.zeros(2), np.full(2, 0.5), np.full(2, 0.01), 1.0))[0])
