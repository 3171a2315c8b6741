"""Other queues near a line's end are not taken for its own."""

import numpy as np
import pandas as pd

from jomap.site.geometry import Plane
from tests.checks import faults
from tests.checks.test_check import check, named
from tests.support import site

CENTRE = Plane(-105.0, 40.0)
MISSES = "line_misses_stop_line"


def dwell_past_the_junction(made, north_m=25):
    """Every CV that drives north through it stands there for a while, whatever the signal shows."""
    points = made.cv_points
    y = pd.Series(CENTRE.to_metres(points.lon.to_numpy(), points.lat.to_numpy())[1], points.index)
    trips = y.groupby(points.trip_id)
    beyond = (trips.transform("first") < -100) & (trips.transform("last") > 60) & (y > north_m)
    lat = CENTRE.to_degrees(np.array([0.0, north_m]))[1]
    standing = points[beyond].groupby("trip_id").head(1).assign(lat=lat, speed_mps=0.0)
    points.loc[beyond, "ts"] += pd.Timedelta(seconds=45)
    waits = [standing.assign(ts=standing.ts + pd.Timedelta(seconds=waited_s)) for waited_s in range(0, 45, 3)]
    made.cv_points = pd.concat([points, *waits])


def test_a_queue_that_the_phase_does_not_release_is_not_the_lines_own(tmp_path):
    made = site()
    dwell_past_the_junction(made)
    assert MISSES not in named(check(made.write(tmp_path))[1])


def test_the_queue_at_an_earlier_stop_line_is_not_the_lines_own(tmp_path):
    made = site()
    given = made.movements.copy()
    faults._move_end(made, 35)
    inner = made.movements.query("approach == 'NB' and turns == 'TR'").assign(approach="NB2", turns="T")
    made.movements = pd.concat([given, inner])
    assert MISSES not in named(check(made.write(tmp_path))[1])


def test_a_wrong_clock_does_not_hide_a_wrong_line(tmp_path):
    made = site()
    faults.end_line_late(made)
    faults.run_clock_slow(made)
    assert MISSES in named(check(made.write(tmp_path))[1])


def test_a_wait_inside_the_junction_is_no_crossing_on_red(tmp_path):
    made = site(noise_m=1)
    dwell_past_the_junction(made, north_m=-6)
    assert not {"wrong_phase", "crossings_on_red"} & named(check(made.write(tmp_path))[1])
