"""Archives, folders of daily parts, workbooks of several sheets, and GeoJSON."""

import gzip
import json

import pytest

from jomap import JomapError
from jomap.files.raw import ReadReport
from jomap.settings import FileOptions
from jomap.store.sources.loading import load
from tests.files.tables import LINE, TABLES, Saved, as_grid, read, write, write_parquet, write_workbook, write_zip

EVENTS = TABLES["signal_events"]
START, MIDDLE, END = [-104.552, 39.8557], [-104.551, 39.857], [-104.55, 39.8598]


@pytest.fixture
def parts(tmp_path):
    """One log as three files that differ in format and header."""
    atspm = dict(zip(EVENTS[0], ("SignalID", "Timestamp", "EventCode", "EventParam"), strict=True))
    second = Saved(headers=atspm.get, reverse_columns=True, delimiter=";", packing="csv.gz")
    return {
        "day1.csv": Saved().write(tmp_path, "signal_events", EVENTS[:5]).read_bytes(),
        "day2.csv.gz": second.write(tmp_path, "signal_events", EVENTS[5:9]).read_bytes(),
        "day3.parquet": write_parquet(tmp_path / "part.parquet", EVENTS[9:]).read_bytes(),
    }


def gather(path, members):
    if path.suffix == ".zip":
        return write_zip(path, members)
    for name, content in members.items():
        write(path / name, content)
    return path


@pytest.mark.parametrize("name", ["export", "export.zip", "signal_events", "signal_events.zip"])
def test_daily_parts_among_clutter(tmp_path, parts, name):
    clutter = {"__MACOSX/._day1.csv": b"\0\5\26\7", ".DS_Store": b"\0", "_SUCCESS": "", "README.txt": "Logs of June."}
    assert read(gather(tmp_path / name, parts | clutter), "signal_events") == EVENTS


@pytest.mark.parametrize("name", ["export", "export.zip", "signal_events", "signal_events.zip"])
@pytest.mark.parametrize(
    ("part", "content", "cause"),
    [
        ("day4.csv", "007,2025-06-20 10:00:01,1,2\n", "--header"),
        ("day4.csv", "", "empty"),
        ("day4.csv.bz2", b"BZh9", "format is not read"),
    ],
)
def test_a_part_that_cannot_be_read_is_never_skipped(tmp_path, parts, name, part, content, cause):
    with pytest.raises(JomapError, match=f"{part}.*{cause}"):
        read(gather(tmp_path / name, parts | {part: content}), "signal_events")


def test_a_part_of_an_unknown_signal_does_not_stop_the_rest(tmp_path, parts):
    stranger = {"day4.csv": "SignalId,Timestamp,EventCode,Param\n99,2025-06-20 10:00:01,1,2\n"}
    report = ReadReport()
    assert read(gather(tmp_path / "logs", parts | stranger), "signal_events", report) == EVENTS
    assert "day4.csv: intersection 99 is not in intersections" in report.notices[0]
    assert report.rejected.total() == 1


def test_each_sheet_of_a_workbook_is_its_own_table(tmp_path):
    names = ("intersections", "movements", "holidays")
    path = write_workbook(tmp_path / "movements.xlsx", {f"Sheet{n}": as_grid(TABLES[t]) for n, t in enumerate(names)})
    assert [read(path, name, zones={}) for name in names] == [TABLES[name] for name in names]


def test_a_zipped_data_set_loads_without_its_counts(database, tmp_path):
    members = {f"site/{name}.csv": Saved().write(tmp_path, name).read_bytes() for name in TABLES}
    report = ReadReport()
    with database.connect() as session:
        counts = load(session, [write_zip(tmp_path / "site.zip", members)], FileOptions(), report)
        with pytest.raises(JomapError, match="jomap evaluate"):
            load(session, [tmp_path / "counts.csv"], FileOptions(), ReadReport())
    assert {name: rows for name, (rows, _) in counts.items()} == {n: len(t) for n, t in TABLES.items() if n != "counts"}
    assert "reference counts are not loaded" in report.notices[0]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("log.csv", b"", "empty"),
        ("log.csv", b"\xef\xbb\xbf\r\n \r\n", "empty"),
        ("log.parquet", b"", "empty"),
        ("log.parquet", b"PAR1\0\0\0\0\0\0\0\0\0\0", "damaged or cut short"),
        ("log.parquet", b"a,b\n", "not a Parquet file"),
        ("log.csv.gz", gzip.compress(b"ts\n" + bytes(range(48, 58)) * 99, mtime=0)[:-9], "damaged or cut short"),
        ("log.zip", b"PK\3\4 and no more", "damaged or cut short"),
        ("log.xls", b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
        ("lines.geojson", b"[1]", "not a GeoJSON feature collection"),
        ("lines.json", b'{"spatialReference": {"wkid": 4326}, "features": []}', "Esri JSON"),
    ],
)
def test_a_broken_file_is_named(tmp_path, name, content, cause):
    with pytest.raises(JomapError, match=f"{name}: .*{cause}"):
        read(write(tmp_path / name, content), "signal_events")


def geojson(folder, kind, coordinates, crs=None):
    """As a GIS exports a shapefile: names cut short, numbers as reals, and fields of its own."""
    properties = {"FID": 1, "intersecti": "007", "approach": "NB", "turns": "L", "phase": 5.0, "lanes": 1.0}
    geometry = {"type": kind, "coordinates": coordinates}
    feature = {"type": "Feature", "properties": properties | {"valid_from": "2025/03/14"}, "geometry": geometry}
    collection = {"type": "FeatureCollection", "features": [feature]}
    collection |= {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return write(folder / "layer.geojson", json.dumps(collection).encode("utf-8-sig"))


@pytest.mark.parametrize(
    ("kind", "coordinates", "crs", "wkt"),
    [
        ("LineString", [START, END], "urn:ogc:def:crs:OGC:1.3:CRS84", LINE),
        ("LineString", [[*START, 1650.0, None], [*END, 1651.0, None]], "EPSG:4326", LINE),
        ("MultiLineString", [[[*START, 0], [*END, 0]]], "urn:ogc:def:crs:EPSG::4269", LINE),
        ("MultiLineString", [[MIDDLE, END], [START, MIDDLE]], None, LINE.replace(", ", ", -104.551 39.857, ")),
    ],
)
def test_lines_from_a_gis(tmp_path, kind, coordinates, crs, wkt):
    expected = TABLES["movements"][0] | {"approach_wkt": wkt}
    assert read(geojson(tmp_path, kind, coordinates, crs), "movements") == [expected]


@pytest.mark.parametrize(
    ("kind", "coordinates", "crs", "cause"),
    [
        ("LineString", [[538e3, 4412e3], [538e3, 4413e3]], "urn:ogc:def:crs:EPSG::26913", "26913.*EPSG:4326"),
        ("LineString", [[538e3, 4412e3], [538e3, 4413e3]], None, "row 1: .*look projected"),
        ("LineString", [START, END], "EPSG:4267", "4267.*EPSG:4326"),
        ("LineString", [START[::-1], END[::-1]], None, "row 1: .*swapped"),
        ("MultiLineString", [[START, MIDDLE], [END, MIDDLE]], None, "row 1: .*do not join"),
        ("Polygon", [[START, MIDDLE, END, START]], None, "row 1: .*not a WKT line"),
    ],
)
def test_unusable_geometry_names_its_cause(tmp_path, kind, coordinates, crs, cause):
    with pytest.raises(JomapError, match=cause):
        read(geojson(tmp_path, kind, coordinates, crs), "movements")


@pytest.mark.parametrize("wkt", [f"SRID=4326;{LINE}", "MultiLineString Z ((-104.552 39.8557 5, -104.55 39.8598 6))"])
def test_wkt_from_a_gis(tmp_path, wkt):
    path = Saved().write(tmp_path, "movements", [TABLES["movements"][0] | {"approach_wkt": wkt}])
    assert read(path, "movements") == TABLES["movements"][:1]


def test_points_from_a_gis_are_intersections(tmp_path):
    features = [
        {
            "properties": {name: row[name] for name in ("intersection_id", "timezone", "name")},
            "geometry": {"type": "Point", "coordinates": [row["lon"], row["lat"]]},
        }
        for row in TABLES["intersections"]
    ]
    path = write(tmp_path / "signals.geojson", json.dumps({"features": features}))
    assert read(path, "intersections") == TABLES["intersections"]
