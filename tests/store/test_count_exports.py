"""`jomap export utdf` and `count_sheet`, on cycles that are written by hand."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import typer
from openpyxl import load_workbook
from typer.testing import CliRunner

from jomap.cli.export import export
from jomap.errors import JomapError
from jomap.files.counts import sheets as count_sheet
from jomap.files.counts.reading import read_counts
from jomap.files.counts.turn_volumes import whole_vehicles
from jomap.files.raw import ReadReport
from jomap.files.synchro.compass import directions_on
from jomap.settings import FileOptions
from jomap.site.records import Movement
from jomap.store.site_names import stored_site_names
from jomap.store.sources.loading import load
from tests.support import execute, query

ZONE = "America/Denver"
CYCLE = """
INSERT INTO jomap.cycle_demand (intersection_id, approach, turns, cycle_start, cycle_end, service_date, demand_smoothed,
    share_t, share_r, lanes, tod_period, status, flags, run_id)
VALUES (%s, %s, %s, %s, %s, %s, %s, 0.75, 0.25, 1, 'all', 'ok', '{}', 'x')
"""
USUAL = "DATE,TIME,INTID,NBL,NBT,NBR,SBL,SBT,SBR,EBL,EBT,EBR,WBL,WBT,WBR"


def line(bearing_deg):
    east, north = 0.003 * np.sin(np.radians(bearing_deg)), 0.003 * np.cos(np.radians(bearing_deg))
    return f"LINESTRING ({-east} {-north}, 0 0)"


def add(database, signal, movements, name=None, node=None, start="2025-06-10 07:00"):
    """`movements` gives each approach, turns and bearing its demand by quarter-hour, or its demand and minutes."""
    query = "INSERT INTO jomap.intersections (intersection_id, timezone, name, synchro_id) VALUES (%s, %s, %s, %s)"
    with database.connect() as session:
        session.execute(query, [signal, ZONE, name, node])
        for (approach, turns, bearing_deg), quarters in movements.items():
            session.execute(
                "INSERT INTO jomap.movements (intersection_id, approach, turns, lanes, approach_wkt) "
                "VALUES (%s, %s, %s, 1, %s)",
                [signal, approach, turns, line(bearing_deg)],
            )
            starts = pd.date_range(start, periods=len(quarters), freq="15min", tz=ZONE)
            for at, quarter in zip(starts, quarters, strict=True):
                demand, minutes = quarter if isinstance(quarter, tuple) else (quarter, 15)
                end = at + pd.Timedelta(minutes=minutes)
                session.execute(CYCLE, [signal, approach, turns, at, end, at.date(), demand])


def run(database, kind, out, *options):
    app = typer.Typer()
    app.command()(export)
    arguments = [kind, "--out", str(out), "--db", database.url.render_as_string(hide_password=False), *options]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).output


def read_back(database, path):
    with database.connect() as session:
        rows = read_counts(path, lambda _: ZONE, FileOptions(), ReadReport(), stored_site_names(session))
    return rows.groupby(["intersection_id", "approach", "turns"])["count"].sum().to_dict()


@pytest.fixture(scope="module")
def junction(new_database):
    database = new_database()
    movements = {
        ("NB", "TR", 0): [10, 10, 20, 40, 20],
        ("ramp", "L", 40): [0.4, 0.4, 0.4, 0.4, 0.4],
        ("Main west", "U", 265): [3, None, (2, 5), 1, 1],
    }
    add(database, "a", movements, name="Main St", node=75)
    return database


def test_a_hand_worked_utdf(junction, tmp_path):
    said = run(junction, "utdf", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes().decode().split("\r\n") == [
        "Turning Movement Count",
        "15 Minute Counts",
        f"{USUAL},WBU,NEL",
        "06/10/2025,0700,75,,8,3,,,,,,,,,,3,0",
        "06/10/2025,0715,75,,7,2,,,,,,,,,,,1",
        "06/10/2025,0730,75,,15,5,,,,,,,,,,2,0",
        "06/10/2025,0745,75,,30,10,,,,,,,,,,1,1",
        "06/10/2025,0800,75,,15,5,,,,,,,,,,1,0",
        "",
    ]
    assert "ramp as NE" in said and "no estimate (1): a on 2025-06-10" in said and "too low" in said


@pytest.mark.parametrize(("kind", "name"), [("utdf", "out.csv"), ("count_sheet", "out.xlsx")])
@pytest.mark.parametrize(("options", "u_turns"), [((), 7), (("--whole-bins",), 5)])
def test_both_files_read_back_under_their_own_labels(junction, tmp_path, kind, name, options, u_turns):
    run(junction, kind, tmp_path / name, *options)
    expected = {("a", "NB", "T"): 75, ("a", "NB", "R"): 25, ("a", "ramp", "L"): 2, ("a", "Main west", "U"): u_turns}
    assert read_back(junction, tmp_path / name) == expected


def test_a_hand_worked_count_sheet(junction, tmp_path):
    run(junction, "count_sheet", tmp_path / "out.xlsx")
    sheet = load_workbook(tmp_path / "out.xlsx")["a 2025-06-10"]
    rows = {row[0]: row[1:] for row in sheet.values}
    assert "ESTIMATED" in sheet["A2"].value
    assert rows["07:15-07:30"] == (7, 2, 9, None, None, 1, 1, 10, "some turns have no estimate")
    assert rows["Total"][:8] == (75, 25, 100, 7, 7, 2, 2, 109)
    assert rows["AM peak hour 07:15-08:15"][:8] == (67, 22, 89, 4, 4, 2, 2, 95)
    assert rows["AM peak-hour factor (PHF)"][:8] == (0.56, 0.55, 0.56, None, None, 0.5, 0.5, None)
    assert [cell.fill.fill_type for cell in sheet[15][1:5]] == [None, None, None, "solid"]  # The short U-turn.


def test_limits_and_empty_ranges_are_refused(junction, tmp_path, monkeypatch):
    with pytest.raises(JomapError, match="no results for these dates"):
        run(junction, "utdf", tmp_path / "out.csv", "--date", "2025-06-11")
    monkeypatch.setattr(count_sheet, "MAX_SHEETS", 0)
    with pytest.raises(JomapError, match="more than the limit of 0 intersection-days"):
        run(junction, "count_sheet", tmp_path / "out.xlsx")
    assert not list(tmp_path.iterdir())


def test_ids_stand_in_for_nodes_and_the_repeated_hour_is_summed(database, tmp_path):
    add(database, "012", {("NB", "T", 0): [1, 2, 2, 2, 2, 3, 3, 3, 3, 4]}, start="2025-11-02 00:45")
    said = run(database, "utdf", tmp_path / "out.csv")
    rows = pd.read_csv(tmp_path / "out.csv", skiprows=2)
    assert rows[["TIME", "NBT"]].to_numpy().tolist() == [[45, 1], [100, 5], [115, 5], [130, 5], [145, 5], [200, 4]]
    assert set(rows["INTID"]) == {12} and "both passes" in said and "no synchro_id" in said
    add(database, "b", {("NB", "T", 0): [1]})
    with pytest.raises(JomapError, match="intersection b has no synchro_id"):
        run(database, "utdf", tmp_path / "out.csv")
    execute(database, "UPDATE jomap.intersections SET synchro_id = 12 WHERE intersection_id = 'b'")
    with pytest.raises(JomapError, match=r"intersection 012 has no synchro_id.* intersection b has too"):
        run(database, "utdf", tmp_path / "out.csv")


def test_hostile_names_stay_text(database, tmp_path):
    names = [
        "=cmd|' /C calc'!A0",
        "+1",
        "@x",
        'a,"b"\nc',
        "#N/A",
        "[a]:*?/\\",
        "x" * 199 + "1",
        "X" * 200,
        "'q'",
        "counts",
    ]
    for node, name in enumerate(names, 1):
        add(database, name, {(name, "T", 0): [node]}, name=name + "\x07" + "y" * 40_000 * (node == 1), node=node)
    run(database, "count_sheet", tmp_path / "out.xlsx")
    run(database, "utdf", tmp_path / "out.csv")
    book = load_workbook(tmp_path / "out.xlsx")
    assert sorted(sheet["B4"].value for sheet in book) == sorted(names)
    assert {cell.data_type for sheet in book for row in sheet for cell in row if cell.value is not None} == {"s", "n"}
    assert max(map(len, book.sheetnames)) == 31
    assert set("".join((tmp_path / "out.csv").read_text().splitlines()[3:])) <= set("0123456789/,")
    expected = {(name, name, "T"): node for node, name in enumerate(names, 1)}
    assert read_back(database, tmp_path / "out.xlsx") == read_back(database, tmp_path / "out.csv") == expected


def test_rounding_keeps_every_total():
    demand = np.random.default_rng(0).gamma(0.5, 2, (96, 12))
    rounded = whole_vehicles(demand)
    assert rounded.min() == 0 and abs(rounded.sum() - demand.sum()) <= 0.5
    assert np.abs((rounded - demand).cumsum(axis=0)).max() < 1


def test_each_direction_is_given_once():
    bearings_deg = {"NB": 40, "NB2": 5, "NB3": -5, "NB4": 0, "Southbound": 180, "side": 120}
    movements = [
        Movement(intersection_id="a", approach=label, turns="T", lanes=1, approach_wkt=line(bearing_deg))
        for label, bearing_deg in bearings_deg.items()
    ]
    expected = {"NB": "NB", "NB2": "NE", "NB3": "NW", "Southbound": "SB", "side": "EB"}
    assert directions_on(movements, date(2025, 6, 10)) == expected


def test_a_volume_file_loads_as_calibration_counts(database, tmp_path):
    add(database, "a", {("ramp", "L", 40): [1]}, node=75)
    path = tmp_path / "calibration_counts.csv"
    path.write_text("15 Minute Counts\nDATE,TIME,INTID,NBL,NEL\n06/10/2025,0700,75,*,9\n")
    with database.connect() as session:
        load(session, [path], FileOptions(), ReadReport())
    rows = query(database, "SELECT intersection_id, approach, turns, count FROM jomap.calibration_counts")
    assert [tuple(row.values()) for row in rows] == [("a", "ramp", "L", 9)]
