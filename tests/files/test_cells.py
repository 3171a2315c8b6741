"""Headers, units and values: what is settled by the file, what by an option, and what is refused."""

from datetime import UTC, date, datetime, time, timedelta

import pyarrow as pa
import pytest

from jomap import JomapError
from jomap.files.raw import ReadReport
from tests.files.tables import EVENTS_HEADER, POINTS_HEADER, TABLES, Saved, read, write, write_parquet, write_workbook

EVENTS = TABLES["signal_events"]
WHEN = "2025-06-17T18:00:01Z"
INSTANT = datetime(2025, 6, 17, 18, 0, 1, tzinfo=UTC)
COUNTS = f"intersection_id,approach,turns,start,end,count\n007,NB,T,{WHEN},2025-06-17T19:00Z,"


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("signal_events", "DeviceId,TimeStamp,EventId,Parameter"),
        ("signal_events", "SignalId,Timestamp,EventCode,EventParam"),
        ("signal_events", "SignalIdentifier,Timestamp,EventTypeID,EventParameter"),
        ("signal_events", "Location Id,Timestamp,Event Code,Event Parameter"),
        ("cv_points", "journeyId,capturedTimestamp,location.latitude,location.longitude,Speed (m/s)"),
        ("cv_points", "journey_id,capture_time,Latitude,Longitude,speed_mps"),
        ("cv_points", "TripID,CaptureDate,LAT,LNG,SpeedMps"),
    ],
)
def test_header_spellings_tell_the_table_and_its_columns(tmp_path, name, header):
    spelt = dict(zip(TABLES[name][0], header.split(","), strict=True))
    assert read(Saved(headers=spelt.get).write(tmp_path, name).rename(tmp_path / "export.csv"), name) == TABLES[name]


@pytest.mark.parametrize(
    ("header", "options", "speed_mps"),
    [("speed_mph", {}, 16.0934), ("Speed (km/h)", {}, 10), ("speed", {"speed_unit": "kmh"}, 10)],
)
def test_speed_units(tmp_path, header, options, speed_mps):
    path = write(tmp_path / "gps.csv", f"trip_id,ts,lat,lon,{header}\na,{WHEN},40,-105,36\n")
    assert read(path, "cv_points", **options)[0]["speed_mps"] == speed_mps


def test_overruling_a_stated_unit_is_said(tmp_path):
    report = ReadReport()
    assert read(Saved().write(tmp_path, "cv_points"), "cv_points", report, speed_unit="mph")[1]["speed_mps"] == 0.5588
    assert "speed_mps is read as mph" in report.notices[0]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"007,{WHEN},1,2\n", {"header": ("intersection_id", "ts", "event_code", "parameter")}),
        (f"{EVENTS_HEADER}007,{WHEN},1,2\n", {"header": ("ts", "intersection_id", "event_code", "parameter")}),
        (f"Nr;Zeit;EventCode;Param\n007;{WHEN};1;2\n", {"columns": {"intersection_id": "nr", "ts": "Zeit"}}),
        (f"ts,event_code,parameter\n{WHEN},1,2\n", {"intersection_id": "007"}),
        ("SignalId,Date,Time,EventCode,Param\n007,6/17/2025,12:00:01 PM,1,2\n", {}),
        ("SignalId,Timestamp (UTC),EventCode,Param\n007,2025-06-17 18:00:01,1,2\n", {}),
        (f"{EVENTS_HEADER}007,2025-06-17 12:00:01,1.0,2E+00\n", {"timezone": "UTC"}),
        (f"{EVENTS_HEADER.strip()},\n007,{WHEN},1,2\n", {}),
        (f'{EVENTS_HEADER} 007\u00a0, "{WHEN}", \uff11, 2\n{EVENTS_HEADER}\x1a', {}),
    ],
)
def test_one_event_however_it_is_laid_out(tmp_path, text, options):
    report = ReadReport()
    (event,) = read(write(tmp_path / "log.csv", text), "signal_events", report, **options)
    assert list(event.values()) == ["007", INSTANT, 1, 2] and not report.rejected


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("signal_events", f"{EVENTS_HEADER}007,08/09/2023 10:00:01,1,2", "row 2: .*ambiguous.*--date-order"),
        ("signal_events", f"{EVENTS_HEADER}007,25-06-17 10:00:01,1,2", "row 2: .*year could be first or last"),
        (
            "signal_events",
            f"{EVENTS_HEADER}007,13/06/2025 10:00:01,1,2\n007,06/14/2025 10:00:01,1,2",
            "some dates in the file have the day first",
        ),
        ("signal_events", EVENTS_HEADER + "007,6/17/2025 10:00,1,2\n" * 10, "row 2: the times have no seconds"),
        ("signal_events", f"{EVENTS_HEADER}007,12:07.4,1,2", "row 2: .*has no date"),
        ("signal_events", f"{EVENTS_HEADER}007,1.75E+12,1,2", "row 2: .*lost its last digits"),
        ("signal_events", f"{EVENTS_HEADER}007,45825.5,1,2", "row 2: .*day number"),
        ("signal_events", f"{EVENTS_HEADER}7,2025-06-17 12:00:01,1,2", r"7 is not in intersections \(there is 007"),
        ("signal_events", f"ts,event_code,parameter\n{WHEN},1,2", "needs a column intersection_id.*--intersection-id"),
        ("signal_events", EVENTS_HEADER + f'"007,{WHEN},1,2\n007,{WHEN},8,2\n' * 2, "row 2: a quotation mark"),
        ("signal_events", f'{EVENTS_HEADER}007,"{WHEN},1,2\n007,{WHEN},8,2\n', "row 2: a quotation mark"),
        ("cv_points", f"trip_id,ts,lat,lon,speed\na,{WHEN},40,-105,3", "speed has no unit.*--speed-unit"),
        ("cv_points", f"trip_id,time,timestamp,lat,lon\na,1,{WHEN},40,-105", "both time and timestamp.*--column ts="),
        ("cv_points", f"{POINTS_HEADER}a,2025-06-17 18:00:01,40,-105,3", "row 2: .*no offset.*--timezone"),
        ("cv_points", f"{POINTS_HEADER}a,{WHEN},-105,40,3", "row 2: .*look swapped"),
        ("cv_points", f"{POINTS_HEADER}1.23457E+15,{WHEN},40,-105,3", "row 2: trip_id was rounded by a spreadsheet"),
        ("holidays", "date\n01/06/2025\n01/07/2025", "row 2: .*ambiguous"),
        ("holidays", "date\n250611", "row 2: date '250611' is not a date"),
        ("holidays", "date,name\n2025-01-07,Рождество".encode("cp1251"), "row 2: not UTF-8.*--encoding"),
        ("holidays", "date,name\n2025-01-07,Fête ".encode() + b"d'\xe9t\xe9", "row 2: not UTF-8"),
        ("clock_offsets", 'intersection_id,offset_s\n007,"3,600"', "row 2: .*thousands separator"),
        ("clock_offsets", "intersection_id;offset_s\n12;1,5\n007;3.600", "row 3: .*thousands separator"),
        ("clock_offsets", "intersection_id,offset_s\n7,1", r"row 2: .*not in intersections \(there is 007"),
        ("counts", f'{COUNTS}"1,204"', "row 2: .*thousands separator"),
    ],
)
def test_an_ambiguous_or_damaged_file_names_its_cause(tmp_path, name, content, cause):
    with pytest.raises(JomapError, match=f"{name}.csv.*{cause}"):
        read(write(tmp_path / f"{name}.csv", content), name)


def test_a_column_option_the_wrong_way_round_is_refused(tmp_path):
    with pytest.raises(JomapError, match="no table has a column Tempo"):
        read(Saved().write(tmp_path, "cv_points"), "cv_points", columns={"Tempo": "speed_mps"})


def test_a_named_code_page_and_decomposed_accents(tmp_path):
    path = write(tmp_path / "holidays.csv", "date,name\n2025-01-07,Рождество".encode("cp1251"))
    assert read(path, "holidays", encoding="cp1251")[0]["name"] == "Рождество"
    assert read(write(path, "date,name\n2025-01-07,Fe\u0302te"), "holidays")[0]["name"] == "F\u00eate"


@pytest.mark.parametrize("name", ["intersections", "movements", "clock_offsets", "counts"])
def test_a_row_of_totals_is_not_data(tmp_path, name):
    total = dict.fromkeys(TABLES[name][0], "") | {"intersection_id": "Total", list(TABLES[name][0])[-1]: 99}
    assert read(Saved().write(tmp_path, name, [*TABLES[name], total]), name) == TABLES[name]


_INSTANTS = pa.array([row["ts"] for row in EVENTS], pa.timestamp("ms", "UTC"))
_LOCAL = pa.array([row["ts"].replace(tzinfo=None) for row in EVENTS])


@pytest.mark.parametrize(
    "ts",
    [
        _LOCAL,
        _LOCAL.cast(pa.timestamp("ns")),
        _LOCAL.cast(pa.string()).dictionary_encode(),
        _LOCAL.cast(pa.large_string()),
        _LOCAL.cast(pa.string()).cast(pa.string_view()),
        _INSTANTS.cast(pa.timestamp("ns", "Asia/Tokyo")),
        _INSTANTS.cast(pa.int64()),
        _INSTANTS.cast(pa.timestamp("us", "UTC")).cast(pa.int64()),
        pa.array([row["ts"].timestamp() for row in EVENTS]),
    ],
    ids=lambda ts: str(ts.type),
)
def test_parquet_time_types(tmp_path, ts):
    assert read(write_parquet(tmp_path / "log.parquet", EVENTS, ts=ts), "signal_events") == EVENTS


@pytest.mark.parametrize(
    ("trip_id", "text"),
    [
        (pa.array([7], pa.uint8()), "7"),
        (pa.array([123456789012345.0]), "123456789012345"),
        (pa.array(["007"]).dictionary_encode(), "007"),
        (pa.array([b"\xff\x01"], pa.binary(2)), "ff01"),
    ],
)
def test_parquet_id_types_and_nested_positions(tmp_path, trip_id, text):
    row = {"ts": INSTANT, "location": {"latitude": 40.5, "longitude": -105.25}, "speed_mps": None}
    (point,) = read(write_parquet(tmp_path / "gps.parquet", [row], trip_id=trip_id), "cv_points")
    assert list(point.values()) == [text, INSTANT, 40.5, -105.25, None]


def test_typed_cells_of_a_workbook_and_of_parquet(tmp_path):
    periods = [[7, "Weekdays", time(0), time(6, 30)], [7.0, "All", time(19), timedelta(days=1)]]
    sheets = {"Plans": [["Timing plans"], ["Signal ID", "Days", "Start time", "End time"], *periods]}
    path = write_workbook(tmp_path / "plans.xlsx", sheets, {"A3": "000", "A4": "000"})
    assert read(path, "tod_periods") == TABLES["tod_periods"]
    path = write_workbook(tmp_path / "days.xlsx", {"Days": [["Date"], [datetime(2025, 1, 2)]]})
    assert read(path, "holidays")[0]["date"] == date(2025, 1, 2)
    path = write_parquet(tmp_path / "plans.parquet", TABLES["tod_periods"], start_time=pa.array([time(0), time(19)]))
    assert read(path, "tod_periods") == TABLES["tod_periods"]
