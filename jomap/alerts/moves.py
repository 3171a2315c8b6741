"""How a day's plans differ from those that earlier days agree on, by half-hour."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jomap.alerts.change import FEWEST_DAYS
from jomap.alerts.watch import CVS, FREE, GREEN_S, IS_FIXED, POINT_S, SLICES, Watch
from jomap.core.arrays import Bools, Floats

FEWEST_SLICES = 3
"""In which a plan must differ. Assumed: longer than a pre-emption, or a change of plans that came late."""
_BUSY_SHARE = 0.2
"""Of the busiest half-hour's CVs. Assumed: with less traffic, a signal rests too often to show its plan."""
_AGREEING_SHARE, _AGREEING_S = 0.6, 4
"""Assumed: so many of the days must lie so near one of them for the signal to have had a usual plan."""
_PRETIMED_SHARE = 0.75
"""Of the greens, those that must start at fixed points for the CVs to show the splits. Assumed: under actuation, a
green that seems fixed on one day is often misread."""


@dataclass(frozen=True)
class Move:
    """Against the usual plan of one half-hour."""

    at: int
    usual_cycle_s: float
    shift_s: float = 0
    """What nearly all greens have moved by, if the cycle is the same."""
    spread_s: float = 0
    """How far its fixed points have moved against each other."""
    usual_greens_s: Floats | None = None


def moves(today: Watch, days: Sequence[Watch]) -> Iterator[Move]:
    """A logged half-hour is held only against logged ones, and an inferred one against inferred ones."""
    cvs = today.sums[..., CVS].sum(axis=1)
    cycles_s, timings = np.array([day.cycle_s for day in days]), np.array([day.timing for day in days])
    is_logged = today.is_logged
    is_like = np.isfinite(cycles_s) & (np.array([day.is_logged for day in days]) == is_logged)
    known: dict[bytes, tuple[float, float, Floats] | None] = {}  # A plan lasts for hours.
    for at in np.flatnonzero(np.isfinite(today.cycle_s) & (cvs >= _BUSY_SHARE * cvs.max())).tolist():
        earlier_s = cycles_s[is_like[:, at], at]
        if len(earlier_s) < FEWEST_DAYS:
            continue
        usual_s = np.sort(earlier_s)[len(earlier_s) // 2]
        if np.mean(earlier_s == usual_s) < _AGREEING_SHARE:
            continue
        if usual_s != today.cycle_s[at]:
            yield Move(at, usual_s)
        elif usual_s != FREE:
            earlier = timings[is_like[:, at] & (cycles_s[:, at] == usual_s), at]
            if (key := today.timing[at].tobytes() + earlier.tobytes()) not in known:
                known[key] = _moved(today.timing[at], earlier, usual_s, bool(is_logged[at]))
            if found := known[key]:
                yield Move(at, usual_s, *found)


def slices_of(some: Sequence[Move]) -> Bools:
    return np.isin(np.arange(SLICES), [move.at for move in some])


def _moved(timing: Floats, earlier: Floats, cycle_s: float, is_logged: bool) -> tuple[float, float, Floats] | None:
    shifts_s, spreads_s, greens_s = [], [], []
    for day in earlier:
        moves_s = _wrapped(timing[:, POINT_S] - day[:, POINT_S], cycle_s)
        is_fixed = (timing[:, IS_FIXED] == 1) & (day[:, IS_FIXED] == 1)
        # With no log, a green that floats still shows a large shift.
        shown_s = moves_s[is_fixed if is_logged else np.isfinite(moves_s)]
        if len(shown_s):
            shifts_s.append(shown_s[np.argsort(np.abs(shown_s))[(len(shown_s) - 1) // 4]])
            beyond_s = _wrapped(moves_s - shifts_s[-1], cycle_s)
            if is_logged:  # A phase that was never forced off shows a cut, once it is forced off sooner than it ended.
                is_fixed |= (timing[:, IS_FIXED] == 1) & (beyond_s < 0)
            elif is_fixed.mean() < _PRETIMED_SHARE:
                is_fixed[:] = False
            spreads_s.append(np.ptp(np.r_[0, beyond_s[is_fixed]]))
            greens_s.append(day[:, GREEN_S])
    agree = np.abs(_wrapped(np.subtract.outer(shifts_s, shifts_s), cycle_s)) <= _AGREEING_S
    if len(shifts_s) < FEWEST_DAYS or agree.mean(axis=1).max() < _AGREEING_SHARE:
        return None
    usual = agree[agree.sum(axis=1).argmax()]
    first_s = np.compress(usual, shifts_s)[0]
    shift_s = first_s + np.median(_wrapped(np.compress(usual, shifts_s) - first_s, cycle_s))
    usual_greens_s = np.sort(np.compress(usual, greens_s, axis=0), axis=0)[(usual.sum() - 1) // 2]
    return float(shift_s), float(np.median(np.compress(usual, spreads_s))), usual_greens_s


def _wrapped(seconds: Floats, cycle_s: float) -> Floats:
    return np.asarray((seconds + cycle_s / 2) % cycle_s - cycle_s / 2)
