"""Find reports that lie where the vehicle cannot have been, alone or in short runs.

With acceleration at most a, a vehicle at time t is within a (t - t₀)(t₁ - t) / 2 of steady motion from its report at t₀
to that at t₁. A sound report beside a wild run breaks this too. So the run that is taken out is the one that breaks it
by most, for the acceleration that it leaves behind. Then the trip is looked at again.
"""

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints
from jomap.core.kernels import kernel
from jomap.feeds.motion import FASTEST_MPS, HARDEST_MPS2, Motion

_LONGEST_RUN = 6
"""Reports. Assumed: a receiver recovers from a reflection within about twenty seconds."""
_REACH = 12
"""Numerical: the reports on each side of a doubtful one that are looked at with it."""
_MOST_AT_ONCE = 50
"""Numerical: bounds the doubtful reports that are looked at together, as the work grows with their square."""
_GENTLE_MPS2 = 1.0
"""Assumed: an acceleration that any track shows."""
_INSTANT_S = 0.1
"""Numerical: the time taken to lie between two reports of one instant."""


def wild_fixes(motion: Motion, slack_m: float) -> Bools:
    off_m, allowed_m = motion.departures_m()
    wild = np.zeros(len(off_m), dtype=np.bool_)
    trip = motion.trip_number
    doubtful = np.flatnonzero(off_m > allowed_m + slack_m)
    apart = (np.diff(doubtful) > _REACH) | (np.diff(trip[doubtful]) != 0)
    for cluster in np.split(doubtful, np.flatnonzero(apart) + 1):
        for some in np.split(cluster, range(_MOST_AT_ONCE, len(cluster), _MOST_AT_ONCE)) if len(cluster) else ():
            near = np.arange(max(some[0] - _REACH, 0), min(some[-1] + _REACH + 1, len(trip)))
            _take_out(near[trip[near] == trip[some[0]]], wild, motion.time_s, motion.east_m, motion.north_m, slack_m)
    return wild


@kernel
def _take_out(near: Ints, wild: Bools, t: Floats, x: Floats, y: Floats, slack_m: float) -> None:
    for _ in near:
        kept = near[~wild[near]]
        worst, worst_from, worst_to = 0.0, 0, 0
        for first in range(len(kept)):
            for end in range(first + 1, min(first + _LONGEST_RUN, len(kept)) + 1):
                excess_m = _excess_m(kept, first, end, t, x, y)
                if excess_m > slack_m:
                    wildness = excess_m / (_GENTLE_MPS2 + _acceleration_left_mps2(kept, first, end, t, x, y))
                    if wildness > worst:
                        worst, worst_from, worst_to = wildness, first, end
        if worst_to == 0:
            return
        for k in range(worst_from, worst_to):
            wild[kept[k]] = True


@kernel
def _acceleration_left_mps2(kept: Ints, first: int, end: int, t: Floats, x: Floats, y: Floats) -> float:
    """Summed over the two reports beside the run, once it is gone."""
    rest = np.concatenate((kept[:first], kept[end:]))
    middle = min(max(first, 2), len(rest) - 2)
    left_mps2 = 0.0
    for k in range(max(middle - 1, 1), middle + 1):
        a, i, b = rest[k - 1], rest[k], rest[k + 1]
        before_s, after_s = max(t[i] - t[a], _INSTANT_S), max(t[b] - t[i], _INSTANT_S)
        east_mps = (x[b] - x[i]) / after_s - (x[i] - x[a]) / before_s
        north_mps = (y[b] - y[i]) / after_s - (y[i] - y[a]) / before_s
        left_mps2 += 2 * np.hypot(east_mps, north_mps) / (before_s + after_s)
    return left_mps2


@kernel
def _excess_m(kept: Ints, first: int, end: int, t: Floats, x: Floats, y: Floats) -> float:
    """The least by which the run breaks the bound. At a trip's end, the two reports beside it give the motion."""
    before, after = first - 1, end
    if first == 0:
        before, after = end, end + 1
    elif end == len(kept):
        before, after = first - 2, first - 1
    if before < 0 or after >= len(kept):
        return 0.0
    a, b = kept[before], kept[after]
    span_s = t[b] - t[a]
    if span_s <= 0 or np.hypot(x[b] - x[a], y[b] - y[a]) > FASTEST_MPS * span_s:
        return 0.0
    least_m = np.inf
    for i in kept[first:end]:
        share = (t[i] - t[a]) / span_s
        off_m = np.hypot(x[i] - x[a] - share * (x[b] - x[a]), y[i] - y[a] - share * (y[b] - y[a]))
        gain = abs(share) + abs(1 - share)  # Beyond the two reports, their own errors are magnified.
        least_m = min(least_m, (off_m - HARDEST_MPS2 * abs((t[i] - t[a]) * (t[b] - t[i])) / 2) / gain)
    return least_m
