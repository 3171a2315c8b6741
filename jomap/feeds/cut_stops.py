"""Join a trip that ended while its vehicle stood to the one that began when it drove on."""

from collections.abc import Mapping

import numpy as np

from jomap.core.arrays import Floats, Ints
from jomap.core.physics import BRAKING_MPS2, STARTING_MPS2
from jomap.feeds.matching import candidate_pairs, one_to_one
from jomap.feeds.motion import LONGEST_STOP_S, Motion
from jomap.feeds.silent_stops import edge_speeds_mps

_SLOW_MPS = 8
"""Assumed: a faster report is too far from a stop to show where that was."""
_HEADING_M = 25
"""A piece's heading is taken over this way. Assumed: ten times GPS error."""
_SAME_HEADING = 0.3
"""The least cosine between two pieces' headings. Assumed: the first in a queue turns at once."""
_DRIFT_PER_SLACK = 0.3
"""6 m in a good feed. Assumed: how far GPS drifts during a red. The slack itself is the most."""
_USUAL_BREAK_S = 40
"""Assumed: the mean of what is left of a red when a trip is cut."""
_FEWEST_LINKS, _LEAST_TRIP_SHARE = 5, 0.01
"""Assumed: fewer links, or a smaller share of the trips, are vehicles that parked and others that set off."""
_OVER_CHANCE = 2
"""Assumed: trips are cut in this feed if links fit so many times better than with time run backwards."""
_MOST_CANDIDATES = 256
"""Numerical: the pieces that are tried after each one's end."""


def links_across_stops(motion: Motion, speed_mps: Floats, slack_m: float, known: Mapping[int, int]) -> dict[int, int]:
    """The piece that each piece carries on from, apart from the links that are known already."""
    out_mps, in_mps = edge_speeds_mps(motion, speed_mps, motion.last, motion.first)
    pieces = np.arange(len(motion.first))
    ending = pieces[(out_mps < _SLOW_MPS) & ~np.isin(pieces, list(known.values()))]
    starting = pieces[(in_mps < _SLOW_MPS) & ~np.isin(pieces, list(known))]
    fewest = max(_FEWEST_LINKS, _LEAST_TRIP_SHARE * len(pieces))
    if min(len(ending), len(starting)) < fewest:
        return {}
    ends = _rests(motion, motion.last, out_mps**2 / (2 * BRAKING_MPS2), -1)[:, ending]
    starts = _rests(motion, motion.first, in_mps**2 / (2 * STARTING_MPS2), 1)[:, starting]
    links, fit = _matched(ends, starts, slack_m)
    if len(links) < fewest or fit <= _OVER_CHANCE * _matched(starts, ends, slack_m)[1]:
        return {}
    return {int(starting[start]): int(ending[end]) for start, end in links.items()}


def _rests(motion: Motion, edge: Ints, reach_m: Floats, inwards: int) -> Floats:
    """Rows of time, east and north of the stop beyond this end of each piece, and east and north of its heading."""
    trip, reports = motion.trip_number, np.arange(len(motion.trip))
    is_far = motion.between_m(edge[trip], reports) > _HEADING_M
    steps = np.minimum.reduceat(np.where(is_far, np.abs(reports - edge[trip]), len(trip)), motion.first)
    inward_m = motion.moved_m(edge, edge + inwards * (steps % len(trip)))
    inward = inward_m / np.maximum(np.hypot(*inward_m), 1e-9)  # Zero for a piece that hardly moves.
    place_m = np.array([motion.east_m[edge], motion.north_m[edge]]) - reach_m * inward
    return np.vstack([motion.time_s[edge], place_m, inwards * inward])


def _matched(earlier: Floats, later: Floats, slack_m: float) -> tuple[dict[int, int], float]:
    """The earlier rest of each later one that has any, and the sum of how well they fit, each from 0 to 1."""
    order = np.lexsort(later[::-1])
    low, high = (np.searchsorted(later[0, order], earlier[0] + wait_s, "right") for wait_s in (0, LONGEST_STOP_S))
    end, place = candidate_pairs(low, high, _MOST_CANDIDATES)
    start = order[place]
    break_s, *off_m = later[:3, start] - earlier[:3, end]
    off = np.hypot(*off_m) / slack_m
    cosine = (later[3:, start] * earlier[3:, end]).sum(axis=0)
    possible = np.flatnonzero((off < 1) & ((cosine > _SAME_HEADING) | (cosine == 0)))
    cost = (off / _DRIFT_PER_SLACK) ** 2 + break_s / _USUAL_BREAK_S
    chosen = one_to_one(possible[np.lexsort((earlier[0, end[possible]], cost[possible]))], end, start)
    return {start[pair]: end[pair] for pair in chosen}, float(np.exp(-cost[chosen]).sum())
