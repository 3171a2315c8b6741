"""Find tracks that are of one vehicle, as when two providers sell the same trip, or a phone rides in a connected car.

Twins keep the same place all the way. Two vehicles abreast may do so for a while, but they come up to a queue and
leave it at different moments.
"""

import numpy as np

from jomap.core.arrays import Floats, Ints
from jomap.core.kernels import kernel
from jomap.feeds.motion import Motion

_LAGS_S = np.array([0, -0.3, 0.3, -0.6, 0.6])
"""By which two devices' clocks may differ. Assumed: less than half of the shortest headway."""
_APART_PER_SLACK = 0.35
"""Their distance as a root mean square, over the feed's slack: 7 m in a good feed. Assumed: two receivers' error."""
_SHORTEST_WAY_M = 100
"""Assumed: over less, two vehicles often keep together, so shorter matches do not show that a feed has twins."""
_SHORTEST_TWIN_M = 40
"""Assumed: once it is known to have them, tracks that start or stop together over this way are more likely twins."""
_CONTROL_LAG_S = 2.0
"""Assumed: a headway. Tracks that match with this lag are of two vehicles, and show how often that happens."""
_OVER_CHANCE = 2
"""Assumed: a feed has twins if so many times more tracks match than that. Else none is merged."""


def twin_of(motion: Motion, slack_m: float) -> Ints:
    """For each trip in order, the number of the trip that stands for its vehicle: its own, or its longest twin's."""
    first, last = motion.first, motion.last
    start_s, end_s, alone = motion.time_s[first], motion.time_s[last], np.arange(len(first))
    # Which twin stays must not depend on how the trips are numbered.
    rank = np.argsort(np.lexsort((motion.north_m[first], motion.east_m[first], start_s, first - last)))
    order = np.lexsort((rank, start_s))
    track = np.vstack([motion.time_s, motion.east_m, motion.north_m])
    trips = track, first, last, order, np.searchsorted(start_s[order], end_s[order]), rank, slack_m

    def matches(lag_s: float) -> int:
        return int(np.sum(_better_twins(*trips, _LAGS_S + lag_s, _SHORTEST_WAY_M) != alone))

    if not (found := matches(0)) or found <= _OVER_CHANCE * matches(_CONTROL_LAG_S):
        return alone
    twin = _better_twins(*trips, _LAGS_S, _SHORTEST_TWIN_M)
    while (twin != twin[twin]).any():  # A twin's twin ranks higher still, so this ends.
        twin = twin[twin]
    return twin


@kernel
def _better_twins(
    track: Floats,
    first: Ints,
    last: Ints,
    order: Ints,
    until: Ints,
    rank: Ints,
    slack_m: float,
    lags_s: Floats,
    least_way_m: float,
) -> Ints:
    """`order` is that of the trips' starts, and each overlaps those that follow it in that order up to `until`."""
    twin = np.arange(len(first))
    for i in range(len(order)):
        for j in range(i + 1, until[i]):
            better, lesser = (order[i], order[j]) if rank[order[i]] < rank[order[j]] else (order[j], order[i])
            for lag_s in lags_s:
                apart_m, way_m = _apart_m(
                    track, first[better], last[better], first[lesser], last[lesser], lag_s, slack_m
                )
                if way_m < least_way_m:
                    break
                if apart_m < _APART_PER_SLACK * slack_m and rank[better] < rank[twin[lesser]]:
                    twin[lesser] = better
    return twin


@kernel
def _apart_m(
    track: Floats, k: int, last: int, other_first: int, other_last: int, lag_s: float, slack_m: float
) -> tuple[float, float]:
    """The second track's distance from the first, which begins at report `k`, and their way together.

    Tracks that ever part have no way together.
    """
    time_s, east_m, north_m = track[0], track[1], track[2]
    reports, squares_m2, since, way_m = 0, 0.0, other_first, 0.0
    for i in range(other_first, other_last + 1):
        at_s = time_s[i] - lag_s
        if not time_s[k] <= at_s <= time_s[last] or k == last:
            continue
        while time_s[k + 1] < at_s:
            k += 1
        share = (at_s - time_s[k]) / (time_s[k + 1] - time_s[k])
        east = east_m[k] + share * (east_m[k + 1] - east_m[k]) - east_m[i]
        north = north_m[k] + share * (north_m[k + 1] - north_m[k]) - north_m[i]
        if east**2 + north**2 > (2 * slack_m) ** 2:
            return np.inf, 0.0
        since = since if reports else i
        way_m = max(way_m, np.hypot(east_m[i] - east_m[since], north_m[i] - north_m[since]))
        reports, squares_m2 = reports + 1, squares_m2 + east**2 + north**2
    return float(np.sqrt(squares_m2 / max(reports, 1))), way_m
