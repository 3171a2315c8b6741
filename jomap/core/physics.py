"""Constants of how queues form and discharge, which more than one stage uses."""

START_UP_WAVE_MPS = 6.0
"""How fast the start of motion runs back along a queue. Assumed: one 7.5 m spacing each 1.25 s.

It only matches a stop to its green, with a wide tolerance. The priors fit each movement's real wave.
"""

FIRST_CAR_M = 1.0
"""How far short of the stop line the first vehicle's front stands. Assumed, as in common traffic simulators.

Summaries count queue positions from it, so it is a stored format. Estimates use the position that is learnt.
"""

USUAL_REACTION_S = 1.5
"""The prior mean of the time from green until the head of a queue moves. Assumed: an ordinary driver's reaction."""
REACTION_SD_S = 1.5
"""Its prior standard deviation. Assumed: it also covers a clock that is a second or two off."""

SATURATION_HEADWAY_S = 2.0
"""Between vehicles that leave one lane's queue: the textbook 1,800 an hour."""
MOST_VEHICLES_PER_LANE_VPS = 0.7
"""Assumed: about 2,500 an hour, which no lane at a signal reaches even on green."""

USUAL_PENETRATION = 0.05
"""The prior with no data. Published feeds have a median of about 5% (arXiv 2208.04703)."""

SHORTER_LANE_VEH = 0.5
"""How many more vehicles each other lane holds, as drivers join the shortest. Set on simulation."""

BRAKING_MPS2, STARTING_MPS2 = 2.5, 1.8
"""They place the start and the end of a stop between two reports. Assumed: ordinary braking and pulling away."""
LANE_WIDTH_M = 3.3
"""Assumed: urban lanes are 3 to 3.65 m wide."""
TURN_DEGREES = 40
"""The least bearing of a turn. Assumed: about halfway between straight on and a right angle."""
U_TURN_DEGREES = 150
"""The least bearing of a U-turn. Assumed: the other carriageway lies within about 35 m."""
