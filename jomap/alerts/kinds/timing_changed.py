"""The signal ran another cycle than usual, or other splits."""

from collections.abc import Iterator, Sequence

import numpy as np

from jomap.alerts.moves import FEWEST_SLICES, Move, moves, slices_of
from jomap.alerts.sign import Sign, clock_times
from jomap.alerts.watch import FREE, GREEN_S, Watch
from jomap.site.configuration import DayConfig

_LEAST_CYCLE_S = 3
"""Assumed: more than the rounding of a cycle that drifts."""
_LOGGED_S, _INFERRED_S = 4, 7
"""The least move of a split. Assumed: two vehicles; and with no log, more than the error of two inferred greens."""
_GREEN_SHARE = 0.5
"""Of that, what some mean green must change by too. Assumed: a force-off that no green reaches is often misread."""


def signs(config: DayConfig, today: Watch, days: Sequence[Watch]) -> Iterator[Sign]:
    found = sorted(((_strength(move, today), move) for move in moves(today, days)), key=lambda pair: -pair[0])
    if len(found) < FEWEST_SLICES or not (strength := found[FEWEST_SLICES - 1][0]):
        return
    changed = [move for own, move in found if own >= min(strength, 1)]
    yield Sign(
        strength,
        f"{_described(changed[len(changed) // 2], config, today)}, {clock_times(slices_of(changed))}",
        "A new plan was entered, or the controller fell back to an older one",
        "If nobody retimed it, check the controller's plans against the timing sheet",
    )


def _strength(move: Move, today: Watch) -> float:
    cycle_s, is_logged = today.cycle_s[move.at], today.is_logged[move.at]
    if move.usual_greens_s is None:
        short_s, long_s = sorted((cycle_s, move.usual_cycle_s))
        if not is_logged and abs(long_s - round(long_s / short_s) * short_s) < _LEAST_CYCLE_S:
            return 0.0  # The CVs fit a cycle's half or its double nearly as well.
        return float((long_s - short_s) / _LEAST_CYCLE_S)
    greens_s = np.nan_to_num(np.abs(today.timing[move.at, :, GREEN_S] - move.usual_greens_s))
    return float(min(move.spread_s, greens_s.max() / _GREEN_SHARE) / (_LOGGED_S if is_logged else _INFERRED_S))


def _described(move: Move, config: DayConfig, today: Watch) -> str:
    if move.usual_greens_s is None:
        now, usual = (
            "free" if one == FREE else f"a {one:.0f} s cycle" for one in (today.cycle_s[move.at], move.usual_cycle_s)
        )
        return f"it ran {now}, where it usually runs {usual}"
    greens_s = today.timing[move.at, :, GREEN_S]
    z = int(np.nanargmin(greens_s - move.usual_greens_s))
    return (
        f"its splits moved by {move.spread_s:.0f} s, and {config.movements[z].label} got {greens_s[z]:.0f} s of green "
        f"against the usual {move.usual_greens_s[z]:.0f} s"
    )
