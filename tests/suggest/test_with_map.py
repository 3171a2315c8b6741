"""A map of the simulated crossroads, corrected by its tracks."""

import csv
import subprocess
import sys
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import shapely

from jomap.files.dataset import Dataset
from jomap.files.raw import ReadReport
from jomap.network.lanes import LaneGroup
from jomap.settings import FileOptions, MethodSettings, Settings
from jomap.site.geometry import approach_line
from jomap.site.grid import area_around
from jomap.suggest.folder import suggest_folder
from jomap.suggest.lane_counts import count_lanes
from jomap.suggest.vetting import Vetting
from tests.maps import ORIGIN, Map, crossroads
from tests.suggest.test_layouts import NEMA, assert_on_true_lines, legs
from tests.support import PATIENCE_S, REAL_LOGS, ROOT, needs_real_logs, site


def suggest(tmp_path, made, roads):
    report = ReadReport()
    drafted = suggest_folder(made.write(tmp_path), Settings(), report, osm=roads.write(tmp_path / "town.osm"))
    return {row.label: row for row in drafted.proposals}, " | ".join(report.notices)


def test_the_tracks_add_the_phases_the_bays_and_the_stop_lines(tmp_path):
    made = site()
    rows, _ = suggest(tmp_path, made, crossroads())
    assert {name: row.phase for name, row in rows.items()} == NEMA
    assert_on_true_lines(rows.values(), made.movements)


def test_a_road_that_only_the_map_or_only_the_tracks_have(tmp_path):
    made, roads = site(), Map().signal((0, 0))
    made.cv_points = made.cv_points[legs(made.cv_points)[0] != "W"]
    roads.road((0, -500), (0, 0), (0, 500))
    roads.road((0, 0), (-500, 0))
    rows, notes = suggest(tmp_path, made, roads)
    assert {row.approach for row in rows.values()} == {"NB", "SB", "WB"}
    assert "approach EB is left out, as no CV came" in notes and "the map lacks this approach" in rows["WB TR"].review


def test_rows_that_the_check_rejects_are_mended_or_withdrawn(tmp_path):
    made = site()
    rows, _ = suggest(tmp_path, made, crossroads())
    line = approach_line(rows["SB TR"].approach_wkt)
    long = shapely.LineString(line.plane.to_degrees(np.vstack([line.vertices_m, 25 * line.heading]))).wkt
    unused = shapely.LineString(ORIGIN.to_degrees(np.array([[300, 300], [90, 90]]))).wkt
    rows["NB TR"] = replace(rows["NB TR"], phase=4)
    rows |= {name: replace(rows[name], approach_wkt=long) for name in ("SB L", "SB TR")}
    rows["SWB T"] = replace(rows["EB TR"], approach="SWB", turns="T", approach_wkt=unused)
    dataset = Dataset(tmp_path, FileOptions(), ReadReport())
    dataset.read_feeds([area_around(row.movement() for row in rows.values())])
    vetting = Vetting(dataset.sites, {"1": list(rows.values())}, MethodSettings())
    vetting.check(dataset, {"1": [date(2025, 6, 10)]}, lambda done, total: None)
    assert {row.label: row.phase for row in vetting.rows["1"]} == NEMA
    assert_on_true_lines(vetting.rows["1"], made.movements)
    assert "SWB T is left out" in vetting.notes["1"][0]
    assert not any(one.finding.is_error for one in vetting.diagnoses["1"].found)


def test_confidence_follows_agreement():
    marked, one_lane, two_lanes = (
        LaneGroup("TR", 2, 0.92),
        np.array([1, 0.01, 0, 0, 0]),
        np.array([0.01, 1, 0.01, 0, 0]),
    )
    alone, agreed, disputed, overruled = (
        count_lanes("TR", *sources)
        for sources in [(None, marked, None), (2, marked, two_lanes), (None, marked, one_lane), (3, marked, None)]
    )
    assert alone.confidence == pytest.approx(0.92) and agreed.confidence > 0.99 and not agreed.doubts
    assert disputed.confidence < 0.7 and disputed.doubts
    assert (overruled.lanes, overruled.doubts) == (
        3,
        ("the map has 2 lanes",),
    )
    assert overruled.confidence == pytest.approx(0.5, abs=0.01)


@pytest.mark.system
@needs_real_logs
def test_a_real_town(cli, tmp_path):
    maps, score = REAL_LOGS / "osm", ROOT.parent / "shared" / "bench" / "score_roads.py"
    cli("suggest", maps / "tempe", "--osm", maps / "tempe.osm.pbf", "--out", "movements.csv")
    command = [sys.executable, score, maps / "tempe-lanes.csv", tmp_path / "movements.csv"]
    scores = dict(line.split() for line in subprocess.check_output(command, text=True, timeout=PATIENCE_S).splitlines())
    least = {"approaches_found": 0.98, "through_right": 0.88, "left_right": 0.85, "sure": 0.5, "sure_and_right": 0.9}
    assert {name: scores[name] for name in least if float(scores[name]) < least[name]} == {}

    cli(
        "suggest",
        maps / "tempe",
        "--osm",
        maps / "tempe.osm.pbf",
        "--utdf",
        REAL_LOGS / "utdf" / "tempe.csv",
        "--out",
        "m.csv",
    )
    rows = list(csv.DictReader((tmp_path / "m.csv").open()))
    right = {row["intersection_id"] for row in rows if row["intersection_id"] == f"tem-{row['synchro_id']}"}
    assert len(right) >= 0.95 * 111
    assert all(
        "taken to be node" in row["review"] for row in rows if row["synchro_id"] and row["intersection_id"] not in right
    )
