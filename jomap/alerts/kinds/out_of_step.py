"""The cycle is the usual one, and all its greens come earlier or later."""

from collections.abc import Iterator, Sequence

import numpy as np

from jomap.alerts.moves import FEWEST_SLICES, moves, slices_of
from jomap.alerts.sign import Sign, clock_times
from jomap.alerts.watch import Watch
from jomap.site.configuration import DayConfig

_LOGGED_S, _INFERRED_S = 6, 12
"""The least shift. Assumed: three vehicles of a platoon; and with no log, more than greens float with the traffic."""


def signs(config: DayConfig, today: Watch, days: Sequence[Watch]) -> Iterator[Sign]:
    least_s = np.where(today.is_logged, _LOGGED_S, _INFERRED_S)
    found = sorted(moves(today, days), key=lambda move: -abs(move.shift_s) / least_s[move.at])
    if len(found) < FEWEST_SLICES:
        return
    strength = abs(found[FEWEST_SLICES - 1].shift_s) / least_s[found[FEWEST_SLICES - 1].at]
    shifted = [move for move in found if abs(move.shift_s) / least_s[move.at] >= min(strength, 1)]
    middle = shifted[len(shifted) // 2]
    yield Sign(
        float(strength),
        f"its greens came {abs(middle.shift_s):.0f} s {'later' if middle.shift_s > 0 else 'earlier'} than usual in its "
        f"{middle.usual_cycle_s:.0f} s cycle, {clock_times(slices_of(shifted))}",
        "Its clock has drifted or lost its time source, or its offset was changed",
        "Check the controller's clock and its offset against the timing sheet",
    )
