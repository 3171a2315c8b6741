"""ATSPM 5's compressed logs, in tables laid out as its migrations make them."""

import gzip
import json
from datetime import datetime

import pytest

from jomap import JomapError
from jomap.feeds.rows import AMBIGUOUS_TIME
from jomap.settings import Sources
from jomap.store.sources.opening import open_feeds
from tests.support import execute

PRESET = Sources(signal_events={"preset": "atspm"})
NOON_S = datetime.fromisoformat("2025-06-10T12:00-06:00").timestamp()
EVENTS = [("12:00:01.5", 1, 2), ("12:00:09", 82, 3), ("12:00:10", 82, 4), ("12:00:31.1000000-06:00", 8, 2)]


def packed(events, day="2025-06-10"):
    values = [{"EventCode": code, "EventParam": n, "Timestamp": f"{day}T{clock}"} for clock, code, n in events]
    return gzip.compress(json.dumps({"$type": "IndianaEvent", "$values": values}).encode())


def atspm(database, rows, has_span=True):
    """`rows` are a location, a type, a date and the data."""
    execute(
        database,
        """INSERT INTO jomap.intersections (intersection_id, timezone) VALUES ('7115', 'America/Denver');
        CREATE TABLE "CompressedEvents" ("LocationIdentifier" varchar(10), "DataType" varchar(32), "ArchiveDate" date,
            "Data" bytea, "DeviceId" int, "Start" timestamp, "End" timestamp)""",
    )
    with database.connect() as session:
        for row in rows:
            session.execute('INSERT INTO "CompressedEvents" VALUES (%s, %s, %s, %s)', row)
        spans = 'UPDATE "CompressedEvents" SET "Start" = "ArchiveDate", "End" = "ArchiveDate" + 1'
        session.execute(spans if has_span else 'ALTER TABLE "CompressedEvents" DROP "Start", DROP "End"')


@pytest.mark.parametrize("has_span", [True, False])
def test_the_preset_reads_compressed_logs(database, has_span):
    rows = [
        ("7115", "IndianaEvent", "2025-06-10", packed(EVENTS)),
        ("7115", "IndianaEvent", "2024-11-03", packed([("01:30:00", 1, 2)], "2024-11-03")),
        ("7115", "IndianaEvent", "2025-01-01", b"not gzip"),
        ("7115", "SpeedEvent", "2025-06-10", b"not read"),
        ("7116", "IndianaEvent", "2025-06-10", packed([("12:00:02", 1, 4)])),
    ]
    atspm(database, rows, has_span)
    with database.connect() as session, open_feeds(database, session, PRESET) as feeds:
        events = feeds.events("7115", NOON_S, NOON_S + 60)
        assert events.time_s - NOON_S == pytest.approx([1.5, 31.1], abs=1e-5)
        assert (events.code.tolist(), events.parameter.tolist()) == ([1, 8], [2, 2])
        assert feeds.detections("7115", [3], NOON_S, NOON_S + 60).time_s.tolist() == [NOON_S + 9]
        assert not len(feeds.detections("7115", [3], NOON_S - 220 * 86_400, NOON_S - 218 * 86_400))
        assert feeds.latest_s("7115") - NOON_S == pytest.approx(31.1, abs=1e-5)
        assert feeds.reaches("signal_events", NOON_S)
        assert not feeds.reaches("signal_events", NOON_S + 86_400)
        assert feeds.has_aged_past("signal_events", NOON_S - 365 * 86_400)
        twice = feeds.events("7115", NOON_S - 220 * 86_400, NOON_S - 218 * 86_400)
        assert twice.code.tolist() == [AMBIGUOUS_TIME] * 2
        with pytest.raises(JomapError, match=r"the log of 7115 from 2025-01-01.*cannot be read"):
            feeds.events("7115", NOON_S - 200 * 86_400, NOON_S)


def test_ids_that_match_nothing_are_named_on_both_sides(database):
    atspm(database, [("07115", "IndianaEvent", "2025-06-10", packed(EVENTS))])
    execute(database, "CREATE VIEW log AS SELECT 9 AS intersection_id, now() AS ts, 1 AS event_code, 2 AS parameter")
    for sources, theirs in ((PRESET, "07115"), (Sources(signal_events={"table": "log"}), "9")):
        named = pytest.raises(JomapError, match=f"The log has {theirs}, and intersections has 7115")
        with database.connect() as session, named, open_feeds(database, session, sources):
            pass
