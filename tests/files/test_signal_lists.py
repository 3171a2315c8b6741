import pytest

from jomap.errors import JomapError
from jomap.files.dataset import Dataset
from jomap.files.raw import ReadReport
from jomap.settings import FileOptions

LIST = "Signal ID,Name,Latitude,Longitude\n7,Main & Oak,40,-105\n8,Main & Elm,40,-104.99\n"
LINKS = 'from_intersection_id,to_intersection_id,line_wkt,length_m\n7,8,"LINESTRING (-105 40, -104.99 40)",850\n'


def read(folder, **options):
    return Dataset(folder, FileOptions(**options), ReadReport(), needs=()).sites


@pytest.mark.parametrize("name", ["signals.csv", "intersections.csv"])
def test_a_list_with_no_zone_needs_the_option_for_signals_and_not_that_for_feeds(tmp_path, name):
    (tmp_path / name).write_text(LIST)
    signal = read(tmp_path, signal_timezone="America/Denver", timezone="UTC")["7"].intersection
    assert (signal.name, signal.lat, signal.lon, signal.timezone) == ("Main & Oak", 40, -105, "America/Denver")
    with pytest.raises(JomapError, match="--signal-timezone"):
        read(tmp_path, timezone="UTC")


def test_a_zone_in_the_list_beats_the_option(tmp_path):
    (tmp_path / "intersections.csv").write_text("intersection_id,timezone\n1,America/Phoenix\n2,\n")
    zones = [site.intersection.timezone for site in read(tmp_path, signal_timezone="America/Denver").values()]
    assert zones == ["America/Phoenix", "America/Denver"]


def test_a_header_that_fits_no_table_says_what_the_nearest_lacks(tmp_path):
    (tmp_path / "gps.csv").write_text("vehicle,when,latitude,longitude,speed_mph\na,1,40,-105,3\n")
    with pytest.raises(JomapError, match="nearest table is cv_points, which also needs trip_id and ts"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        (LINKS.replace("7,8", "7,9"), "row 2: intersection 9 is not in intersections"),
        (LINKS.replace("7,8", "7,7"), "row 2: a link must lead from one signal to another"),
        (LINKS + LINKS.splitlines()[1].replace("850", "900"), "row 3: the link from 7 to 8 appears twice"),
        (LINKS.replace("850", '"1,200"'), "row 2: length_m 1,200 could hold a thousands"),
    ],
)
def test_bad_links_are_refused(tmp_path, links, cause):
    (tmp_path / "signals.csv").write_text(LIST)
    (tmp_path / "links.csv").write_text(links)
    with pytest.raises(JomapError, match=cause):
        read(tmp_path, signal_timezone="UTC")
