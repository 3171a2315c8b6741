"""All that the scale assumes, and all that was fitted for it. The values are the same for every site."""

from dataclasses import dataclass
from typing import NamedTuple


class Size(NamedTuple):
    """A standard deviation that is tried, and its prior chance. The data decide between them."""

    sd: float
    chance: float


@dataclass(frozen=True)
class ScaleParameters:
    """`make fit` rewrites the fitted values, and prints each network's error when it is left out.

    A standard deviation with no unit is that of a logarithm, and so about a share.
    """

    # ---- Fitted ----

    spacing_ratio: float = 1.01
    """Of the mean jam spacing to the commonest, which is what the pattern of stops shows."""
    spacing_skew: float = 0.183
    """Added to that for each metre by which spacings spread, as a mixed fleet has some very long vehicles."""
    beside_veh: float = 0.625
    """The vehicles in another full lane that cross before a queued CV, beyond one for each rank ahead of it."""
    unpaired_share: float = 0.533
    """How much less often a queue's first vehicle has another beside it than one far back has."""
    abreast_ratio: float = 1.07
    """Of the CVs abreast to those that vehicles spread evenly over a headway would give."""
    false_abreast_lanes: float = 0.0162
    """The lanes' worth of CVs in one lane that GPS error brings abreast."""
    own_habit_share: float = 0.0752
    """Of movements with one turn, those that do not follow their area's habit, as when a lane ends just ahead."""
    bound_by_turns: float = 1.9
    """Added to that, times the share of a movement's CVs that make its lesser turns and so cannot choose their lane."""
    platoon_veh: float = 0.204
    """By how many vehicles the queue chain reads a queue too long, as it takes arrivals to be random."""
    platoon_area_sd_veh: float = 0.749
    """The scale of its doubt, whose spread is twice that between the fitted networks, so that the pairs decide."""

    # ---- Assumed: queues ----

    habits: tuple[float, ...] = (-0.5, 1, 4, 25)
    """The prior of the share u to which other lanes fill is exp(habit × u × mean rank²). An area has one habit."""
    flawed_shares: tuple[float, ...] = (0.05, 0.35)
    """Of an area's movements, those whose queues hold gaps or other movements' vehicles: in a suburb, or a town."""
    flaw_size: float = 0.4
    """The mean of such a flaw, as a logarithm."""
    misfit_sd: float = 0.04
    """How far a sound movement's queues, or the other lanes of a whole area, stray from the model."""
    abreast_sd: float = 0.15
    """The same for a movement's CVs abreast, whose headways differ too."""
    platoon_sds_veh: tuple[float, ...] = (0.35, 0.7, 1.4)
    """Of one movement's `platoon_veh` around its area's: from a plain arterial to a town centre."""
    platoon_day_sd_veh: float = 0.35
    """What is left of that for the smoother, once the movement's lanes have been fitted to the same queues."""
    sparse_sd_per_s: float = 0.015
    """Of all that queues read, for each second by which reports are sparser than 5 s and so miss short stops."""

    # ---- Assumed: geometry ----

    first_car_m: float = 3.0
    """Where a first car reports itself: a metre short of the line, and half a car's length."""
    first_car_sd_m: float = 2.0
    """Of an area around that, as feeds differ; and of a line around its area, as stop lines are drawn by eye."""
    found_first_car_sd_m: float = 0.2
    """What is left of that error in a whole area, however many stops there are."""
    spacing_sd: float = 0.02
    """The same for a learnt spacing: the longest trucks pass for two cars."""

    # ---- Assumed: penetration ----

    sizes: tuple[Size, ...] = (Size(0.02, 0.8), Size(0.15, 0.15), Size(0.4, 0.05))
    """Of its differences between places, between routes and between hours. Published regions reach 0.5, and their
    feeds are thinnest at night (arXiv 2208.04703). The first two also serve for a further error of the spacing."""
    place_scale_m: float = 4_000
    """The distance over which the mix of drivers and vehicles changes, along a road or across town."""
    route_width_m: float = 250
    """How far apart, sideways, two approaches of one gently curving road can seem."""
    hour_scale_h: float = 4.0
    """The mix of drivers changes with the peaks."""
    daily_drift_sd: float = 0.012
    """From one day to the next: a vendor's fleet changes by about 7% in a month."""
    traffic_sd: float = 0.05
    """Of the traffic from one like day to the next, which blurs what the number of CVs says of a jump."""
    jump_chance: float = 0.01
    """Of a jump on a day: a supplier joins or leaves the feed a few times a year."""

    # ---- Assumed: what users give ----

    count_sd: float = 0.02
    """Count firms promise about 2%."""
    wrong_input_chance: float = 0.02
    """That a count is of another movement or unit, that a row lacks a lane, or that an area's have one too many."""


PARAMETERS = ScaleParameters()
