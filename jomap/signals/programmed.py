"""The timing that a controller was set to, from its log.

Under a plan, some phase ends at the same point of every cycle in which it ends at all. An actuated phase ends early or
at its force-off, so the latest point at which it ends repeatedly is its programmed end.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from jomap.core.arrays import Floats, Ints, take
from jomap.core.kernels import kernel
from jomap.core.service_day import ServiceDay
from jomap.signals.cycles import SignalLog
from jomap.signals.services import Services

_SHORTEST_CYCLE_S, _LONGEST_CYCLE_S = 30, 300
"""Assumed: the range of controllers."""
_ON_TIME_S = 1.1
"""Assumed: some logs round to the second."""
_FEWEST_CYCLES = 6
"""Assumed: an actuated signal seldom repeats a cycle's length so often."""
_MOST_MISSES = 2
"""Ends in a row that may be out of step within one plan. Assumed: as after a long pedestrian crossing."""
_TRANSITION_S = 600
"""Assumed: a shorter time between two plans is the change from one to the other, and no free running."""
_FEWEST_FORCE_OFFS = 3
"""Assumed: fewer greens may end at the latest point by chance."""
_TOGETHER_SHARE = 0.02
"""Of two phases' greens, those that may seem to overlap though they conflict. Assumed: lost events."""
_ALWAYS_SHARE = 0.9
"""Assumed: a phase that is served in fewer cycles is actuated."""
_LONG_QUANTILE = 0.9
"""Assumed: pedestrians cross in one cycle of ten or more, and the greens that serve them are the long ones."""
_HOUR_S = 3_600


@dataclass(frozen=True)
class PhaseTiming:
    start_s: float | None
    """On the local clock, modulo the cycle. None if the signal ran free."""
    split_s: float
    is_programmed: bool
    """Whether its end was seen to be fixed. If not, it was never forced off, and its split may be longer."""
    mean_green_s: float
    yellow_s: float | None = None
    red_clearance_s: float | None = None
    least_green_s: float | None = None
    long_green_s: float | None = None
    served_share: float | None = None


@dataclass(frozen=True)
class TimedPeriod:
    start_s: float
    end_s: float
    cycle_s: float
    ran_free: bool
    phases: Mapping[int, PhaseTiming]


def logged_periods(log: SignalLog, day: ServiceDay) -> list[TimedPeriod]:
    """In order. Time in which the signal ran free comes in hours."""
    phases = {
        number: own for number, one in log.phases.items() if len((own := _within(one, *day.span_s)).green_start_s)
    }
    if not phases:
        return []
    first_s, last_s = (
        min(one.green_start_s[0] for one in phases.values()),
        max(one.red_start_s[-1] for one in phases.values()),
    )
    plans = _plans([one.yellow_start_s for one in phases.values()], day)
    periods, reached_s = list[TimedPeriod](), max(first_s, day.start_s)
    for (start_s, end_s, cycle_s, anchor_s), next_s in zip(
        plans, [*(one[0] for one in plans), last_s][1:], strict=True
    ):
        if start_s - reached_s > _TRANSITION_S:
            periods += _free_hours(phases, reached_s, start_s, day)
            reached_s = start_s
        timing = _programmed(
            {number: _within(one, start_s, end_s) for number, one in phases.items()}, cycle_s, anchor_s, day
        )
        end_s = end_s if next_s - end_s > _TRANSITION_S or next_s != last_s else last_s
        periods.append(TimedPeriod(reached_s, min(end_s, day.end_s), cycle_s, False, timing))
        reached_s = end_s
    if last_s - reached_s > _TRANSITION_S:
        periods += _free_hours(phases, reached_s, min(last_s, day.end_s), day)
    return [period for period in periods if period.phases]


def _within(services: Services, start_s: float, end_s: float) -> Services:
    """Those that are whole, and that begin in this span."""
    is_whole = np.isfinite(services.yellow_start_s + services.red_start_s)
    return take(services, is_whole & (services.green_start_s >= start_s) & (services.green_start_s < end_s))


def _plans(ends_s: list[Floats], day: ServiceDay) -> list[tuple[float, float, int, float]]:
    """Start, end, cycle, and an instant at which the steadiest phase ends. The longest runs of any phase win."""
    runs = sorted((run for own_s in ends_s for run in _runs(own_s)), key=lambda run: -len(run[0]))
    plans: list[tuple[float, float, int, float]] = []
    for on_time_s, cycle_s in runs:
        is_new = np.ones(len(on_time_s), np.bool_)
        for start_s, end_s, _, _ in plans:
            is_new &= (on_time_s < start_s - 1) | (on_time_s > end_s + 1)
        for rows in np.split(np.flatnonzero(is_new), np.flatnonzero(np.diff(np.flatnonzero(is_new)) > 1) + 1):
            if len(rows) >= _FEWEST_CYCLES:
                plans.append((on_time_s[rows[0]], on_time_s[rows[-1]], cycle_s, on_time_s[rows[len(rows) // 2]]))
    return sorted(plans)


def _runs(ends_s: Floats) -> Iterator[tuple[Floats, int]]:
    """The ends that keep to one point of one cycle, and that cycle."""
    first = 0
    while len((run := _next_run(ends_s, first))[0]):
        yield ends_s[run[0]], run[1]
        first = int(run[0][-1]) + 1


@kernel
def _next_run(ends_s: Floats, earliest: int) -> tuple[Ints, int]:
    """Its rows, which are none if there is no further run."""
    kept = np.empty(len(ends_s), np.int64)
    for first in range(earliest, len(ends_s) - _FEWEST_CYCLES + 1):
        cycle_s = _cycle_of(ends_s[first : first + _FEWEST_CYCLES])
        if cycle_s == 0:
            continue
        kept[0], count, last = first, 1, first
        while last + 1 < len(ends_s) and last - kept[count - 1] <= _MOST_MISSES:
            last += 1
            # Against a recent end, so that a clock which drifts does not end the plan.
            if _is_on_time(ends_s[last] - ends_s[kept[max(count - _FEWEST_CYCLES, 0)]], cycle_s):
                kept[count], count = last, count + 1
        while count > _FEWEST_CYCLES and kept[count - 1] - kept[count - 2] > 1:  # The next plan may meet it by chance.
            count -= 1
        return kept[:count], cycle_s
    return kept[:0], 0


@kernel
def _cycle_of(ends_s: Floats) -> int:
    """The longest that fits them all, as its half does too; or 0."""
    for cycle_s in range(_LONGEST_CYCLE_S, _SHORTEST_CYCLE_S - 1, -1):
        fitting = 1
        while fitting < len(ends_s) and _is_on_time(ends_s[fitting] - ends_s[0], cycle_s):
            fitting += 1
        if fitting == len(ends_s) and ends_s[1] - ends_s[0] > cycle_s / 2:
            return cycle_s
    return 0


@kernel
def _is_on_time(seconds: float, cycle_s: int) -> bool:
    return abs((seconds + cycle_s / 2) % cycle_s - cycle_s / 2) < _ON_TIME_S


def _programmed(
    phases: Mapping[int, Services], cycle_s: int, anchor_s: float, day: ServiceDay
) -> dict[int, PhaseTiming]:
    phases = {number: one for number, one in phases.items() if len(one.green_start_s)}
    span_s = np.ptp(np.concatenate([one.yellow_start_s for one in phases.values()]))
    # Positions are counted from the end of the steadiest phase, which therefore lies at the cycle's end.
    at_s = {number: (one.yellow_start_s - anchor_s - 2) % cycle_s + 2 for number, one in phases.items()}
    usual_s = {number: float(np.median(own_s)) for number, own_s in at_s.items()}
    rivals = {
        one: [other for other in phases if other != one and _conflict(phases[one], phases[other])] for one in phases
    }
    timings, ends_s = {}, {}
    for number, services in phases.items():
        later = [other for other in phases if other not in rivals[number] and usual_s[other] > usual_s[number] + 1]
        is_held = np.isin(services.yellow_start_s, np.concatenate([[], *(phases[one].yellow_start_s for one in later)]))
        timing, own = _served(services, span_s / cycle_s + 0.5), ~is_held | (is_held.mean() > 0.5)
        greens_s = (services.yellow_start_s - services.green_start_s)[own]
        force_off_s, is_programmed = _force_off(at_s[number][own], greens_s, timing)
        timings[number] = replace(timing, is_programmed=is_programmed)
        ends_s[number] = force_off_s + _clearance_s(timings[number])
    starts_s = {}
    for number in sorted(phases, key=usual_s.__getitem__):
        before = [ends_s[one] - cycle_s * (usual_s[one] > usual_s[number]) for one in rivals[number]]
        shortest_s = (timings[number].least_green_s or 0) + _clearance_s(timings[number])
        starts_s[number] = max(before, default=ends_s[number] - timings[number].split_s)
        is_too_early = ends_s[number] < starts_s[number] + shortest_s - _ON_TIME_S
        if is_too_early and (timings[number].served_share or 0) < _ALWAYS_SHARE:  # It piled up after an early start.
            timings[number] = replace(timings[number], is_programmed=False)
        if timings[number].is_programmed:
            starts_s[number] = min(starts_s[number], ends_s[number] - shortest_s)
        ends_s[number] = max(ends_s[number], starts_s[number] + shortest_s)
    clock_s = float(day.clock_s(np.array([anchor_s]))[0])
    for number, timing in timings.items():
        after = [starts_s[one] + cycle_s * (usual_s[one] < usual_s[number]) for one in rivals[number]]
        end_s = ends_s[number] if timing.is_programmed else max(ends_s[number], min(after, default=0))
        start_s = round(clock_s + starts_s[number])
        timings[number] = replace(
            timing, start_s=start_s % cycle_s, split_s=min(round(clock_s + end_s) - start_s, cycle_s)
        )
    return timings


def _force_off(at_s: Floats, greens_s: Floats, timing: PhaseTiming) -> tuple[float, bool]:
    """The latest point at which greens end repeatedly, and whether they pile up there."""
    ordered_s = np.sort(at_s)
    near = np.searchsorted(ordered_s, ordered_s + 0.05) - np.searchsorted(ordered_s, ordered_s - 0.55)
    enough = np.flatnonzero(near >= max(_FEWEST_FORCE_OFFS, _TOGETHER_SHARE * len(at_s)))
    if not len(enough):
        return float(ordered_s[-1]), False
    point_s = ordered_s[enough[-1]]
    stragglers = np.sum(ordered_s > point_s + _ON_TIME_S)
    just_before = np.sum((ordered_s < point_s - 0.55) & (ordered_s > point_s - 3.55)) / 3
    # Greens that gap out at their least also pile up, wherever they begin at a fixed point.
    is_least = np.median(greens_s[np.abs(at_s - point_s) < _ON_TIME_S]) < (timing.least_green_s or 0) + _ON_TIME_S
    is_least &= stragglers > 0 or (timing.served_share or 0) < _ALWAYS_SHARE
    if is_least or stragglers > near[enough[-1]] / 4 or near[enough[-1]] <= just_before + 2 * np.sqrt(just_before + 1):
        return float(ordered_s[-1]), False
    return float(point_s), True


def _conflict(one: Services, other: Services) -> bool:
    """Whether the two were as good as never green together."""
    latest = np.searchsorted(other.green_start_s, one.yellow_start_s) - 1
    together = (latest >= 0) & (other.yellow_start_s[latest] > one.green_start_s)
    return bool(together.sum() <= _TOGETHER_SHARE * min(len(one.green_start_s), len(other.green_start_s)))


def _served(services: Services, cycles: float) -> PhaseTiming:
    greens_s = services.yellow_start_s - services.green_start_s
    reds_s = (services.cleared_s - services.red_start_s)[np.isfinite(services.cleared_s)]
    timing = PhaseTiming(
        start_s=None,
        split_s=0,
        is_programmed=False,
        mean_green_s=float(greens_s.mean()),
        yellow_s=_quantile(services.red_start_s - services.yellow_start_s, 0.5),
        red_clearance_s=_quantile(reds_s, 0.5) if len(reds_s) else None,
        least_green_s=float(greens_s.min()),
        long_green_s=_quantile(greens_s, _LONG_QUANTILE),
        served_share=min(len(greens_s) / cycles, 1),
    )
    return replace(timing, split_s=timing.mean_green_s + _clearance_s(timing))


def _quantile(values: Floats, share: float) -> float:
    """numpy's own takes ten times as long for so few."""
    return float(np.interp(share * (len(values) - 1), np.arange(len(values)), np.sort(values)))


def _clearance_s(timing: PhaseTiming) -> float:
    return (timing.yellow_s or 0) + (timing.red_clearance_s or 0)


def _free_hours(phases: Mapping[int, Services], start_s: float, end_s: float, day: ServiceDay) -> Iterator[TimedPeriod]:
    hours_s = np.arange(day.start_s, day.end_s, _HOUR_S)
    edges_s = [start_s, *hours_s[(hours_s > start_s + _TRANSITION_S) & (hours_s < end_s - _TRANSITION_S)], end_s]
    for first_s, last_s in pairwise(edges_s):
        served = {
            number: own for number, one in phases.items() if len((own := _within(one, first_s, last_s)).green_start_s)
        }
        if (cycles := max((len(one.green_start_s) for one in served.values()), default=0)) > 1:
            busiest = max(served.values(), key=lambda one: len(one.green_start_s))
            timings = {number: _served(one, cycles) for number, one in served.items()}
            yield TimedPeriod(first_s, last_s, float(np.diff(busiest.green_start_s).mean()), True, timings)
