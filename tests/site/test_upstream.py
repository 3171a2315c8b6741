"""Lines that run back through the signal before."""

from datetime import date

import numpy as np
import pytest
import shapely

from benchmarks.scenarios.arterial import Signal, arterial
from jomap.checks.configuration import check_line_starts
from jomap.files.dataset import Dataset
from jomap.files.raw import ReadReport
from jomap.settings import FileOptions, MethodSettings, Settings
from jomap.site.geometry import approach_line
from jomap.site.upstream import cut_at_stop_lines
from jomap.suggest.folder import suggest_folder
from tests.maps import ORIGIN
from tests.support import estimate


def line(*points):
    return shapely.LineString(ORIGIN.to_degrees(np.array(points))).wkt


EASTBOUND = line((-400, -5), (185, -5))


@pytest.mark.parametrize(
    ("others", "length_m"),
    [
        ([line((-300, -5), (-15, -5))], 192),
        ([line((-300, -5), (-15, -5)), line((300, 5), (15, 5)), line((5, -200), (5, -15))], 162),
        ([line((300, 5), (15, 5))], None),
        ([line((-300, -35), (-15, -35))], None),
        ([line((-900, -5), (-450, -5))], None),
    ],
    ids=["one stop line", "a whole junction", "oncoming", "a parallel road", "before its start"],
)
def test_where_a_line_is_cut(others, length_m):
    cut = cut_at_stop_lines(EASTBOUND, {"before": others})
    assert (cut and cut.length_m) == pytest.approx(length_m, abs=0.2)


@pytest.fixture(scope="module")
def street():
    return arterial(
        (Signal("a", "First", 0), Signal("b", "Second", 300)),
        [0, 50],
        start="2025-06-10 07:00",
        hours=1.5,
        penetration=0.15,
    )


def test_delay_is_counted_once_and_the_check_says_so(street, tmp_path):
    def delay_s(length_m):
        lines = map(approach_line, street.movements.approach_wkt)
        street.movements["approach_wkt"] = [
            shapely.LineString(one.plane.to_degrees(np.outer([-length_m, 0], one.heading))).wkt for one in lines
        ]
        return estimate(street)[["control_delay_sum_s", "stopped_delay_sum_s"]].sum().tolist()

    assert delay_s(265) == pytest.approx(delay_s(550), rel=0.08)
    site = Dataset(street.write(tmp_path), FileOptions(), ReadReport()).sites["b"]
    findings = list(check_line_starts(site.on(date(2025, 6, 10), MethodSettings())))
    assert len({label.split()[0] for one in findings for label in one.movements}) == 1
    assert all(not one.is_error and "through a stop line of intersection a" in one.evidence for one in findings)


def test_drafted_lines_end_at_the_signal_before(street, tmp_path):
    drafted = suggest_folder(street.write(tmp_path), Settings(), ReadReport())
    lengths_m = {
        (row.intersection_id, row.approach): approach_line(row.approach_wkt).length_m for row in drafted.proposals
    }
    assert sum(250 < length_m < 285 for length_m in lengths_m.values()) == 2
    assert [link.ends for link in drafted.links] == [("a", "b"), ("b", "a")]
