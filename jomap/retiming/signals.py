"""Make each signal ready for the model, or say why it gets no advice; and gather the signals into groups."""

from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from jomap.errors import JomapError
from jomap.retiming.evidence import Evidence, Observed
from jomap.retiming.model.group import Group, Road
from jomap.retiming.model.signal import Signal
from jomap.retiming.plans import Order, Timing
from jomap.retiming.present import as_seen, fitted_timing, usual_order
from jomap.retiming.structure import checked_phases, clearances_s, learnt_phases
from jomap.settings import RetimingSettings
from jomap.site.records import Phase

LARGEST_GROUP = 16
"""Assumed: about as many signals as share one cycle. It also keeps the time in proportion to their number."""
_FEWEST_CVS = 100
"""Under the present plans. Assumed: fewer cannot show whether the model fits."""
_UNMODELLED_SHARE = 0.1
"""Of its traffic, what may run on overlaps or unknown phases, or be suspect. Assumed."""


def ready_signal(evidence: Evidence, settings: RetimingSettings, drives_on_left: bool) -> Signal:
    """One that gets no advice is locked, so that its neighbours can still be timed to it."""
    name, periods = evidence.intersection_id, [one for one in dict.fromkeys(evidence.observed) if one]
    traffic = np.nansum(evidence.flow_vps, axis=0)
    by_phase = {
        one.phase: float(own)
        for own, one in sorted(zip(traffic, evidence.movements, strict=True), key=lambda pair: pair[0])
        if one.phase and one.phase_kind == "phase"
    }
    busiest, reason, phases = sorted(by_phase, key=lambda phase: -by_phase[phase]), _shortage(evidence, periods), None
    try:
        phases = (
            checked_phases(evidence.phases, set(by_phase), periods)
            if evidence.phases
            else learnt_phases(name, periods, busiest)
        )
    except JomapError as error:
        reason = reason or str(error)
    unmodelled = sum(
        own
        for own, one in zip(traffic, evidence.movements, strict=True)
        if one.is_signalled and (one.phase_kind != "phase" or not one.phase)
    )
    order: Order | None = None
    timings = {period: as_seen(period) for period in periods}
    if phases and busiest:
        phases = _with_held_phases(phases, busiest)
        usual = usual_order(phases, next(one.barrier for one in phases.values() if one.coordinated))
        if not reason and not settings.offsets_only and unmodelled <= _UNMODELLED_SHARE * traffic.sum():
            order = usual
        timings |= {
            one: timing for one in periods if not one.ran_free and (timing := fitted_timing(one, phases, usual))
        }
    if not reason and not order and not all(one.is_logged or one.ran_free for one in periods):
        reason = "it has no log, so it needs rows in phases, and its splits cannot be kept as they are"
    elif not reason and not order and all(one.ran_free for one in periods):
        reason = "it runs free, so it needs rows in phases, and has no offset to change"
    return Signal(
        evidence,
        phases or _as_logged(name, periods),
        [timings[period] if period else None for period in evidence.observed],
        order,
        drives_on_left,
        is_locked=bool(reason) or name in settings.locked_signals,
        keeps_cycle=name in settings.locked_cycles,
        keeps_order=name in settings.locked_orders,
        reason=reason,
    )


def groups_of(signals: Sequence[Signal], roads: Sequence[Road]) -> list[Group]:
    """The most strongly coupled signals are joined first."""
    joined = DisjointSet(signals)
    for road in sorted(roads, key=lambda road: -road.coupling):
        if joined.subset_size(road.start) + joined.subset_size(road.end) <= LARGEST_GROUP:
            joined.merge(road.start, road.end)
    members: dict[Signal, tuple[list[Signal], list[Road]]] = {}
    for signal in signals:
        members.setdefault(joined[signal], ([], []))[0].append(signal)
    for road in roads:
        if joined.connected(road.start, road.end):
            members[joined[road.start]][1].append(road)
    return [Group(*own) for own in members.values()]


def is_known(timing: Timing | None, signal: Signal) -> bool:
    """Whether the model can run a half-hour's plan: some movement must have a green in it."""
    return timing is not None and any(phase in timing.start_s for phase in signal.records["phase"])


def _shortage(evidence: Evidence, periods: Sequence[Observed]) -> str:
    if not periods and not any(one.phase for one in evidence.movements):
        return "its present timing is not known, as its movements have no phases. Give those, and the table phases"
    if not periods:
        return "its present timing is not known: it has no log, and the CVs show no plan"
    traffic = np.nansum(evidence.flow_vps, axis=0)
    if traffic @ np.array(list(map(bool, evidence.suspect))) > _UNMODELLED_SHARE * traffic.sum():
        return f"much of its traffic is flagged {max(evidence.suspect)}. See jomap check"
    if (cvs := evidence.measured("cv_count").sum()) < _FEWEST_CVS:
        return f"only {cvs:.0f} CVs passed under its present plans, and {_FEWEST_CVS} are needed"
    return ""


def _with_held_phases(phases: dict[int, Phase], busiest: Sequence[int]) -> dict[int, Phase]:
    """If none is marked as coordinated, the busiest phase is, and the busiest beside it in each other ring."""
    if any(phase.coordinated for phase in phases.values()):
        return phases
    held = {phases[one].ring: one for one in reversed(busiest) if phases[one].barrier == phases[busiest[0]].barrier}
    return {
        number: phase.model_copy(update={"coordinated": number in held.values()}) for number, phase in phases.items()
    }


def _as_logged(intersection_id: str, periods: Sequence[Observed]) -> dict[int, Phase]:
    """For a signal with no rings. Only the clearances mean anything."""
    seen = {number: clearances_s(timing) for period in periods for number, timing in period.phases.items()}
    return {
        number: Phase.model_construct(
            intersection_id=intersection_id,
            phase=number,
            ring=1,
            barrier=number,
            min_green_s=0,
            yellow_s=yellow_s,
            red_clearance_s=red_s,
            min_split_s=0,
            coordinated=False,
        )
        for number, (yellow_s, red_s) in seen.items()
    }
