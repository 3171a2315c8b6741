import gzip

import numpy as np
import osmium
import pytest

from jomap.errors import JomapError
from jomap.files.discovery import find_tables
from jomap.files.maps import osm
from jomap.files.raw import ReadReport
from jomap.settings import FileOptions, Settings
from jomap.suggest.folder import suggest_folder
from tests.maps import crossroads

HERE = np.array([[-105.0, 40.0]])


@pytest.fixture
def saved(tmp_path):
    """The same map in each format."""
    made = crossroads()
    made.road((9_000, 0), (9_500, 0), name="Far Rd")
    xml = made.write(tmp_path / "town.osm")
    (tmp_path / "town.osm.gz").write_bytes(gzip.compress(xml.read_bytes()))
    with osmium.SimpleWriter(tmp_path / "town.osm.pbf") as writer:
        osmium.apply(xml, writer)
    (tmp_path / "download").write_bytes((tmp_path / "town.osm.pbf").read_bytes())
    made.write(tmp_path / "overpass.xml", ways_first=True)
    return tmp_path


@pytest.mark.parametrize("name", ["town.osm", "town.osm.gz", "town.osm.pbf", "download", "overpass.xml"])
def test_each_format_gives_the_roads_near_the_signal_and_is_no_table(saved, name):
    roads = osm.MapFile(saved / name).roads_near(HERE)
    assert [road.name for road in roads.roads] == ["Main St", "Main St", "Oak Ave", "Oak Ave"] and len(
        roads.signals
    ) == 1
    with pytest.raises(JomapError, match=r"it is a road map.*jomap study --osm"):
        find_tables([saved / name], FileOptions(), ReadReport())


def test_maps_in_a_folder_are_passed_over(saved):
    (saved / "intersections.csv").write_text("intersection_id,timezone\n1,UTC\n")
    assert list(find_tables([saved], FileOptions(), report := ReadReport())) == ["intersections"]
    assert sum("road map" in text for text in report.notices) == 5


@pytest.mark.parametrize("name", ["town.osm", "town.osm.gz", "town.osm.pbf"])
def test_a_map_that_is_cut_off_is_refused(saved, name):
    (saved / name).write_bytes((saved / name).read_bytes()[:-40])
    with pytest.raises(JomapError, match=f"{name}: the map is damaged or cut short"):
        osm.MapFile(saved / name).roads_near(HERE)


@pytest.mark.parametrize(("content", "cause"), [(b"", "is empty"), (b"<html>504</html>", "not an OpenStreetMap file")])
def test_what_is_no_map_is_refused(tmp_path, content, cause):
    (tmp_path / "town.osm.pbf").write_bytes(content)
    with pytest.raises(JomapError, match=cause):
        osm.MapFile(tmp_path / "town.osm.pbf")


def test_a_map_of_another_place_names_both_places(saved):
    (saved / "intersections.csv").write_text("intersection_id,timezone,lat,lon\n1,UTC,51.5,7.46\n")
    with pytest.raises(JomapError, match=r"latitude 51.50.*map's own around latitude 40.00.*another place"):
        suggest_folder(saved, Settings(), ReadReport(), osm=saved / "town.osm")


def test_too_many_nodes_are_refused(saved, monkeypatch):
    monkeypatch.setattr(osm, "MOST_NODES", 3)
    with pytest.raises(JomapError, match="limit of 3 nodes"):
        osm.MapFile(saved / "town.osm").roads_near(HERE)
