"""The arrival profile η: how a movement's arrivals spread over its red and its green."""

import numpy as np

from jomap.core.arrays import Floats, Ints
from jomap.signals.cycles import Cycles

RED_BINS = 14
"""Equal parts of the red; a stored format. Assumed: a few seconds each, which is enough to show a platoon."""
GREEN_BINS = 10
"""Equal parts of the green with its yellow; a stored format. Assumed: fewer, as the red is usually longer."""
BINS = RED_BINS + GREEN_BINS
_BANDWIDTHS_BINS = (0.5, 1.0, 2.0, 4.0)
"""Numerical: the widths of smoothing that are tried, from almost none to a sixth of the cycle."""
_PULLS_CVS = (2.0, 8.0, 32.0, 128.0, 1e4)
"""Numerical: the numbers of made-up, evenly spread CVs that are tried. The last makes the profile flat."""


def bin_lengths_s(cycles: Cycles) -> Floats:
    """Each cycle's row of bin lengths. Red and green are cut separately, as their lengths vary separately."""
    red_s, service_s = cycles.green_start_s - cycles.start_s, cycles.end_s - cycles.green_start_s
    parts_s = np.where(cycles.ok[:, None], np.column_stack([red_s / RED_BINS, service_s / GREEN_BINS]), 0)
    return np.repeat(parts_s, [RED_BINS, GREEN_BINS], axis=1)


def bin_position(cycles: Cycles, cycle: Ints, instants_s: Floats) -> Floats:
    """Where each instant lies in its cycle, from 0 up to BINS."""
    start_s, green_start_s, end_s = cycles.start_s[cycle], cycles.green_start_s[cycle], cycles.end_s[cycle]
    in_red = RED_BINS * (instants_s - start_s) / np.maximum(green_start_s - start_s, 1e-9)
    in_green = RED_BINS + GREEN_BINS * (instants_s - green_start_s) / (end_s - green_start_s)
    return np.asarray(np.clip(np.where(instants_s < green_start_s, in_red, in_green), 0, BINS - 1e-9))


def fit_profile(arrivals: Floats, exposure_s: Floats) -> Floats:
    """Relative arrival rates along the last axis, smoothed as much as leave-one-out likelihood asks."""
    share = (exposure_s + 1e-6) / (exposure_s + 1e-6).sum(axis=-1, keepdims=True)
    total = arrivals.sum(axis=-1, keepdims=True)
    apart = np.abs(np.arange(BINS)[:, None] - np.arange(BINS))
    apart = np.minimum(apart, BINS - apart)
    profiles, scores = [], []
    for bandwidth in _BANDWIDTHS_BINS:
        blur = np.exp(-0.5 * (apart / bandwidth) ** 2)
        blur /= blur[0].sum()
        near, near_share = arrivals @ blur, share @ blur
        for pull in _PULLS_CVS:
            profile = (near / near_share + pull) / (total + pull)
            mean = (profile * share).sum(axis=-1, keepdims=True)
            left_out = (np.maximum(near - blur[0, 0], 0) / near_share + pull) / (total - 1 + pull) / mean
            profiles.append(profile / mean)
            scores.append((arrivals * np.log(left_out)).sum(axis=-1, keepdims=True))
    # Averaging by score changes smoothly with the data, where picking the best would jump.
    weights = np.exp(np.array(scores) - np.max(scores, axis=0))
    return np.asarray((weights * np.array(profiles)).sum(axis=0) / weights.sum(axis=0))


def cumulative_profile_s(cycles: Cycles, profiles: Floats) -> Floats:
    """The integral of η up to each bin edge of each cycle, scaled so that η has mean 1 over the cycle."""
    cumulative = np.zeros((len(cycles), BINS + 1))
    np.cumsum(bin_lengths_s(cycles) * profiles, axis=1, out=cumulative[:, 1:])
    return np.asarray(cumulative * (cycles.length_s / np.maximum(cumulative[:, -1], 1e-9))[:, None])


def profile_integral_s(cycles: Cycles, cumulative_s: Floats, cycle: Ints, instants_s: Floats) -> Floats:
    """w = ∫ η dt from the start of the cycle to each instant (Eq. 16): the seconds of mean arrivals until then."""
    position = bin_position(cycles, cycle, instants_s)
    edge = position.astype(np.int64)
    below_s, above_s = cumulative_s[cycle, edge], cumulative_s[cycle, edge + 1]
    return np.asarray(below_s + (position - edge) * (above_s - below_s))
