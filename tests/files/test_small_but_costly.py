"""Files of a few kilobytes that stand for gigabytes, and archives of thousands of members."""

import gzip
import json
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from jomap import JomapError
from jomap.files.formats import delimited, maxtime
from jomap.files.formats.opening import open_tables
from jomap.files.raw import ReadReport
from jomap.settings import FileOptions


def rows_of(path):
    raws = open_tables(path, FileOptions(), ReadReport())
    return [row for raw in raws for chunk in raw.chunks() for row in chunk.row_numbers.tolist()]


def workbook_with(path, rows_xml):
    book = openpyxl.Workbook()
    book.active.append(["intersection_id", "timezone"])
    book.active.append(["1", "UTC"])
    book.save(path.with_name("plain.xlsx"))
    with zipfile.ZipFile(path.with_name("plain.xlsx")) as plain, zipfile.ZipFile(path, "w") as changed:
        for name in plain.namelist():
            changed.writestr(name, plain.read(name).replace(b"</sheetData>", f"{rows_xml}</sheetData>".encode()))
    return path


def test_empty_styled_cells_far_to_the_right_are_passed_over(tmp_path):
    styled = "".join(f'<row r="{n}"><c r="XFD{n}" s="0"/></row>' for n in range(3, 20_003))
    last = '<row r="1000000"><c r="A1000000"><v>2</v></c></row>'
    assert rows_of(workbook_with(tmp_path / "intersections.xlsx", styled + last)) == [2, 1_000_000]


@pytest.mark.parametrize(
    ("cell", "row", "cause"), [("A", 2_000_000_000, "a sheet ends at row"), ("XFD", 3, "2,000 col")]
)
def test_a_cell_that_lies_too_far_out_is_refused(tmp_path, cell, row, cause):
    path = workbook_with(tmp_path / "intersections.xlsx", f'<row r="{row}"><c r="{cell}{row}"><v>2</v></c></row>')
    with pytest.raises(JomapError, match=f"row {row}: .*{cause}"):
        rows_of(path)


@pytest.mark.parametrize(
    ("properties", "cause"),
    [([{f"key{n}": 1} for n in range(30_000)], "2,000 columns"), ([{"k" * 10**5: {"a": 1}}], "500 characters")],
)
def test_geojson_whose_table_would_be_huge_is_refused(tmp_path, properties, cause):
    (tmp_path / "a.geojson").write_text(json.dumps({"features": [{"properties": one} for one in properties]}))
    with pytest.raises(JomapError, match=cause):
        rows_of(tmp_path / "a.geojson")


@pytest.mark.parametrize("nested", [False, True])
def test_parquet_with_one_long_id_repeated_is_refused_before_it_is_unpacked(tmp_path, nested):
    ids = pa.DictionaryArray.from_arrays(pa.repeat(0, 300_000), ["x" * 20_000])
    column = pa.StructArray.from_arrays([ids], ["id"]) if nested else ids
    pq.write_table(pa.table({"trip_id": column}), tmp_path / "a.parquet", store_schema=False)
    with pytest.raises(JomapError, match="very long value that repeats"):
        rows_of(tmp_path / "a.parquet")


def test_a_zips_directory_is_not_read_again_for_each_member(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "logs.zip", "w") as archive:
        for number in range(50):
            archive.writestr(f"{number}.csv", "intersection_id,ts,event_code,parameter\n1,2025-06-10 07:00:01,1,2\n")
    opened, real = [], zipfile.ZipFile
    monkeypatch.setattr(zipfile, "ZipFile", lambda file: opened.append(file) or real(file))
    assert rows_of(tmp_path / "logs.zip") == [2] * 50
    assert len(opened) == 2


@pytest.mark.parametrize("empty", ["\n", " \n", ",\n", ",,,\n"])
def test_millions_of_empty_rows_are_refused_before_they_are_parsed(tmp_path, monkeypatch, empty):
    monkeypatch.delattr(delimited, "_parse")
    path = tmp_path / "cv_points.csv.gz"
    path.write_bytes(gzip.compress(f"trip_id,ts,lat,lon\n{empty * 3_000_000}".encode()))
    monkeypatch.setattr(delimited, "_CHUNK_CHARACTERS", 2**23)
    with pytest.raises(JomapError, match="limit of 1,048,576 empty rows"):
        rows_of(path)


def test_the_empty_rows_that_a_spreadsheet_saves_are_passed_over_and_counted(tmp_path):
    path, row = tmp_path / "cv_points.csv", "a,2025-06-10T12:00Z,1,2\n"
    path.write_text(f"trip_id,ts,lat,lon\n{row}" + ",,,\n" * 1_048_574 + row)
    numbers = rows_of(path)
    assert (numbers[0], numbers[-1]) == (2, 1_048_577) and len(numbers) < 100


def test_a_log_past_the_limit_is_refused_before_its_first_event(tmp_path, monkeypatch):
    monkeypatch.setattr(maxtime, "MAX_XML_BYTES", 10_000)
    monkeypatch.setattr(maxtime, "_BLOCK_BYTES", 1_000)
    event = '<Event TimeStamp="6-10-2025 07:00:00.1" EventTypeID="1" Parameter="2"/>'
    (tmp_path / "log.xml").write_text(f"<EventResponse>{event * 200}</EventResponse>")
    with pytest.raises(JomapError, match="larger than the limit"):
        next(open_tables(tmp_path / "log.xml", FileOptions(), ReadReport())[0].chunks())
