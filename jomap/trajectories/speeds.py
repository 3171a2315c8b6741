"""Speeds from positions, for reports that have none."""

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.kernels import kernel

_JITTER_FROM_M = 20
"""GPS error is measured across the line, upstream of here. Assumed: nearer the stop line, vehicles are turning."""
_HALF_WINDOW_S_PER_M = 2.0
"""Half the window of a speed from positions, per metre of GPS error. Assumed: enough to tell a stop from noise."""
_SHORTEST_HALF_WINDOW_S = 1.0
"""Assumed: the report interval of the densest feeds."""
_LONGEST_HALF_WINDOW_S = 8.0
"""Assumed: a longer window would smooth short stops away."""
_STANDING_SIDE_MPS, _STANDING_SIDE_M = 1.35, 8
"""Slower and shorter than these, half a window shows a stop. Assumed: just under 5 km/h, and one car's room."""


@kernel
def fill_speeds(t: Floats, d: Floats, left_m: Floats, v: Floats) -> None:
    """Replace each NaN in `v`, over a window that grows with the GPS error that shows across the line."""
    jitter_m, steps = 0.0, 0
    for i in range(1, len(t)):
        if d[i] > _JITTER_FROM_M:
            jitter_m += abs(left_m[i] - left_m[i - 1])
            steps += 1
    half_window_s = _HALF_WINDOW_S_PER_M * jitter_m / max(steps, 1)
    half_window_s = min(max(half_window_s, _SHORTEST_HALF_WINDOW_S), _LONGEST_HALF_WINDOW_S)
    highest, lowest = d.copy(), d.copy()  # Vehicles do not reverse: average the two monotone envelopes.
    for i in range(1, len(d)):
        lowest[i] = min(lowest[i], lowest[i - 1])
        highest[-1 - i] = max(highest[-1 - i], highest[-i])
    smooth = (highest + lowest) / 2
    for i in range(len(t)):
        if np.isnan(v[i]):
            a, b = max(i - 1, 0), min(i + 1, len(t) - 1)
            while a > 0 and t[i] - t[a - 1] <= half_window_s:
                a -= 1
            while b < len(t) - 1 and t[b + 1] - t[i] <= half_window_s:
                b += 1
            v[i] = (smooth[a] - smooth[b]) / (t[b] - t[a])
            # At the first and last report of a stop, only one side of the window stands.
            for low, high in ((a, i), (i, b)):
                moved_m, span_s = smooth[low] - smooth[high], t[high] - t[low]
                if moved_m < min(_STANDING_SIDE_MPS * span_s, _STANDING_SIDE_M):
                    v[i] = min(v[i], moved_m / span_s)
