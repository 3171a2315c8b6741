"""Public controller logs, against the counts of begin-green events that come with them."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pytest

from jomap import JomapError
from jomap.files.discovery import find_tables
from jomap.files.feeds.reading import read_events
from jomap.files.raw import ReadReport
from jomap.settings import FileOptions
from jomap.store.sources.loading import load
from tests.files.tables import ZONE, write
from tests.support import REAL_LOGS, needs_real_logs, query

pytestmark = needs_real_logs
NO_HEADER = {"header": ("intersection_id", "ts", "event_code", "parameter")}
GREENS = {
    "atspm/sample_raw_data.parquet": ("1136", {2: 81, 5: 91, 6: 98, 8: 81}, {}),
    "atspm/hires_test_data.parquet": ("452", dict(enumerate([66, 80, 79, 65, 46, 81, 74, 76], 1)), {}),
    "../sites/replay/signal_events.parquet": ("240", dict(enumerate([168, 167, 131, 159, 107, 165, 137, 151], 1)), {}),
    "udot/ControllerEventLogs-89.csv": ("7115", dict(enumerate([13, 13, 12, 12, 12, 13, 12, 12], 1)), {}),
    "udot/PCDevents.csv": ("7191", {2: 914}, {}),
    "udot/CycleEvents.csv": ("7115", {2: 25}, {}),
    "udot/SplitFailECPhaseIndications.csv": ("7115", {2: 72}, {"date_order": "mdy"}),
    "udot/7115TerminationData.csv": ("7115", {2: 185, 4: 181}, NO_HEADER),
    "udot/WaitTime_EventLogs.csv": ("7115", dict.fromkeys(range(1, 9), 0), {}),
    "udot/maxtime.xml": ("1015", {1: 5, 2: 21, 3: 1, 4: 18, 5: 10, 6: 20, 8: 18}, {}),
}


def events(file, **options):
    options, report = FileOptions(timezone=ZONE, **options), ReadReport()
    raws = find_tables([REAL_LOGS / file], options, report)["signal_events"]
    frame = pa.concat_tables(read_events(raws, {}, options, report)).to_pandas()
    assert not report.rejected
    return frame.drop_duplicates().sort_values("ts")


@pytest.mark.parametrize("file", GREENS)
def test_the_reader_finds_the_greens(file):
    signal, greens, options = GREENS[file]
    log = events(file, **options).query(f"intersection_id == {signal!r}")
    assert len(log) > 0
    assert {phase: len(log.query(f"event_code == 1 and parameter == {phase}")) for phase in greens} == greens


@pytest.mark.parametrize("file", GREENS)
def test_load_stores_the_greens(database, tmp_path, file):
    signal, greens, options = GREENS[file]
    intersections = write(tmp_path / "intersections.csv", f"intersection_id,timezone\n{signal},{ZONE}\n")
    with database.connect() as session:
        counts = load(session, [intersections, REAL_LOGS / file], FileOptions(**options), ReadReport())
    text = "SELECT parameter FROM jomap.signal_events WHERE intersection_id = %s AND event_code = 1"
    phases = [row["parameter"] for row in query(database, text, [signal])]
    assert counts["signal_events"][1] > 0
    assert {phase: phases.count(phase) for phase in greens} == greens


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("SplitFailECPhaseIndications.csv", "row 2: the date 08/09/2023 is ambiguous.*--date-order mdy"),
        ("7115TerminationData.csv", "row 1: .*--header intersection_id,ts,event_code,parameter"),
        ("no-seconds.csv", "row 2: the times have no seconds"),
        ("no-date.csv", "row 2: the time 01:58.1 has no date"),
        ("CycleEvents.csv", "intersection 7115 is not in intersections.*intersections.csv.*--timezone"),
    ],
)
def test_a_log_loaded_alone_says_what_it_needs(database, file, cause):
    with database.connect() as session, pytest.raises(JomapError, match=f"{file}.*{cause}"):
        load(session, [REAL_LOGS / "udot" / file], FileOptions(), ReadReport())
    assert not query(database, "SELECT 1 FROM jomap.signal_events")


@pytest.mark.parametrize(
    ("file", "first"),
    [("PCDevents.csv", (2020, 12, 1, 0, 0, 2, 100_000)), ("WaitTime_EventLogs.csv", (2023, 4, 17, 0, 1, 37))],
)
def test_dates_and_half_days_are_read_as_meant(file, first):
    assert events(f"udot/{file}").ts[0] == datetime(*first, tzinfo=ZoneInfo(ZONE))


@pytest.mark.parametrize(("file", "rows"), [("one-digit-seconds.csv", 2170), ("maxtime.xml", 3001)])
def test_every_row_is_read(file, rows):
    options, report = FileOptions(timezone=ZONE), ReadReport()
    raws = find_tables([REAL_LOGS / "udot" / file], options, report)["signal_events"]
    assert sum(map(len, read_events(raws, {}, options, report))) == rows


def test_greens_recur_at_the_cycle_length():
    greens = events("udot/ControllerEventLogs-89.csv").query("event_code == 1 and parameter == 2")
    assert np.nanmedian(greens.ts.diff().dt.total_seconds()) == pytest.approx(150, abs=5)
