"""Each movement's phase against when its CVs moved."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from jomap.checks.finding import Finding
from jomap.core.arrays import Floats
from jomap.core.labels import Flag
from jomap.observation.observe import MovementObservation
from jomap.signals.cycles import SignalLog
from jomap.signals.phase_fit import Signal, Tally, TurnTraffic, score_signals, signals_of, tally_signal
from jomap.signals.queue_starts import bound_turns, queue_starts_s
from jomap.trajectories.passages import LineTraffic

_FEWEST_CVS = 5
"""Crossings that a finding needs. Assumed: fewer may be GPS error or late drivers."""
_SOME_ON_RED_SHARE = 0.04
"""Of the crossings, from which those on red need a cause. Assumed: more than run a red light."""
_MANY_ON_RED_SHARE = 0.25
"""Of the crossings, above which those on red are reported though no phase fits better. Assumed: far more than that."""
_UNEXPLAINED_SHARE = 0.25
"""Of the crossings on red, what a phase that fits may leave. Assumed: it must explain most of them."""
_FITTING_STARTS_SHARE = 0.75
"""Of the queue starts, with which the phase needs no further check. Assumed: the rest crept up or were mistimed."""
_BETTER_STARTS = 10
"""How many more queue starts another phase must explain. Assumed: more than chance gives."""
_BETTER_STARTS_SHARE = 0.2
"""The same, as a share of all queue starts. Assumed: phases that often start together differ by less."""
_INSIDE_M = 6
"""A stop this far past the line is inside the junction. Assumed: more than GPS error puts the first vehicle there."""


def check_phase(lane_group: MovementObservation, log: SignalLog, clock_offset_s: float) -> Iterator[Finding]:
    movement, passages = lane_group.movement, lane_group.traffic.passages
    if movement.phase is None:  # Timing that was inferred from the tracks would only agree with them.
        return
    crossings_s = _entered_s(lane_group.traffic)[passages.making(bound_turns(movement.turns))] + clock_offset_s
    starts_s = queue_starts_s(lane_group.traffic, movement.turns) + clock_offset_s
    cycles = log.cycles(movement.phase_kind, movement.phase)
    if len(cycles):
        crossings_s, starts_s = (at_s[cycles.is_valid_at(at_s)] for at_s in (crossings_s, starts_s))

    def fit(kind: str, number: int) -> Tally:
        return tally_signal(log, Signal(kind, number), crossings_s, starts_s)

    given = fit(movement.phase_kind, movement.phase)
    count = len(crossings_s)
    unexplained = given.on_red & (fit("phase", movement.permissive_phase).on_red if movement.permissive_phase else True)
    red = int(unexplained.sum())
    runs_red = red >= max(_FEWEST_CVS, _SOME_ON_RED_SHARE * count)
    if len(cycles) and not runs_red and given.queue_starts >= _FITTING_STARTS_SHARE * len(starts_s):
        return
    others = [fit(*key) for key in log.signals if key != (movement.phase_kind, movement.phase)]
    best = fit(*_likeliest_other(lane_group, log, clock_offset_s, given.signal))
    fault = partial(Finding, movements=(movement.label,), flag=Flag.SUSPECT_PHASE)
    use_best = f"Set it to {best.signal} in movements"
    if not len(cycles):
        if log.phases:
            evidence = f"{given.signal} has no cycle in the log, which has phases {', '.join(map(str, log.phases))}"
            fits = count >= _FEWEST_CVS and best.red <= _SOME_ON_RED_SHARE * count + 1
            fix = f"{use_best}: its CVs cross on that green" if fits else "Correct phase or phase_kind in movements"
            yield fault("phase_not_in_log", True, evidence, fix, is_absence=True)
        return

    on_red = f"{red:,} of {count:,} CVs cross on the red of {given.signal}"
    starts_better = best.queue_starts - given.queue_starts >= max(_BETTER_STARTS, _BETTER_STARTS_SHARE * len(starts_s))
    if runs_red and best.red <= _UNEXPLAINED_SHARE * red and best.queue_starts >= given.queue_starts:
        yield fault(
            "wrong_phase",
            True,
            f"{on_red}, and {best.red:,} on that of {best.signal}",
            use_best,
            better_phase=best.signal,
        )
    elif movement.turns == "R":  # Turning on red is allowed.
        return
    elif starts_better and best.red <= _SOME_ON_RED_SHARE * count + 1:
        evidence = (
            f"{best.queue_starts:,} queues start on the green of {best.signal}, and {given.queue_starts:,} on that of"
        )
        yield fault("wrong_phase", True, f"{evidence} {given.signal}", use_best, better_phase=best.signal)
    elif runs_red and red > _MANY_ON_RED_SHARE * count:
        second = min(others, key=lambda other: (other.on_red & unexplained).sum(), default=given)
        if "L" in movement.turns and (second.on_red & unexplained).sum() <= _UNEXPLAINED_SHARE * red:
            fix = f"If they turn through gaps, set permissive_phase to {second.signal.number}"
            yield Finding(
                "permissive_phase", False, f"{on_red}, in the green of {second.signal}", fix, (movement.label,)
            )
        else:
            fix = "Check the phase, the end of the line and the controller's clock"
            yield fault("crossings_on_red", True, f"{on_red}, and no other phase fits", fix)


def _entered_s(traffic: LineTraffic) -> Floats:
    """When each passage crossed. One that waited inside the junction, as for a gap, had crossed when it stopped."""
    stops, entered_s = traffic.stops, traffic.passages.cross_s.copy()
    inside = stops.leave_m < -_INSIDE_M
    np.minimum.at(entered_s, stops.passage[inside], stops.join_s[inside])
    return entered_s


def _likeliest_other(lane_group: MovementObservation, log: SignalLog, clock_offset_s: float, given: Signal) -> Signal:
    """The signal that `jomap suggest` would rank first, apart from the given one; that one if there is no other."""
    rivals = {signal: cycles for signal, cycles in signals_of(log).items() if signal != given}
    if not rivals:
        return given
    turn = TurnTraffic.of(lane_group.traffic, bound_turns(lane_group.movement.turns), rivals.values(), clock_offset_s)
    scores = score_signals(turn, rivals)
    return max(scores, key=scores.__getitem__)
