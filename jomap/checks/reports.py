"""The GPS reports against each other: their speeds, and how often they come."""

from collections.abc import Iterator

import numpy as np

from jomap.checks.finding import Finding
from jomap.core.arrays import Floats, take
from jomap.core.labels import Flag
from jomap.feeds.rows import Points
from jomap.site.geometry import Plane

_SAMPLE = 20_000
_FEWEST = 30
_BASE_S, _BASE_M = 6, 60  # A stretch long enough that GPS error hardly lengthens it.
_WRONG_RATIO = 1.25
_SPARSE_S, _USELESS_S = 6.5, 14  # The method is built for 1 to 5 s; by 15 s most short stops go unseen.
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
    if len(points) < _FEWEST:
        return
    # Trips are numbered differently by each source, so a sample must be chosen by time to be the same in all.
    points = take(points, points.ts_us // 600_000_000 % (len(points) // _SAMPLE + 1) == 0)
    step_s, step_m = _steps(points, 1)
    moving_s = step_s[(step_m > 2 * step_s) & (step_s < 600)]
    if len(moving_s) < _FEWEST:
        return
    interval_s = float(np.median(moving_s))
    if interval_s > _SPARSE_S:
        evidence = f"a moving vehicle reports every {interval_s:.0f} s, so short stops are missed"
        fix = "Ask the vendor for a report every 5 s or less"
        yield Finding("sparse_reports", interval_s > _USELESS_S, evidence, fix, flag=Flag.SPARSE_REPORTS)

    lag = int(np.clip(np.ceil(_BASE_S / interval_s), 1, 100))
    step_s, step_m = _steps(points, lag)
    ratios = (points.speed_mps[lag:] + points.speed_mps[:-lag]) / 2 * step_s / np.maximum(step_m, _BASE_M)
    ratios = ratios[(step_m > _BASE_M) & (step_s <= 30) & np.isfinite(ratios)]
    if len(ratios) >= _FEWEST and not 1 / _WRONG_RATIO < (ratio := float(np.median(ratios))) < _WRONG_RATIO:
        alike = (f", as if {mix_up}" for mix_up, factor in _MIX_UPS.items() if abs(ratio / factor - 1) < 0.12)
        evidence = f"speeds are {ratio:.2f} times what the positions show{next(alike, '')}"
        fix = "Give the true speed unit in the header (speed_mph, speed_kmh), --speed-unit or speed_unit"
        yield Finding("speed_unit", True, evidence, fix, flag=Flag.SUSPECT_SPEED)


def _steps(points: Points, lag: int) -> tuple[Floats, Floats]:
    """Seconds and metres from each report to the `lag`th next; NaN where that is of another trip."""
    east_m, north_m = Plane(0, float(np.round(points.lat.max(initial=-90), 1))).metres_per_degree
    step_s = np.where(points.trip[lag:] == points.trip[:-lag], (points.ts_us[lag:] - points.ts_us[:-lag]) / 1e6, np.nan)
    step_m = np.hypot((points.lon[lag:] - points.lon[:-lag]) * east_m, (points.lat[lag:] - points.lat[:-lag]) * north_m)
    return step_s, np.where(np.isnan(step_s), np.nan, step_m)
