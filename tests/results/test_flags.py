"""One odd CV among hand-drawn ones flags the right rows of `cycle_demand`.

In every 100 s, the through lane has green from 0 to 40 s and the left-turn lane from 45 to 95 s.
"""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import shapely

from jomap.core.arrays import joined
from jomap.feeds.rows import Events, Points
from jomap.feeds.source_rows import SourceRows
from jomap.pipeline.estimate import estimate_day
from jomap.pipeline.summarise import OwnRows
from jomap.priors.history import Summaries
from jomap.priors.scale_evidence import ScaleEvidence
from jomap.scale.calibration import calibrate
from jomap.scale.record import EvidenceDay, signal_record
from jomap.settings import MethodSettings
from jomap.site.configuration import SiteConfig
from jomap.site.records import Intersection, Movement
from tests.support import events_of, has_flag, two_phase_log
from tests.trajectories.tracks import NORTHBOUND, PLANE, reports

CYCLES = 60
LINE = shapely.LineString(PLANE.to_degrees(np.array(NORTHBOUND, dtype=float))).wkt
MOVEMENTS = [
    Movement(intersection_id="1", approach="NB", turns=turns, phase=phase, lanes=1, approach_wkt=LINE)
    for turns, phase in (("T", 2), ("L", 4))
]
# On this date, seconds since midnight are also instants.
CONFIG = SiteConfig(Intersection(intersection_id="1", timezone="UTC", jam_spacing_m=7), MOVEMENTS).on(
    date(1970, 1, 1), MethodSettings()
)

THROUGH = [(50, 0, -295), (78, 0, -15), (103, 0, -15), (106, 0, 0), (121, 0, 150)]
LEFT = [(2, 0, -295), (30, 0, -15), (48, 0, -15), (51, 0, 0), (53, 0, 15), (66, -140, 15)]
# It moves up with the left-turners' green, and then waits for its own.
BLOCKED = [(20, 0, -300), (39, 0, -110), (63, 0, -110), (75, 0, -15), (103, 0, -15), (120, 0, 140)]
# It is due 6 s into red, with 15 vehicles ahead of it.
FAR_BACK = [(10, 0, -396), (39, 0, -106), (118, 0, -106), (143, 0, 144)]


def cycles_with(odd_cv, in_cycle):
    """The odd CV takes the place of its cycle's through CV. Left-turners come first and alone, so shares are unsure."""
    trips = [(cycle, odd_cv if cycle == in_cycle else THROUGH) for cycle in range(9, CYCLES - 1)]
    trips += [(cycle, LEFT) for cycle in range(1, 9)]
    points = joined(
        [
            reports(*((100 * cycle + second, east, north) for second, east, north in corners), trip=trip)
            for trip, (cycle, corners) in enumerate(trips)
        ]
    )
    rows = SourceRows(points.cleaned(), events_of(two_phase_log(CYCLES)))
    own = OwnRows(CONFIG, rows, Events.none())
    summary = own.summary()
    (learnt,) = calibrate(
        [signal_record(CONFIG, [EvidenceDay(CONFIG, ScaleEvidence.from_bytes(summary.scale_payload))])]
    ).values()
    # The tracks are drawn for a first car at the line, where none of them stands.
    learnt, head = replace(learnt, geometry=CONFIG.nominal_geometry), SourceRows(Points.none(), Events.none())
    result = estimate_day(CONFIG, own.prepared(), head, Summaries(summary), learnt, "run")
    cycles = result.tables["cycle_demand"].to_pandas()
    return cycles.set_index(["turns", cycles.cycle_start.map(lambda start: start.timestamp())])


def flagged(cycles, flag):
    return set(cycles.index[has_flag(cycles, flag)])


def test_ordinary_cvs_raise_none_of_these_flags():
    cycles = cycles_with(THROUGH, in_cycle=40)
    assert (cycles.status == "ok").all()
    assert not set(cycles["flags"].explode()) & {"turn_bay_overflow", "rate_at_cap", "share_at_zero"}


def test_a_cv_held_in_the_next_lanes_queue_flags_both_lanes_in_that_cycle():
    assert flagged(cycles_with(BLOCKED, in_cycle=10), "turn_bay_overflow") == {("T", 1044), ("L", 999)}


def test_a_rate_beyond_saturation_is_cut_to_it_and_flags_every_movement_of_the_cycle():
    cycles = cycles_with(FAR_BACK, in_cycle=40)
    capped = cycles[has_flag(cycles, "rate_at_cap")]
    assert sorted(turns for turns, _ in capped.index) == ["L", "T"] and ("T", 4044) in capped.index
    assert capped.demand_jomap.sum() == pytest.approx(2 * 100 * 1800 / 3600, rel=0.2)  # Two lanes for 100 s.


def test_a_movement_that_is_left_no_share_has_a_flag_in_place_of_a_zero():
    cycles = cycles_with(FAR_BACK, in_cycle=40)
    (key,) = flagged(cycles, "share_at_zero")
    assert key[0] == "L" and key in flagged(cycles, "rate_at_cap")
    assert np.isnan(cycles.demand_jomap[key]) and cycles.demand_smoothed[key] >= 0


def test_a_jomap_value_far_above_capacity_is_flagged():
    cycles = cycles_with(FAR_BACK, in_cycle=40)
    assert flagged(cycles, "jomap_above_capacity") == {("T", 4044)}
    assert cycles.demand_jomap["T", 4044] > 3 * cycles.capacity["T", 4044]
