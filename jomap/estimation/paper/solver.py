"""The maximum of the JO-MAP posterior (Eq. 26) for one cycle.

For a fixed total rate the posterior is concave in the shares, and Eq. 33b gives them. Newton's method on the rate and
δ then finds a peak, and a bound mostly proves it to be the only one. Where it does not, a search takes over.
"""

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.kernels import kernel

_SMALLEST_VARIANCE = 1e-14
_NEWTON_STEPS, _NARROWINGS = 12, 5
_ONE_PEAK_RATIO = 1.1  # A range of rates this narrow is taken to hold one peak.


@kernel
def solve_jomap(
    ahead: Floats, exposure_s: Floats, mean: Floats, variance: Floats, cap_vps: float, alpha: Floats
) -> float:
    """Return λ0 and fill `alpha`; NaN if nothing was seen. `ahead` and `exposure_s` are N and W of Eq. 30."""
    total = expected_s = spreads = first_moment = second_moment = 0.0
    for z in range(len(ahead)):
        spread = max(variance[z], _SMALLEST_VARIANCE)
        total, expected_s, spreads = total + ahead[z], expected_s + mean[z] * exposure_s[z], spreads + spread
        first_moment += spread * exposure_s[z]
        second_moment += spread * exposure_s[z] ** 2
    if total <= 0 or first_moment <= 0:
        return np.nan
    rate, multiplier, seen_s, converged = total / expected_s, 0.0, 0.0, False
    for _ in range(_NEWTON_STEPS):
        shares, seen_s, fall, fall_s, fall_s2 = _sums(ahead, exposure_s, mean, variance, rate, multiplier, alpha)
        excess, shortfall = shares - 1, total - rate * seen_s  # Eq. 33c and 33a
        if converged := abs(excess) < 1e-9 and abs(shortfall) < 1e-9 * total:
            break
        step = (shortfall + rate * fall_s * excess / fall) / (seen_s - rate * (fall_s2 - fall_s**2 / fall))
        rate, multiplier = rate + step, multiplier + (excess - fall_s * step) / fall

    # The sum of Wα falls no faster than this as the rate grows, so there is no other root below seen_s / steepest.
    steepest = second_moment - first_moment**2 / spreads
    high, high_multiplier = cap_vps, multiplier
    for _ in range(_NARROWINGS if converged and 0 < rate <= cap_vps and steepest * rate < seen_s else 0):
        # By the same bound, no rate up to `high` has a higher posterior if this holds.
        if steepest * (high - rate) ** 2 / 2 <= total * (high / rate - 1 - np.log(high / rate)):
            if high < cap_vps:
                _sums(ahead, exposure_s, mean, variance, rate, multiplier, alpha)
            return rate
        high_s, high_multiplier = _shares(ahead, exposure_s, mean, variance, high, high_multiplier, 1e-3, alpha)
        high = min(1.01 * total / high_s, cap_vps)  # No root lies above it.
    return _search(ahead, exposure_s, mean, variance, cap_vps, alpha)


@kernel
def _search(ahead: Floats, exposure_s: Floats, mean: Floats, variance: Floats, cap_vps: float, alpha: Floats) -> float:
    """The highest of any number of peaks.

    Eq. 33a maps a rate to a new one. The map never decreases, so applying it to both ends of a range that holds every
    solution narrows the range. What is left is searched piece by piece.
    """
    total = ahead.sum()
    low, high = min(total / exposure_s.max(), cap_vps), cap_vps  # Eq. 21
    low_multiplier = high_multiplier = 0.0
    while high > low * _ONE_PEAK_RATIO:
        low_s, low_multiplier = _shares(ahead, exposure_s, mean, variance, low, low_multiplier, 1e-4, alpha)
        high_s, high_multiplier = _shares(ahead, exposure_s, mean, variance, high, high_multiplier, 1e-4, alpha)
        ratio = high / low
        low, high = min(total / low_s, cap_vps), min(total / high_s, cap_vps)
        if high / low > ratio / _ONE_PEAK_RATIO:
            break
    low, high, multiplier = low * 0.995, min(high * 1.005, cap_vps), low_multiplier

    pieces = max(int(np.log(high / low) / np.log(_ONE_PEAK_RATIO) + 0.8), 1)
    best_rate, best_value, best_multiplier = np.nan, -np.inf, 0.0
    rate, left, left_slope = low, low, 1.0
    for piece in range(pieces + 1):
        right = low * (high / low) ** (piece / pieces) if piece < pieces else high
        seen_s, multiplier = _shares(ahead, exposure_s, mean, variance, right, multiplier, 1e-9, alpha)
        right_slope = total - right * seen_s  # Eq. 33a
        if left_slope > 0 >= right_slope or (piece == pieces and right_slope > 0):
            rate, slope = right, right_slope
            other, other_slope = left, left_slope
            while piece > 0 and right_slope <= 0 and abs(slope) > 1e-9 * total and abs(rate - other) > 1e-12 * rate:
                new_rate = rate - slope * (rate - other) / (slope - other_slope)
                seen_s, multiplier = _shares(ahead, exposure_s, mean, variance, new_rate, multiplier, 1e-11, alpha)
                new_slope = total - new_rate * seen_s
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
    _shares(ahead, exposure_s, mean, variance, best_rate, best_multiplier, 1e-11, alpha)
    return best_rate


@kernel
def log_posterior(
    ahead: Floats, exposure_s: Floats, mean: Floats, variance: Floats, rate_vps: float, alpha: Floats
) -> float:
    """Eq. 26 without its constants."""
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
    seen_s = 0.0
    for _ in range(200):  # The sum is convex and falling in δ, so Newton's method converges from anywhere.
        shares, seen_s, fall, _, _ = _sums(ahead, exposure_s, mean, variance, rate_vps, multiplier, alpha)
        if abs(shares - 1) < tolerance:
            break
        multiplier += (shares - 1) / fall
    return seen_s, multiplier


@kernel
def _sums(
    ahead: Floats, exposure_s: Floats, mean: Floats, variance: Floats, rate_vps: float, multiplier: float, alpha: Floats
) -> tuple[float, float, float, float, float]:
    """Fill `alpha` by Eq. 33b. Return the sums of α and Wα, and how fast those of α, Wα and W²α fall as δ grows."""
    shares = seen_s = fall = fall_s = fall_s2 = 0.0
    for z in range(len(ahead)):
        spread = max(variance[z], _SMALLEST_VARIANCE)
        b = mean[z] - spread * (rate_vps * exposure_s[z] + multiplier)
        share, slope = max(b, 0.0), spread * (b > 0)
        if ahead[z] > 0:
            root = np.sqrt(b * b + 4 * ahead[z] * spread)
            share = (b + root) / 2 if b >= 0 else 2 * ahead[z] * spread / (root - b)
            slope = spread * share / root
        alpha[z], shares, seen_s = share, shares + share, seen_s + share * exposure_s[z]
        fall, fall_s, fall_s2 = fall + slope, fall_s + slope * exposure_s[z], fall_s2 + slope * exposure_s[z] ** 2
    return shares, seen_s, fall, fall_s, fall_s2
