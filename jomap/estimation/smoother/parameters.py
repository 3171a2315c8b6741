"""The constants of the smoother's model. They are the same for every site.

They shape cycles and hours, and not the level. Those set on simulation were chosen by hand, for the error per cycle.
"""

from typing import NamedTuple

# ---- Readings ----

CROSSING_WEIGHT = 0.3
"""The share of a CV's position that is read from its crossing time, and not from its stop.

The crossing time is less sharp, but has a GPS error of its own. Set on simulation.
"""
ROLLING_QUEUE_VEH = 3.0
"""k, per lane: half of all drivers roll up to a moving queue this long without stopping. Set on simulation."""
UNKNOWN_QUEUE_VEH = 2.0
"""The mean queue per lane after a break in the data. Assumed: short, as most greens clear theirs."""
LEAST_LIKELIHOOD = 1e-9
"""Numerical: no reading may rule out every queue length."""

LENGTH_VARIANCE = 0.02
"""Vehicles² in a position for each vehicle ahead. Assumed: spacings scatter by a seventh."""
LANE_VARIANCE = 0.1
"""Vehicles² in a position from lanes of unequal length. Assumed: one time in three, another lane is a vehicle off."""
SERVICE_VARIANCE = 0.03
"""Vehicles² for each headway between a CV's arrival and the green that it reads. Assumed: headways scatter by 17%."""
SHARED_ERROR = 0.2
"""The share of their errors that CVs in one queue have in common. Set on simulation."""

USUAL_DISAGREEMENT_VEH = (0.3,) * 5
"""Made-up differences between a stop's and a crossing's reading, which steady a few CVs. Assumed: 2 m of GPS error."""
WILD_DISAGREEMENT_SD = 3
"""Standard deviations beyond which a crossing time is not used. The textbook rule for outliers."""
LEAST_READING_ERROR_VEH = 0.15
"""Numerical: a sharper reading would fall between whole vehicles."""

# ---- Priors ----


class Variation(NamedTuple):
    """The standard deviations of a log rate over a day: of a constant, and of a slow wiggle."""

    constant_sd: float
    slow_sd: float


TYPICAL_LEVEL = Variation(2.0, 0.7)
"""Of a signal's typical day around a generic one. Assumed: any volume, with peaks that halve or double it."""
TYPICAL_MOVEMENT = Variation(2.5, 0.3)
"""Of a movement's typical day around the signal's. Assumed: any share, shifting by a third between the peaks."""
DAILY_SD = 0.07
"""Of both, for one day around the typical day. Assumed: like days differ by about a tenth."""
SLOW_H, QUICK_H, QUICK_SD = 3.0, 0.5, 0.05
"""Each of those also has a quick wiggle. Assumed: peaks take hours, and a school or a shift half an hour."""
TIMING_EFFECT_SD = 0.4
"""Of each b: a green twice as long may mean a third more vehicles. Set on simulation."""

ANY_FEED_SD = 2.0
"""Of r, where nothing is known of the feed. Assumed: give or take a factor of seven."""
UNKNOWN_BIAS_SD = 0.1
"""Of a movement's β, where the scale is not yet known. Assumed: as a usual movement's is once it is."""
HIGHEST_PENETRATION = 0.998
"""Numerical: r must stay finite."""

# ---- Intervals ----

EDGE_VARIANCE = 0.05
"""Vehicles² from CVs that are due at a cycle's edge. Assumed: one cycle in twenty gains or loses one."""
STRETCH_BUNCHING = 0.5
"""Vehicles² for each unseen vehicle of a stretch, beyond Poisson. Assumed: platoons come whole."""
