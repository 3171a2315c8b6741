import csv
import gzip
import zipfile

import pytest

from jomap import JomapError
from jomap.files.discovery import find_tables
from jomap.files.feeds.reading import read_events
from jomap.files.formats import delimited
from jomap.files.formats.opening import open_tables
from jomap.files.raw import ReadReport
from jomap.settings import FileOptions
from tests.files.tables import EVENTS_HEADER, POINTS_HEADER, TABLES, ZONE, Saved, read, write, write_zip

EVENT = "007,2025-06-17 12:00:01,1,2\n"
POINT = "secret-trip,2025-06-17T18:00:01Z,40,-105,3\n"


def rejects(path):
    with path.open(newline="", encoding="utf-8") as lines:
        return list(csv.DictReader(lines))


@pytest.mark.parametrize("block_characters", [30, 10_000])
def test_rejected_rows_are_counted_and_written_as_text(tmp_path, monkeypatch, block_characters):
    monkeypatch.setattr(delimited, "_CHUNK_CHARACTERS", block_characters)
    bad = {
        "=1+1,never,1,2": "the time is unreadable",
        "007,2025-03-09 02:30:01,1,2": "the clocks skipped",
        "007,2025-06-17 12:00:02,1.5,2": "event_code is not a whole number",
        "@SUM(A1),2": "does not have 4 fields",
        "Total,,81,16": "the time is unreadable",
    }
    path = write(tmp_path / "log.csv", EVENTS_HEADER + "".join(f"{EVENT}{EVENT}\n{row}\n" for row in bad))
    report = ReadReport(tmp_path / "rejects.csv")
    assert len(read(path, "signal_events", report)) == 10
    written = sorted(rejects(report.rejects_path), key=lambda row: int(row["row"]))
    assert [int(row["row"]) for row in written] == [5, 9, 13, 17, 21] and report.rejected.total() == 5
    assert [row["content"] for row in written] == [f"'{row}" if row[0] in "=@" else row for row in bad]
    assert all(cause in row["cause"] for cause, row in zip(bad.values(), written, strict=True))
    assert report.rejections()[0].startswith(f"{path}, row 5: ") and report.rejections()[0].endswith("rejected: 2)")


def test_no_trip_id_is_in_the_rejects_or_a_message(tmp_path):
    path = write(tmp_path / "gps.csv", POINTS_HEADER + POINT * 3 + POINT.replace("40", "north") + "secret-trip,1\n")
    report = ReadReport(tmp_path / "rejects.csv")
    read(path, "cv_points", report)
    assert len(rejects(report.rejects_path)) == 2 and "secret" not in report.rejects_path.read_text()
    for name in ("gps.csv", "cv_points.csv"):
        with pytest.raises(JomapError, match="--header") as caught:
            read(write(tmp_path / name, POINT), "cv_points")
        assert "secret" not in str(caught.value)


def test_earlier_rejects_are_neither_read_as_input_nor_kept(tmp_path):
    log, path = write(tmp_path / "log.csv", EVENTS_HEADER + EVENT * 2 + "007,never,1,2\n"), tmp_path / "rejects.csv"
    read(tmp_path, "signal_events", ReadReport(path))
    assert len(rejects(path)) == 1
    write(log, EVENTS_HEADER + EVENT)
    assert len(read(tmp_path, "signal_events", ReadReport(path))) == 1 and rejects(path) == []
    with pytest.raises(JomapError, match="would overwrite"):
        read(log, "signal_events", ReadReport(log))
    assert log.read_text() == EVENTS_HEADER + EVENT


def test_a_mostly_unusable_file_is_an_error_and_a_hopeless_one_is_not_read_to_the_end(tmp_path, monkeypatch):
    with pytest.raises(JomapError, match=r"row 3: .*Too little of the file"):
        read(write(tmp_path / "log.csv", EVENTS_HEADER + EVENT + "007,never,1,2\n" * 2), "signal_events")
    monkeypatch.setattr(delimited, "_CHUNK_CHARACTERS", 2**19)
    report = ReadReport()
    with pytest.raises(JomapError, match="Too little of the file"):
        read(write(tmp_path / "log.csv", EVENTS_HEADER + "007,never,1,2\n" * 300_000), "signal_events", report)
    assert report.rejected.total() < 150_000


def test_the_limit_on_a_field_counts_characters_and_not_bytes(tmp_path):
    header, row = EVENTS_HEADER.rstrip() + ",note\n", EVENT.rstrip() + ",{}\n"
    path = write(tmp_path / "log.csv", header + row.format("a") * 60 + row.format("é" * 60_000))
    assert len(read(path, "signal_events")) == 61


@pytest.mark.parametrize(("rows_before", "length"), [(0, 100_001), (60, 100_001), (60, 6_000_000)])
def test_the_limit_on_a_field(tmp_path, rows_before, length):
    path = write(tmp_path / "log.csv", EVENTS_HEADER + EVENT * rows_before + "x" * length + EVENT)
    with pytest.raises(JomapError, match=f"row {rows_before + 2}: a field is longer than the limit of 100,000"):
        read(path, "signal_events")


def test_the_limit_on_vertices(tmp_path):
    def movements(vertices):
        wkt = f"LINESTRING ({', '.join(f'-104.55 {39 + n / 1e6}' for n in range(vertices))})"
        return Saved().write(tmp_path, "movements", [TABLES["movements"][0] | {"approach_wkt": wkt}])

    assert len(read(movements(2000), "movements")) == 1
    with pytest.raises(JomapError, match=r"row 2: .*more than 2,000 vertices"):
        read(movements(2001), "movements")


def test_a_zip_bomb_is_refused_on_opening(tmp_path):
    path = write_zip(tmp_path / "log.zip", {"log.csv": EVENTS_HEADER + "\n" * 2**25})
    with pytest.raises(JomapError, match="400 times its size"):
        open_tables(path, FileOptions(), ReadReport())


def test_a_gzip_bomb_is_refused_near_its_start(tmp_path):
    rows = gzip.compress(("," * 3 + " " * 50_000 + "\n").encode() * 100)
    path = write(tmp_path / "log.csv.gz", gzip.compress(EVENTS_HEADER.encode()) + rows * 1000)  # 5 GB unpacked.
    (raw,), seen = open_tables(path, FileOptions(), ReadReport()), 0
    with pytest.raises(JomapError, match="400 times its size"):
        for chunk in raw.chunks():
            seen += len(chunk.cells)
    assert seen < 2000


def test_the_limit_on_a_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", b" " * (100 * 2**20 + 1))
        archive.writestr("picture", bytes(2**20), zipfile.ZIP_STORED)
    with pytest.raises(JomapError, match="limit of 100 MB"):
        open_tables(tmp_path / "big.xlsx", FileOptions(), ReadReport())


def test_rows_come_out_before_the_file_has_been_read(tmp_path):
    path = write(tmp_path / "log.csv", (EVENTS_HEADER + EVENT * 400_000).encode() + b"\xff")
    options, report = FileOptions(), ReadReport()
    chunks = read_events(find_tables([path], options, report)["signal_events"], {"007": ZONE}, options, report)
    assert 0 < len(next(chunks)) < 200_000
    with pytest.raises(JomapError, match="--encoding"):
        list(chunks)
