"""From the evidence of many signals to checked plans, and what they would save."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from jomap.core.arrays import Floats, Ints
from jomap.retiming import safety
from jomap.retiming.evidence import SLICES, Evidence
from jomap.retiming.judgement import Judge, Saving, Totals, usual_draws
from jomap.retiming.model.calibration import Fit, Schedule, calibrate
from jomap.retiming.model.group import Group, roads_between
from jomap.retiming.model.signal import Signal
from jomap.retiming.model.unseen_splits import fit_unseen_splits
from jomap.retiming.plans import Timing
from jomap.retiming.present import as_seen
from jomap.retiming.search.cycles import period_plans
from jomap.retiming.search.periods import by_demand, cheapest_sequence
from jomap.retiming.signals import groups_of, is_known, ready_signal
from jomap.settings import RetimingSettings
from jomap.site.records import Link

_CHANGE_SHARE = 0.06
"""Of a half-hour's cost, that of changing plans in it. Assumed: for two cycles, delay is half as much again."""
_LEAST_GAIN = 0.05
"""Of the present cost, by which a new plan is handicapped. In simulation, the model promised that much too much."""
_BEARABLE_LOSS = 0.1
"""Of the usual saving, what the worst draw may lose if the level is sure. Assumed."""
_REACH_SLICES = 4
"""By how many half-hours a plan may begin before the period that it was made for. Assumed."""
_NEVER = 1e9
_KNOWN_SHARE = 0.5
"""A signal joins a group if its plans are known for this share of the time of the best known. Assumed."""


@dataclass(frozen=True)
class PeriodAdvice:
    rows: Ints
    """Its half-hours."""
    now: Sequence[Timing]
    proposed: Sequence[Timing | None]
    """By signal. None keeps the present plan."""
    delay_now_veh_h: float
    delay_saved_veh_h: Saving
    stops_saved: Saving
    saved_by_signal_veh_h: Floats


@dataclass(frozen=True)
class GroupAdvice:
    group: Group
    fits: Sequence[Fit] = ()
    periods: Sequence[PeriodAdvice] = ()
    """Only those in which something changes."""
    delay_now_veh_h: Floats = field(default_factory=lambda: np.empty(0))
    """By signal, over all the half-hours that were judged."""


def advise(
    evidence: Sequence[Evidence],
    links: Sequence[Link],
    settings: RetimingSettings,
    drives_on_left: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[GroupAdvice]:
    """For days of one kind. Every signal is in one group, and has a `reason` if it gets no advice."""
    signals = [ready_signal(one, settings, drives_on_left) for one in evidence]
    most = max((len(_known_rows(signal)) for signal in signals), default=0)
    linked = {one.id: one for one in signals if len(_known_rows(one)) > _KNOWN_SHARE * most}
    advice: list[GroupAdvice] = []
    for group in groups_of(signals, list(roads_between(linked, links))):
        progress(sum(len(one.group.signals) for one in advice), len(signals))
        advice.append(_advise_group(group, settings))
    return advice


def _known_rows(signal: Signal) -> set[int]:
    has_demand = np.isfinite(signal.evidence.flow_vps[:, signal.columns]).sum(axis=1)
    return {row for row in range(SLICES) if has_demand[row] and is_known(signal.present[row], signal)}


def _advise_group(group: Group, settings: RetimingSettings) -> GroupAdvice:
    rows = sorted(set.intersection(*map(_known_rows, group.signals)))
    for signal in group.signals:
        fit_unseen_splits(signal, rows)
    present = {row: [timing for signal in group.signals if (timing := signal.present[row])] for row in rows}
    if not rows:
        _withhold(group.signals, "there is no half-hour in which its demand and the timing of its group are both known")
        return GroupAdvice(group)
    fits = calibrate(group, present)
    for signal, fit in zip(group.signals, fits, strict=True):
        _withhold([signal] * bool(fit.fault), fit.fault)
    periods: list[PeriodAdvice] = []
    delay_now_veh_h = np.zeros(len(fits))
    for _, run in groupby(enumerate(rows), key=lambda pair: pair[1] - pair[0]):
        own = {row: present[row] for _, row in run}
        judge = Judge(group, own, [bool(fit.fault) for fit in fits])
        delay_now_veh_h += np.median(judge.now.delay_veh_h, axis=0).sum(axis=0)
        if not all(signal.is_locked for signal in group.signals):
            periods += _advise_run(group, judge, own, settings)
    return GroupAdvice(group, fits, periods, delay_now_veh_h)


def _withhold(signals: Sequence[Signal], reason: str) -> None:
    for signal in signals:
        signal.is_locked, signal.reason = True, signal.reason or reason


def _advise_run(group: Group, judge: Judge, present: Schedule, settings: RetimingSettings) -> Iterator[PeriodAdvice]:
    """For half-hours that follow each other."""
    rows, traffic_vps = np.array(sorted(present)), group.vehicles_vps.sum(axis=1)
    loads = group.flows_vps[rows] / np.sqrt(group.movements["saturation_vps"])
    candidates: list[list[Timing | None]] = [[None] * len(group.signals)]
    by_load = by_demand(loads)
    for own in (rows[part] for part in by_load):
        busiest = int(own[traffic_vps[own].argmax()])
        plans = period_plans(group, own, present[busiest], (settings.shortest_cycle_s, settings.longest_cycle_s))
        candidates.append(
            [None if one.is_locked or plan.is_free else plan for one, plan in zip(group.signals, plans, strict=True)]
        )

    def schedule(sequence: Sequence[int]) -> Schedule:
        return {
            int(row): [new or old for new, old in zip(candidates[chosen], present[row], strict=True)]
            for row, chosen in zip(rows, sequence, strict=True)
        }

    def costs_from(chosen: int, first: int) -> Floats:
        """By draw and half-hour, if these plans take over from the present ones at the first."""
        return np.asarray(
            judge.totals(schedule([chosen * (at >= first) for at in range(len(rows))])).cost_veh_h.sum(axis=2)
        )

    now = judge.now
    costs = [now.cost_veh_h.sum(axis=2)]
    for chosen, first in enumerate((int(part[0]) for part in by_load), 1):
        # Apart, or the queues that a plan would leave before its own period would count against it there.
        earliest = max(first - _REACH_SLICES, 0)
        early = costs_from(chosen, earliest)[:, earliest:first] if first else costs[0][:, :0]
        costs.append(np.hstack([costs[0][:, :earliest] + _NEVER, early, costs_from(chosen, first)[:, first:]]))
    is_unsafe = np.array([[any(_faults(group, plans, int(row))) for row in rows] for plans in candidates])
    # A loss on some of the draws' days counts twice.
    weighed = (np.array(costs) + np.maximum(np.array(costs) - costs[0], 0)).mean(axis=1) + _NEVER * is_unsafe
    weighed[1:] += _LEAST_GAIN * weighed[0]
    sequence = cheapest_sequence(weighed, _CHANGE_SHARE * weighed[0])
    for _ in range(len(rows) + 1):  # Each round gives one period or more back to the present plans.
        then = judge.totals(schedule(sequence.tolist()))
        parts = [np.array(list(part)) for chosen, part in groupby(range(len(rows)), sequence.__getitem__) if chosen]
        if not (unclear := [part for part in parts if not _is_clear(group, now, then, part)]):
            yield from (
                _period(rows, part, present, candidates[sequence[part[0]]], now, then, traffic_vps) for part in parts
            )
            return
        sequence[np.concatenate(unclear)] = 0


def _faults(group: Group, plans: Sequence[Timing | None], row: int) -> Iterator[str]:
    for signal, timing in zip(group.signals, plans, strict=True):
        seen, now = signal.evidence.observed[row], signal.present[row]
        if timing and seen and now:
            known = now.plan if seen.is_logged and not seen.ran_free else None
            if timing.order:
                yield from safety.faults(timing.plan, signal.phases, signal.turns, known)
            if not timing.order or not signal.usual_order:
                yield from (
                    safety.shift_faults(timing.plan, (now if timing.order else as_seen(seen)).plan)
                    if known
                    else ["it has no logged plan to shift"]
                )


def _is_clear(group: Group, now: Totals, then: Totals, part: Ints) -> bool:
    """Whether delay falls, and the cost does so under every draw or all but."""
    saved = (now.cost_veh_h - then.cost_veh_h)[:, part].sum(axis=(1, 2))
    bearable = 0 if any(one.evidence.is_level_unsure for one in group.signals) else _BEARABLE_LOSS * np.median(saved)
    return bool(
        saved.min() > -max(bearable, 0)
        and np.median((now.delay_veh_h - then.delay_veh_h)[:, part].sum(axis=(1, 2))) > 0
    )


def _period(
    rows: Ints,
    part: Ints,
    present: Schedule,
    plans: Sequence[Timing | None],
    now: Totals,
    then: Totals,
    traffic_vps: Floats,
) -> PeriodAdvice:
    delay_now, delay_then, stops_now, stops_then = (
        one[:, part].sum(axis=1) for one in (now.delay_veh_h, then.delay_veh_h, now.stops, then.stops)
    )
    return PeriodAdvice(
        rows[part],
        present[int(rows[part][traffic_vps[rows[part]].argmax()])],
        plans,
        float(np.median(now.delay_veh_h[:, part], axis=0).sum()),  # By cell, so that periods add up to the day.
        Saving.of(delay_now.sum(axis=1), delay_then.sum(axis=1)),
        Saving.of(stops_now.sum(axis=1), stops_then.sum(axis=1)),
        (delay_now - delay_then)[usual_draws((delay_now - delay_then).sum(axis=1))].mean(axis=0),
    )
