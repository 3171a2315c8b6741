"""Give each turn its signal, and join the turns of an approach that share one."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from jomap.core.arrays import Bools, Floats
from jomap.feeds.rows import Points
from jomap.signals.cycles import Cycles
from jomap.signals.phase_fit import (
    Signal,
    Signals,
    TurnTraffic,
    green_together,
    on_green,
    on_red,
    red_by_chance,
    score_signals,
)
from jomap.site.geometry import angle_between_deg
from jomap.suggest.sides import gps_variance_m2, of_turns, own_lane_log_odds, sides_m
from jomap.trajectories.passages import LineTraffic

_TIE = 3.0  # Log odds within which the data do not decide.
_CLEARLY_BETTER = 8.0
SHARED_LANE_LOG_ODDS = 2.0
"""That a turn shares the lanes that run on its signal. Assumed: most do, unless it must wait for gaps."""
_IGNORED_SHARE = 0.6
"""Of the crossings on red that chance gives, above which a turn obeys no phase. Assumed: more than half."""
_IGNORED_RIGHT_SHARE = 0.85
"""The same for a right turn. Assumed: where turning on red is allowed, most drivers find a gap before green."""
_FEWEST_TO_RULE_OUT = 29
"""Through CVs that show a right turn to be unused. Assumed: were one in ten to turn, 95% of such samples have one."""
_NEMA_LEFT_OF = {2: 5, 4: 7, 6: 1, 8: 3}
_FEWEST_TO_TELL_FREE = 10
_RARE_RIGHT = "few CVs turned right; drop R if that turn is free or banned"
_TURN_DEG = {"L": -90, "T": 0, "R": 90}
TURN_NAMES = {"L": "left turn", "T": "through movement", "R": "right turn"}

Scores = dict[Signal, float]


@dataclass
class PhasedGroup:
    turns: str
    signal: Signal
    confidence: float
    permissive_phase: int | None = None
    doubts: list[str] = field(default_factory=list)


class Junction:
    """The lane groups of every approach, and notes on what was left out."""

    def __init__(self, points: Points, traffic: dict[str, LineTraffic], signals: Signals) -> None:
        self._traffic, self.signals = traffic, signals
        self._sides_m = {name: sides_m(points, one) for name, one in traffic.items()}
        self._gps_m2 = gps_variance_m2(self.sides_m(name, letter) for name in traffic for letter in "LR")
        self._bearing_deg = {name: np.degrees(np.arctan2(*one.line.heading)) for name, one in traffic.items()}
        self.notes: list[str] = []
        self.ungoverned = dict.fromkeys(traffic, "")
        """By approach, the turns that obey no phase."""
        self._turns = {name: self._turns_seen(name) for name in traffic}
        self._scores = {
            (name, letter): score_signals(turn, signals)
            for name, turns in self._turns.items()
            for letter, turn in turns.items()
        }
        self._usual = self._nema_layout()
        self._through = {name: self._group(name, "T") for name, turns in self._turns.items() if "T" in turns}
        self.groups = {name: self._groups_of(name) for name in traffic}

    def _turns_seen(self, name: str) -> dict[str, TurnTraffic]:
        turns = {letter: TurnTraffic.of(self._traffic[name], letter, self.signals.values()) for letter in TURN_NAMES}
        fewest = max(2, 0.005 * sum(map(len, turns.values())))  # Fewer may be GPS error.
        return {letter: turn for letter, turn in turns.items() if len(turn) >= fewest}

    def _nema_layout(self) -> dict[tuple[str, str], Signal]:
        """The usual numbering that agrees best with the data: 2, 4, 6 and 8 round the compass, with their lefts."""
        layouts = []
        for order, first_deg in product(((2, 4, 6, 8), (2, 8, 6, 4)), self._bearing_deg.values()):
            layout = {}
            for name, letter in self._scores:
                through = order[round((self._bearing_deg[name] - first_deg) / 90) % 4]
                layout[name, letter] = Signal("phase", _NEMA_LEFT_OF[through] if letter == "L" else through)
            layouts.append(layout)

        def agreement(layout: dict[tuple[str, str], Signal]) -> int:
            fits = (max(self._scores[key].get(signal, -_TIE), -_TIE) for key, signal in layout.items() if key[1] != "R")
            return round(sum(fits) / _TIE)  # Coarsely, so that noise does not overturn the more usual order.

        return max(layouts, key=agreement, default={})

    def _group(self, name: str, letter: str, scores: Scores | None = None) -> PhasedGroup:
        scores, turn = scores or self._scores[name, letter], self._turns[name][letter]
        tied = sorted((signal for signal in scores if scores[signal] > -_TIE), key=lambda signal: -scores[signal])
        signal = self._usual[name, letter] if self._usual[name, letter] in tied else tied[0]
        # Halved, as CVs in one queue are not independent witnesses.
        share = np.exp(scores[signal] / 2) / np.exp(np.array(list(scores.values())) / 2).sum()
        group = PhasedGroup(letter, signal, float(share * len(turn) / (len(turn) + 3)))
        if others := [str(other) for other in tied if other != signal]:
            group.doubts.append(f"{' or '.join(others)} fits about as well")
        return group

    def _red_running(self, turn: TurnTraffic, group: PhasedGroup, rolling: bool = False) -> float:
        """Crossings on red: 0 if drivers obey the signal, about 1 if they ignore it. One is forgiven."""
        cycles = self.signals[group.signal]
        red = on_red(cycles, turn.cross_s) & ~(turn.halted & rolling)
        if group.permissive_phase:
            red &= ~on_green(self.signals[Signal("phase", group.permissive_phase)], turn.cross_s)
        return float(max(red.sum() - 1, 0) / max(red_by_chance(cycles, turn.cross_s), 1))

    def _groups_of(self, name: str) -> list[PhasedGroup]:
        turns = self._turns[name]
        found = [self._through[name]] if "T" in turns else []
        found += [self._left(name)] if "L" in turns else []
        found += [self._right(name, found[0] if found else None)] if "R" in turns else []
        groups: list[PhasedGroup] = []
        for group in found:
            turn = turns[group.turns]
            running = self._red_running(turn, group)
            ignored = _IGNORED_RIGHT_SHARE if group.turns == "R" else _IGNORED_SHARE
            if running > ignored or (group.turns == "R" and self._red_running(turn, group, rolling=True) > 0.25):
                self.ungoverned[name] += group.turns
                continue
            group.confidence *= 1 - running / ignored
            if running > 0.15:
                group.doubts.append(f"many CVs cross on red in the {TURN_NAMES[group.turns]}")
            host = next(
                (one for one in groups if one.signal == group.signal and self._shares_lanes(name, group, one)), None
            )
            if host:
                host.turns = "".join(letter for letter in "LTR" if letter in host.turns + group.turns)
                host.permissive_phase = host.permissive_phase or group.permissive_phase
                host.doubts += [doubt for doubt in group.doubts if "on red" in doubt]
                if group.turns == "R" and len(turn) < _FEWEST_TO_TELL_FREE:
                    host.doubts.append(_RARE_RIGHT)
            else:
                groups.append(group)
        self._add_rare_turns(name, groups)
        return sorted(groups, key=lambda group: "ULTR".index(group.turns[0]))

    def _add_rare_turns(self, name: str, groups: list[PhasedGroup]) -> None:
        """Those with too few CVs to show a phase."""
        through = next((group for group in groups if "T" in group.turns), None)
        for letter in TURN_NAMES:
            if letter in self._turns[name] or not self._has_exit(name, letter):
                continue
            if letter == "R" and through and self._may_turn_right(name):
                through.turns += "R"
                through.doubts.append(_RARE_RIGHT)
            else:
                self.notes.append(f"{name}: hardly a CV made the {TURN_NAMES[letter]}; add it if it is allowed")
        passages = self._traffic[name].passages
        for group in groups:
            if "L" in group.turns and passages.making("U").sum() >= max(3, 0.05 * passages.making("L").sum()):
                group.turns = "U" + group.turns

    def _may_turn_right(self, name: str) -> bool:
        """Whether some CVs did, or too few came to tell. One alone may be GPS error."""
        turned = self._traffic[name].passages.making("R").sum()
        return bool(turned > 1 or len(self._turns[name]["T"]) < _FEWEST_TO_RULE_OUT)

    def _has_exit(self, name: str, letter: str) -> bool:
        """Whether other CVs leave the way that this turn would."""
        exits_deg = np.array([self._bearing_deg[other] + _TURN_DEG[made] for other, made in self._scores])
        return bool((angle_between_deg(exits_deg, self._bearing_deg[name] + _TURN_DEG[letter]) < 45).any())

    def _left(self, name: str) -> PhasedGroup:
        turn, own = self._turns[name]["L"], self._through.get(name)
        facing = [
            self.signals[group.signal]
            for other, group in self._through.items()
            if angle_between_deg(self._bearing_deg[other], self._bearing_deg[name]) > 140
        ]

        def opposed(signal: Signal) -> bool:
            return any(green_together(self.signals[signal], cycles) > 0.8 for cycles in facing)

        if not own or not opposed(own.signal) or own.signal.kind != "phase":
            group = self._group(name, "L")
            if own and self._scores[name, "L"].get(own.signal, -np.inf) > -_TIE:
                group = PhasedGroup("L", own.signal, own.confidence)
            if opposed(group.signal) and group.signal.kind == "phase":
                group.permissive_phase = group.signal.number
            return group
        ball = self.signals[own.signal]
        arrows = {
            signal: cycles
            for signal, cycles in self.signals.items()
            if not opposed(signal) and (on_green(cycles, turn.cross_s) & ~self._in_gaps(turn, facing)).mean() > 0.2
        }
        if not arrows:
            confidence = own.confidence * len(turn) / (len(turn) + 3)
            return PhasedGroup("L", own.signal, confidence, own.signal.number, list(own.doubts))
        group = self._group(name, "L", score_signals(turn, arrows, yields_in=ball))
        yielding = on_green(ball, turn.cross_s) & on_red(self.signals[group.signal], turn.cross_s)
        if yielding.sum() >= max(2, 0.1 * len(turn)):
            group.permissive_phase = own.signal.number
        return group

    @staticmethod
    def _in_gaps(turn: TurnTraffic, facing: list[Cycles]) -> Bools:
        """Which crossed while oncoming traffic had the right of way, or just as it lost it."""
        return np.asarray(np.any([on_green(cycles, turn.cross_s - 2) for cycles in facing], axis=0))

    def _right(self, name: str, beside: PhasedGroup | None) -> PhasedGroup:
        """It goes with the lanes beside it, unless another signal explains it clearly better."""
        group, turn = self._group(name, "R"), self._turns[name]["R"]
        if beside is None:
            return group
        shared = PhasedGroup("R", beside.signal, beside.confidence)
        better = self._scores[name, "R"].get(beside.signal, -np.inf) < -_CLEARLY_BETTER
        return (
            group if better and self._red_running(turn, group) < min(0.15, self._red_running(turn, shared)) else shared
        )

    def may_obey(self, name: str, letter: str, signal: Signal) -> bool:
        """Whether no other signal explains a turn clearly better."""
        return self._scores.get((name, letter), {}).get(signal, -np.inf) > -_CLEARLY_BETTER

    def sides_m(self, name: str, turns: str) -> Floats:
        """Where across the road the CVs of these turns came."""
        return of_turns(self._sides_m[name], self._traffic[name], turns)

    def own_lane_log_odds(self, name: str, turns: str, beside: str) -> float:
        return own_lane_log_odds(self.sides_m(name, turns), self.sides_m(name, beside), self._gps_m2)

    def _shares_lanes(self, name: str, group: PhasedGroup, host: PhasedGroup) -> bool:
        """Whether a turn that runs on the signal of `host` also queues with it."""
        beside = "T" if "T" in host.turns else host.turns
        log_odds = self.own_lane_log_odds(name, group.turns, beside)
        return log_odds <= (0 if group.permissive_phase and "T" in beside else SHARED_LANE_LOG_ODDS)
