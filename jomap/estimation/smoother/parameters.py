"""The constants of the smoother's model. They are the same for every site."""

from typing import NamedTuple

# ---- Readings ----

CROSSING_WEIGHT = 0.3
"""The share of a CV's position that is read from its crossing time, and not from its stop.

The crossing time is less sharp, but has a GPS error of its own. Fitted on simulation.
"""
ROLLING_QUEUE_VEH = 3.0
"""k, per lane: half of all drivers roll up to a moving queue this long without stopping. Fitted on simulation."""
UNKNOWN_QUEUE_VEH = 2.0
"""The mean queue per lane after a break in the data. Assumed: short, as most greens clear theirs."""
LEAST_LIKELIHOOD = 1e-9
"""Numerical: no reading may rule out every queue length."""

LENGTH_VARIANCE = 0.01
"""Vehicles² in a position for each vehicle ahead. Assumed: spacings scatter by a tenth."""
LANE_VARIANCE_AT_LINE = 0.1
"""Vehicles² in a position from lanes of unequal length, at the stop line. Fitted on simulation."""
LANE_VARIANCE_PER_VEHICLE = 0.02
"""The same, for each vehicle ahead. Fitted on simulation."""
SERVICE_VARIANCE = 0.03
"""Vehicles² for each headway between a CV's arrival and the green that it reads. Assumed: headways scatter by 17%."""
SHARED_ERROR = 0.2
"""The share of their errors that CVs in one queue have in common. Fitted on simulation."""

DISAGREEMENT_DOUBLES_AT_VEH = 8
"""The position at which the variance between a stop's and a crossing's reading has doubled. Fitted on simulation."""
USUAL_DISAGREEMENT_VEH = (0.3,) * 5
"""Made-up differences between those two readings, which steady the fit to a few CVs. Assumed: 2 m of GPS error."""
WILD_DISAGREEMENT_SD = 3
"""Standard deviations beyond which a crossing time is not used. The textbook rule for outliers."""
STOP_SHARE_OF_DISAGREEMENT = 0.8
"""The error of the joined reading, as a share of that disagreement. Fitted on simulation."""
LEAST_READING_ERROR_VEH = 0.15
"""Numerical: a sharper reading would fall between whole vehicles."""

# ---- Priors ----


class Wiggle(NamedTuple):
    """A Matérn 3/2 term of a log rate."""

    sd: float
    hours: float


class Variation(NamedTuple):
    """The standard deviations of a log rate over a day: of a constant, of a slow wiggle and of a quick one."""

    constant_sd: float
    slow: Wiggle
    quick: Wiggle


TYPICAL_LEVEL = Variation(2.0, Wiggle(0.7, 3.0), Wiggle(0.05, 0.5))
"""Of a signal's typical day around a generic one. Assumed: any volume, with peaks that halve or double it."""
TYPICAL_MOVEMENT = Variation(1.0, Wiggle(0.3, 4.0), Wiggle(0.05, 0.5))
"""Of a movement's typical day around the signal's. Assumed: any share, shifting by a third between the peaks."""
DAILY_LEVEL = Variation(0.08, Wiggle(0.08, 2.0), Wiggle(0.04, 0.4))
"""Of one day around the signal's typical day. Assumed: like days differ by about a tenth."""
DAILY_MOVEMENT = Variation(0.05, Wiggle(0.06, 2.0), Wiggle(0.04, 0.4))
"""Of one day around the movement's typical day. Assumed: shares are steadier than the level."""
DAILY_SLOT_SD = 0.1
"""Of one earlier day's log rate in one quarter-hour, around the typical day. Assumed: about the sum of the above."""
CYCLE_SD = 0.05
"""Of a single cycle's log rate, beyond the smooth field. Fitted on simulation."""
TIMING_EFFECT_SD = 0.4
"""Of each b: a green twice as long may mean a third more vehicles. Fitted on simulation."""

ANY_FEED_SD = 2.0
"""Of r, where nothing is known of the feed. Assumed: give or take a factor of seven."""
KNOWN_FEED_SD = 0.4
"""Of the log penetration that the chain may find, around the pooled one. Assumed: more than any platoon explains."""
HIGHEST_PENETRATION = 0.998
"""Numerical: r must stay finite."""

# ---- Totals ----

DAILY_SHARE_SD = 0.06
"""Of a movement's log share of its signal's CVs, from day to day. Assumed: as DAILY_MOVEMENT."""
MADE_UP_CVS = 0.5
"""Added to a movement's CVs, so that none at all does not mean no traffic. Jeffreys's prior for a Poisson mean."""

# ---- Intervals ----

EDGE_VARIANCE_PER_CYCLE = 0.05
"""Vehicles² from CVs that are due at a cycle's edge and are counted in the wrong one. Fitted on simulation."""
EDGE_VARIANCE_PER_CV = 0.01
"""The same, for each CV. Fitted on simulation."""
STRETCH_BUNCHING = 0.5
"""Vehicles² for each unseen vehicle of a stretch, beyond Poisson. Assumed: platoons come whole."""
