"""Which files calibrate, and how detectors and exits are told from their neighbours."""

import json
from datetime import UTC, datetime

import pytest

from jomap.errors import JomapError
from jomap.files.columns import table_for_header
from jomap.files.dataset import Dataset
from jomap.files.raw import ReadReport
from jomap.settings import FileOptions
from tests.files.tables import LINE, Saved, write, write_workbook

HEADER = "intersection_id,approach,turns,start,end,count"
ROW = "007,NB,T,2025-06-17 07:00,2025-06-17 07:15,40"
GRID = [HEADER.split(","), ROW.split(",")]


def read_signal(folder, report=None, **options):
    Saved().write(folder, "intersections")
    return Dataset(folder, FileOptions(**options), report or ReadReport(), needs=()).sites["007"]


@pytest.mark.parametrize(
    ("name", "calibrates"),
    [
        ("calibration_counts.csv", True),
        ("Calibration Counts 2025.csv", True),
        ("calibration_counts/june.csv", True),
        ("counts.csv", False),
        ("study.csv", False),
        ("counts/june.csv", False),
        ("calibration_counts/counts.csv", False),
    ],
)
def test_only_the_name_makes_counts_calibrate(tmp_path, name, calibrates):
    write(tmp_path / name, f"{HEADER}\n{ROW}\n")
    starts = [one.start for one in read_signal(tmp_path, timezone="Asia/Tokyo").calibration_counts]
    assert starts == [datetime(2025, 6, 17, 13, tzinfo=UTC)] * calibrates


@pytest.mark.parametrize(
    ("name", "sheets", "expected"),
    [
        ("calibration_counts", {"AM": GRID, "Notes": [["Sunny"]]}, 1),
        ("study", {"calibration_counts": GRID, "counts": GRID}, 1),
        ("study", {"AM": GRID, "PM": GRID}, 0),
        ("calibration_counts", {"Counts": GRID}, 0),
    ],
)
def test_the_sheets_of_a_workbook(tmp_path, name, sheets, expected):
    write_workbook(tmp_path / f"{name}.xlsx", sheets)
    report = ReadReport()
    assert len(read_signal(tmp_path, report).calibration_counts) == expected
    assert expected or f"{name}.xlsx" in report.notices[0]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (ROW.replace("007", "7"), r"intersection 7 is not in intersections \(there is 007"),
        (ROW.replace(",T,", ",TR,"), "overlaps that of row 2"),
        (ROW.replace(",T,", ",L,").replace("40", "many"), "count 'many'"),
        (ROW.replace("NB", "N" * 201), "approach .* at most 200"),
    ],
)
def test_a_bad_count_is_named(tmp_path, row, cause):
    write(tmp_path / "calibration_counts.csv", f"{HEADER}\n{ROW}\n{row}\n")
    with pytest.raises(JomapError, match=rf"calibration_counts\.csv, row 3: .*{cause}"):
        read_signal(tmp_path)


def test_a_blank_form_is_only_noted(tmp_path):
    write(tmp_path / "calibration_counts.csv", HEADER + "\n")
    report = ReadReport()
    assert not read_signal(tmp_path, report).calibration_counts and "no rows" in report.notices[0]


@pytest.mark.parametrize(
    ("header", "table"),
    [
        ("SignalID,Approach,Turn,DetChannel", "detectors"),
        ("approach,turns,channel", "detectors"),
        ("intersection_id,approach,turns,phase,lanes,channel", "movements"),
        ("intersection_id,approach,turns,phase,lanes,wkt,exit_wkt,channel", "movements"),
        (f"{HEADER},channel", "counts"),
        ("intersection_id,approach,turns,from,to,volume", None),
    ],
)
def test_a_header_tells_detectors_from_movements_and_counts(header, table):
    assert table_for_header(header.split(","), FileOptions()) == table


def test_detectors_with_cut_names_and_repeats(tmp_path):
    write(tmp_path / "loops.csv", "INTERSECTI;APPROACH;TURN;DETECTOR_C\n007;NB;Left;4\n007;NB;L;4,0\n")
    assert [(one.turns, one.channel) for one in read_signal(tmp_path).detectors] == [("L", 4)]
    write(tmp_path / "detectors.csv", 'intersection_id,approach,turns,channel\n007,NB,L,"1,000"\n')
    with pytest.raises(JomapError, match="row 2: channel 1,000 could hold a thousands separator"):
        read_signal(tmp_path)


def test_a_features_geometry_is_its_approach_and_a_property_its_exit(tmp_path):
    exit_wkt = "LINESTRING (-104.55 39.86, -104.55 39.862)"
    properties = {"intersecti": "007", "approach": "NB", "turns": "T", "phase": 2, "lanes": 1, "EXIT_WKT": exit_wkt}
    geometry = {"type": "LineString", "coordinates": [[-104.552, 39.8557], [-104.55, 39.8598]]}
    feature = {"type": "Feature", "properties": properties, "geometry": geometry}
    write(tmp_path / "movements.geojson", json.dumps(feature))
    (movement,) = read_signal(tmp_path).movements
    assert (movement.approach_wkt, movement.exit_wkt) == (LINE, exit_wkt)
