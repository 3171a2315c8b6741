"""Join the pieces of a trip whose id changed on the way. The link lives in memory only."""

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints
from jomap.feeds.cut_stops import links_across_stops
from jomap.feeds.matching import candidate_pairs, one_to_one
from jomap.feeds.motion import FASTEST_MPS, HARDEST_MPS2, MISSED_REPORTS, Motion

_LONGEST_BREAK_S = 35
"""Assumed: however sparse the feed, a new id after this is another vehicle."""
_LEAST_INTERVALS = 0.5
"""Assumed: a report that follows sooner is another vehicle's."""
_OFF_BEAT_COST = 0.5
"""For each interval by which a break is not one interval, as a share of the bound on position. Assumed."""
_SPEED_BASE_S = 2.5
"""A piece's speed is taken over at least this. Assumed: long enough for GPS error to matter little."""
_TURNING_BACK_MPS = 4
"""Assumed: faster than this in opposite directions, one vehicle is leaving the area and another entering it."""
_CONTROL_DELAY_S = 40
"""Numerical: longer than any break, so that the links found after this delay are all by chance."""
_OVER_CHANCE = 3
"""Assumed: ids change in this feed if there are so many times more links than chance gives. Else none is made."""
_MOST_CANDIDATES = 64
"""Numerical: the pieces that are tried after each one's end."""


def joined_trips(motion: Motion, speed_mps: Floats, slack_m: float) -> Ints:
    """For each trip in order, the number of the first piece of the trip that it is part of."""
    first, last = motion.first, motion.last
    whole = np.arange(len(first))
    if not (interval_s := motion.interval_s):
        return whole
    follows = _links(motion, first, last, interval_s, slack_m, 0)
    if len(follows) <= _OVER_CHANCE * len(_links(motion, first, last, interval_s, slack_m, _CONTROL_DELAY_S)):
        follows = {}
    follows |= links_across_stops(motion, speed_mps, slack_m, follows)
    for piece in sorted(follows, key=lambda piece: motion.time_s[first[piece]]):
        whole[piece] = whole[follows[piece]]
    return whole


def _links(
    motion: Motion, first: Ints, last: Ints, interval_s: float, slack_m: float, delay_s: float
) -> dict[int, int]:
    """The piece that each piece would carry on from, had every piece ended `delay_s` later."""
    ending, starting = _candidates(motion, first, motion.time_s[last] + delay_s, interval_s)
    reports = int(np.ceil(_SPEED_BASE_S / interval_s))
    leaving = motion.velocity_mps(np.maximum(last - reports, first), last)[:, ending]
    entering = motion.velocity_mps(first, np.minimum(first + reports, last))[:, starting]
    leaving, entering = np.where(np.isnan(leaving), entering, leaving), np.where(np.isnan(entering), leaving, entering)

    end, start = last[ending], first[starting]
    break_s = motion.time_s[start] - motion.time_s[end] - delay_s
    moved_m = motion.moved_m(end, start)
    off_m = np.hypot(*(moved_m - break_s * (leaving + entering) / 2))
    change_mps = np.hypot(*(entering - leaving))
    apart_s = break_s + reports * interval_s
    cost = np.maximum(
        off_m / (slack_m / 2 + HARDEST_MPS2 * break_s * apart_s / 4), change_mps / (HARDEST_MPS2 * apart_s)
    )
    possible = np.flatnonzero((cost < 1) & (np.hypot(*moved_m) < FASTEST_MPS * break_s) & _same_way(leaving, entering))
    cost += _OFF_BEAT_COST * np.abs(break_s / interval_s - 1)

    best_first = possible[np.lexsort((motion.time_s[end][possible], cost[possible]))]
    return {starting[pair]: ending[pair] for pair in one_to_one(best_first, ending, starting)}


def _candidates(motion: Motion, first: Ints, ends_s: Floats, interval_s: float) -> tuple[Ints, Ints]:
    """Pairs of a trip that ends and one that starts soon after."""
    order = np.lexsort((motion.east_m[first], motion.north_m[first], motion.time_s[first]))
    breaks_s = _LEAST_INTERVALS * interval_s, min(MISSED_REPORTS * interval_s, _LONGEST_BREAK_S)
    low, high = (np.searchsorted(motion.time_s[first[order]], ends_s + one_s) for one_s in breaks_s)
    ending, place = candidate_pairs(low, high, _MOST_CANDIDATES)
    return ending, order[place]


def _same_way(leaving: Floats, entering: Floats) -> Bools:
    return np.asarray((leaving * entering).sum(axis=0) > -(_TURNING_BACK_MPS**2))
