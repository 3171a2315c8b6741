from dataclasses import fields
from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import jomap
from jomap.core.arrays import take
from jomap.estimation.smoother.fit import RatioPrior, fit_smoother
from jomap.estimation.smoother.parts import by_cycle, cycle_parts
from jomap.observation.queueing import Cvs
from jomap.priors.profile import BINS
from jomap.reporting import pages
from jomap.settings import MethodSettings
from jomap.signals.cycles import Cycles
from jomap.site.configuration import SiteConfig
from jomap.site.records import Intersection, Movement
from tests.support import SAMPLE, estimate, has_flag, load_site, run, site, stored

THROUGH = Movement(
    intersection_id="1", approach="NB", turns="T", phase=2, lanes=1, approach_wkt="LINESTRING (0 0, 0 0.001)"
)
CONFIG = SiteConfig(Intersection(intersection_id="1", timezone="UTC"), [THROUGH]).on(
    date(2025, 6, 10), MethodSettings()
)


def drawn_from_the_model(rng, rates, penetration):
    """A point queue in cycles of 60 s red and 40 s green, with a departure every 2 s."""
    start_s = CONFIG.day.start_s + 100.0 * np.arange(len(rates))
    rows, queue = [], 0
    for cycle, rate in enumerate(rates):
        arrivals = [(time, True) for time in rng.uniform(0, 100, rng.poisson(100 * rate))]
        served = 0
        for time, arrives in sorted(arrivals + [(61.0 + 2 * k, False) for k in range(19)]):
            if not arrives:
                queue, served = max(queue - 1, 0), served + 1
                continue
            stops = queue > 0 or time < 61
            if rng.random() < penetration:
                place = queue + served + rng.normal(0, 0.3) if stops else np.nan
                rows.append(
                    (start_s[cycle] + time, cycle, stops, place, start_s[cycle] + (61 + 2 * place if stops else time))
                )
            queue += stops
    arrival_s, cycle, stops, place, cross_s = np.array(rows).T
    cycle, blank = cycle.astype(int), np.full(len(rows), np.nan)
    known = {"arrival_s": arrival_s, "unhindered_s": arrival_s, "cross_s": cross_s, "cv_type": np.where(stops, 1, 3)}
    known |= {"cycle": cycle, "final_cycle": np.where(stops, cycle, -1), "position": place, "final_position": place}
    cvs = Cvs(**{field.name: blank for field in fields(Cvs)} | known)
    cycles = Cycles.logged(
        start_s, start_s + 60, start_s + 96, start_s + 100, np.zeros(len(rates), int), np.zeros(len(rates), bool)
    )
    return SimpleNamespace(
        movement=THROUGH, geometry=CONFIG.nominal_geometry[0], cycles=cycles, cvs=cvs, untimed_cvs=take(cvs, slice(0))
    )


@pytest.mark.parametrize("penetration", [0.04, 0.2])
def test_penetration_and_rates_are_recovered_from_the_models_own_data(penetration):
    rng, wave = np.random.default_rng(0), 1 + 0.5 * np.sin(np.linspace(0, 4 * np.pi, 800))
    rates = [level * wave for level in (0.04, 0.06, 0.08, 0.1)]
    observation = SimpleNamespace(config=CONFIG, movements=[drawn_from_the_model(rng, r, penetration) for r in rates])
    ones = np.ones((len(CONFIG.period_names), 4))
    priors = SimpleNamespace(
        profile=ones[..., None] * np.ones(BINS), discharge=SimpleNamespace(headway_s=2 * ones, first_crossing_s=ones)
    )
    parts, first_guess = cycle_parts(observation, priors), np.log(19)
    fit = fit_smoother(
        parts,
        np.ones(4, bool),
        RatioPrior(np.full(len(parts.cvs), first_guess), 2, np.zeros(4), np.full(4, 0.01)),
        [],
        None,
    )
    assert expit(-first_guess - fit.ratio_shift) == pytest.approx(penetration, rel=0.07)
    assert 0.005 < np.sqrt(fit.ratio_variance) < 0.07
    for demand, rate in zip(by_cycle(parts.cvs + fit.unseen).reshape(4, -1), rates, strict=True):
        by_block = (values.reshape(8, -1).mean(axis=1) for values in (demand, 100 * rate))
        assert np.abs(np.divide(*by_block) - 1).mean() < 0.1


def test_accuracy_on_the_simulated_sample():
    truth = pd.read_csv(SAMPLE / "truth" / "counts.csv")
    truth["cycle_start"] = pd.to_datetime(truth.start, utc=True, format="ISO8601")
    both = truth.merge(jomap.estimate(SAMPLE), how="left")
    for name, smoothed_mae, jomap_mae in (("demo-1", 2.8, 4.6), ("demo-2", 1.35, 2.6)):
        rows = both[both.intersection_id == name]
        assert rows.demand_smoothed.notna().mean() > 0.99
        assert (rows.demand_smoothed - rows["count"]).abs().mean() < smoothed_mae
        assert (rows.demand_jomap - rows["count"]).abs().mean() < jomap_mae
        assert 0.85 < rows["count"].between(rows.demand_smoothed_low, rows.demand_smoothed_high).mean() < 0.97


def test_penetration_is_stored_and_too_few_cvs_are_flagged(database):
    load_site(database, site(hours=6))
    run(database, "2025-06-10")
    (row,) = stored(database, "runs").itertuples()
    assert 0.08 < row.penetration_low < 0.1 < row.penetration_high < 0.125 and abs(row.penetration - 0.1) < 0.01
    assert not has_flag(stored(database).query("turns == 'TR'"), "few_cvs").any()
    sparse = estimate(site(hours=1, penetration=0.01)).query("status == 'ok'")
    assert len(sparse) and has_flag(sparse, "few_cvs").all()


LEFT_TURNS_UNSURE = pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="A left turn has about 50 CVs in six hours, which leave over 20% of doubt",
)


@pytest.mark.parametrize("hours", [pytest.param(6, marks=LEFT_TURNS_UNSURE), 12])
def test_no_movement_of_a_sound_site_has_too_few_cvs(hours):
    assert not has_flag(estimate(site(hours=hours)), "few_cvs").any()


def test_a_movement_that_no_cv_made_has_an_estimate_if_others_followed_its_line():
    made = site()
    rare = made.movements.query("approach == 'NB' and turns == 'L'").assign(turns="U")
    elsewhere = rare.assign(approach="far", approach_wkt="LINESTRING (-105.02 39.99, -105.02 39.993)")
    made.movements = pd.concat([made.movements, rare, elsewhere])
    rows = estimate(made).query("turns == 'U'")
    assert rows.groupby("approach").status.agg(set).to_dict() == {"NB": {"ok"}, "far": {"no_cvs_on_movement"}}
    on_line = rows.query("approach == 'NB'")
    assert 0 < on_line.demand_smoothed.sum() < 15 and has_flag(on_line, "few_cvs").all()


@pytest.mark.parametrize(("penetration", "is_unsure"), [(0.01, True), (0.1, False)])
def test_a_level_on_thin_evidence_is_called_unsure_with_what_would_mend_it(database, penetration, is_unsure):
    made = site(hours=6, penetration=penetration)
    load_site(database, made)
    run(database, "2025-06-10")
    (quality,) = stored(database, "data_quality").itertuples()
    assert quality.level_unsure == is_unsure
    assert set(has_flag(stored(database).query("status == 'ok'"), "level_unsure")) == {is_unsure}
    mend = "more days of data, or a count at signal 1"
    assert (mend in str(quality.reason)) == (mend in " ".join(estimate(made).attrs["notices"])) == is_unsure
    with database.connect() as session:
        assert (">Level unsure</b>" in pages.report(session, [], None)) == is_unsure
