"""Lanes and phases from small Synchro models, against a simulated crossroads with the usual NEMA phases."""

import pytest

from jomap.errors import JomapError
from jomap.files.raw import ReadReport
from jomap.files.synchro.model import ModelApproach, ModelNode, ModelTurn, read_model
from jomap.settings import FileOptions, Settings
from jomap.site.geometry import Plane
from jomap.suggest.folder import suggest_folder
from jomap.suggest.model_directions import map_turn_deg, match_directions
from jomap.suggest.model_lanes import lane_groups
from tests.support import REAL_LOGS, site

MODEL = """[Network]
Network Settings
RECORDNAME,DATA
UTDFVERSION,8

[Nodes]
Node Data
INTID,TYPE,X,Y
5,0,0,0
1,1,0,-500
2,1,0,500
3,1,-500,0
4,1,500,0

[Lanes]
Lane Group Data
RECORDNAME,INTID,NBL,NBT,NBR,SBL,SBT,SBR,EBL,EBT,EBR,WBL,WBT,WBR,PED,HOLD
Up Node,5,1,1,1,2,2,2,3,3,3,4,4,4,,
Lanes,5,1,4,0,1,2,1,1,1,0,1,1,0,,
Shared,5,0,2,,0,0,,0,2,,0,2,,,
Phase1,5,5,2,,1,6,,7,4,,3,8,,,
PermPhase1,5,,,,,,6,,,,,,,,
"""
EXPECTED = {
    "NB L": (1, 5), "NB TR": (4, 2), "SB L": (1, 1), "SB T": (2, 6), "SB R": (1, 6),
    "EB L": (1, 7), "EB TR": (1, 4), "WB L": (1, 3), "WB TR": (1, 8),
}  # fmt: skip
needs_real_models = pytest.mark.skipif(not (REAL_LOGS / "utdf").is_dir(), reason="the public models are not at hand")


@pytest.fixture
def suggest(tmp_path):
    """The proposals by movement, their lanes and phases, and the notes. The model lies among the data."""

    def run(model, node=5, has_log=True):
        made, report = site(), ReadReport()
        made.intersections["synchro_id"] = node
        folder = made.write(tmp_path)
        if not has_log:
            next(folder.glob("signal_events*")).unlink()
        (folder / "model.csv").write_text(model)
        proposals = suggest_folder(folder, Settings(), report, utdf=folder / "model.csv").proposals
        rows = {f"{row.approach} {row.turns}": row for row in proposals}
        return rows, {name: (row.lanes, row.phase) for name, row in rows.items()}, " | ".join(report.notices)

    return run


@pytest.mark.parametrize("has_log", [True, False])
def test_the_model_gives_lanes_groups_and_phases(suggest, has_log):
    rows, found, notes = suggest(MODEL, has_log=has_log)
    assert found == EXPECTED
    assert {row.lanes_source for row in rows.values()} == {"utdf"}
    assert "the tracks suggest 2 lanes" in rows["NB TR"].review
    assert ("untested" in notes) != has_log and "phase numbers" not in notes


def test_the_log_overrules_the_numbers_of_a_model_whose_names_are_turned(suggest):
    model = MODEL.replace("5,2,,1,6,,7,4,,3,8", "7,4,,3,8,,5,2,,1,6")
    model = model.replace(
        "NBL,NBT,NBR,SBL,SBT,SBR,EBL,EBT,EBR,WBL,WBT,WBR", "EBL,EBT,EBR,WBL,WBT,WBR,SBL,SBT,SBR,NBL,NBT,NBR"
    )
    rows, found, notes = suggest(model)
    assert found == EXPECTED
    assert "the model has phase 4, but the log shows phase 2" in rows["NB TR"].review
    assert "does not use the phase numbers of node 5" in notes and "NB is its EB" in notes


@pytest.mark.system
def test_one_wrong_phase_is_mended_alone(suggest):
    rows, found, notes = suggest(MODEL.replace(",7,4,,3,8", ",7,2,,3,8"))
    assert found == EXPECTED and "phase numbers" not in notes
    assert [name for name, row in rows.items() if "the log shows" in row.review] == ["EB TR"]


@pytest.mark.parametrize(
    ("model", "node", "cause"),
    [
        (MODEL, 6, "no intersection is a node of this model"),
        (MODEL.replace("Lanes,5,1,4", "Lanes,5,1,four"), 5, "row 19: lanes of NBT 'four' is not a number"),
        (MODEL.replace("Lanes,5,1,4", "Lanes,5,1,40"), 5, "row 19: lanes of NBT is 40"),
        (MODEL + 'Volume,5,90,"1,536"\n', 5, "NBT '1,536' could hold a thousands"),
        (MODEL.partition("[Lanes]")[0], 5, "no rows under"),
        ("DATE,TIME,INTID,NBL,NBT,NBR\n", 5, "it holds counts, not lanes"),
    ],
)
def test_a_model_that_cannot_serve_is_refused(suggest, model, node, cause):
    with pytest.raises(JomapError, match=cause):
        suggest(model, node)


TWO_NODES = (
    "[Nodes]\nNode Data\nINTID,TYPE,X,Y\n1,0,0,0\n2,0,0,900\n[Lanes]\nLane Group Data\nRECORDNAME,INTID,NBT\n"
    "Lanes,1,2\nPhase1,1,2\nLanes,2,3\nPhase1,2,6\n"
)


@pytest.mark.parametrize(
    ("cut_at", "cause"), [("Lanes,2", "row 10: .* the lanes of node 2"), ("Phase1,2", "row 11: .* phase1 of node 2")]
)
def test_a_model_that_is_cut_off_inside_its_lanes_is_refused(tmp_path, cut_at, cause):
    (path := tmp_path / "model.csv").write_text(TWO_NODES)
    assert list(read_model(path, FileOptions(), ReadReport())) == [1, 2]
    path.write_text(TWO_NODES.partition(cut_at)[0])
    with pytest.raises(JomapError, match=cause):
        read_model(path, FileOptions(), ReadReport())


@pytest.mark.parametrize(
    ("turns", "expected"),
    [
        ([("L", 0), ("T", 2, True, True), ("R", 0)], [("LTR", 2)]),
        ([("L", 1), ("T", 2, True), ("R", 1)], [("LT", 3), ("R", 1)]),
        ([("L", 2, False, True), ("R", 0)], [("LR", 2)]),
        ([("L", 1, False, True), ("T", 0), ("R", 1)], [("LT", 1), ("R", 1)]),
        ([("U", 0), ("L2", 1), ("L", 1), ("T", 1), ("R", 0)], [("L", 2), ("T", 1)]),
    ],
)
def test_shared_lanes_join_their_turns(turns, expected):
    groups = lane_groups(ModelApproach(tuple(ModelTurn(*turn) for turn in turns), 0))
    assert [(group.turns, group.lanes) for group in groups] == expected


def test_the_phases_of_turn_bays():
    left, right = ModelTurn("L", 1, permitted_phases=(2,)), ModelTurn("R", 1, phases=(7,), permitted_phases=(2,))
    groups = lane_groups(ModelApproach((left, right), 0)) + lane_groups(
        ModelApproach((ModelTurn("R", 1, is_free=True),), 0)
    )
    assert [(one.phase, one.permissive_phase, one.is_free) for one in groups] == [
        (2, 2, False),
        (2, None, False),
        (None, None, True),
    ]


@pytest.mark.parametrize(("channel", "is_free"), [(0, False), (1, True), (2, True), (3, True), (4, False)])
def test_further_phases_channels_and_bays(tmp_path, channel, is_free):
    records = f"Phase2,5,,,,,7\nPhase4,5,,,,,8\nPermPhase2,5,,,,6\nStorage,5,,,,200\nRight Channeled,5,,,,,,{channel}\n"
    (path := tmp_path / "model.csv").write_text(MODEL + records)
    left, through, right = lane_groups(read_model(path, FileOptions(), ReadReport())[5].approaches["SB"])
    assert (left.phase, left.permissive_phase, left.storage_m) == (1, 6, pytest.approx(60.96))
    assert (through.phase, through.further_phases, right.is_free) == (6, (7, 8), is_free)


def test_a_corridor_that_is_drawn_sideways():
    def node(place, bearings_deg):
        links = {name: ModelApproach((ModelTurn("T", 1),), deg) for name, deg in bearings_deg.items()}
        return ModelNode(1, True, True, place, links)

    crossroads = node(0j, {"NB": 0, "EB": 90, "SB": 180, "WB": 270})
    turn_deg = map_turn_deg([(crossroads, Plane(-105, 40)), (node(900 + 0j, {}), Plane(-105, 40.01))])
    real_deg = {"NB": 0, "EB": 90, "SB": 180}
    cvs = {name: {"T": 9} for name in real_deg}
    assert turn_deg == pytest.approx(-90)
    assert match_directions(crossroads, real_deg, cvs, turn_deg) == {"NB": "EB", "EB": "SB", "SB": "WB"}
    assert match_directions(crossroads, real_deg, cvs, None) == {"NB": "NB", "EB": "EB", "SB": "SB"}
    # With one signal, the shape of a T shows the turn.
    assert match_directions(node(0j, {"EB": 90, "SB": 180, "WB": 270}), real_deg, cvs, None)["EB"] == "SB"


@pytest.mark.system
@needs_real_models
def test_real_models():
    bullhead, tempe = (
        read_model(REAL_LOGS / "utdf" / f"{name}.csv", FileOptions(), ReadReport()) for name in ("bullhead", "tempe")
    )
    assert sum(node.is_signalled for node in bullhead.values()) == 8
    assert [(one.turns, one.lanes, one.phase) for one in lane_groups(bullhead[75].approaches["NB"])] == [
        ("L", 1, 5),
        ("TR", 2, 2),
    ]
    signals = [node for node in tempe.values() if node.is_signalled]
    assert (len(signals), sum(node.has_timing_plan for node in signals)) == (243, 227)
    for approach in (one for node in signals for one in node.approaches.values()):
        assert sum(group.lanes for group in lane_groups(approach)) == sum(turn.lanes for turn in approach.turns)
