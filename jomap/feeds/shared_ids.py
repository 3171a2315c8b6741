"""Part the vehicles that report under one id, such as a factory's default."""

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints, take, totals
from jomap.core.kernels import kernel
from jomap.feeds.motion import FASTEST_MPS, HARDEST_MPS2, MISSED_REPORTS, Motion

UNPLACED = -1
_WINDOW, _MOST_IMPOSSIBLE = 10, 6
"""An id is shared if more of so many reports in a row are impossible. Assumed: wild fixes come more thinly."""
_SAME_PLACE_M = 20
"""Assumed: farther apart, two reports of one id and instant may be of two vehicles."""
_MANY_SHARED = 0.25
"""Of the ids. Assumed: beyond this, providers number their trips alike, and any id may be shared."""
_FOLLOWED_SHARE = 0.7
"""Of the reports, those whose interval must be plain. Assumed: with fewer, too many vehicles share each id."""
_SHORTEST_STEP_SHARE = 0.7
"""Of the feed's short intervals. Assumed: a report that follows sooner is another vehicle's."""
_OFF_BEAT_COST = 6.0
"""For a step that is not the feed's interval, in twice the log odds. Assumed: one step in twenty."""
_FEWEST_REPORTS = 4
"""Assumed: a shorter track is made of scraps, unless only a few vehicles share each id."""
_MOST_TRACKS = 256
"""Numerical: the vehicles of one id that are followed at once. Reports of any more are dropped."""


def near_duplicates(motion: Motion, slack_m: float) -> Bools:
    """Second reports of one id, instant and place. There are none where two vehicles share each id."""
    is_second: Bools = (motion.step_s == 0) & (motion.step_m < _SAME_PLACE_M)
    if not is_second.any():
        return is_second
    firsts = take(motion, ~is_second)
    return np.asarray(is_second & _is_rare(firsts, shared_reports(firsts, slack_m)))


def shared_reports(motion: Motion, slack_m: float) -> Bools:
    off_m, allowed_m = motion.departures_m()
    so_far, trip = np.cumsum((off_m > allowed_m + slack_m) | (motion.step_s == 0)), motion.trip_number
    crowded = (so_far[_WINDOW:] - so_far[:-_WINDOW] > _MOST_IMPOSSIBLE) & (trip[_WINDOW:] == trip[:-_WINDOW])
    shared = np.isin(trip, trip[_WINDOW:][crowded])
    return shared if _is_rare(motion, shared) else np.ones(len(trip), dtype=np.bool_)


def _is_rare(motion: Motion, shared: Bools) -> bool:
    return bool(shared[motion.first].sum() <= max(_MANY_SHARED * len(motion.first), 1))


def parted_tracks(motion: Motion, shared: Bools, slack_m: float) -> Ints:
    """A track number for each shared report, or UNPLACED. Some ids must show how often a vehicle reports."""
    is_rare = _is_rare(motion, shared)
    if is_rare and shared.all():
        return np.full(len(shared), UNPLACED)
    plain = take(motion, ~shared) if is_rare else motion
    intervals_s = plain.intervals_s()
    if len(intervals_s) <= _FOLLOWED_SHARE * np.sum(~plain.begins):
        return np.full(shared.sum(), UNPLACED)
    # Vehicles of one id that drive close together give false short intervals.
    short_s, usual_s = np.quantile(intervals_s, [0.05 if is_rare else 0.5, 0.5])
    mixed = take(motion, shared)
    shortest_s = max(_SHORTEST_STEP_SHARE * short_s, 1e-3)
    track = _follow(mixed.trip, mixed.time_s, mixed.east_m, mixed.north_m, shortest_s, usual_s, slack_m)
    return np.where(totals(track, len(track))[track] >= (_FEWEST_REPORTS if is_rare else 2), track, UNPLACED)


@kernel
def _follow(trip: Ints, t: Floats, x: Floats, y: Floats, shortest_s: float, usual_s: float, slack_m: float) -> Ints:
    """Each report continues the track that best predicts it, or begins one. An instant's surest match goes first."""
    track = np.arange(len(t))
    previous = np.full(len(t), -1)
    heads = np.empty(_MOST_TRACKS, dtype=np.int64)
    count = first = 0
    while first < len(t):
        end = first + 1
        while end < len(t) and t[end] == t[first] and trip[end] == trip[first]:
            end += 1
        live = 0
        for head in heads[:count]:
            if trip[head] == trip[first] and t[first] - t[head] <= MISSED_REPORTS * usual_s:
                heads[live] = head
                live += 1
        count = live
        last = min(end, first + _MOST_TRACKS)
        for _ in range(first, last):
            least, best_slot, best = np.inf, -1, -1
            for i in range(first, last):
                for slot in range(count):
                    if previous[i] < 0 and t[i] - t[heads[slot]] >= shortest_s:
                        cost = _cost(previous[heads[slot]], heads[slot], i, t, x, y, usual_s, slack_m)
                        if cost < least:
                            least, best_slot, best = cost, slot, i
            if best < 0:
                break
            previous[best], track[best] = heads[best_slot], track[heads[best_slot]]
            heads[best_slot] = best
        for i in range(first, last):
            if previous[i] < 0 and count < _MOST_TRACKS:
                heads[count] = i
                count += 1
        first = end
    return track


@kernel
def _cost(earlier: int, head: int, i: int, t: Floats, x: Floats, y: Floats, usual_s: float, slack_m: float) -> float:
    """Twice the negative log density of report `i`, with the bound on driving as four standard deviations."""
    step_s, east_m, north_m = t[i] - t[head], x[i] - x[head], y[i] - y[head]
    bound_m = slack_m + FASTEST_MPS * step_s
    if earlier >= 0:
        base_s = t[head] - t[earlier]
        east_m -= (x[head] - x[earlier]) * step_s / base_s
        north_m -= (y[head] - y[earlier]) * step_s / base_s
        bound_m = min(bound_m, slack_m + HARDEST_MPS2 * step_s * (step_s + base_s) / 2)
    share = np.hypot(east_m, north_m) / bound_m
    if share > 1:
        return np.inf
    return float((4 * share) ** 2 + 4 * np.log(bound_m) + _OFF_BEAT_COST * (abs(step_s / usual_s - 1) > 0.2))
