"""The JO-MAP solver against Eq. 33 handed to scipy, on the cycles of one generated day."""

import tempfile
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np
from scipy.optimize import root

import jomap
from benchmarks.scenarios.synthetic import synthetic_site
from benchmarks.speed.timing import medians, seconds
from jomap.core.kernels import kernel
from jomap.estimation.paper import joint
from jomap.estimation.paper.solver import log_posterior, solve_jomap


@dataclass(frozen=True)
class Comparison:
    cycles: int
    times_faster: float
    same: int
    """Cycles in which the two give the same rates."""
    scipy_lower: int
    scipy_invalid: int
    """It did not converge, or its root breaks Eq. 21."""
    ours_lower: int


def day_of_cycles(hours: float) -> list[np.ndarray]:
    """What the pipeline asks the solver: N, W, prior means, prior variances and the cap, each by cycle."""
    asked = []

    def record(*arguments):
        if arguments[0].any():
            asked.append([np.copy(argument) for argument in arguments[:5]])
        return solve_jomap(*arguments)

    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(joint, "solve_groups", joint.solve_groups.py_func),
        patch.object(joint, "solve_jomap", record),
    ):
        jomap.estimate(synthetic_site(start="2025-06-11 00:00", hours=hours).write(folder))
    return [np.array(column) for column in zip(*asked, strict=True)]


@kernel
def solve_all(ahead, exposure_s, mean, variance, cap_vps):
    rates, alphas = np.empty(len(ahead)), np.empty(ahead.shape)
    for i in range(len(ahead)):
        rates[i] = solve_jomap(ahead[i], exposure_s[i], mean[i], variance[i], cap_vps[i], alphas[i])
    return rates, alphas


def solve_with_scipy(ahead, exposure_s, mean, variance, cap_vps) -> tuple[float, np.ndarray] | None:
    """As the paper does: the stationary point in λ0, the shares and δ, sought from the prior means."""

    def equations(unknowns):
        rate, alpha, multiplier = unknowns[0], unknowns[1:-1], unknowns[-1]
        by_share = ahead / alpha - rate * exposure_s - (alpha - mean) / variance - multiplier
        return np.concatenate([[ahead.sum() / rate - exposure_s @ alpha], by_share, [alpha.sum() - 1]])

    found = root(equations, np.r_[ahead.sum() / (exposure_s @ mean), mean, 0])
    rate, alpha = found.x[0], found.x[1:-1]
    return (rate, alpha) if found.success and 0 < rate <= cap_vps and alpha.min() >= 0 else None


def compare(repeats: int, hours: float = 24) -> Comparison:
    columns = day_of_cycles(hours)
    cycles = list(zip(*columns, strict=True))
    ours, theirs = zip(*solve_all(*columns), strict=True), [solve_with_scipy(*cycle) for cycle in cycles]
    gains, same = [], 0
    for cycle, own, other in zip(cycles, ours, theirs, strict=True):
        if other:
            gains.append(log_posterior(*cycle[:4], *own) - log_posterior(*cycle[:4], *other))
            same += np.allclose(own[0] * own[1], other[0] * other[1], rtol=1e-4)
    ours_s, scipy_s = medians(
        repeats,
        lambda: seconds(lambda: [solve_all(*columns) for _ in range(50)]) / 50,
        lambda: seconds(lambda: [solve_with_scipy(*cycle) for cycle in cycles]),
    )
    higher, lower = (int(np.sum(sign * np.array(gains) > 1e-6)) for sign in (1, -1))
    return Comparison(len(cycles), scipy_s / ours_s, same, higher, len(cycles) - len(gains), lower)
