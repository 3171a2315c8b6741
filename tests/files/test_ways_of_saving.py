"""A table saved in an ordinary way gives the values that were saved."""

import csv
import tempfile
from datetime import timedelta
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jomap import JomapError
from jomap.files.formats import delimited
from jomap.files.raw import ReadReport
from tests.files.tables import START, TABLES, ZONE, Saved, as_grid, read, write, write_parquet, write_workbook

CHOICES = {
    "delimiter": [",", ";", "\t", "|"],
    "decimal": [".", ","],
    "line_end": ["\n", "\r\n", "\r"],
    "encoding": ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"],
    "quoting": [csv.QUOTE_MINIMAL, csv.QUOTE_ALL],
    "title": ["", "Signal export, June\n\n", "sep=;\n"],
    "day": ["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%m/%d/%y", "%Y/%m/%d", "%d %b %Y", "%d-%b-%y"],
    "clock": [" %H:%M:%S.%f%z", "T%H:%M:%S.%f", " %I:%M:%S.%f %p", " %H:%M:%S,%f", " %H:%M:%S.%f0 %z"],
    "epoch_unit_s": [0, 1, 1e-3],
    "headers": [str, str.upper, lambda name: f" {name.replace('_', ' ').title()} "],
    "reverse_columns": [False, True],
    "between_rows": ["", "\n", "  \n"],
    "packing": ["csv", "tsv", "txt", "CSV", "csv.gz", "zip"],
}
ONE_CHANGE = {f"{key} {n}": {key: value} for key, values in CHOICES.items() for n, value in enumerate(values) if n}
ONE_CHANGE |= {"clean": {}, "trailing delimiter": {"row_end": ","}, "bare delimiters": {"between_rows": ",,,\n"}}
ways = st.builds(Saved, **{key: st.sampled_from(values) for key, values in CHOICES.items()})


@pytest.mark.parametrize("way", ONE_CHANGE)
def test_each_way_of_saving_each_table(tmp_path, way):
    for name, rows in TABLES.items():
        report = ReadReport()
        assert read(Saved(**ONE_CHANGE[way]).write(tmp_path, name), name, report, timezone=ZONE) == rows
        assert not report.rejected


@pytest.mark.parametrize("name", TABLES)
def test_parquet_and_xlsx(tmp_path, name):
    rows = TABLES[name]
    assert read(write_parquet(tmp_path / "export.parquet", rows), name) == rows
    book = write_workbook(
        tmp_path / "export.xlsx", {"Data": [["Export of June"], [], *as_grid(rows)], "Notes": [["x"]]}
    )
    assert read(book, name, timezone=ZONE) == rows


@settings(max_examples=80)
@given(ways, st.sampled_from(list(TABLES)), st.data())
def test_ways_combined_with_any_row_order(way, name, data):
    rows = data.draw(st.permutations(TABLES[name]))
    with tempfile.TemporaryDirectory() as folder:
        result = read(way.write(Path(folder), name, rows), name, timezone=ZONE)
    assert result == (TABLES[name] if name == "counts" else rows)


@settings(max_examples=60)
@given(ways, st.lists(st.integers(0, 130 * 864_000), min_size=1, max_size=5), st.booleans())
def test_any_time_is_read_as_written_or_called_ambiguous(way, tenths, order_given):
    rows = [TABLES["signal_events"][0] | {"ts": START + timedelta(milliseconds=100 * n)} for n in tenths]
    order = {"date_order": "mdy" if way.day.startswith("%m") else "dmy"} if order_given else {}
    with tempfile.TemporaryDirectory() as folder:
        try:
            assert read(way.write(Path(folder), "signal_events", rows), "signal_events", **order) == rows
        except JomapError as error:
            assert "--date-order" in str(error) and not order_given
            assert "/" in way.day and all(row["ts"].day <= 12 for row in rows)


@given(st.text(" ,;|\"'é7.=\n(", min_size=1, max_size=12), st.sampled_from(",;\t"), st.sampled_from([20, 70, 4000]))
def test_quoted_text_survives_wherever_a_block_ends(text, delimiter, block_characters):
    rows = [TABLES["holidays"][0] | {"date": START.date() + timedelta(days=n), "name": f"a{text}z"} for n in range(6)]
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_CHUNK_CHARACTERS", block_characters)
        path = Saved(delimiter=delimiter, quoting=csv.QUOTE_ALL).write(Path(folder), "holidays", rows)
        assert read(path, "holidays") == rows


@settings(max_examples=100)
@given(st.sampled_from(list(TABLES)), st.sampled_from(["csv", "csv.gz", "zip", "parquet", "xlsx"]), st.data())
def test_damage_gives_rows_or_a_message_and_never_a_traceback(name, packing, data):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"{name}.{packing}"
        if packing == "parquet":
            write_parquet(path, TABLES[name])
        elif packing == "xlsx":
            write_workbook(path, {"Sheet1": as_grid(TABLES[name])})
        else:
            Saved(packing=packing).write(Path(folder), name)
        content = path.read_bytes()
        start = round(data.draw(st.floats(0, 1)) * len(content))
        end = start + data.draw(st.sampled_from([0, 1, 4, 10**6]))
        write(path, content[:start] + data.draw(st.binary(max_size=4)) + content[end:])
        try:
            assert len(read(path, name, timezone=ZONE)) <= len(TABLES[name])
        except JomapError as error:
            assert str(error).startswith(str(path))
