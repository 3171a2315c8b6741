import pytest

from jomap.retiming.plans import Plan, Timing
from jomap.retiming.safety import Yielding, faults, shift_faults
from jomap.site.records import Phase

PHASES = {
    number: Phase(
        intersection_id="1", phase=number, ring=1 + (number > 4), barrier=1 + (number - 1) // 2 % 2, min_green_s=5,
        yellow_s=4, red_clearance_s=1, min_split_s=10 if number % 2 else 24.5, coordinated=number in (2, 6),
    )
    for number in range(1, 9)
}  # fmt: skip
SPLITS_S = {1: 12, 2: 38, 3: 10, 4: 30, 5: 15, 6: 35, 7: 14, 8: 26}
LEADING, LAGGING = (((3, 4), (7, 8)), ((1, 2), (5, 6))), (((3, 4), (7, 8)), ((2, 1), (5, 6)))
TURNS = [Yielding("NB", 2, 6), Yielding("SB", 6, 2)]


def plan(order=LEADING, **splits_s):
    return Timing.in_order(order, SPLITS_S | {int(name[1:]): value for name, value in splits_s.items()}, 77).plan


def test_a_sound_plan_has_no_fault():
    assert plan().start_s == {3: 77, 4: 87, 7: 77, 8: 1, 1: 27, 2: 39, 5: 27, 6: 42}
    assert faults(plan(), PHASES, TURNS, None) == []


@pytest.mark.parametrize(
    ("broken", "fault"),
    [
        (plan(p7=16, p8=24), "phase 8 has 24 s, and needs 25"),
        (plan(p4=33), "phases 1 and 4 conflict"),
        (plan(p4=28), "the rings do not cross barrier 2 together"),
        (Plan(90, plan().start_s, SPLITS_S | {2: 30, 6: 27}), "do not fill the cycle"),
        (Plan(90, {2: 0, 4: 45}, {2: 45, 4: 45}), "its phases are not"),
        (Plan(400, plan().start_s, plan().split_s), "out of bounds"),
        (plan(LAGGING), "the turn from NB has a new yellow trap"),
    ],
)
def test_each_fault_is_found(broken, fault):
    assert any(fault in one for one in faults(broken, PHASES, TURNS, plan()))


def test_lagging_is_allowed_where_no_turn_yields_or_the_trap_is_old():
    assert faults(plan(LAGGING), PHASES, [], None) == faults(plan(LAGGING), PHASES, TURNS, plan(LAGGING)) == []


def test_a_signal_with_no_rings_may_only_be_shifted():
    timing = Timing.in_order(LEADING, SPLITS_S)
    assert shift_faults(timing.at(31).plan, timing.plan) == []
    assert shift_faults(plan(p1=13, p2=37), timing.plan) and shift_faults(plan(LAGGING), timing.plan)
