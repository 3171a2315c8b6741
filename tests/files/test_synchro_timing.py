import pytest

from jomap.errors import JomapError
from jomap.files.dataset import Dataset
from jomap.files.formats.opening import open_model
from jomap.files.raw import ReadReport
from jomap.files.synchro.timing import write_model
from jomap.settings import FileOptions

MODEL = """[Network]
Network Settings
RECORDNAME,DATA
UTDFVERSION,8

[Timeplans]
Timing Plan Settings
RECORDNAME,INTID,DATA
Cycle Length,5,100
Referenced To,5,1
Reference Phase,5,206
Offset,5,3
Cycle Length,6,80

[Phases]
Phasing Data
RECORDNAME,INTID,D1,D2,D3,D4,D5,D6,D7,D8
BRP,5,111,112,211,212,121,122,221,222
MinGreen,5,5,10,,7,,10,,7
MaxGreen,5,10,49,,24,,64,,24
Yellow,5,3,4.5,,4,,4.5,,4
AllRed,5,2,1.5,,2,,1.5,,2
Walk,5,,7,,7,,7,,7
DontWalk,5,,12,,15,,12,,15
MinSplit,5,10,25,,,,25,,28
Start,5,0,15,,70,,0,,70
End,5,15,70,,0,,70,,0
Yield,5,10,64,,94,,64,,94
""".replace("\n", "\r\n")


def test_a_model_named_phases_gives_the_limits_of_its_nodes(tmp_path):
    (tmp_path / "phases.csv").write_text(MODEL)
    (tmp_path / "intersections.csv").write_text("intersection_id,timezone,synchro_id\nmain,UTC,5\nother,UTC,\n")
    sites = Dataset(tmp_path, FileOptions(), report := ReadReport(), needs=()).sites
    assert [(one.phase, one.ring, one.barrier, one.min_split_s, one.coordinated) for one in sites["main"].phases] == [
        (1, 1, 1, 10, False),
        (2, 1, 1, 25, True),
        (4, 1, 2, 7 + 15 + 6, False),
        (6, 2, 1, 25, True),
        (8, 2, 2, 28, False),
    ]
    assert not sites["other"].phases and "such as other" in report.notices[-1]


def test_a_copy_changes_the_timing_of_its_nodes_and_nothing_else(tmp_path):
    (source := tmp_path / "model.csv").write_bytes(MODEL.encode())
    rows = open_model(source, FileOptions(), ReadReport())
    timing = {2: (80, 45), 1: (35, 12), 6: (80, 57), 4: (47, 33), 8: (47, 33)}
    plan = [
        {"cycle_s": 90, "phase": phase, "start_s": start, "split_s": split} for phase, (start, split) in timing.items()
    ]
    write_model(source, rows, {"5": plan}, tmp_path / "copy.csv")
    lines = (tmp_path / "copy.csv").read_bytes().decode().split("\r\n")
    assert [new for new, old in zip(lines, MODEL.split("\r\n"), strict=True) if new != old] == [
        "Cycle Length,5,90",
        "Referenced To,5,3",
        "Offset,5,80",
        "BRP,5,112,111,211,212,121,122,221,222",
        "MaxGreen,5,7,39,,27,,51,,27",
        "Start,5,35,80,,47,,80,,47",
        "End,5,47,35,,80,,47,,80",
        "Yield,5,42,29,,74,,41,,74",
    ]
    with pytest.raises(JomapError, match="does not have the phases of its signal"):
        write_model(source, rows, {"5": plan[1:]}, tmp_path / "copy.csv")
