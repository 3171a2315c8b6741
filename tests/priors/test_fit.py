from datetime import date

import numpy as np
import pytest

from jomap.priors.fit import fit_shares
from jomap.priors.profile import BINS, fit_profile
from tests.support import load_site, run, site, stored


def test_sampling_noise_is_taken_out_of_the_variance():
    rng = np.random.default_rng(0)
    shares = rng.normal(0.3, 0.08, 20_000).clip(0, 1)
    first = rng.binomial(6, shares)
    mean, variance = fit_shares(np.column_stack([first, 6 - first]).astype(float), np.full(2, 0.5))
    assert mean[0] == pytest.approx(0.3, abs=0.005)
    assert np.var(first / 6) > 0.035 and variance[0] == pytest.approx(0.08**2, rel=0.25)


def test_a_platoon_shows_in_the_profile_and_chance_does_not():
    rng, exposure_s = np.random.default_rng(0), np.full(BINS, 600.0)
    platoon = np.where(np.arange(BINS) < BINS // 2, 0.4, 1.6)
    assert np.abs(fit_profile(rng.poisson(80 * platoon).astype(float), exposure_s) - platoon).mean() < 0.15
    assert fit_profile(rng.poisson(2, (50, BINS)).astype(float), exposure_s).std() < 0.15


def test_stored_priors_match_the_simulation_and_name_their_source(database):
    made = site("2025-06-10 06:00", 30)
    load_site(database, made)
    run(database, "2025-06-10", "2025-06-11")
    priors = stored(database, "alpha_priors")
    busiest = priors[priors.tod_period == priors.tod_period[priors.query("day_count == 2").cv_count.idxmax()]]
    assert busiest.groupby("service_date").source.unique().map(list).tolist() == [["same_day"], ["history"]]
    last = busiest[busiest.service_date == date(2025, 6, 11)].set_index(["approach", "turns"])
    totals = made.truth.groupby(["approach", "turns"]).demand.sum()
    assert (last["mean"] - totals / totals.sum()).abs().max() < 0.08
    assert last.saturation_flow_vphpl.between(1500, 2100).all()
