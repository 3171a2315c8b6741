"""Hand-drawn CVs in one green, which starts at 100 s. The bins and columns are a stored format."""

from dataclasses import fields
from datetime import date

import numpy as np
import pytest
import shapely

from jomap.core.arrays import joined
from jomap.feeds.rows import Events
from jomap.observation.observe import observe
from jomap.priors.discharge import discharge_sums, in_geometry
from jomap.priors.scale_evidence import ScaleEvidence, scale_evidence
from jomap.settings import MethodSettings
from jomap.signals.cycles import SignalLog
from jomap.signals.timing import logged_timing
from jomap.site.configuration import SiteConfig
from jomap.site.queue_geometry import QueueGeometry
from jomap.site.records import Intersection, Movement
from tests.support import events_of, two_phase_log
from tests.trajectories.tracks import NORTHBOUND, PLANE, reports

LINE = shapely.LineString(PLANE.to_degrees(np.array(NORTHBOUND, dtype=float))).wkt
THROUGH = Movement(intersection_id="1", approach="NB", turns="T", phase=2, lanes=2, approach_wkt=LINE)
CONFIG = SiteConfig(Intersection(intersection_id="1", timezone="UTC"), [THROUGH]).on(date(1970, 1, 1), MethodSettings())
STOPS = [(3.5, 101), (17.5, 104), (18.5, 104), (80.5, 115)]
"""Metres before the line, and when each moves off at 10 m/s."""


def observed(geometry=()):
    trips = [
        reports(
            (50, 0, -300 - stop_m), (80, 0, -stop_m), (start_s, 0, -stop_m), (start_s + 25, 0, 250 - stop_m), trip=n
        )
        for n, (stop_m, start_s) in enumerate(STOPS)
    ]
    timing = logged_timing(SignalLog(events_of(two_phase_log())), CONFIG.movements)
    return observe(CONFIG, joined(trips), timing, geometry)


def test_a_hand_worked_day_in_its_stored_form():
    stored = ScaleEvidence.from_bytes(scale_evidence(observed(), Events.none()).to_bytes())
    names = ["stops", "pairs", "crossings", "live", "detected", "channel_faults", "interval_s", "chain"]
    assert [field.name for field in fields(stored)] == [*names, "untimed_stops"]
    # The second has one CV ahead. The third has two, one abreast. The last is too far behind them all.
    assert stored.pairs.shape == (24, 1, 5) and stored.pairs[0, 0] == pytest.approx([3, 39.5, 1, 3, 1], abs=0.01)
    assert stored.stops.shape == (1, 64, 32) and np.argwhere(stored.stops[0]).tolist() == [[15, 8], [29, 14], [30, 14]]
    assert stored.crossings.shape == (96, 1, 4) and stored.crossings[0, 0].tolist() == [0, 0, 4, 0]


def test_discharge_sums_move_to_another_geometry_as_the_positions_do():
    wanted = [QueueGeometry(first_car_m=3, jam_spacing_m=6.5, lanes_in_use=2)]
    nominal, direct = (discharge_sums(observed(one).movements[0], np.zeros(4, int), 1) for one in ((), wanted))
    assert in_geometry(nominal[None], CONFIG.nominal_geometry, wanted)[0] == pytest.approx(direct)
