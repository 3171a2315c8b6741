"""A signal's rings and limits: as given and checked against its log, or else learnt from it."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from math import ceil

import numpy as np

from jomap.core.arrays import Bools
from jomap.errors import JomapError
from jomap.retiming.evidence import Observed
from jomap.signals.programmed import PhaseTiming
from jomap.site.records import Phase

_OVERLAP_S = 4
"""Assumed: two splits that were read from a log may seem to overlap by this much, and no more."""
_LONG_S = 20
"""Assumed: a shorter split that was never forced off may have been read at the wrong point of the cycle."""
_CLEARANCE_ERROR_S = 1.05
"""Assumed: the rounding of a log, or of a table."""
_USUAL_YELLOW_S, _USUAL_RED_S = 4.0, 1.5


def checked_phases(phases: Sequence[Phase], used: set[int], periods: Sequence[Observed]) -> dict[int, Phase]:
    """Raises with the reason if the rows contradict themselves, the movements or the log."""
    by_number = {phase.phase: phase for phase in phases}
    if len(by_number) < len(phases):
        twice = min(one.phase for one in phases if one != by_number[one.phase])
        raise JomapError(f"phases lists phase {twice} twice, with other values")
    for phase in phases:
        if phase.min_split_s + _CLEARANCE_ERROR_S < phase.min_green_s + phase.clearance_s:
            raise JomapError(
                f"in phases, the least split of phase {phase.phase} cannot hold its least green and its clearance"
            )
    held = [(phase.barrier, phase.ring) for phase in phases if phase.coordinated]
    if len({barrier for barrier, _ in held}) > 1 or len(set(held)) < len(held):
        raise JomapError("phases has coordinated phases that conflict with each other")
    if len({phase.barrier for phase in phases}) < 2:
        raise JomapError("phases has only one barrier")
    if lacking := (used | {number for period in periods for number in period.phases}) - by_number.keys():
        raise JomapError(
            f"phases lacks phase {min(lacking)}, which {'a movement has' if min(lacking) in used else 'the log has'}"
        )
    for period in (one for one in periods if one.is_logged):
        _check_against(by_number, period)
    return by_number


def learnt_phases(intersection_id: str, periods: Sequence[Observed], busiest: Sequence[int]) -> dict[int, Phase] | None:
    """From logged plans. None if they fit no rings. `busiest` are the phases in order of their traffic.

    No phase may get less than the long greens that it served, as pedestrians may have called those.
    """
    plans = [one for one in periods if one.is_logged and not one.ran_free]
    numbers = {number for period in periods for number in period.phases}
    fullest = max(plans, key=lambda one: len(one.phases), default=None)
    if not fullest or fullest.phases.keys() != numbers or not (barriers := _barriers(fullest)):
        return None
    main = next(
        (rings for number in busiest for rings in barriers if any(number in ring for ring in rings)), barriers[0]
    )
    phases = {}
    for barrier, rings in enumerate(barriers, 1):
        for ring, members in enumerate(rings, 1):
            for number in members:
                seen = [one.phases[number] for one in periods if one.is_logged and number in one.phases]
                is_held = rings is main and number == max(members, key=lambda one: fullest.phases[one].mean_green_s)
                green_s = (
                    min(_green_needed_s(one, is_held) for one in seen)
                    if is_held
                    else max(_green_needed_s(one, is_held) for one in seen)
                )
                yellow_s, red_s = (
                    max(one.yellow_s or _USUAL_YELLOW_S for one in seen),
                    max(one.red_clearance_s or 0 for one in seen),
                )
                phases[number] = Phase.model_construct(
                    intersection_id=intersection_id,
                    phase=number,
                    ring=ring,
                    barrier=barrier,
                    min_green_s=min(green_s, *(one.least_green_s or 0 for one in seen)),
                    yellow_s=yellow_s,
                    red_clearance_s=red_s,
                    min_split_s=ceil(green_s + yellow_s + red_s),
                    coordinated=is_held,
                )
    try:
        for period in plans:
            _check_against(phases, period)
    except JomapError:
        return None
    return phases


def clearances_s(timing: PhaseTiming) -> tuple[float, float]:
    """Yellow and red."""
    return (
        timing.yellow_s or _USUAL_YELLOW_S,
        _USUAL_RED_S if timing.red_clearance_s is None else timing.red_clearance_s,
    )


def _green_needed_s(timing: PhaseTiming, is_held: bool) -> float:
    """A coordinated phase is handed the time that the others leave, so its long greens show nothing."""
    programmed_s = timing.split_s - sum(clearances_s(timing))
    return min((timing.least_green_s if is_held else timing.long_green_s) or programmed_s, programmed_s)


def _check_against(phases: Mapping[int, Phase], period: Observed) -> None:
    for number, timing in period.phases.items():
        if (
            timing.yellow_s
            and sum(clearances_s(timing)) > phases[number].clearance_s + _USUAL_RED_S + _CLEARANCE_ERROR_S
        ):
            logged_s = sum(clearances_s(timing))
            raise JomapError(
                f"phases gives phase {number} a clearance of {phases[number].clearance_s:g} s, "
                f"and the log {logged_s:g} s"
            )
    for one, other in combinations(period.phases, 2) if not period.ran_free else ():
        is_apart = phases[one].ring == phases[other].ring or phases[one].barrier != phases[other].barrier
        shorter_s = min(period.phases[one].split_s, period.phases[other].split_s)
        is_placed = shorter_s >= _LONG_S or (period.phases[one].is_programmed and period.phases[other].is_programmed)
        if is_apart and is_placed and np.sum(_on(period, one) & _on(period, other)) > max(_OVERLAP_S, shorter_s / 2):
            raise JomapError(f"phases keeps phases {one} and {other} apart, and the log runs them together")


def _on(period: Observed, phase: int) -> Bools:
    timing = period.phases[phase]
    return np.asarray((np.arange(period.cycle_s) - (timing.start_s or 0)) % period.cycle_s < timing.split_s)


def _barriers(period: Observed) -> list[list[list[int]]] | None:
    """By barrier and ring, the phases. A barrier lies where no split runs on, and each of its rings must fill it."""
    cycle_s, phases = period.cycle_s, period.phases
    starts_s = {number: int(timing.start_s or 0) for number, timing in phases.items()}
    edges_s = sorted(
        at_s
        for at_s in set(starts_s.values())
        if not any(0 < (at_s - starts_s[number]) % cycle_s < phases[number].split_s for number in phases)
    )
    if len(edges_s) < 2:
        return None
    barriers = []
    for first_s, next_s in zip(edges_s, [*edges_s[1:], edges_s[0] + cycle_s], strict=True):
        rings: list[tuple[list[int], float]] = []
        inside = [((starts_s[number] - first_s) % cycle_s, number) for number in phases]
        for at_s, number in sorted(one for one in inside if one[0] < next_s - first_s):
            open_rings = [ring for ring in rings if ring[1] == at_s]
            # Where two rings could go on with it, the usual numbering decides: 1 to 4, and 5 to 8.
            ring = min(open_rings, key=lambda ring: (ring[0][0] - 1) // 4 != (number - 1) // 4, default=None)
            if at_s and not ring:
                return None
            rings = [
                *(one for one in rings if one is not ring),
                ([*(ring[0] if ring else ()), number], at_s + phases[number].split_s),
            ]
        if any(end_s != next_s - first_s for _, end_s in rings):
            return None
        barriers.append(sorted(members for members, _ in rings))
    return barriers
