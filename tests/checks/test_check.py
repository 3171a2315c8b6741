import re

import pandas as pd
import pytest
from typer.testing import CliRunner

import jomap
from jomap.cli.app import app
from tests.checks import faults
from tests.support import (
    REAL_LOGS,
    SAMPLE,
    assert_same_rows,
    estimate,
    execute,
    has_flag,
    load_site,
    needs_real_logs,
    run,
    site,
    stored,
)


def berlin(fault=None):
    """Here a swapped latitude is still a latitude, so that the reader cannot catch it."""
    made = site(hours=4, timezone="Europe/Berlin", lat=52.5, lon=13.4)
    if fault:
        fault(made)
    return made


def check(*arguments):
    done = CliRunner().invoke(app, ["check", *map(str, arguments)], catch_exceptions=False)
    return done.exit_code, done.stdout


def named(text, level="ERROR"):
    return set(re.findall(rf"^{level} (\w+):", text, re.MULTILINE))


def test_sound_data_has_no_error(tmp_path):
    assert check(berlin().write(tmp_path)) == (0, "Intersections checked: 1. Errors: 0. Warnings: 0.\n")
    assert check(SAMPLE)[0] == 0


@pytest.mark.parametrize("fault", faults.ERRORS)
def test_a_fault_that_spoils_results_is_the_only_error(tmp_path, fault):
    status, text = check(berlin(fault).write(tmp_path))
    assert (status, named(text)) == (1, {faults.ERRORS[fault]}), text


@pytest.mark.parametrize("fault", faults.WARNINGS)
def test_a_lesser_fault_is_a_warning(tmp_path, fault):
    status, text = check(berlin(fault).write(tmp_path))
    assert status == 0 and faults.WARNINGS[fault] in named(text, "Warning"), text


def test_swapped_phases_are_named_with_the_phase_that_fits(tmp_path):
    _, text = check(berlin(faults.swap_phases).write(tmp_path))
    found = re.findall(r"intersection 1, (\w+ TR), 2025-06-10\n  Evidence: .*\n  Fix: Set it to phase (\d)", text)
    assert sorted(found) == [("EB TR", "4"), ("NB TR", "2")]


def test_the_offset_that_check_gives_mends_the_clock_on_its_dates_only(tmp_path):
    folder = berlin(faults.run_clock_slow).write(tmp_path)
    assert float(re.search(r"Set offset_s to (\S+)", check(folder)[1])[1]) == pytest.approx(-25, abs=2)
    offsets = "intersection_id,offset_s,valid_from,valid_to\n1,-25,2025-06-01,"
    (folder / "clock_offsets.csv").write_text(offsets + "2025-06-09")
    assert named(check(folder)[1]) == {"clock_offset"}
    (folder / "clock_offsets.csv").write_text(offsets + "2025-06-10")
    assert check(folder)[0] == 0
    assert_same_rows(jomap.estimate(folder), estimate(berlin()), ignore=["run_id"])


@pytest.mark.parametrize(
    ("fault", "flag", "touched"),
    [
        (faults.swap_phases, "suspect_phase", {"NB TR", "EB TR"}),
        (faults.end_line_early, "suspect_line", {"NB L", "NB TR"}),
        (faults.give_speed_in_mph, "suspect_speed", None),
        (faults.report_rarely, "sparse_reports", None),
    ],
)
def test_a_run_flags_the_rows_that_a_fault_touches(database, tmp_path, fault, flag, touched):
    made = berlin(fault)
    load_site(database, made)
    run(database, "2025-06-10")
    rows = stored(database)
    assert_same_rows(rows, estimate(made))
    rows = rows[rows.status == "ok"]
    labels = rows.approach + " " + rows.turns
    assert has_flag(rows, flag).tolist() == labels.isin(touched or labels).tolist()
    assert faults.ERRORS[fault] in stored(database, "runs").reason[0]
    assert check("--db", database.url_with_password) == check(made.write(tmp_path))


def test_a_broken_row_in_the_database_is_a_finding(database):
    load_site(database, berlin())
    assert check("--db", database.url_with_password)[0] == 0
    execute(database, "UPDATE jomap.movements SET lanes = 0 WHERE approach = 'EB'")
    status, text = check("--db", database.url_with_password)
    assert (status, named(text)) == (1, {"broken_configuration"}) and "lanes" in text


def test_a_latitude_past_the_pole_is_called_swapped(tmp_path, cli):
    made = site()
    made.intersections = made.intersections.rename(columns={"lat": "lon", "lon": "lat"})
    assert re.search("intersections.csv, row 2: .*swapped", cli("check", made.write(tmp_path), status=1).stderr)


@needs_real_logs
def test_a_real_log_with_no_greens_forms_no_cycle(tmp_path):
    (tmp_path / "signal_events.csv").symlink_to(REAL_LOGS / "udot" / "WaitTime_EventLogs.csv")
    signals = pd.DataFrame({"intersection_id": ["7115"], "timezone": "America/Denver"})
    signals.to_csv(tmp_path / "intersections.csv", index=False)
    status, text = check(tmp_path)
    assert status == 1 and "no cycle can be formed" in text and "begins green (code 1)" in text


def test_a_given_spacing_that_the_stops_contradict_is_named_with_the_one_they_show(tmp_path):
    made = berlin()
    made.intersections["jam_spacing_m"] = 9
    status, text = check(made.write(tmp_path))
    assert (status, named(text, "Warning")) == (0, {"jam_spacing"})
    assert float(re.search(r"stops show about (\S+) m", text)[1]) == pytest.approx(7, rel=0.06)


def test_cvs_whose_turn_is_in_no_movement_are_counted_and_named(tmp_path, database):
    made = berlin()
    load_site(database, made)
    run(database, "2025-06-10")
    listed = stored(database, "data_quality").iloc[0]
    lefts = stored(database).query("approach == 'NB' and turns == 'L'").cv_count.sum()
    made.movements = made.movements.query("approach != 'NB' or turns != 'L'")
    assert named(check(made.write(tmp_path))[1], "Warning") == {"turn_in_no_movement"}
    load_site(database, made)
    run(database, "2025-06-10")
    unlisted = stored(database, "data_quality").iloc[0]
    assert listed.passages_in_no_movement == 0
    assert unlisted.passages_in_no_movement == listed.passages - unlisted.passages == pytest.approx(lefts, abs=2)


def test_a_dead_detector_is_named(tmp_path):
    (berlin().write(tmp_path) / "detectors.csv").write_text("intersection_id,approach,turns,channel\n1,NB,L,77\n")
    text = check(tmp_path)[1]
    assert named(text, "Warning") == {"count_left_out"} and "channel 77 while it was dead" in text
