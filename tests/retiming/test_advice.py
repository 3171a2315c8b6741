"""A simulated street with poor offsets, from its results to its plans."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

from benchmarks.scenarios.arterial import Signal, arterial, phase_table
from jomap.files.dataset import Dataset
from jomap.files.raw import ReadReport
from jomap.jobs.retiming import folder_days, retime, retime_stored
from jomap.network.links import links_of
from jomap.network.places import place_of
from jomap.reporting import pages
from jomap.retiming.advice import advise
from jomap.retiming.evidence import Evidence, Observed
from jomap.retiming.model.unseen_splits import fit_unseen_splits
from jomap.retiming.plans import Timing
from jomap.retiming.present import fitted_timing, usual_order
from jomap.retiming.signals import ready_signal
from jomap.settings import RetimingSettings, Settings
from jomap.signals.programmed import PhaseTiming
from tests.support import as_role, estimate, execute, load_site, run, stored

SIGNALS = (Signal("a", "=First <b>", 0), Signal("b", "Second", 600), Signal("c", "Third", 1_200))


def street(offsets_s=(0, 0, 0), day="2025-06-10"):
    return arterial(SIGNALS, offsets_s, start=f"{day} 09:00", hours=2, penetration=0.2)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = street().write(tmp_path_factory.mktemp("street"))
    phase_table(SIGNALS).to_csv(path / "phases.csv", index=False)
    return path


@pytest.fixture(scope="module")
def results(folder):
    dataset = Dataset(folder, Settings().files, ReadReport())
    return dataset.sites, folder_days(dataset, Settings(), ReadReport(), lambda *_: None)


def retimed(results, sites=None, days=None, **options):
    found = retime(
        list((results[0] | (sites or {})).values()),
        {},
        lambda site: (days or results[1])[site.id],
        [],
        Settings(retiming=options),
        lambda *_: None,
    )
    return [found.table(name).to_pandas() for name in ("timing_proposals", "retiming_benefits", "retiming_signals")]


def with_phases(site, **changes):
    """Each change is a function of the phase's number."""
    return replace(
        site,
        phases=[one.model_copy(update={name: of(one.phase) for name, of in changes.items()}) for one in site.phases],
    )


def offsets_s(plans):
    return plans.query("phase == 1").groupby("intersection_id").start_s.first().tolist()


def test_offsets_alone_save_what_is_predicted_and_are_then_kept(results, tmp_path):
    plans, benefits, signals = retimed(results, offsets_only=True)
    assert set(plans.cycle_s) == {90} and plans.query("phase == 2").split_s.eq(38).all()
    assert (signals.model_delay_s - signals.measured_delay_s).abs().max() < 4

    def delay_veh_h(made):
        rows = estimate(made)
        return rows.control_delay_sum_s.sum() / 0.2 / 3600

    saved = delay_veh_h(street()) - delay_veh_h(after := street(offsets_s(plans)))
    assert 0 < benefits.delay_saved_veh_h_low.sum() < saved < benefits.delay_saved_veh_h_high.sum()
    assert benefits.value_per_year.sum() == pytest.approx(250 * 20 * benefits.delay_saved_veh_h.sum(), rel=0.01)
    dataset = Dataset(after.write(tmp_path), Settings().files, ReadReport())
    again = retimed(results, days=folder_days(dataset, Settings(), ReadReport(), lambda *_: None), offsets_only=True)
    assert again[0].empty and set(again[2].advice) == {"keep"}


def test_days_on_which_a_neighbour_ran_another_plan_are_left_out_of_the_fit(results, tmp_path):
    dataset = Dataset(street((0, 45, 0), "2025-06-11").write(tmp_path), Settings().files, ReadReport())
    later = folder_days(dataset, Settings(), ReadReport(), lambda *_: None)
    both = {name: days + later[name] for name, days in results[1].items()}
    measured_s = [retimed(results, days=one, offsets_only=True)[2].measured_delay_s.tolist() for one in (both, later)]
    assert measured_s[0] == measured_s[1]


def test_a_pretimed_plan_that_the_cvs_showed_is_taken_as_it_was_seen(results):
    phases = {one.phase: one for one in results[0]["a"].phases}
    ring = [(0, 14), (14, 38), (52, 14), (66, 24)]
    seen = {phase: PhaseTiming(*own, False, own[1] - 5) for phase, own in enumerate(ring * 2, 1)}
    plan = fitted_timing(Observed(90, False, False, seen), phases, usual_order(phases, 1)).plan
    assert [(plan.start_s[phase], plan.split_s[phase]) for phase in range(1, 9)] == ring * 2


def test_a_side_street_that_the_cvs_showed_alone_places_the_whole_plan(results):
    """They show no green where hardly any of them stops, as on the main street of a small signal."""
    phases = {one.phase: one for one in results[0]["a"].phases}
    side = {3: (80, 12), 4: (2, 16), 7: (80, 12), 8: (2, 16)}
    seen = {phase: PhaseTiming(*own, False, own[1] - 5) for phase, own in side.items()}
    plan = fitted_timing(Observed(90, False, False, seen), phases, usual_order(phases, 1)).plan
    assert plan.start_s[3] == plan.start_s[7] == (plan.start_s[2] + plan.split_s[2]) % 90 == 80
    assert sum(plan.split_s[phase] for phase in (1, 2, 3, 4)) == 90


@pytest.mark.parametrize("lacking", [(3,), (3, 4, 7, 8), (1, 2, 5, 6)])
@pytest.mark.parametrize("known_as", [{"ran_free": True}, {"timing_source": "inferred"}])
def test_a_present_plan_that_lacks_phases_piles_up_no_queue(results, lacking, known_as):
    (day,) = results[1]["c"]
    rest = day.timing_plans[~day.timing_plans.phase.isin(lacking)].assign(**known_as)
    plans, benefits, signals = retimed(results, days=results[1] | {"c": [replace(day, timing_plans=rest)]})
    assert {"a", "b"} <= set(plans.intersection_id) and signals.model_delay_s.max() < 60
    cycles = pd.concat([one.cycles for (one,) in results[1].values()])
    assert benefits.delay_now_veh_h.sum() < 1.2 * cycles.control_delay_sum_s.sum() / 0.2 / 3600


def calibrated(results, edit, lefts_yield=False):
    """The street's group, once `edit` has changed each signal's cycles in place."""
    evidence = []
    for name, site in results[0].items():
        (day,), through = results[1][name], {one.approach: one.phase for one in site.movements if "T" in one.turns}
        yielding = [one.model_copy(update={"phase": through[one.approach]}) for one in site.movements]
        edit(cycles := day.cycles.copy())
        evidence.append(Evidence.of(site, yielding if lefts_yield else site.movements, [replace(day, cycles=cycles)]))
    links = links_of({one.intersection_id: place_of(one.intersection_id, one.movements, ()) for one in evidence})
    (advice,) = advise(evidence, links, Settings(retiming={"locked_signals": list(results[0])}).retiming)
    return advice.group


def test_the_critical_gap_is_longer_where_turns_that_yield_wait_longer(results):
    def gap_s(delay_s):
        def edit(cycles):
            sums = ["cv_count", "control_delay_sum_s", "control_delay_square_sum_s2"]
            cycles.loc[cycles.turns == "L", sums] = 1, delay_s, delay_s**2

        return calibrated(results, edit, lefts_yield=True).movements["critical_gap_s"].max()

    assert gap_s(30) <= 4.5 < gap_s(90)


def test_too_high_a_through_demand_is_not_taken_from_the_turn_beside_it(results):
    def edit(cycles):
        cycles.loc[(cycles.approach == "EB") & (cycles.turns != "L"), "demand_smoothed"] *= 2.2

    signal = calibrated(results, edit).signals[0]
    loads = {movement.label: load for movement, load in zip(signal.movements, signal.load, strict=True)}
    assert loads["EB TR"] < 0.9 and loads["EB L"] == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(("guessed_s", "fitted_s"), [(11, (15, 28)), (24, (24, 24))])
def test_with_no_log_a_split_is_not_taken_to_hold_a_queue_that_no_cv_met(results, guessed_s, fitted_s):
    """The side street's real split is 24 s."""
    site, (day,) = with_phases(results[0]["a"], min_split_s=lambda _: 10, min_green_s=lambda _: 5), results[1]["a"]
    inferred = day.timing_plans.query("phase != 1").assign(timing_source="inferred")
    signal = ready_signal(
        Evidence.of(site, site.movements, [replace(day, timing_plans=inferred)]), RetimingSettings(), False
    )
    rows = [row for row, timing in enumerate(signal.present) if timing and signal.vehicles_vps[row].any()]
    splits_s = dict(enumerate([14, 62 - guessed_s, 14, guessed_s] * 2, 1))
    signal.present = [Timing.in_order(signal.usual_order, splits_s, 52)] * len(signal.present)
    fit_unseen_splits(signal, rows)
    fitted = signal.present[rows[0]]
    assert (fitted.cycle_s, fitted.offset_s) == (90, 52)
    assert all(fitted_s[0] <= fitted.split_s[phase] <= fitted_s[1] for phase in (4, 8))


def test_locks_are_obeyed(results):
    plans, _, signals = retimed(results, locked_signals=["b"], locked_cycles=["a"], locked_orders=["a", "c"])
    assert signals.advice.tolist() == ["retime", "locked", "retime"] and set(
        plans.query("intersection_id == 'a'").cycle_s
    ) == {90}
    for _, plan in plans.groupby(["intersection_id", "start_time"]):
        by_phase = plan.set_index("phase")
        assert all(
            (by_phase.start_s[left] + by_phase.split_s[left] - by_phase.start_s[left + 1]) % plan.cycle_s.iloc[0] == 0
            for left in (1, 5)
        )


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda site: with_phases(site, min_split_s=lambda _: 6), "cannot hold its least green"),
        (
            lambda site: with_phases(site, ring=lambda _: 1, coordinated=lambda number: number == 2),
            "the log runs them together",
        ),
        (lambda site: with_phases(site, yellow_s=lambda _: 0.5), "and the log 5 s"),
        (lambda site: with_phases(site, coordinated=lambda _: True), "coordinated phases that conflict"),
        (lambda site: replace(site, phases=site.phases[1:]), "phases lacks phase 1"),
        (lambda site: replace(site, phases=[*site.phases, *with_phases(site, yellow_s=lambda _: 3).phases]), "twice"),
    ],
)
def test_phases_that_contradict_keep_only_their_own_signal_from_advice(results, spoil, reason):
    plans, _, signals = retimed(results, {"c": spoil(results[0]["c"])}, offsets_only=True)
    assert set(plans.intersection_id) == {"a", "b"} and reason in signals.note.iloc[2]


@pytest.mark.parametrize(
    ("column", "factor", "reason"),
    [("cv_count", 0.02, "CVs passed under its present plans"), ("control_delay_sum_s", 3, "does not fit")],
)
def test_too_little_data_or_a_poor_fit_gives_a_reason(results, column, factor, reason):
    (day,) = results[1]["c"]
    days = results[1] | {"c": [replace(day, cycles=day.cycles.assign(**{column: day.cycles[column] * factor}))]}
    plans, _, signals = retimed(results, days=days, offsets_only=True)
    assert "c" not in set(plans.intersection_id) and reason in signals.note.iloc[2]


def test_a_signal_that_the_model_does_not_fit_adds_no_delay_of_its_own_to_the_group(results):
    (day,) = results[1]["c"]
    jammed = replace(day, cycles=day.cycles.assign(demand_smoothed=day.cycles.demand_smoothed * 5))
    _, benefits, signals = retimed(results, days=results[1] | {"c": [jammed]}, offsets_only=True)
    assert "does not fit" in signals.note.iloc[2] and pd.isna(signals.delay_now_veh_h.iloc[2])
    assert 0 < benefits.delay_now_veh_h.sum() < signals.delay_now_veh_h.sum() + 0.2
    assert benefits.delay_saved_veh_h.sum() == pytest.approx(signals.delay_saved_veh_h.sum(), abs=0.2)


def test_with_no_phases_no_green_falls_below_what_was_served(results):
    plans, _, signals = retimed(results, {name: replace(site, phases=()) for name, site in results[0].items()})
    served_s = results[1]["a"][0].timing_plans.set_index("phase").split_s
    assert (
        len(plans)
        and (plans.split_s >= plans.phase.map(served_s)).all()
        and signals.note.str.contains("pedestrians").all()
    )


@settings(max_examples=12, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(
    least_s=st.lists(st.floats(10, 45), min_size=8, max_size=8),
    factors=st.lists(st.sampled_from([0.2, 1, 1, 1.2]), min_size=4, max_size=4),
    limits_s=st.tuples(st.integers(30, 120), st.integers(0, 60)),
    locks=st.lists(st.sampled_from(["locked_signals", "locked_cycles", "locked_orders"]), max_size=2),
    yields=st.booleans(),
)
def test_no_input_gives_an_unsafe_plan(results, least_s, factors, limits_s, locks, yields):
    """Judged here by arithmetic of its own, and not by the product's check."""
    sites = {
        name: with_phases(site, min_split_s=lambda number: least_s[number - 1]) for name, site in results[0].items()
    }
    if yields:
        ball = {1: 6, 5: 2}
        sites = {
            name: replace(
                site,
                movements=[one.model_copy(update={"permissive_phase": ball.get(one.phase)}) for one in site.movements],
            )
            for name, site in sites.items()
        }
    scale = dict(zip(("NB", "EB", "SB", "WB"), factors, strict=True))
    days = {
        name: [
            replace(
                day,
                cycles=day.cycles.assign(demand_smoothed=day.cycles.demand_smoothed * day.cycles.approach.map(scale)),
            )
        ]
        for name, (day,) in results[1].items()
    }
    options = {"shortest_cycle_s": limits_s[0], "longest_cycle_s": sum(limits_s)} | {lock: ["b"] for lock in locks}
    for _, plan in retimed(results, sites, days, **options)[0].groupby(["intersection_id", "start_time"]):
        cycle_s, start_s, split_s = (
            plan.cycle_s.iloc[0],
            *(plan.set_index("phase")[name] for name in ("start_s", "split_s")),
        )
        on = {phase: (np.arange(cycle_s) - start_s[phase]) % cycle_s < split_s[phase] for phase in range(1, 9)}
        assert (split_s >= least_s).all()
        assert (sum(on[phase] for phase in (1, 2, 3, 4)) == 1).all() and (
            sum(on[phase] for phase in (5, 6, 7, 8)) == 1
        ).all()
        assert ((on[1] | on[2]) == (on[5] | on[6])).all()
        assert not yields or abs((start_s[2] + split_s[2] - start_s[6] - split_s[6] + 1) % cycle_s - 1) <= 1


@pytest.mark.system
def test_the_command_writes_plans_and_sheets_that_are_no_inputs(cli, folder):
    assert "new plans would save" in cli("retime", folder, "--out", folder / "plans.csv").stdout
    assert list(pd.read_csv(folder / "plans.csv")) == [
        "intersection_id",
        "days",
        "start_time",
        "end_time",
        "cycle_s",
        "phase",
        "start_s",
        "split_s",
    ]
    book = load_workbook(folder / "plans-retiming" / "timing_sheets.xlsx")
    assert (
        book.sheetnames == ["Savings", "a weekday", "b weekday", "c weekday"]
        and book["a weekday"]["A1"].data_type == "s"
    )
    assert "=First &lt;b&gt;" in (folder / "plans-retiming" / "retiming.html").read_text()
    Dataset(folder, Settings().files, report := ReadReport())
    assert [text for text in report.notices if "plans" in text] == [
        f"Left out {folder / 'plans.csv'}: it holds timing plans, which are no input"
    ]
    assert "no such signal" in cli("retime", folder, "--out", "plans.csv", "--lock", "z", status=1).stderr


def store_a_day(database):
    load_site(database, street())
    phase_rows = phase_table(SIGNALS).to_json(orient="records")
    execute(
        database, "INSERT INTO jomap.phases SELECT * FROM json_populate_recordset(NULL::jomap.phases, %s)", [phase_rows]
    )
    run(database, "2025-06-10")


@pytest.mark.system
def test_the_weekly_dag_stores_the_plans_of_the_files_or_says_why_not(airflow, database, results):
    done = airflow.run("dags", "test", "jomap_retiming", database=database)
    assert done.returncode != 0 and "no results to retime from" in done.stdout + done.stderr
    store_a_day(database)
    done = airflow.run("dags", "test", "jomap_retiming", database=database)
    assert done.returncode == 0, done.stdout[-3000:]
    columns = ["intersection_id", "phase", "cycle_s", "start_s", "split_s"]
    from_dag, from_files = (
        sorted(plans[columns].to_numpy().tolist())
        for plans in (stored(database, "timing_proposals"), retimed(results)[0])
    )
    assert from_dag and from_dag == from_files


def test_from_the_database_to_the_measured_saving(database):
    store_a_day(database)
    with as_role(database, "pipeline").connect() as session:
        for _ in range(2):
            retime_stored(session, (), None, None, Settings(retiming={"offsets_only": True}))
    plans = stored(database, "timing_proposals")
    assert len(plans) == 24 and set(plans.service_date) == {date(2025, 6, 10)}

    def page():
        with database.connect() as session:
            return pages.report(session, (), None).replace(pages.plotly_js(), "")

    assert "Time-space diagram: Proposed" in page() and "has run its proposal" not in page()
    load_site(database, street(offsets_s(plans), "2025-06-17"))
    run(database, "2025-06-17")
    with database.connect() as session:
        retime_stored(session, (), None, None, Settings(retiming={"offsets_only": True}))
    assert stored(database, "timing_proposals").empty
    assert "has run its proposal since 2025-06-17" in page() and "Measured: Delay fell by" in page()
