import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import jomap
from jomap.cli.suggest import suggest
from jomap.errors import JomapError
from jomap.files.dataset import Dataset
from jomap.files.raw import ReadReport
from jomap.settings import FileOptions
from tests.support import KEY, site


def run(folder, out):
    app = typer.Typer()
    app.command()(suggest)
    return CliRunner().invoke(app, [str(folder), "--out", str(out)], catch_exceptions=False).output


def movements_in(folder):
    return [row for one in Dataset(folder, FileOptions(), ReadReport()).sites.values() for row in one.movements]


def test_the_file_gives_the_demand_that_the_true_geometry_does(tmp_path):
    folder = site().write(tmp_path)
    given, lanes = jomap.estimate(folder), pd.read_csv(folder / "movements.csv")[["approach", "turns", "lanes"]]
    (folder / "movements.csv").unlink()
    assert "Lane counts to confirm" in run(folder, folder / "movements.csv")
    pd.read_csv(folder / "movements.csv").drop(columns="lanes").merge(lanes).to_csv(folder / "movements.csv")
    both = given.merge(jomap.estimate(folder), on=KEY)
    assert len(both) == len(given)
    assert (both.demand_smoothed_x - both.demand_smoothed_y).abs().mean() < 0.05 * given.demand_smoothed.mean()


@pytest.mark.parametrize("name", ["movements.csv", "movements.parquet"])
def test_table_and_map_load_as_the_same_movements(tmp_path, name):
    folder = site(intersection_id="=007").write(tmp_path)
    (folder / "movements.csv").unlink()
    run(folder, folder / name)
    from_table = movements_in(folder)
    (folder / name).unlink()
    assert len(from_table) == 8
    assert from_table == movements_in(folder)


@pytest.mark.parametrize("content", [b"", b"\xd0\xcf\x11\xe0", b"intersection_id,approach,turns\n9,NB,X\n"])
def test_an_old_file_is_not_read_and_not_lost(tmp_path, content):
    out = site().write(tmp_path) / "movements.csv"
    out.write_bytes(content)
    assert "kept as movements.csv.1.bak" in run(tmp_path, out)
    assert "kept as" not in run(tmp_path, out)
    corrected = out.read_text().replace("guess", "counted")
    out.write_text(corrected)
    run(tmp_path, out)
    assert [path.read_bytes() for path in sorted(tmp_path.glob("*.bak"))] == [content, corrected.encode()]


def test_intersections_that_cannot_be_done_do_not_stop_the_rest(tmp_path):
    made = site()
    row = made.intersections
    late = made.signal_events.assign(intersection_id="late", ts=made.signal_events.ts + pd.Timedelta(hours=6))
    made.signal_events = pd.concat([made.signal_events, late, made.signal_events.assign(intersection_id="field")])
    made.intersections = pd.concat(
        [
            row,
            row.assign(intersection_id="unplaced", lat=None),
            row.assign(intersection_id="far", lat=41.0),
            row.assign(intersection_id="field", lat=40.002, lon=-105.002),
            row.assign(intersection_id="unlogged"),
            row.assign(intersection_id="late"),
        ]
    )
    printed = run(made.write(tmp_path / "data"), tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv").intersection_id.tolist() == ["1"] * 8 + ["unlogged"] * 8
    assert "unplaced is left out: it has no usable lat and lon" in printed
    assert "far is left out: cv_points has no point" in printed
    assert "field is left out: no road brings" in printed
    assert "unlogged, it has no log, so it gets no phases" in printed
    assert "late is left out: no CV passed while the log ran" in printed


def test_nothing_to_propose_is_an_error_and_writes_nothing(tmp_path):
    made = site()
    made.intersections = made.intersections.drop(columns=["lat", "lon"])
    with pytest.raises(JomapError, match="lat and lon"):
        run(made.write(tmp_path / "data"), tmp_path / "out.csv")
    assert not list(tmp_path.glob("out*"))
