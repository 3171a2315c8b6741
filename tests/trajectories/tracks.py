"""Hand-drawn tracks."""

import numpy as np

from jomap.feeds.rows import Points
from jomap.settings import MethodSettings
from jomap.site.geometry import ApproachLine, Plane
from jomap.trajectories.passages import follow_line

PLANE = Plane(-105.0, 40.0)


NORTHBOUND = [(0, -400), (0, 0)]


def reports(*corners, trip=0):
    """One trip, reported each second, through corners of (seconds, metres east, metres north)."""
    times, east, north = np.array(corners, dtype=float).T
    seconds = np.arange(times[0], times[-1] + 1)
    places = np.column_stack([np.interp(seconds, times, east), np.interp(seconds, times, north)])
    step = np.hypot(*np.diff(places, axis=0).T)
    speed = np.minimum(np.r_[step[0], step], np.r_[step, step[-1]])
    lon, lat = PLANE.to_degrees(places).T.copy()
    return Points(np.full(len(lon), trip), (seconds * 1e6).astype(np.int64), lat, lon, speed)


def drive(*corners, line=NORTHBOUND):
    return follow_line(
        reports(*corners), ApproachLine.through(PLANE.to_degrees(np.array(line, dtype=float))), MethodSettings()
    )
