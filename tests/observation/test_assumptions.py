"""A movement that does not queue as the estimators assume says so in its rows."""

import numpy as np
import pandas as pd
import pytest

from tests.support import beside_truth, estimate, has_flag, site


def flagged(made, flag):
    cycles = estimate(made)
    return set((cycles.approach + " " + cycles.turns)[has_flag(cycles, flag)])


NO_QUEUED_CV = {"no_queued_cv", "no_queued_cv_at_intersection"}


def flags_raised(made):
    return {flag for flags in estimate(made)["flags"] for flag in flags} - NO_QUEUED_CV


@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="Two hours at 10% leave the level unsure, and the rows say so"
)
def test_two_hours_of_a_sound_site_raise_no_doubt():
    assert flags_raised(site()) == set()


def test_a_sound_site_raises_no_doubt_but_that_its_cvs_are_few():
    assert flags_raised(site()) <= {"few_cvs", "level_unsure"}
    assert flags_raised(site(hours=6)) <= {"few_cvs"}
    # One early CV far back in a queue puts JO-MAP's own estimate above capacity, at any site.
    assert flags_raised(site(hours=12)) <= {"jomap_above_capacity"}


def test_a_queue_that_reaches_the_end_of_the_line_is_flagged():
    assert flagged(site(hours=3, volume_scale=1.7), "queue_reaches_line_end") >= {"NB TR"}


def test_a_permissive_turn_is_flagged_and_still_counted():
    made = site(hours=6)
    made.movements["permissive_phase"] = np.where(
        (made.movements.approach == "NB") & (made.movements.turns == "L"), 2, np.nan
    )
    assert flagged(made, "permissive_turn") == {"NB L"}
    rows = beside_truth(estimate(made), made.truth).query("approach == 'NB' and turns == 'L'")
    assert rows.demand_smoothed.sum() == pytest.approx(rows.demand.sum(), rel=0.3)


def test_turns_on_red_are_flagged():
    made = site(hours=6)
    places = (made.cv_points.lon + 1j * made.cv_points.lat).groupby(made.cv_points.trip_id)
    turned = places.apply(lambda place: np.angle((place.iloc[-1] - place.iloc[-2]) / (place.iloc[1] - place.iloc[0])))
    early = made.cv_points.trip_id.isin(turned.index[turned.between(-2.3, -0.8)][::2])
    made.cv_points.loc[early, "ts"] -= pd.Timedelta(seconds=35)
    assert flagged(made, "right_turn_on_red") >= {"NB TR", "SB TR"}
