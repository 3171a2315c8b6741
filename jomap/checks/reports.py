"""The GPS reports against each other: their speeds, and how often they come."""

from collections.abc import Iterator

import numpy as np

from jomap.checks.finding import Finding
from jomap.core.arrays import Floats, take
from jomap.core.labels import Flag
from jomap.feeds.rows import Points
from jomap.site.geometry import Plane

_SAMPLE_POINTS = 20_000
"""Numerical: about as many as are checked, which is plenty for a median."""
_SAMPLE_BLOCK_US = 600_000_000
"""Numerical: the sample is of whole ten-minute blocks, which keep most trips whole."""
_FEWEST_REPORTS = 30
"""Assumed: the median of fewer is too unsure for a finding."""

_MOVING_MPS = 2
"""A faster step is that of a moving vehicle. Assumed: more than walking pace."""
_LONGEST_INTERVAL_S = 600
"""Assumed: a longer step is a break in the trip, and not the feed's interval."""
_SPARSE_S = 6.5
"""A longer interval gets a warning. Assumed: a margin over the 1 to 5 s that the method is built for."""
_USELESS_S = 14
"""A longer interval is an error. Assumed: by 15 s, most short stops fall between reports."""

_BASE_S = 6
"""The least time over which speeds are held against positions. Assumed: enough to drive `_BASE_M` in town."""
_BASE_M = 60
"""The least distance for that. Assumed: long enough that GPS error hardly lengthens it."""
_LONGEST_BASE_S = 30
"""Assumed: over a longer time, the speeds at the two ends do not give the mean."""
_MOST_BASE_REPORTS = 100
"""Numerical: bounds the reports in that time, for a feed with almost no interval."""
_WRONG_SPEED_RATIO = 1.25
"""Speeds off by this ratio are in a wrong unit. Assumed: about halfway to the nearest mix-up, 1.609."""
_MIX_UP_TOLERANCE_SHARE = 0.12
"""How near a mix-up's ratio the measured one must be to name it. Assumed: wide, yet no two mix-ups overlap."""
_MIX_UPS = {
    "km/h read as m/s": 3.6,
    "mph read as m/s": 2.237,
    "km/h read as mph": 1.609,
    "mph read as km/h": 1 / 1.609,
    "m/s read as mph": 1 / 2.237,
    "m/s read as km/h": 1 / 3.6,
}


def check_reports(points: Points) -> Iterator[Finding]:
    """`points` must be cleaned."""
    if len(points) < _FEWEST_REPORTS:
        return
    # Trips are numbered differently by each source, so a sample must be chosen by time to be the same in all.
    points = take(points, points.ts_us // _SAMPLE_BLOCK_US % (len(points) // _SAMPLE_POINTS + 1) == 0)
    step_s, step_m = _steps(points, 1)
    moving_s = step_s[(step_m > _MOVING_MPS * step_s) & (step_s < _LONGEST_INTERVAL_S)]
    if len(moving_s) < _FEWEST_REPORTS:
        return
    interval_s = float(np.median(moving_s))
    if interval_s > _SPARSE_S:
        evidence = f"a moving vehicle reports every {interval_s:.0f} s, so short stops are missed"
        fix = "Ask the vendor for a report every 5 s or less"
        yield Finding("sparse_reports", interval_s > _USELESS_S, evidence, fix, flag=Flag.SPARSE_REPORTS)
    yield from _check_speeds(points, interval_s)


def _check_speeds(points: Points, interval_s: float) -> Iterator[Finding]:
    lag = int(np.clip(np.ceil(_BASE_S / interval_s), 1, _MOST_BASE_REPORTS))
    step_s, step_m = _steps(points, lag)
    ratios = (points.speed_mps[lag:] + points.speed_mps[:-lag]) / 2 * step_s / np.maximum(step_m, _BASE_M)
    ratios = ratios[(step_m > _BASE_M) & (step_s <= _LONGEST_BASE_S) & np.isfinite(ratios)]
    if len(ratios) < _FEWEST_REPORTS:
        return
    ratio = float(np.median(ratios))
    if not 1 / _WRONG_SPEED_RATIO < ratio < _WRONG_SPEED_RATIO:
        alike = (
            f", as if {mix_up}"
            for mix_up, factor in _MIX_UPS.items()
            if abs(ratio / factor - 1) < _MIX_UP_TOLERANCE_SHARE
        )
        evidence = f"speeds are {ratio:.2f} times what the positions show{next(alike, '')}"
        fix = "Give the true speed unit in the header (speed_mph, speed_kmh), --speed-unit or speed_unit"
        yield Finding("speed_unit", True, evidence, fix, flag=Flag.SUSPECT_SPEED)


def _steps(points: Points, lag: int) -> tuple[Floats, Floats]:
    """Seconds and metres from each report to the `lag`th next; NaN where that is of another trip."""
    east_m, north_m = Plane(0, float(np.round(points.lat.max(initial=-90), 1))).metres_per_degree
    step_s = np.where(points.trip[lag:] == points.trip[:-lag], (points.ts_us[lag:] - points.ts_us[:-lag]) / 1e6, np.nan)
    step_m = np.hypot((points.lon[lag:] - points.lon[:-lag]) * east_m, (points.lat[lag:] - points.lat[:-lag]) * north_m)
    return step_s, np.where(np.isnan(step_s), np.nan, step_m)
