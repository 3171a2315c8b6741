"""Split a lane group's demand into its turns.

Its CVs are counted by their own turn. The unseen vehicles follow shares that are fitted in three steps, each pulled to
the one before: over all days, by time of day over all days, and by time on the day itself.
"""

from collections.abc import Sequence

import numpy as np

from jomap.core.arrays import Floats, totals
from jomap.core.service_day import SLOTS, ServiceDay
from jomap.observation.observe import MovementObservation
from jomap.site.records import TURNS

_MADE_UP_CVS = 0.25
"""Of each turn. Assumed: so that none is certain to be unused, yet a rare one gets little."""
_USUAL_WIDTH_SLOTS, _USUAL_PULL_CVS = 5.0, 15
"""Assumed: shares shift over an hour or two, as between the peaks."""
_TODAY_WIDTH_SLOTS, _TODAY_PULL_CVS = 2.0, 40
"""Assumed: one day's half-hour departs from the usual by less than so many CVs scatter."""


def turn_shares(lane_group: MovementObservation, demand: Floats, earlier: Sequence[Floats], day: ServiceDay) -> Floats:
    """By cycle and letter of TURNS. `earlier` has each earlier day's CVs by quarter-hour and turn."""
    is_listed = np.array([turn in lane_group.movement.turns for turn in TURNS])
    if is_listed.sum() == 1:
        return np.tile(np.where(is_listed, 1, np.nan), (len(demand), 1))
    cvs, size = lane_group.all_cvs, len(TURNS)
    turn = lane_group.traffic.passages.turn[cvs.passage]
    today = lane_group.turn_counts(day)
    all_days = today + sum(earlier)
    overall = all_days.sum(axis=0) + _MADE_UP_CVS * is_listed
    usual = _pulled(all_days, _USUAL_WIDTH_SLOTS, overall / overall.sum(), _USUAL_PULL_CVS)
    expected = _pulled(today, _TODAY_WIDTH_SLOTS, usual, _TODAY_PULL_CVS)[day.slot(lane_group.cycles.middle_s)]
    seen = totals(cvs.cycle * size + turn, len(demand) * size).reshape(-1, size)
    vehicles = seen + np.maximum(demand - seen.sum(axis=1), 1e-9)[:, None] * expected
    return np.where(is_listed, vehicles / vehicles.sum(axis=1, keepdims=True), np.nan)


def _pulled(counts: Floats, width_slots: float, towards: Floats, pull_cvs: float) -> Floats:
    near = np.exp(-0.5 * ((np.arange(SLOTS)[:, None] - np.arange(SLOTS)) / width_slots) ** 2) @ counts
    return np.asarray((near + pull_cvs * towards) / (near.sum(axis=1, keepdims=True) + pull_cvs))
