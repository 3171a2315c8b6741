"""What the speed benchmark rests on; no timing is asserted."""

from benchmarks.speed import solver
from benchmarks.speed.sizing import Costs, sizing_table
from benchmarks.speed.stages import STAGES


def test_scipy_and_the_solver_agree_on_the_pipelines_own_cycles():
    found = solver.compare(repeats=1, hours=9)
    assert found.same > 100 and found.ours_lower == 0
    assert found.same + found.scipy_lower + found.scipy_invalid == found.cycles


def test_a_hand_worked_sizing():
    table = sizing_table(Costs(run_s=1.8, load_s=3.6, source_bytes=1e7, result_bytes=2e6, worker_mb=400))
    assert "| Workers to run a night within 1 h | 1 | 1 | 5 |" in table
    assert "| Workers (and connections) to backfill a year within 48 h | 1 | 4 | 39 |" in table
    assert "| Results of a year, GB | 73 | 730 | 7,300 |" in table


def test_every_timed_stage_names_a_function_of_the_pipeline():
    places = [place for stage in STAGES.values() for place in stage]
    assert [name for owner, name in places if not callable(getattr(owner, name, None))] == []
