"""The maximum of the JO-MAP posterior (Eq. 26) for one cycle.

    log p = Σ [N log(λ0 α) - λ0 α W - (α - μ)² / (2 σ²)]    with Σ α = 1 and 0 < λ0 ≤ the cap of Eq. 21

The sums are over movements. λ0 is the total rate in vehicles per second, and α a movement's share of it, with the prior
mean μ and variance σ². N (`ahead`) is in vehicles and W (`exposure_s`) in seconds. δ is the multiplier of Σ α = 1.

For a fixed total rate the posterior is concave in the shares, and Eq. 33b gives them. Newton's method on the rate and
δ then finds a peak, and a bound mostly proves it to be the only one. Where it does not, a search takes over.
"""

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.kernels import kernel

_SMALLEST_VARIANCE = 1e-14
"""Numerical: a share that is known exactly must not divide by zero."""
_NEWTON_STEPS = 12
"""Numerical: after this many on the rate and δ together, the search takes over."""
_NARROWINGS = 5
"""Numerical: tries to prove that a peak is the highest, before the search takes over."""
_MOST_MULTIPLIER_STEPS = 200
"""Numerical: only a guard, as the sum of the shares is convex and falling in δ, so Newton's method converges."""
_ONE_PEAK_RATIO = 1.1
"""Numerical: a range of rates this narrow is taken to hold one peak."""
_PIECE_ROUNDING = 0.8
"""Numerical: a range is cut into whole pieces, and a last fifth of one is shared among the others."""

_TOLERANCE = 1e-9
"""Numerical: the relative error in Eq. 33a and 33c at a solution."""
_FINE_TOLERANCE = 1e-11
"""Numerical: the error in Eq. 33c while Eq. 33a is solved, which must be the smaller of the two."""
_RATE_RESOLUTION = 1e-12
"""Numerical: the relative width of a bracket that rounding keeps from narrowing further."""
_BOUND_TOLERANCE = 1e-3
"""Numerical: the error in Eq. 33c when only an upper bound on the rate is wanted."""
_BOUND_MARGIN = 0.01
"""Numerical: the share by which that bound is raised, to cover the error."""
_RANGE_TOLERANCE = 1e-4
"""Numerical: the error in Eq. 33c while the search narrows its range."""
_RANGE_MARGIN = 0.005
"""Numerical: the share by which that range is widened, to cover the error."""


@kernel
def solve_jomap(
    ahead: Floats, exposure_s: Floats, mean: Floats, variance: Floats, cap_vps: float, alpha: Floats
) -> float:
    """Return λ0 and fill `alpha`; NaN if no CV queued."""
    total = expected_s = spreads = first_moment = second_moment = 0.0
    for z in range(len(ahead)):
        spread = max(variance[z], _SMALLEST_VARIANCE)
        total += ahead[z]
        expected_s += mean[z] * exposure_s[z]
        spreads += spread
        first_moment += spread * exposure_s[z]
        second_moment += spread * exposure_s[z] ** 2
    if total <= 0 or first_moment <= 0:
        return np.nan
    rate = total / expected_s
    multiplier = 0.0
    weighted_s = 0.0  # Σ W α
    converged = False
    for _ in range(_NEWTON_STEPS):
        shares, weighted_s, fall, fall_s, fall_s2 = _sums(ahead, exposure_s, mean, variance, rate, multiplier, alpha)
        excess = shares - 1  # Eq. 33c
        shortfall = total - rate * weighted_s  # Eq. 33a
        if converged := abs(excess) < _TOLERANCE and abs(shortfall) < _TOLERANCE * total:
            break
        step = (shortfall + rate * fall_s * excess / fall) / (weighted_s - rate * (fall_s2 - fall_s**2 / fall))
        rate += step
        multiplier += (excess - fall_s * step) / fall

    # The sum of Wα falls no faster than this as the rate grows, so there is no other root below weighted_s / steepest.
    steepest = second_moment - first_moment**2 / spreads
    high, high_multiplier = cap_vps, multiplier
    for _ in range(_NARROWINGS if converged and 0 < rate <= cap_vps and steepest * rate < weighted_s else 0):
        # By the same bound, no rate up to `high` has a higher posterior if this holds.
        if steepest * (high - rate) ** 2 / 2 <= total * (high / rate - 1 - np.log(high / rate)):
            if high < cap_vps:
                _sums(ahead, exposure_s, mean, variance, rate, multiplier, alpha)
            return rate
        high_s, high_multiplier = _shares(
            ahead, exposure_s, mean, variance, high, high_multiplier, _BOUND_TOLERANCE, alpha
        )
        high = min((1 + _BOUND_MARGIN) * total / high_s, cap_vps)  # No root lies above it.
    return _search(ahead, exposure_s, mean, variance, cap_vps, alpha)


@kernel
def _search(ahead: Floats, exposure_s: Floats, mean: Floats, variance: Floats, cap_vps: float, alpha: Floats) -> float:
    """The highest of any number of peaks, from a search of their range piece by piece."""
    total = ahead.sum()
    low, high, multiplier = _range_of_peaks(ahead, exposure_s, mean, variance, cap_vps, alpha)
    pieces = max(int(np.log(high / low) / np.log(_ONE_PEAK_RATIO) + _PIECE_ROUNDING), 1)
    best_rate, best_value, best_multiplier = np.nan, -np.inf, 0.0
    rate = left = low
    left_slope = 1.0
    for piece in range(pieces + 1):
        right = low * (high / low) ** (piece / pieces) if piece < pieces else high
        weighted_s, multiplier = _shares(ahead, exposure_s, mean, variance, right, multiplier, _TOLERANCE, alpha)
        right_slope = total - right * weighted_s  # Eq. 33a
        if left_slope > 0 >= right_slope or (piece == pieces and right_slope > 0):
            rate, slope = right, right_slope
            other, other_slope = left, left_slope
            while (
                piece > 0
                and right_slope <= 0
                and abs(slope) > _TOLERANCE * total
                and abs(rate - other) > _RATE_RESOLUTION * rate
            ):
                new_rate = rate - slope * (rate - other) / (slope - other_slope)
                weighted_s, multiplier = _shares(
                    ahead, exposure_s, mean, variance, new_rate, multiplier, _FINE_TOLERANCE, alpha
                )
                new_slope = total - new_rate * weighted_s
                if new_slope * slope < 0:
                    other, other_slope = rate, slope
                else:  # Anderson-Björck: keeps the bracket without stalling at one end.
                    other_slope *= 1 - new_slope / slope if new_slope / slope < 1 else 0.5
                rate, slope = new_rate, new_slope
            if pieces == 1:
                return rate
            value = log_posterior(ahead, exposure_s, mean, variance, rate, alpha)
            if value > best_value:
                best_rate, best_value, best_multiplier = rate, value, multiplier
        left, left_slope = right, right_slope
    _shares(ahead, exposure_s, mean, variance, best_rate, best_multiplier, _FINE_TOLERANCE, alpha)
    return best_rate


@kernel
def _range_of_peaks(
    ahead: Floats, exposure_s: Floats, mean: Floats, variance: Floats, cap_vps: float, alpha: Floats
) -> tuple[float, float, float]:
    """A low and a high rate with every peak between them, and δ near the low one.

    Eq. 33a maps a rate to a new one. The map never decreases, so applying it to both ends of a range that holds every
    solution narrows the range.
    """
    total = ahead.sum()
    low, high = min(total / exposure_s.max(), cap_vps), cap_vps  # Eq. 21
    low_multiplier = high_multiplier = 0.0
    while high > low * _ONE_PEAK_RATIO:
        low_s, low_multiplier = _shares(ahead, exposure_s, mean, variance, low, low_multiplier, _RANGE_TOLERANCE, alpha)
        high_s, high_multiplier = _shares(
            ahead, exposure_s, mean, variance, high, high_multiplier, _RANGE_TOLERANCE, alpha
        )
        ratio = high / low
        low, high = min(total / low_s, cap_vps), min(total / high_s, cap_vps)
        if high / low > ratio / _ONE_PEAK_RATIO:
            break
    return low * (1 - _RANGE_MARGIN), min(high * (1 + _RANGE_MARGIN), cap_vps), low_multiplier


@kernel
def log_posterior(
    ahead: Floats, exposure_s: Floats, mean: Floats, variance: Floats, rate_vps: float, alpha: Floats
) -> float:
    """log p as the module states it, which is Eq. 26 without its constants."""
    value = 0.0
    for z in range(len(ahead)):
        value -= (alpha[z] - mean[z]) ** 2 / (2 * max(variance[z], _SMALLEST_VARIANCE))
        value -= rate_vps * alpha[z] * exposure_s[z]
        if ahead[z] > 0:
            value += ahead[z] * np.log(rate_vps * alpha[z])
    return value


@kernel
def _shares(
    ahead: Floats,
    exposure_s: Floats,
    mean: Floats,
    variance: Floats,
    rate_vps: float,
    multiplier: float,
    tolerance: float,
    alpha: Floats,
) -> tuple[float, float]:
    """Fill `alpha` by Eq. 33b, with the δ that meets Eq. 33c. Return the sum of Wα, and δ."""
    weighted_s = 0.0
    for _ in range(_MOST_MULTIPLIER_STEPS):
        shares, weighted_s, fall, _, _ = _sums(ahead, exposure_s, mean, variance, rate_vps, multiplier, alpha)
        if abs(shares - 1) < tolerance:
            break
        multiplier += (shares - 1) / fall
    return weighted_s, multiplier


@kernel
def _sums(
    ahead: Floats, exposure_s: Floats, mean: Floats, variance: Floats, rate_vps: float, multiplier: float, alpha: Floats
) -> tuple[float, float, float, float, float]:
    """Fill `alpha` by Eq. 33b. Return the sums of α and Wα, and how fast those of α, Wα and W²α fall as δ grows.

    α = (b + √(b² + 4 N σ²)) / 2, with b = μ - σ² (λ0 W + δ). For b < 0, an equal form avoids cancellation.
    """
    shares = weighted_s = fall = fall_s = fall_s2 = 0.0
    for z in range(len(ahead)):
        spread = max(variance[z], _SMALLEST_VARIANCE)
        b = mean[z] - spread * (rate_vps * exposure_s[z] + multiplier)
        share = max(b, 0.0)
        slope = spread * (b > 0)
        if ahead[z] > 0:
            root = np.sqrt(b * b + 4 * ahead[z] * spread)
            share = (b + root) / 2 if b >= 0 else 2 * ahead[z] * spread / (root - b)
            slope = spread * share / root
        alpha[z] = share
        shares += share
        weighted_s += share * exposure_s[z]
        fall += slope
        fall_s += slope * exposure_s[z]
        fall_s2 += slope * exposure_s[z] ** 2
    return shares, weighted_s, fall, fall_s, fall_s2
