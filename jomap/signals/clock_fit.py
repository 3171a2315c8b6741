"""Follow a controller's clock through the day, from when queues moved off.

A queue start at GPS time t meets a logged green at t + offset(t), or is a stray. The offset holds, creeps by a second,
or jumps. The likeliest path (Viterbi) is cut at its jumps, and a line is fitted to each stretch.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from jomap.core.arrays import Floats, Ints
from jomap.feeds.rows import CLOCK_SET_CODE, Events
from jomap.signals.cycles import Cycles
from jomap.signals.queue_starts import TOLERANCE_S, leads_s

WIDEST_CORRECTION_S = 180
"""Assumed: a clock that is farther off has been set wrongly, which the user must confirm in `clock_offsets`."""
_OFFSETS_S = np.arange(-WIDEST_CORRECTION_S, WIDEST_CORRECTION_S + 1.0)
_SCATTER_S, _MATCH_ODDS = 2.0, 60
"""Assumed: a queue start's scatter about its green, and how much denser starts are there than strays."""
_JUMP_COST, _CREEP_COST, _COST_PER_S = 20, 3, 0.003
"""In log odds. Assumed: jumps are rare. The last, for each start, picks the least of offsets a whole cycle apart."""
_SMALLEST_S = 5
"""Assumed: a smaller offset cannot be told from the drivers' reaction."""
_FEWEST_STARTS, _FITTING_SHARE, _GAIN_RATIO = 12, 0.6, 1.25
"""The starts that a correction must fit: in all, of its stretch, and over those that fit without. Assumed."""
_CLEAR_DRIFT_SD = 4
"""Assumed: a drift is believed if it is this many standard errors."""

StartsAndCycles = list[tuple[Floats, Cycles]]
"""Each movement's queue starts, with the cycles of its phase."""


@dataclass(frozen=True)
class Stretch:
    """From its first queue start to its last, the log runs ahead by a straight line between two offsets."""

    span_s: tuple[float, float]
    offsets_s: tuple[float, float] = (0, 0)

    def offset_s(self, instants_s: Floats) -> Floats:
        return np.asarray(np.interp(instants_s, self.span_s, self.offsets_s))


def fit_clock(pairs: StartsAndCycles) -> list[Stretch]:
    """In order of time; none if the clock is right throughout, or if the tracks cannot show it."""
    pairs = [(starts_s[cycles.index_at(starts_s) >= 0], cycles) for starts_s, cycles in pairs]
    if sum(len(starts_s) for starts_s, _ in pairs) < _FEWEST_STARTS:
        return []
    instants_s = np.concatenate([starts_s for starts_s, _ in pairs])
    order = np.argsort(instants_s, kind="stable")
    as_given_s = np.concatenate([leads_s(*pair) for pair in pairs])[order]
    fitting = np.convolve(np.abs(as_given_s) <= TOLERANCE_S, np.ones(_FEWEST_STARTS), "valid")
    if fitting.min() >= _FEWEST_STARTS / 3:
        return []
    lead_s = np.vstack([
        leads_s((starts_s[:, None] + _OFFSETS_S).ravel(), cycles).reshape(-1, len(_OFFSETS_S))
        for starts_s, cycles in pairs
    ])[order]  # fmt: skip
    movement = np.repeat(np.arange(len(pairs)), [len(starts_s) for starts_s, _ in pairs])[order]
    path = _likeliest_path(np.log1p(_MATCH_ODDS * np.exp(-0.5 * (lead_s / _SCATTER_S) ** 2)))
    left_s = lead_s[np.arange(len(path)), path]
    columns = instants_s[order], _OFFSETS_S[path] + left_s, left_s, as_given_s
    parts = np.split(np.arange(len(path)), np.flatnonzero(np.abs(np.diff(path)) > 1) + 1)
    stretches = [_stretch(np.array(columns)[:, rows], movement[rows]) for rows in parts]
    return stretches if any(any(one.offsets_s) for one in stretches) else []


def corrected(events: Events, stretches: list[Stretch]) -> tuple[Events, Floats]:
    """The events on GPS time, and rows of the (start, end) in which they were moved."""
    set_s = events.time_s[events.code == CLOCK_SET_CODE]
    jumps_s = [_jump_s(before, after, set_s) for before, after in pairwise(stretches)]
    edges_s = np.r_[-np.inf, jumps_s, np.inf]
    offset_s = stretches[0].offset_s(events.time_s)
    for jump_s, (before, after) in zip(jumps_s, pairwise(stretches), strict=True):
        # A clock that is set back logs some seconds twice. They are shared out at their middle.
        is_after = events.time_s >= jump_s + (before.offsets_s[1] + after.offsets_s[0]) / 2
        offset_s = np.where(is_after, after.offset_s(events.time_s), offset_s)
    moved = replace(events, ts_us=events.ts_us - np.rint(offset_s * 10).astype(np.int64) * 100_000).cleaned()
    return moved, np.column_stack([edges_s[:-1], edges_s[1:]])[[any(one.offsets_s) for one in stretches]]


def _jump_s(before: Stretch, after: Stretch, set_s: Floats) -> float:
    """When the log says that the clock was set, or else halfway between the two stretches."""
    set_s = set_s - after.offsets_s[0]
    size_s = abs(before.offsets_s[1] - after.offsets_s[0])
    between_s = set_s[(set_s > before.span_s[1] - size_s) & (set_s < after.span_s[0] + size_s)]
    return float(between_s[-1]) if len(between_s) else (before.span_s[1] + after.span_s[0]) / 2


def _likeliest_path(log_odds: Floats) -> Ints:
    """For each queue start, an index into _OFFSETS_S."""
    states = np.arange(len(_OFFSETS_S))
    origins = np.array([states, np.maximum(states - 1, 0), np.minimum(states + 1, states[-1]), states])
    costs = np.array([[0], [_CREEP_COST], [_CREEP_COST], [_JUMP_COST]])
    score, came_from = np.zeros(len(states)), np.empty(log_odds.shape, dtype=np.int64)
    for step, gain in enumerate(log_odds - _COST_PER_S * np.abs(_OFFSETS_S)):
        origins[-1] = score.argmax()
        came_from[step] = origins[(score[origins] - costs).argmax(axis=0), states]
        score = (score[origins] - costs).max(axis=0) + gain
    path = np.full(len(log_odds), score.argmax())
    for step in range(len(path) - 1, 0, -1):
        path[step - 1] = came_from[step, path[step]]
    return path


def _stretch(columns: Floats, movement: Ints) -> Stretch:
    """The columns are each start's instant, its own offset, what the path leaves of that, and its lead as logged."""
    instants_s, offset_s, left_s, as_given_s = columns
    fits = np.abs(left_s) <= TOLERANCE_S
    if fits.sum() < _FEWEST_STARTS:
        return Stretch((instants_s[0], instants_s[-1]))
    at_s, offset_s = instants_s[fits], offset_s[fits]
    unmoved = Stretch((at_s[0], at_s[-1]))
    from_middle_s = at_s - at_s.mean()
    spread_s2 = max(from_middle_s @ from_middle_s, 1)
    drift = from_middle_s @ offset_s / spread_s2
    drift *= abs(drift) > _CLEAR_DRIFT_SD * _SCATTER_S / np.sqrt(spread_s2)
    first_s, last_s = np.median(offset_s - drift * from_middle_s) + drift * from_middle_s[[0, -1]]
    needed = max(_FITTING_SHARE * len(fits), _GAIN_RATIO * np.sum(np.abs(as_given_s) <= TOLERANCE_S))
    # One movement alone may only have the wrong phase.
    is_plain = fits.sum() >= needed and len(set(movement[fits])) > 1 and max(abs(first_s), abs(last_s)) >= _SMALLEST_S
    return replace(unmoved, offsets_s=(float(first_s), float(last_s))) if is_plain else unmoved
