"""A stored log whose ids match no intersection."""

from jomap.files.raw import ReadReport
from jomap.settings import FileOptions
from jomap.store.sources.loading import load
from jomap.store.sources.logged_ids import unmatched_log
from tests.files.tables import TABLES, Saved


def test_load_and_check_name_the_ids_on_both_sides(database, tmp_path):
    Saved().write(tmp_path, "intersections")
    Saved().write(tmp_path, "signal_events", [row | {"intersection_id": "SIG-7"} for row in TABLES["signal_events"]])
    report = ReadReport()
    with database.connect() as session:
        assert unmatched_log(session) is None
        load(session, [tmp_path], FileOptions(), report)
        assert "SIG-7 is not in intersections" in report.notices[0]
        assert report.notices[0].endswith("007, 12")
        assert "The log has SIG-7, and intersections has 007, 12" in unmatched_log(session)
        load(session, [Saved().write(tmp_path, "signal_events")], FileOptions(), report)
        assert unmatched_log(session) is None
