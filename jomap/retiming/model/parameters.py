"""All that the traffic model assumes, and the records that its kernels read."""

from typing import Any

import numpy as np

CRITICAL_GAP_S, FOLLOW_UP_S = 4.5, 2.5
"""Of a turn that yields to oncoming traffic. The Highway Capacity Manual's, until calibration chooses the gap."""
SNEAKERS_VEH = 1.5
"""That leave as its green ends. The manual gives up to two."""
ON_RED_SHARE = 0.25
"""Of its saturation flow, what a right turn with its own lane passes on red where CVs do so. Assumed."""
LANE_FACTOR = 0.95
"""Of the saturation flow of several lanes, which never fill evenly. The manual's."""
FREE_STRETCH = 1.3
"""How much more than its mean green a free signal gives a phase that needs it. Assumed."""
STOP_LOSS_S = 4.0
"""What a vehicle that stopped still loses past the stop line. Assumed: about v / 3a at town speeds."""
STANDING_VEH = 0.7
"""In a lane, the queue from which every arrival must stop. Assumed: with fewer, some only slow down."""
USUAL_BAY_M = 70
"""Where `storage_m` is not given. Assumed."""
BAY_BLOCKING = 0.5
"""Of one through lane's capacity, what is lost in a cycle in which a bay overflows. Assumed."""
START_LAG_S = 2.0
"""Added to a link's travel time, as platoons leave from rest. Assumed."""
USUAL_EXTENSION_S = 3.0
"""For which an actuated green runs on after its queue has gone. Assumed, until the log shows it."""

STOP_PRICE_S = 12.0
"""The delay that one stop is worth. Assumed: within the 10 to 20 s that are usual, for fuel and safety."""
PATIENT_S, WORSE_RATIO, STARVING_WEIGHT = 40.0, 1.15, 3.0
"""Delay beyond both the first, and this many times a movement's present delay, weighs that much more. Assumed."""
DAY_SD, SATURATION_SD = 0.06, 0.05
"""Of the log of a movement's load: between days and quarter-hours, and from the doubt in its discharge. Assumed."""
GAPS_SD = 0.3
"""The same, from the doubt in which gaps drivers take, for a turn that only yields. Assumed."""
ARROW_SD = 0.12
"""The same, for a turn on its own arrow. Assumed: so short a green passes half a vehicle more or fewer."""
DOUBT_POINTS, DOUBT_WEIGHTS = np.array([-(3**0.5), 0, 3**0.5]), np.array([1, 4, 1]) / 6
"""The three-point Gauss-Hermite rule, over which each plan is judged."""
BINS = 60
"""Numerical: the steps of a flow profile."""

ACTUATED, COORDINATED, PRETIMED = range(3)
Records = Any
"""An array of one of these types."""
PHASE = np.dtype([
    ("ring", np.int64), ("barrier", np.int64), ("kind", np.int64), ("min_green_s", np.float64),
    ("yellow_s", np.float64), ("red_s", np.float64), ("extension_s", np.float64),
])  # fmt: skip
MOVEMENT = np.dtype([
    ("phase", np.int64), ("yields_in", np.int64), ("oncoming", np.int64), ("beside", np.int64), ("lanes", np.float64),
    ("saturation_vps", np.float64), ("start_up_s", np.float64), ("on_red", np.float64), ("bay_veh", np.float64),
    ("link_veh", np.float64), ("critical_gap_s", np.float64),
])  # fmt: skip
"""Phases and movements are indexes within the signal, or -1 for none. `saturation_vps` is over all its lanes."""
GREEN_FROM, GREEN_S, YIELD_FROM, YIELD_S, CAPACITY_VPS = range(5)
"""The columns of a movement's service: its effective green, that in which it yields, and the most that it can pass."""
