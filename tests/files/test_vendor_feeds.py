"""Feeds as vendors, controllers and data lakes deliver them."""

import gzip
import json
import zlib
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from jomap import JomapError, estimate
from jomap.files.formats import maxtime
from jomap.files.raw import ReadReport
from tests.files.tables import EVENTS_HEADER, TABLES, ZONE, Saved, read, write, write_parquet, write_zip

WHEN = "2025-06-17T12:00:01Z"
XML = """<?xml version="1.0" encoding="utf-8"?><EventResponses><EventResponse>
<Description><IntersectionNumber>007</IntersectionNumber></Description>
<Event ID="1" TimeStamp="7-8-2024 13:33:9.3" EventTypeID="1" Parameter="2"/>
<Event ID="2" TimeStamp="7-8-2024 13:34:10.0" EventTypeID="8" Parameter="2"/>
</EventResponse></EventResponses>"""
BINARY_LOG = b"6/17/2025 12:00:00.0,Version #:,3\nPhases in use:,2,6\n" + bytes([1, 2, 0, 5, 8, 2, 1, 200]) * 50


def local(*parts):
    return datetime(*parts, tzinfo=ZoneInfo(ZONE))


def points(folder, header, cells="36"):
    return write(folder / "cv_points.csv", f"trip_id,ts,lat,lon,{header}\na,{WHEN},40,-105,{cells}\n")


@pytest.mark.parametrize(
    ("header", "cells", "unit", "speed_mps", "said"),
    [
        ("RawSpeed", "36", "kmh", 10, "RawSpeed is read as the speed, in kmh"),
        ("Vehicle Speed (km/h)", "36", None, 10, "in kmh"),
        ("velocity_mph", "25", None, 11.176, "in mph"),
        ("speed_limit,gps_speed,speed_accuracy", "50,36,1", "kmh", 10, "gps_speed is read"),
        ("RawSpeed", "36", None, None, "RawSpeed looks like a speed"),
        ("gps_speed,can_speed", "36,37", "kmh", None, "one of gps_speed, can_speed"),
        ("speed_limit", "50", "kmh", None, "one of speed_limit"),
        ("Tempo", "36", "kmh", None, "one of Tempo"),
    ],
)
def test_a_speed_is_used_or_named(tmp_path, header, cells, unit, speed_mps, said):
    report = ReadReport()
    (row,) = read(points(tmp_path, header, cells), "cv_points", report, speed_unit=unit)
    assert row["speed_mps"] == speed_mps
    assert said in report.notices[0]


def test_a_column_option_must_match(tmp_path):
    path, columns = points(tmp_path, "Tempo"), {"speed_mps": "Tepmo"}
    with pytest.raises(JomapError, match=r"--column speed_mps=Tepmo: no file has a column Tepmo.*row 1 has: .*Tempo"):
        read(path, "cv_points", ReadReport(flagged_columns=columns), columns=columns)
    report = ReadReport()
    read(path, "cv_points", report, columns=columns)
    assert "columns.speed_mps is not used" in report.notices[0]


def test_nested_columns_are_found_at_any_depth(tmp_path):
    values = {"trip": {"journeyId": "a"}, "ts": WHEN, "can": {"metrics": {"speed": 36.0}}}
    parquet = write_parquet(tmp_path / "a.parquet", [values | {"fix": {"at": {"latitude": 40.0, "lng": -105.0}}}])
    feature = {"type": "Feature", "properties": values, "geometry": {"type": "Point", "coordinates": [-105, 40]}}
    for path in (parquet, write(tmp_path / "a.geojson", json.dumps(feature))):
        assert read(path, "cv_points", speed_unit="kmh") == [
            {"trip_id": "a", "ts": datetime.fromisoformat(WHEN), "lat": 40, "lon": -105, "speed_mps": 10}
        ]


@pytest.mark.parametrize("clock", ["8:00:4.15", "8:0:4.15", "08:0:04.150", "8:00:4.15 AM"])
def test_minutes_and_seconds_may_have_one_digit(tmp_path, clock):
    for text in (f"{EVENTS_HEADER}007,4/17/2023 {clock},1,2", f"date,{EVENTS_HEADER}4/17/2023,007,{clock},1,2"):
        (row,) = read(write(tmp_path / "log.csv", text), "signal_events")
        assert row["ts"] == local(2023, 4, 17, 8, 0, 4, 150_000)


@pytest.mark.parametrize("clock", ["8:3", "8:05.3", "8:00:61"])
def test_a_doubtful_time_is_rejected(tmp_path, clock):
    with pytest.raises(JomapError, match="row 2: the time is unreadable"):
        read(write(tmp_path / "log.csv", f"{EVENTS_HEADER}007,4/17/2023 {clock},1,2"), "signal_events")


@pytest.mark.parametrize("nested", [False, True])
def test_int96_times_are_utc(tmp_path, nested):
    row = {"ts": datetime(2025, 6, 17, 18, 0, 1), "intersection_id": "007", "event_code": 1, "parameter": 2}
    table = pa.Table.from_pylist([{"event": row} if nested else row])
    pq.write_table(table, tmp_path / "log.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    assert read(tmp_path / "log.parquet", "signal_events")[0]["ts"] == datetime(2025, 6, 17, 18, 0, 1, tzinfo=UTC)


def test_maxtime_xml_is_read_however_it_is_packed(tmp_path):
    write(tmp_path / "folder/network.xml", "<net/>")
    for path in (
        write(tmp_path / "folder/log.xml", XML).parent,
        write(tmp_path / "log.xml.gz", gzip.compress(XML.encode())),
        write(tmp_path / "wide.xml", XML.replace("utf-8", "utf-16").encode("utf-16")),
        write_zip(tmp_path / "logs.zip", {"log.xml": XML, "network.xml": "<net/>"}),
    ):
        assert [tuple(row.values()) for row in read(path, "signal_events")] == [
            ("007", local(2024, 7, 8, 13, 33, 9, 300_000), 1, 2),
            ("007", local(2024, 7, 8, 13, 34, 10), 8, 2),
        ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (XML[:-50], "row 4: the XML is damaged or cut short"),
        (XML.replace("?>", '?><!DOCTYPE a [<!ENTITY b "c">]>'), "row 1: XML with a DOCTYPE is not read"),
        (XML.replace("007", ""), "needs a column intersection_id"),
        (XML + " " * 1000, "larger than the limit"),
        ("<net/>", "the only XML that is read is a MaxTime log"),
    ],
    ids=["cut", "doctype", "no id", "large", "other"],
)
def test_bad_xml_names_its_cause(tmp_path, monkeypatch, text, cause):
    monkeypatch.setattr(maxtime, "MAX_XML_BYTES", 1000)
    with pytest.raises(JomapError, match=f"log.xml.*{cause}"):
        read(write(tmp_path / "log.xml", text), "signal_events")


def test_binary_logs_must_be_decoded_first(tmp_path):
    for path in (
        write(tmp_path / "logs/a.dat", BINARY_LOG),
        write(tmp_path / "logs/a.datZ", zlib.compress(BINARY_LOG)),
        write(tmp_path / "logs/b.datZ", gzip.compress(BINARY_LOG)),
        write_zip(tmp_path / "logs.zip", {"a.dat": BINARY_LOG}),
        tmp_path / "logs",
    ):
        with pytest.raises(JomapError, match="must be decoded first"):
            read(path, "signal_events")
    assert read(write(tmp_path / "text.dat", f"{EVENTS_HEADER}007,{WHEN},1,2"), "signal_events")


def log(offset_s=0):
    """Twenty cycles of one phase, with no id."""
    start = local(2025, 6, 17, 8, 0, 1) + timedelta(seconds=offset_s)
    instants = [start + timedelta(seconds=45 * n) for n in range(40)]
    return pd.DataFrame({"ts": instants, "event_code": [1, 8] * 20, "parameter": 2})


def partitioned(folder, key):
    both = pd.concat([log().assign(**{key: "007"}), log(7)[:10].assign(**{key: "12"})]).assign(date="2025-06-17")
    both.to_parquet(folder / "signal_events", partition_cols=[key, "date"], index=False)
    return folder


def rows_by_id(path, **options):
    return pd.DataFrame(read(path, "signal_events", **options)).intersection_id.value_counts().to_dict()


def test_folders_give_the_id(tmp_path):
    partitioned(tmp_path, "DeviceId")
    assert rows_by_id(tmp_path) == rows_by_id(tmp_path, intersection_id="9") == {"007": 40, "12": 10}
    part = next(tmp_path.glob("*/DeviceId=12/*/*"))
    part.rename(part.with_name("000000_0"))
    assert rows_by_id(tmp_path / "signal_events/DeviceId=12") == {"12": 10}


def test_an_unknown_key_is_named_and_not_merged(tmp_path):
    with pytest.raises(JomapError, match=r"controller=007 and controller=12.*--column intersection_id=controller"):
        rows_by_id(partitioned(tmp_path, "controller"), intersection_id="007")
    assert rows_by_id(tmp_path, columns={"intersection_id": "controller"}) == {"007": 40, "12": 10}


def test_one_id_takes_parts_and_repeats_but_not_two_signals(tmp_path):
    shuffled = log(7200).sample(frac=1, random_state=1)
    for name, part in {
        "a": log(),
        "again": log()[6:],
        "later": log(3600),
        "x": shuffled[:20],
        "y": shuffled[20:],
    }.items():
        part.to_csv(tmp_path / f"{name}.csv", index=False)
    assert rows_by_id(tmp_path, intersection_id="007") == {"007": 154}
    log(7).to_csv(tmp_path / "other.csv", index=False)
    with pytest.raises(JomapError, match=r"a.csv and .*other.csv have different greens of phase 2"):
        rows_by_id(tmp_path, intersection_id="007")


@pytest.mark.parametrize("clock", [" %H:%M:%S.%f%z", " %H:%M:%S.%f"])
def test_ids_that_match_nothing_are_named_on_both_sides(tmp_path, clock):
    for name in ("intersections", "movements", "cv_points"):
        Saved().write(tmp_path, name)
    events = [row | {"intersection_id": "SIG-7"} for row in TABLES["signal_events"]]
    Saved(clock=clock).write(tmp_path, "signal_events", events)
    with pytest.raises(JomapError, match=r"SIG-7.*007, 12"):
        estimate(tmp_path)
