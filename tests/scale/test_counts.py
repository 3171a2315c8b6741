"""Counts beside a signal whose movements NB L and NB TR each have 10 CVs for each turn in every quarter-hour."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from jomap.priors.scale_evidence import ScaleEvidence
from jomap.scale.counts import day_counts
from jomap.settings import MethodSettings
from jomap.site.configuration import SiteConfig
from jomap.site.records import CalibrationCount, Intersection, Movement

SHARED = {"intersection_id": "1", "approach": "NB"}
MOVEMENTS = [
    Movement(**SHARED, turns=turns, phase=2, lanes=lanes, approach_wkt="LINESTRING (0 0, 0 0.001)")
    for turns, lanes in (("L", 1), ("TR", 2))
]
CONFIG = SiteConfig(Intersection(intersection_id="1", timezone="UTC"), MOVEMENTS).on(
    date(2025, 6, 10), MethodSettings()
)
EVIDENCE = replace(
    ScaleEvidence.none(CONFIG),
    crossings=np.tile([[0.0, 10, 0, 0], [0, 0, 10, 10]], (96, 1, 1)),
    live=(np.arange(96) < 48) * 1.0,
)


def count(turns, vehicles, minute=420, minutes=15, **changes):
    start = datetime(2025, 6, 10, tzinfo=UTC) + timedelta(minutes=minute)
    return CalibrationCount(
        **SHARED | changes, turns=turns, start=start, end=start + timedelta(minutes=minutes), count=vehicles
    )


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (count("TR", 200), (1, 20, True)),
        (count("T", 100), (1, 10, False)),
        (count("UL", 100), (0, 10, True)),
        (count("LTR", 300), (1, 30, False)),
        (count("L", 200, minute=425, minutes=30), (0, 20, True)),
    ],
)
def test_a_count_meets_the_cvs_of_its_turns_and_time(row, expected):
    (span,) = day_counts(CONFIG, EVIDENCE, (row,)).spans
    assert (span.movement, span.cvs, span.is_whole_movement) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (count("L", 700), "more than the lanes can carry"),
        (count("TR", 0), "less than the number of CVs"),
        (count("T", 100, approach="SB"), "in no movement"),
        (count("T", 100, minute=800), "do not cover its time"),
    ],
)
def test_a_count_that_cannot_be_right_is_left_out_and_named(row, cause):
    found = day_counts(CONFIG, EVIDENCE, (row,))
    (said,) = found.left_out
    assert not found.spans and cause in said and f"{row.approach} {row.turns} at {row.start:%H:%M}" in said


def test_a_mistyped_interval_is_told_from_the_others():
    rows = [count("TR", 1_200 if quarter == 3 else 120, minute=420 + 15 * quarter) for quarter in range(8)]
    found = day_counts(CONFIG, EVIDENCE, tuple(rows))
    assert [span.vehicles for span in found.spans] == [120] * 7 and "NB TR at 07:45" in found.left_out[0]
