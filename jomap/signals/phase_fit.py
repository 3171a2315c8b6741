"""How well each phase or overlap explains when one turn's CVs stood, moved off and crossed.

`score_signals` ranks the signals, for `check` and `suggest` alike. `tally_signal` gives counts for a finding.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import logsumexp

from jomap.core.arrays import Bools, Floats, take
from jomap.core.physics import REACTION_SD_S, START_UP_WAVE_MPS, USUAL_REACTION_S
from jomap.signals.cycles import PROBABLY_RED, Cycles, SignalLog
from jomap.signals.queue_starts import HEAD_OF_QUEUE_M, SHORTEST_WAIT_S, leads_s, matches
from jomap.trajectories.passages import LineTraffic
from jomap.trajectories.stop_line import StopLine, place_stop_line
from jomap.trajectories.stops import Stops

_ON_GREEN_LOG_ODDS = 0.7
"""Of a crossing on green. Assumed: twice as likely as by chance."""
_ON_RED_LOG_ODDS = -2.5
"""Of a crossing on red. Assumed: rare, but not impossible."""
_YIELDING_LOG_ODDS = -0.3
"""Of a crossing on red in a green in which the turn may yield. Assumed: nearly no evidence."""
_IDLE_LOG_ODDS = -1.5
"""Of a wait at the line on green. Assumed: rare, but drivers do wait for gaps and pedestrians."""
_OVERLAP_HANDICAP_LOG_ODDS = 2.0
"""By how much an overlap must beat its parent phase. Assumed: most movements run on a phase."""
_CLOSE_SHARE = 0.3
"""Signals within this share of the best score are scored again. Assumed: lost events cost no more than that."""
_CLOSE_LOG_ODDS = 10
"""Added to that margin. Assumed: it keeps the rivals in when there are few CVs."""

_FRONT_M = 12
"""A vehicle this near the stop line stands at the front. Assumed: one spacing, and GPS error."""
_IDLE_S = 10
"""A vehicle that stands through this much green is idle. Assumed: longer than a yellow and a slow start."""
_MOST_STOPS = 1_000
"""Numerical: more would only slow the scoring."""

_REACTIONS_S = np.arange(-7, 8.1, 0.5)
"""The times from green to the first start that are tried. Assumed: room for a clock or a start that is seconds off."""
_WAVES_MPS = (4.5, 5.5, 7.0, 9.0)
"""The speeds of the start-up wave that are tried. Assumed: either side of the usual one."""
_SCATTERS_S = (0.8, 1.6, 3.2)
"""The standard deviations of a start at the line that are tried. Assumed: from dense reports to sparse ones."""
_REACTION_S, _WAVE_MPS, _SCATTER_S = (
    axis.reshape(-1, 1) for axis in np.meshgrid(_REACTIONS_S, _WAVES_MPS, _SCATTERS_S)
)
_LEAST_LOG_PRIOR = -2
"""Of any reaction time. Assumed: in a feed with no speeds, a start can be mistimed by seconds."""
_REACTION_PRIOR = np.maximum(-0.5 * ((_REACTION_S[:, 0] - USUAL_REACTION_S) / REACTION_SD_S) ** 2, _LEAST_LOG_PRIOR)
_UNRELEASED_SHARE = 0.3
"""Of stops, those that end at any time of the cycle. Assumed: they crept up, or turned through a gap."""
_USUAL_CYCLE_S = 100
"""The time over which those spread. Assumed: an ordinary urban cycle."""


class Signal(NamedTuple):
    kind: str
    number: int

    def __str__(self) -> str:
        return f"{self.kind} {self.number}"


Signals = dict[Signal, Cycles]


def signals_of(log: SignalLog) -> Signals:
    """Every phase and overlap with a valid cycle."""
    return {Signal(*name): log.cycles(*name) for name in log.signals if log.cycles(*name).ok.any()}


@dataclass(frozen=True)
class TurnTraffic:
    """The CVs of one turn from one approach, while the log ran."""

    cross_s: Floats
    halted: Bools
    """Which of them stood at the front before they crossed."""
    waits: Stops
    """Their stops near the head of the queue."""

    @classmethod
    def of(cls, traffic: LineTraffic, turns: str, logged: Iterable[Cycles], clock_offset_s: float = 0.0) -> Self:
        """Those that crossed in a valid cycle of any of `logged`, timed by the log's clock."""
        passages, stops = traffic.passages, traffic.stops
        cross_s = passages.cross_s + clock_offset_s
        stops = replace(stops, join_s=stops.join_s + clock_offset_s, leave_s=stops.leave_s + clock_offset_s)
        chosen = passages.making(turns) & np.any([cycles.is_valid_at(cross_s) for cycles in logged], axis=0)
        halted = np.isin(np.arange(len(chosen)), stops.passage[stops.leave_m < _FRONT_M])
        waits = (stops.leave_m < HEAD_OF_QUEUE_M) & (stops.leave_s - stops.join_s >= SHORTEST_WAIT_S)
        rows = np.flatnonzero(waits & chosen[stops.passage])
        return cls(cross_s[chosen], halted[chosen], take(stops, rows[:: len(rows) // _MOST_STOPS + 1]))

    def __len__(self) -> int:
        return len(self.cross_s)


@dataclass(frozen=True)
class Tally:
    signal: Signal
    on_red: Bools
    """For each crossing."""
    queue_starts: int
    """How many queues started to move with one of its greens."""

    @property
    def red(self) -> int:
        return int(self.on_red.sum())


def tally_signal(log: SignalLog, signal: Signal, crossings_s: Floats, starts_s: Floats) -> Tally:
    """A signal is also red before it is first served, and after it is last served."""
    cycles = log.cycles(*signal)
    return Tally(signal, cycles.on_red(crossings_s) | (cycles.index_at(crossings_s) < 0), matches(starts_s, cycles))


def stop_line_under(traffic: LineTraffic, served: Iterable[tuple[str, Cycles]], spacing_m: float) -> StopLine:
    """The stop line of the queues that these greens release. `served` pairs turns with their cycles."""
    stops_m, lags_s = [np.empty(0)], [np.empty(0)]
    for turns, cycles in served:
        waits = TurnTraffic.of(traffic, turns, [cycles]).waits
        stops_m.append(waits.leave_m)
        lags_s.append(since_green_s(cycles, waits.leave_s))
    return place_stop_line(np.concatenate(stops_m), np.concatenate(lags_s), spacing_m)


def on_red(cycles: Cycles, instants_s: Floats) -> Bools:
    return cycles.on_red(instants_s, PROBABLY_RED)


def on_green(cycles: Cycles, instants_s: Floats) -> Bools:
    return cycles.is_valid_at(instants_s) & ~on_red(cycles, instants_s)


def red_by_chance(cycles: Cycles, instants_s: Floats) -> float:
    """How many of these crossings would be on red if drivers ignored the signal."""
    index = cycles.index_at(instants_s[cycles.is_valid_at(instants_s)])
    red_s = np.maximum(cycles.green_start_s - cycles.start_s - sum(PROBABLY_RED), 0)
    return float((red_s / cycles.length_s)[index].sum())


def green_together(one: Cycles, other: Cycles) -> float:
    """The share of the first's greens in the middle of which the other is green."""
    middle_s = ((one.green_start_s + one.yellow_start_s) / 2)[one.ok]
    return float(on_green(other, middle_s).sum() / max(other.is_valid_at(middle_s).sum(), 1))


def since_green_s(cycles: Cycles, instants_s: Floats) -> Floats:
    """From the nearest start of green; negative before it."""
    return -leads_s(instants_s, cycles)


def score_signals(turn: TurnTraffic, signals: Signals, yields_in: Cycles | None = None) -> dict[Signal, float]:
    """The log odds of the likely signals against the best. A turn may also go in the green of `yields_in`.

    A short green earns nothing, so two signals that are often green together differ only by when they are not.
    """
    excused = on_green(yields_in, turn.cross_s) if yields_in else np.zeros(len(turn), dtype=np.bool_)
    red_log_odds = np.where(excused, _YIELDING_LOG_ODDS, _ON_RED_LOG_ODDS)

    def scores(rivals: Signals, judges: list[Cycles]) -> dict[Signal, float]:
        found = {}
        for signal, cycles in rivals.items():
            crossings, waits = (
                np.all([judge.is_valid_at(instants_s) for judge in (cycles, *judges)], axis=0)
                for instants_s in (turn.cross_s, turn.waits.leave_s)
            )
            each = np.where(on_red(cycles, turn.cross_s), red_log_odds, _ON_GREEN_LOG_ODDS)
            found[signal] = each[crossings].sum() + _score_waits(take(turn.waits, waits), cycles)
            found[signal] -= _OVERLAP_HANDICAP_LOG_ODDS * (signal.kind == "overlap")
        return found

    rough = scores(signals, [])
    best = max(rough.values())
    least = best - _CLOSE_SHARE * abs(best) - _CLOSE_LOG_ODDS
    close = {signal: signals[signal] for signal, score in rough.items() if score >= least}
    fair = scores(close, list(close.values()))  # Over the same CVs, so that lost events count against no one.
    return {signal: float(score - max(fair.values())) for signal, score in fair.items()}


def _score_waits(waits: Stops, cycles: Cycles) -> float:
    """The log odds that this signal released the stops: each ends at green + reaction + distance / wave speed."""
    behind_m = np.maximum(waits.leave_m, 0)
    wave_s = behind_m / START_UP_WAVE_MPS
    lag_s = since_green_s(cycles, waits.leave_s - wave_s) + wave_s
    scatter_s = _SCATTER_S * (1 + behind_m / HEAD_OF_QUEUE_M)
    error = (lag_s - _REACTION_S - behind_m / _WAVE_MPS) / scatter_s
    on_wave = (1 - _UNRELEASED_SHARE) * _USUAL_CYCLE_S * np.exp(-0.5 * error**2) / (scatter_s * np.sqrt(2 * np.pi))
    odds = _UNRELEASED_SHARE + on_wave
    # Averaged over reaction times, as a constant second between two greens cannot be told from slower drivers.
    released = logsumexp(np.log(odds).sum(axis=1) + _REACTION_PRIOR) - logsumexp(_REACTION_PRIOR)
    waited_on_green_s = cycles.service_elapsed_s(waits.leave_s) - cycles.service_elapsed_s(waits.join_s)
    idle = (waits.leave_m < _FRONT_M) & (waited_on_green_s > _IDLE_S)
    return float(released + _IDLE_LOG_ODDS * idle.sum())
