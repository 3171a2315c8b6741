"""`jomap study`, and the commands that take its tables on."""

from dataclasses import replace

import pandas as pd
import pytest

from jomap.files.raw import ReadReport
from jomap.study.out_folder import OutFolder
from tests.maps import crossroads
from tests.support import execute, load_site, query, site


@pytest.mark.system
def test_from_a_map_and_gps_to_a_report_and_again_with_a_correction(cli, tmp_path):
    days = [site(), site(start="2025-06-12 07:00", seed=1)]
    (raw := tmp_path / "raw").mkdir()
    pd.concat([day.cv_points for day in days]).to_csv(raw / "gps.csv", index=False)
    made = crossroads(name="<script>Main</script> St")
    command = ("study", "raw", "--out", "raw/out", "--osm", made.write(raw / "town.osm"))
    said, out = cli(*command), raw / "out"
    assert "America/Denver" in said.stderr and "Review first" in said.stdout
    for page in ("report.html", "movements-review.html"):
        assert "OpenStreetMap" in (text := (out / page).read_text()) and "<script>Main" not in text
    totals = pd.read_csv(out / "signal_demand_daily.csv").demand_smoothed
    assert totals.tolist() == pytest.approx([day.truth.demand.sum() for day in days], rel=0.25)
    assert len(list(out.glob("count_sheets_*.xlsx"))) == 2 and "06/12/2025" in (out / "utdf_volumes.csv").read_text()

    movements = pd.read_csv(out / "movements.csv")
    movements.assign(lanes=movements.lanes + 1, lanes_confidence=1).to_csv(out / "movements.csv", index=False)
    corrected, before = (out / "movements.csv").read_bytes(), pd.read_parquet(out / "cycle_demand.parquet")
    again = cli(*command).stdout
    assert "Count the lanes" not in again and "before your corrections" in again
    assert (out / "movements.geojson").exists()
    doubted = pd.read_csv(out / "data_quality.csv").reason.fillna("").iloc[-1]
    assert "suspect_lanes" in doubted and "Count only the lanes that traffic uses" in again
    assert (out / "movements.csv").read_bytes() == corrected and not list(out.glob("*.bak"))
    assert not pd.read_parquet(out / "cycle_demand.parquet").demand_smoothed.equals(before.demand_smoothed)


def test_a_study_replaces_only_its_own_files(tmp_path):
    first = OutFolder(tmp_path, ReadReport())
    for name in ("edited.csv", "own.csv", "stale.csv"):
        first.write(name, lambda path: path.write_text("first"))
    (tmp_path / "edited.csv").write_text("mine")
    second = OutFolder(tmp_path, ReadReport())
    assert second.is_users("edited.csv") and not second.is_users("own.csv")
    for name in ("edited.csv", "own.csv"):
        second.write(name, lambda path: path.write_text("second"))
    second.remove_stale(keeping=())
    held = {path.name: path.read_text() for path in tmp_path.glob("*.csv*")}
    assert held == {"edited.csv": "second", "edited.csv.1.bak": "mine", "own.csv": "second"}


def test_a_run_with_no_date_names_the_dates_of_older_data_and_writes_nothing(cli, database):
    load_site(database, site())
    said = cli("run", "--db", database.url_with_password, status=1).stderr
    assert "jomap run --from 2025-06-10 --to 2025-06-10" in said
    assert not query(database, "SELECT * FROM jomap.data_quality")


def test_a_check_with_no_date_finds_the_older_data_of_a_signal_with_no_log(cli, database):
    made = site()
    load_site(
        database, replace(made, signal_events=made.signal_events[:0], movements=made.movements.assign(phase=None))
    )
    assert "Errors: 0" in cli("check", "--db", database.url_with_password).stdout


def test_links_are_exported_as_derived_then_as_given_and_follow_their_signals(cli, database, tmp_path):
    execute(database, "INSERT INTO jomap.intersections (intersection_id, timezone) VALUES ('a', 'UTC'), ('b', 'UTC')")
    insert = "INSERT INTO jomap.movements (intersection_id, approach, turns, lanes, approach_wkt) "
    insert += "VALUES (%s, 'NB', 'T', 1, %s)"
    execute(database, insert, ["a", "LINESTRING (0 0, 0 0.001)"])
    execute(database, insert, ["b", "LINESTRING (0 0.004, 0 0.005)"])
    db = ("--db", database.url_with_password)
    cli("export", "links", "--out", "links.csv", *db)
    links = pd.read_csv(tmp_path / "links.csv")
    assert links[["from_intersection_id", "to_intersection_id", "length_m"]].values.tolist() == [["a", "b", 445]]
    links.assign(name="Main St", length_m=450).to_csv(tmp_path / "links.csv", index=False)
    cli("load", "links.csv", *db)
    cli("rename", "a", "first", *db)
    cli("export", "links", "--out", "links.csv", *db)
    assert pd.read_csv(tmp_path / "links.csv").iloc[0, [0, 3, 4]].tolist() == ["first", "Main St", 450]
