"""Find a signal's fixed or coordinated plans from its CVs alone.

Each window of time proposes the cycle that its queue starts fit best. The strongest proposal grows for as long as the
starts go on fitting, and is cut where its greens move. A plan that does not then explain most starts, over many cycles,
is dropped: a signal that runs free must get none.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Floats, Ints
from jomap.signals.greens import Green, GreenStart, green_start, whole_green
from jomap.signals.periodicity import CYCLES_S, away_s, cycle_scores, log_odds
from jomap.signals.queue_starts import TOLERANCE_S
from jomap.signals.sightings import Sightings

_WINDOWS_S = (1_800, 7_200)
"""Assumed: a short plan fills the first, and a sparse feed needs the second. Windows overlap by half."""
_PROPOSING_LOG_ODDS = 12
"""Numerical: a weaker window seldom grows into a plan."""
_PLAN_LOG_ODDS = 35
"""Assumed: far more than the best of all cycles and windows gains by chance."""
_FEWEST_CYCLES = 12
"""With a queue start that fits. Assumed: fewer are alike by chance."""
_CLOCKWORK_S = 0.75
"""The median distance of starts from their green. Fitted on simulation: a plan gives 0.5 s.

A busy actuated signal runs nearly every green to its maximum, and for a while it can look as regular as 1 s.
"""
_LONG_CYCLES, _ROUGH_S = 45, 2.5
"""Poor reports blur a plan up to this, so it must then last longer. Fitted on simulation: no actuated signal does."""
_FITTING_SHARE = 0.55
"""Of all movements' starts. Assumed: several times what chance gives, with room for greens that float."""
_EDGE_SHARE = 0.45
"""Of starts, those that must fit at a plan's ends. Assumed: above the third that 90 s shares with a plan of 120 s."""
_SPLIT_LOG_ODDS = 12
"""That two plans of one cycle length must gain. Assumed: well above what the best of all cuts gains by chance."""
_LONGEST_UNSEEN_S = 2_700
"""Assumed: after so long with no start that fits, the signal may have run free or flashed meanwhile."""
_ROUNDS = 3
"""Numerical: of fitting the greens and the span in turn."""
_CLEAR_DRIFT_SD = 3
"""Standard errors at which a cycle is not quite whole seconds, as under a clock that drifts. The textbook rule."""


@dataclass(frozen=True)
class Plan:
    start_s: float
    end_s: float
    """Its first and its last queue start."""
    cycle_s: float
    greens: tuple[Green | None, ...]
    """By movement; None where the CVs do not show one."""


@dataclass(frozen=True)
class _Fit:
    """The starts of all movements within some span, in order, against one cycle and its fixed greens."""

    instants_s: Floats
    away_s: Floats
    """NaN for a movement with no fixed green."""
    cycle_s: float

    @property
    def log_odds(self) -> Floats:
        return np.nan_to_num(log_odds(self.away_s, self.cycle_s))

    @property
    def fitting_s(self) -> Floats:
        return self.instants_s[np.abs(self.away_s) <= TOLERANCE_S]


def find_plans(seen: Sequence[Sightings], span_s: tuple[float, float]) -> list[Plan]:
    """In order of time, and not overlapping."""
    plans: list[Plan] = []
    tried_s: list[tuple[float, float, float]] = []
    for cycle_s, (first_s, last_s) in _proposals(seen, span_s):
        middle_s = (first_s + last_s) / 2
        if any(plan.start_s <= middle_s <= plan.end_s for plan in plans):
            continue
        if any(start_s <= first_s and last_s <= end_s for start_s, end_s, tried in tried_s if tried == cycle_s):
            continue
        free_from_s = max((plan.end_s + 1 for plan in plans if plan.end_s < middle_s), default=span_s[0])
        free_to_s = min((plan.start_s for plan in plans if plan.start_s > middle_s), default=span_s[1])
        free = [one.between(free_from_s, free_to_s) for one in seen]
        fitted_s, grown_s = _grown(free, cycle_s, (first_s, last_s))
        tried_s.append((*grown_s, cycle_s))
        for part_s in _parts([one.between(*grown_s) for one in free], fitted_s, grown_s):
            plans += filter(None, [_plan(free, fitted_s, _trimmed(free, fitted_s, part_s))])
    return sorted(plans, key=lambda plan: plan.start_s)


def evidence_for(plan: Plan, seen: Sequence[Sightings]) -> float:
    """The log odds that these queue starts give a plan that was found in others."""
    inside = [one.between(plan.start_s, plan.end_s) for one in seen]
    return float(_fit(inside, [green.start if green else None for green in plan.greens], plan.cycle_s).log_odds.sum())


def _in_order(seen: Sequence[Sightings]) -> tuple[Floats, Ints]:
    instants_s = np.concatenate([one.starts_s for one in seen])
    order = np.argsort(instants_s, kind="stable")
    return instants_s[order], np.repeat(np.arange(len(seen)), [len(one.starts_s) for one in seen])[order]


def _proposals(seen: Sequence[Sightings], span_s: tuple[float, float]) -> list[tuple[float, tuple[float, float]]]:
    """A cycle and a window, the strongest first."""
    instants_s, movement = _in_order(seen)
    found = []
    for window_s in _WINDOWS_S:
        for first_s in np.arange(span_s[0] - window_s / 2, span_s[1], window_s / 2).tolist():
            rows = slice(*np.searchsorted(instants_s, [first_s, first_s + window_s]))
            if rows.stop - rows.start >= _FEWEST_CYCLES / 2:
                scores = cycle_scores(instants_s[rows], movement[rows])
                inside_s = float(instants_s[rows][0]), float(instants_s[rows][-1]) + 1
                found.append((scores.max(), float(CYCLES_S[scores.argmax()]), inside_s))
    return [(cycle_s, at_s) for score, cycle_s, at_s in sorted(found, reverse=True) if score >= _PROPOSING_LOG_ODDS]


def _green_starts(seen: Sequence[Sightings], cycle_s: float, span_s: tuple[float, float]) -> list[GreenStart | None]:
    return [green_start(one.between(*span_s).starts_s, cycle_s) for one in seen]


def _fit(seen: Sequence[Sightings], starts: Sequence[GreenStart | None], cycle_s: float) -> _Fit:
    instants_s, movement = _in_order(seen)
    green_s = np.array([one.instant_s if one and not one.scatter_s else np.nan for one in starts])
    return _Fit(instants_s, away_s(instants_s, green_s[movement], cycle_s), cycle_s)


def _grown(seen: Sequence[Sightings], cycle_s: float, span_s: tuple[float, float]) -> tuple[float, tuple[float, float]]:
    """The cycle with its drift, and the span around this one whose starts give it the highest odds."""
    for _ in range(_ROUNDS):
        fit = _fit(seen, _green_starts(seen, cycle_s, span_s), cycle_s)
        fitting_s = fit.fitting_s
        own_s = fitting_s[(fitting_s >= span_s[0]) & (fitting_s < span_s[1])]
        if not len(own_s):
            break
        seed_s = own_s[len(own_s) // 2]
        run = np.cumsum(np.diff(fitting_s, prepend=-np.inf) > _LONGEST_UNSEEN_S)
        run_s = fitting_s[run == run[np.searchsorted(fitting_s, seed_s)]]
        low, seed, high = np.searchsorted(fit.instants_s, [run_s[0], seed_s, run_s[-1]])
        first = seed - np.cumsum(fit.log_odds[low : seed + 1][::-1]).argmax()
        last = seed + np.cumsum(fit.log_odds[seed : high + 1]).argmax()
        span_s = float(fit.instants_s[first]), float(fit.instants_s[last]) + 1
        cycle_s *= 1 + _drift(fit.instants_s[first : last + 1], fit.away_s[first : last + 1])
    return cycle_s, span_s


def _drift(instants_s: Floats, apart_s: Floats) -> float:
    fits = np.abs(apart_s) <= TOLERANCE_S
    if fits.sum() < _FEWEST_CYCLES:
        return 0.0
    from_middle_s, apart_s = instants_s[fits] - instants_s[fits].mean(), apart_s[fits]
    spread_s2 = from_middle_s @ from_middle_s + 1
    slope = from_middle_s @ apart_s / spread_s2
    return float(slope * (abs(slope) > _CLEAR_DRIFT_SD * apart_s.std() / np.sqrt(spread_s2)))


def _parts(seen: Sequence[Sightings], cycle_s: float, span_s: tuple[float, float]) -> Iterator[tuple[float, float]]:
    """Cut wherever some greens move and the cycle stays, as when only the splits change."""
    cuts_s = _in_order(seen)[0]
    shortest_s = _FEWEST_CYCLES * cycle_s
    cuts_s = cuts_s[(cuts_s > span_s[0] + shortest_s) & (cuts_s < span_s[1] - shortest_s)]
    gain = np.zeros(len(cuts_s))
    for one in seen if len(cuts_s) else ():
        each = log_odds(away_s(one.starts_s[:, None], np.arange(0, cycle_s), cycle_s), cycle_s)
        before = np.vstack([np.zeros(each.shape[1]), np.cumsum(each, axis=0)])
        apart = before.max(axis=1) + (before[-1] - before).max(axis=1) - before[-1].max() - np.log(cycle_s)
        gain += np.maximum(apart, 0)[np.searchsorted(one.starts_s, cuts_s)]
    if gain.max(initial=0) < _SPLIT_LOG_ODDS:
        yield span_s
        return
    cut_s = float(cuts_s[gain.argmax()])
    for part_s in ((span_s[0], cut_s), (cut_s, span_s[1])):
        yield from _parts([one.between(*part_s) for one in seen], cycle_s, part_s)


def _trimmed(seen: Sequence[Sightings], cycle_s: float, span_s: tuple[float, float]) -> tuple[float, float]:
    """Without ends that belong to another plan, whose greens meet these every few cycles."""
    inside = [one.between(*span_s) for one in seen]
    fit = _fit(inside, _green_starts(inside, cycle_s, span_s), cycle_s)
    gain = np.where(np.isnan(fit.away_s), 0, (np.abs(fit.away_s) <= TOLERANCE_S) - _EDGE_SHARE)
    so_far = np.r_[0, np.cumsum(gain)]
    end = int((so_far - np.minimum.accumulate(so_far)).argmax())
    return (float(fit.instants_s[so_far[:end].argmin()]), float(fit.instants_s[end - 1]) + 1) if end else span_s


def _plan(seen: Sequence[Sightings], cycle_s: float, span_s: tuple[float, float]) -> Plan | None:
    inside = [one.between(*span_s) for one in seen]
    starts = _green_starts(inside, cycle_s, span_s)
    found = list(filter(None, starts))
    fit = _fit(inside, starts, cycle_s)
    odds = fit.log_odds.sum() - np.log(cycle_s) * sum(not one.scatter_s for one in found)
    cycles_seen = len(np.unique(fit.fitting_s // cycle_s))
    explained = sum(one.queues for one in found) >= _FITTING_SHARE * len(fit.instants_s)
    if odds < _PLAN_LOG_ODDS or cycles_seen < _FEWEST_CYCLES or not explained:
        return None
    is_long = np.ptp(fit.fitting_s) >= _LONG_CYCLES * cycle_s
    if np.nanmedian(np.abs(fit.away_s)) > (_ROUGH_S if is_long else _CLOCKWORK_S):
        return None
    greens = tuple(
        whole_green(one, start, found, cycle_s) if start else None for one, start in zip(inside, starts, strict=True)
    )
    return Plan(float(fit.fitting_s[0]), float(fit.fitting_s[-1]), cycle_s, greens) if any(greens) else None
