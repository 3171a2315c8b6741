"""Simulated junctions, bent and cut in ways that the generator's own `movements` can still judge."""

import numpy as np
import pandas as pd
import pytest
import shapely

from benchmarks.scenarios import crossroads
from benchmarks.scenarios.synthetic import synthetic_city, synthetic_site
from jomap.files.raw import ReadReport
from jomap.settings import Settings
from jomap.site.geometry import Plane, approach_line
from jomap.suggest.folder import suggest_folder
from tests.support import SAMPLE, site

CENTRE = Plane(-105.0, 40.0)
NEMA = {"NB L": 5, "NB TR": 2, "EB L": 7, "EB TR": 4, "SB L": 1, "SB TR": 6, "WB L": 3, "WB TR": 8}


@pytest.fixture
def suggest(tmp_path):
    """The proposals by movement, and the notes."""

    def run(made):
        report = ReadReport()
        rows = suggest_folder(made.write(tmp_path), Settings(), report).proposals
        return {f"{row.approach} {row.turns}": row for row in rows}, " | ".join(report.notices)

    return run


def phases(rows):
    return {name: row.phase for name, row in rows.items()}


def vertices(wkt):
    return shapely.get_coordinates(shapely.from_wkt(wkt))


def places(lon, lat):
    x, y = CENTRE.to_metres(np.asarray(lon), np.asarray(lat))
    return x + 1j * y


def degrees(place):
    return CENTRE.to_degrees(np.column_stack([place.real, place.imag]))


def moved(points, warp):
    lon, lat = degrees(warp(places(points.lon, points.lat))).T
    return points.assign(lon=lon, lat=lat)


def warped(made, warp):
    made.cv_points = moved(made.cv_points, warp)
    lines = (shapely.segmentize(shapely.from_wkt(wkt), 1e-4).wkt for wkt in made.movements.approach_wkt)
    made.movements["approach_wkt"] = [shapely.LineString(degrees(warp(places(*vertices(w).T)))).wkt for w in lines]
    return made


def legs(points):
    """For each point, the leg by which its trip came and the one by which it left."""
    bearing = pd.Series(np.angle(places(points.lon, points.lat), deg=True), points.index).groupby(points.trip_id)
    ends = (bearing.transform(end) for end in ("first", "last"))
    return [np.array(list("ENWS"))[np.rint(angle / 90).astype(int) % 4] for angle in ends]


def assert_on_true_lines(rows, movements):
    for row in rows:
        true = movements.query("intersection_id == @row.intersection_id and approach == @row.approach").iloc[-1]
        line = approach_line(true.approach_wkt)
        before_m, left_m = line.locate(*vertices(row.approach_wkt).T.copy())
        assert abs(before_m[-1]) < 5
        assert before_m[0] > 250
        assert np.abs(left_m[before_m < line.length_m]).max() < 8


def retimed(monkeypatch, greens_s, phase_of, seed=0):
    monkeypatch.setattr(crossroads, "GREENS_S", greens_s)
    movements = [m._replace(phase=phase_of[f"{m.approach} {m.turns}"]) for m in crossroads.MOVEMENTS]
    monkeypatch.setattr(crossroads, "MOVEMENTS", movements)
    return synthetic_site(start="2025-06-10 07:00", hours=2, seed=seed)


def test_the_sample_gives_its_own_movements():
    rows, true = suggest_folder(SAMPLE, Settings(), ReadReport()).proposals, pd.read_csv(SAMPLE / "movements.csv")
    lanes = true.set_index(["intersection_id", "approach", "turns", "phase"]).lanes.to_dict()
    guessed = {(row.intersection_id, row.approach, row.turns, row.phase): row.lanes for row in rows}
    assert guessed.keys() == lanes.keys()
    assert sum(guessed[key] == lanes[key] for key in lanes) >= 14
    assert not any(row.permissive_phase for row in rows)
    assert_on_true_lines(rows, true)


@pytest.mark.parametrize(
    "warp",
    [
        lambda z: z * np.exp(0.5j) + (14 - 14j),
        lambda z: z + 1j * z.real * 0.45,
        lambda z: z * np.exp(1j * np.maximum(np.abs(z) - 60, 0) / 600),
    ],
    ids=["rotated and off centre", "skewed", "curved"],
)
def test_other_shapes(suggest, warp):
    made = warped(site(), warp)
    rows, _ = suggest(made)
    assert phases(rows) == NEMA
    assert_on_true_lines(rows.values(), made.movements)


@pytest.mark.parametrize("dropped", [[], ["speed_mps"]])
def test_sparse_noisy_points(suggest, dropped):
    made = site(interval_s=5, noise_m=7.5)
    made.cv_points = made.cv_points.drop(columns=dropped)
    rows, _ = suggest(made)
    assert phases(rows) == NEMA
    assert_on_true_lines(rows.values(), made.movements)


def test_t_junction(suggest):
    made = site()
    came, left = legs(made.cv_points)
    made.cv_points = made.cv_points[(came != "E") & (left != "E")]
    made = warped(made, lambda z: z + 15)
    rows, _ = suggest(made)
    assert phases(rows) == {"NB L": 5, "NB T": 2, "EB L": 7, "EB R": 4, "SB TR": 6}
    assert_on_true_lines(rows.values(), made.movements)


def test_one_way_street(suggest):
    made = site()
    came, left = legs(made.cv_points)
    made.cv_points = made.cv_points[(came != "N") & (left != "S")]
    assert phases(suggest(made)[0]) == {"NB L": 5, "NB TR": 2, "EB L": 7, "EB T": 4, "WB TR": 8}


def test_a_fifth_leg_gets_its_own_label(suggest):
    made, other = site(), site(seed=1).cv_points
    made.cv_points = pd.concat([made.cv_points, moved(other[legs(other)[0] == "W"], lambda z: z * np.exp(0.8j))])
    assert {row.approach for row in suggest(made)[0].values()} == {"NB", "NEB", "EB", "SB", "WB"}


@pytest.mark.parametrize("east_m", [45, 70])
def test_a_parallel_road_is_no_approach(suggest, east_m):
    made, other = site(), site(seed=1).cv_points
    came, left = legs(other)
    beside = moved(other[(came == "N") & (left == "S")], lambda z: z + east_m + 7)
    made.cv_points = pd.concat([made.cv_points, beside])
    made = warped(made, lambda z: z - 15)
    rows, _ = suggest(made)
    assert phases(rows) == NEMA
    assert_on_true_lines(rows.values(), made.movements)


def test_neighbouring_signals(tmp_path):
    (made,) = synthetic_city(2, start="2025-06-10 07:00", hours=2)
    rows = suggest_folder(made.write(tmp_path), Settings(), ReadReport()).proposals
    assert [(f"{row.approach} {row.turns}", row.phase) for row in rows] == [*NEMA.items()] * 2
    assert_on_true_lines(rows, made.movements)


def test_the_data_overrule_the_usual_numbering(suggest, monkeypatch):
    greens_s = {1: (0, 10), 2: (15, 38), 6: (0, 35), 5: (40, 13), 3: (58, 12), 4: (75, 30), 8: (58, 31), 7: (94, 11)}
    made = retimed(monkeypatch, greens_s, NEMA)
    swap = {2: 6, 6: 2, 3: 4, 4: 3}
    made.signal_events["parameter"] = made.signal_events.parameter.replace(swap)
    rows, _ = suggest(made)
    assert phases(rows) == {name: swap.get(phase, phase) for name, phase in NEMA.items()}
    assert min(row.phase_confidence for row in rows.values()) > 0.6


def test_twin_phases_are_marked_as_a_toss_up(suggest, monkeypatch):
    ring = {1: (0, 12), 2: (17, 36), 3: (58, 11), 4: (74, 31)}
    rows, _ = suggest(retimed(monkeypatch, ring | {phase + 4: times for phase, times in ring.items()}, NEMA))
    assert phases(rows) == NEMA
    assert all(row.phase_confidence <= 0.5 and "fits about as well" in row.review for row in rows.values())


def test_two_phase_signal_has_permissive_lefts(suggest, monkeypatch):
    served = {name: 2 if name[0] in "NS" else 4 for name in NEMA}
    rows, _ = suggest(retimed(monkeypatch, {2: (0, 55), 4: (60, 45)}, served))
    assert {(row.approach, row.phase) for row in rows.values()} == {("NB", 2), ("SB", 2), ("EB", 4), ("WB", 4)}
    assert "NB L" in rows
    assert all(row.permissive_phase == (row.phase if "L" in row.turns else None) for row in rows.values())


def test_protected_and_permissive_left(suggest, monkeypatch):
    made = site()
    in_gaps = retimed(monkeypatch, crossroads.GREENS_S, NEMA | {"NB L": 2}, seed=1).cv_points
    came, left = legs(in_gaps)
    made.cv_points = pd.concat([made.cv_points, in_gaps[(came == "S") & (left == "W")]])
    rows, _ = suggest(made)
    assert phases(rows) == NEMA
    assert {name: row.permissive_phase for name, row in rows.items() if row.permissive_phase} == {"NB L": 2}


def test_a_right_turn_that_obeys_no_phase_is_drafted_as_free(suggest):
    made = site()
    came, left = legs(made.cv_points)
    shift_s = pd.factorize(made.cv_points.trip_id)[0] * 37 % 110 * ((came == "S") & (left == "E"))
    made.cv_points["ts"] += pd.to_timedelta(shift_s, unit="s")
    rows, _ = suggest(made)
    assert rows.keys() == NEMA.keys() - {"NB TR"} | {"NB T", "NB R"}
    assert rows["NB R"].phase_kind == "unsignalled" and "obeys no phase" in rows["NB R"].review


def test_overlap(suggest, monkeypatch):
    made = retimed(monkeypatch, crossroads.GREENS_S | {9: (58, 47)}, NEMA | {"EB TR": 9})
    events = made.signal_events
    overlap = events[(events.parameter == 9) & events.event_code.isin([1, 8, 10, 11])]
    overlap = overlap.assign(parameter=1, event_code=overlap.event_code.map({1: 61, 8: 63, 10: 64, 11: 65}))
    made.signal_events = pd.concat([events[events.parameter != 9], overlap])
    rows, _ = suggest(made)
    assert {name: row.phase for name, row in rows.items() if row.phase_kind == "overlap"} == {"EB TR": 1}


def test_few_cvs_lower_every_confidence(suggest):
    many, few = (suggest(site(penetration=share))[0]["NB TR"] for share in (0.1, 0.005))
    assert few.line_confidence < 0.8 < many.line_confidence
    assert few.stop_line_confidence < 0.8 < many.stop_line_confidence
    assert few.phase_confidence < many.phase_confidence


def test_a_clock_offset_is_applied(suggest, tmp_path):
    made = site()
    made.signal_events["ts"] += pd.Timedelta(seconds=55)
    (tmp_path / "clock_offsets.csv").write_text("intersection_id,offset_s\n1,55\n")
    assert phases(suggest(made)[0]) == NEMA
