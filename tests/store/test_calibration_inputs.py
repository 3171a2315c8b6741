"""Calibration counts and detectors: loaded, inserted by hand, and read in place."""

from datetime import date, timedelta

import pandas as pd
import pytest

import jomap
from jomap import JomapError, Settings
from jomap.feeds.rows import AMBIGUOUS_TIME
from jomap.files.raw import ReadReport
from jomap.settings import FileOptions, MethodSettings, Sources
from jomap.store.configuration import SiteReader, read_site
from jomap.store.sources.loading import load
from jomap.store.sources.opening import open_feeds, open_sites
from tests.support import as_role, assert_same_rows, execute, has_flag, query, run, site, stored

DAY = "2025-06-10"
HEADER = "intersection_id,approach,turns,start,end,count\n"
INSERT = "INSERT INTO jomap.calibration_counts VALUES ('1', 'NB', %s, %s, %s, %s)"
THEIR_TABLES = """
CREATE TABLE "Controller_Event_Log" AS SELECT intersection_id::int AS "SignalID", event_code AS "EventCode",
    ts AT TIME ZONE 'America/Denver' AS "Timestamp", parameter::smallint AS "EventParam" FROM jomap.signal_events;
CREATE TABLE "100% TMC" AS SELECT intersection_id::int AS signal, approach::char(5), 'Thru Right' AS turns,
    start AT TIME ZONE 'Europe/Berlin' AS "From", "end" AT TIME ZONE 'Europe/Berlin' AS "To", count::int AS volume
    FROM jomap.calibration_counts;
CREATE TABLE loops AS SELECT intersection_id, approach, turns, channel AS det FROM jomap.detectors, generate_series(1, 2);
DELETE FROM jomap.signal_events; DELETE FROM jomap.calibration_counts; DELETE FROM jomap.detectors
"""  # noqa: E501
THEIR_SOURCES = {
    "signal_events": {"preset": "atspm"},
    "detectors": {"table": "loops", "columns": {"channel": "det"}},
    "calibration_counts": {
        "table": "100% TMC",
        "timezone": "Europe/Berlin",
        "columns": {"intersection_id": "signal", "start": "From", "end": "To", "count": "volume"},
    },
}


def load_paths(database, *paths, **options):
    with database.connect() as session:
        return load(session, paths, FileOptions(**options), ReadReport())


@pytest.fixture
def signal(database, tmp_path):
    """A database with one configured signal and no feeds."""
    folder = site().write(tmp_path / "data")
    load_paths(database, folder / "intersections.csv", folder / "movements.csv")
    return database


def counts_file(folder, *rows, name="calibration_counts.csv"):
    """Rows of turns, local start, local end and count."""
    lines = (f"1,NB,{turns},{DAY} {start},{DAY} {end},{count}\n" for turns, start, end, count in rows)
    (folder / name).write_text(HEADER + "".join(lines))
    return folder / name


def stored_counts(database):
    return sorted(row["count"] for row in query(database, "SELECT count FROM jomap.calibration_counts"))


def read(database, **sources):
    with database.connect() as session, open_sites(database, session, Sources(**sources)) as sites:
        return sites.read("1")


def test_files_the_database_and_own_tables_give_the_same_rows(database, tmp_path):
    made = site(detector_events=True)
    folder = made.write(tmp_path)
    counted = made.truth.query("approach == 'SB' and turns == 'TR'").iloc[:30]
    names = {"cycle_start": "start", "cycle_end": "end", "demand": "count"}
    counted.rename(columns=names).to_csv(folder / "calibration_counts.csv", index=False)
    (folder / "detectors.csv").write_text("intersection_id,approach,turns,channel\n1,NB,TR,2\n1,NB,TR,3\n")
    from_files = jomap.estimate(folder)
    fitted = from_files[has_flag(from_files, "calibrated")]
    assert set(fitted.approach + fitted.turns) == {"SBTR", "NBTR"}

    loader, pipeline, reader = (as_role(database, role) for role in ("loader", "pipeline", "reader"))
    load_paths(loader, folder)
    assert run(pipeline, DAY) == {("1", DAY): "ok"}
    assert_same_rows(stored(reader), from_files)
    assert "count" in set(stored(reader, "calibration").penetration_source)
    load_paths(loader, folder)
    assert run(pipeline, DAY) == {("1", DAY): "current"}

    execute(database, THEIR_TABLES + "; DELETE FROM jomap.runs; DELETE FROM jomap.day_summaries")
    settings = Settings(sources=THEIR_SOURCES)
    assert run(database, DAY, settings=settings) == {("1", DAY): "ok"}
    assert_same_rows(stored(database), from_files, ignore=["run_id"])
    assert run(database, DAY, settings=settings) == {("1", DAY): "current"}
    execute(database, 'UPDATE "100% TMC" SET volume = volume + 1')
    assert run(database, DAY, settings=settings) == {("1", DAY): "ok"}


def test_a_new_count_replaces_those_that_share_its_time_and_a_turn(signal, tmp_path):
    rows = [("TR", "07:00", "07:15", 1), ("TR", "07:15", "07:30", 2), ("TR", "07:30", "07:45", 3)]
    for _ in range(2):
        assert load_paths(signal, counts_file(tmp_path, *rows)) == {"calibration_counts": (3, None)}
    execute(signal, INSERT, ["Left", f"{DAY} 13:15Z", f"{DAY} 13:30Z", 4])
    assert stored_counts(signal) == [1, 2, 3, 4]
    load_paths(signal, counts_file(tmp_path, ("T", "07:20", "07:30", 5)))
    assert stored_counts(signal) == [1, 3, 4, 5]
    load_paths(signal, counts_file(tmp_path, ("L", "07:00", "08:00", 6)))
    assert stored_counts(signal) == [1, 3, 5, 6]


def test_a_bad_file_loads_nothing(signal, tmp_path):
    (tmp_path / "detectors.csv").write_text("intersection_id,approach,turns,channel\n1,NB,TR,2\n")
    path = counts_file(tmp_path, ("T", "07:00", "07:15", 1), ("TR", "07:10", "07:25", 2))
    with pytest.raises(JomapError, match=r"calibration_counts\.csv, row 3: .* overlaps that of row 2"):
        load_paths(signal, tmp_path / "detectors.csv", path)
    assert not stored_counts(signal) and not read(signal).detectors


@pytest.mark.parametrize("name", ["counts.csv", "study.csv"])
def test_other_counts_are_loaded_only_on_request(signal, tmp_path, name):
    path = counts_file(tmp_path, ("T", "07:00", "07:15", 1), name=name)
    with pytest.raises(JomapError, match="--table calibration_counts"):
        load_paths(signal, path)
    load_paths(signal, path, table="calibration_counts")
    assert stored_counts(signal) == [1]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (("Right", "13:10", "13:25", 1), r"overlaps that of .*\(1, NB, TR, 2025-06-10 13:00"),
        (("X", "13:10", "13:25", 1), "use the letters"),
        (("L", "13:10", "13:10", 1), "end is not after start"),
        (("L", "13:10", "13:25", -1), "count '-1'"),
        (("L", "13:10", "13:25", "NaN"), "count 'NaN'"),
        (("L", "13:10", None, 1), "between 1990 and 2100"),
    ],
)
def test_a_bad_count_in_the_table_fails_its_signal_and_is_named(signal, row, cause):
    turns, start, end, count = row
    execute(signal, INSERT, ["TR", f"{DAY} 13:00Z", f"{DAY} 13:15Z", 9])
    execute(signal, INSERT, [turns, f"{DAY} {start}Z", f"{DAY} {end}Z" if end else "infinity", count])
    assert run(signal, DAY) == {("1", DAY): "failed"}
    place = rf"table calibration_counts, row \(1, NB, {turns}, 2025-06-10 13:10"
    assert stored(signal, "runs").reason.str.match(f"{place}.*{cause}").all()


def test_detectors_and_exits_are_stored_and_repeats_do_no_harm(signal, tmp_path):
    rows = "1,NB,TR,2,\n1,NB,TR,2,\n1,NB,TR,2,2025-07-01\n"
    (tmp_path / "detectors.csv").write_text("intersection_id,approach,turns,channel,valid_to\n" + rows)
    exit_wkt = "LINESTRING (-105 40.0002, -105 40.002)"
    site().movements.assign(exit_wkt=[exit_wkt, *[None] * 7]).to_csv(tmp_path / "movements.csv", index=False)
    for _ in range(2):
        load_paths(signal, tmp_path / "detectors.csv", tmp_path / "movements.csv")
    assert len(query(signal, "TABLE jomap.detectors")) == 2
    execute(signal, "INSERT INTO jomap.detectors TABLE jomap.detectors")
    config = read(signal)
    assert {(one.channel, one.valid_to) for one in config.detectors} == {(2, None), (2, date(2025, 7, 1))}
    assert len(config.detectors) == 2 and {one.exit_wkt for one in config.movements} == {exit_wkt, None}
    execute(signal, "INSERT INTO jomap.detectors VALUES ('1', 'NB', 'L', 0)")
    with pytest.raises(JomapError, match=r"table detectors, row \(1, NB, L, 0\): channel"):
        read(signal)


@pytest.mark.parametrize("every_days", [1, 40])
def test_of_years_of_counts_only_those_that_a_day_uses_are_read(signal, every_days):
    execute(
        signal,
        "INSERT INTO jomap.calibration_counts SELECT '1', 'NB', turns, t, t + '1 h', 5 FROM unnest('{L,TR}'::text[]) "
        "turns, generate_series(timestamptz '2022-01-01 06:00Z', '2025-12-31', %s * interval '1 day') t",
        [every_days],
    )
    day = date(2025, 6, 10)
    with signal.connect() as session:
        whole, part = read_site(session, "1"), SiteReader(session).read("1", dates=(day - timedelta(days=28), day))

    def used(config):
        days = config.scale_days_of(config.on(day, MethodSettings()))
        return {one.day.date: config.counts_by_date.get(one.day.date) for one in days}

    assert used(part) == used(whole) and min(used(part)) < day - timedelta(days=28)
    assert len(part.calibration_counts) < len(whole.calibration_counts) / 4


def test_own_counts_are_on_the_signals_clock_and_those_it_cannot_place_are_left_out(signal):
    execute(
        signal,
        """CREATE TABLE tmc AS SELECT 1 AS intersection_id, 'NB' AS approach, 'L' AS turns, start,
            start + '15 min' AS "end", 5 AS count
        FROM unnest('{2025-03-09 01:45, 2025-03-09 02:15, 2025-11-02 01:15, 2025-11-02 01:15}'::timestamp[]) start;
        CREATE VIEW epochs AS SELECT intersection_id, approach, turns, count, 1741509900000 AS start,
            1741510800000 AS "end" FROM tmc LIMIT 1""",
    )
    for source in ({"table": "tmc"}, {"table": "epochs", "epoch_unit": "ms"}):
        (count,) = read(signal, calibration_counts=source).calibration_counts
        assert [count.start, count.end] == list(pd.to_datetime(["2025-03-09 08:45Z", "2025-03-09 09:00Z"]))


def test_own_detections_are_of_the_given_channels_and_a_repeated_hour_is_marked(signal):
    execute(
        signal,
        """CREATE TABLE log (intersection_id text, ts timestamp, event_code smallint, parameter smallint);
        INSERT INTO log VALUES ('1', '2025-11-02 00:30', 82, 2), ('1', '2025-11-02 00:31', 81, 2),
            ('1', '2025-11-02 00:32', 82, 3), ('2', '2025-11-02 00:33', 82, 2), ('1', '2025-11-02 01:30', 82, 2)""",
    )
    first_s = pd.Timestamp("2025-11-02 06:30Z").timestamp()
    with signal.connect() as session, open_feeds(signal, session, Sources(signal_events={"table": "log"})) as feeds:
        found = feeds.detections("1", [2, 40_000], first_s, first_s + 86_400)
        assert not len(feeds.detections("1", [], first_s, first_s + 86_400).code)
    expected = [(0, 82), (60, 81), (3_600, AMBIGUOUS_TIME), (7_200, AMBIGUOUS_TIME)]
    assert sorted(zip(found.time_s - first_s, found.code, strict=True)) == expected


def test_own_detectors_may_have_dates_and_do_not_change_how_feeds_are_read(signal):
    execute(
        signal,
        "CREATE VIEW loops (intersection_id, approach, turns, channel, valid_from) "
        "AS VALUES (1, 'NB', 'L', 4, date '2025-01-02')",
    )
    (detector,) = read(signal, detectors={"table": "loops"}).detectors
    assert (detector.channel, detector.valid_from, detector.valid_to) == (4, date(2025, 1, 2), None)
    with signal.connect() as session, open_feeds(signal, session, Sources(detectors={"table": "loops"})) as feeds:
        assert feeds.identity == ""
    wrong = Settings(sources={"detectors": {"table": "loops", "columns": {"valid_to": "removed"}}})
    with pytest.raises(JomapError, match=r"\[sources.detectors\]: loops has no column removed for valid_to"):
        run(signal, DAY, settings=wrong)


def test_own_counts_may_be_in_another_database(signal, new_database):
    signal.linked["agency"] = theirs = new_database()
    execute(theirs, "INSERT INTO jomap.intersections VALUES ('1', 'UTC')")
    execute(theirs, INSERT, ["L", f"{DAY} 13:00Z", f"{DAY} 13:15Z", 9])
    source = {"table": "jomap.calibration_counts", "conn_id": "agency"}
    assert Sources(calibration_counts=source).conn_ids == ["agency"]
    assert [one.count for one in read(signal, calibration_counts=source).calibration_counts] == [9]
