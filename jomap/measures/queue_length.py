"""The back of each cycle's queue, in metres from the stop line.

Per lane, Q vehicles are left from the cycle before, R arrive in red, and G in the green of length g. The queue's back
moves upstream until the discharge, of c vehicles a green, has caught up with it:

    vehicles = min((Q + R) / (1 - G / c), Q + R + G)        Q' = max(Q + R + G - c, 0)

G leaves out the CVs that are known not to have stopped. The queue reaches at least as far as any CV of the cycle stood.
A turner may also wait in the through queue to reach its bay, so its stop counts only as far back as the cycle's own
vehicles could reach.
"""

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.kernels import kernel
from jomap.core.physics import SHORTER_LANE_VEH
from jomap.estimation.smoother.estimates import Smoothed
from jomap.observation.observe import MovementObservation


def back_of_queue_m(lane_group: MovementObservation, smoothed: Smoothed, capacity: Floats) -> tuple[Floats, Floats]:
    """Its mean and standard deviation by cycle; NaN with no timing. `capacity` is over the lanes given."""
    cvs, geometry, ok = lane_group.cvs, lane_group.geometry, lane_group.cycles.ok
    lanes, demand = max(geometry.lanes_in_use, 1), np.where(ok, smoothed.demand, np.nan)
    capacity = capacity * lanes / lane_group.movement.lanes
    stood = np.fmax(cvs.position, cvs.final_position) + 1  # Only stops that its own green released count.
    in_green, rolled = demand - smoothed.in_red, np.bincount(cvs.cycle[np.isnan(stood)], minlength=len(demand))
    vehicles = _queued(smoothed.in_red, np.maximum(in_green - rolled, 0), capacity, np.nan_to_num(smoothed.left_over))
    longest_lane = vehicles / lanes + np.minimum(vehicles, 1) * SHORTER_LANE_VEH * (1 - 1 / lanes)
    if "T" not in lane_group.movement.turns:
        stood = np.minimum(stood, (vehicles + smoothed.high - smoothed.in_red)[cvs.cycle])
    np.fmax.at(longest_lane, cvs.cycle, stood)
    sd_m = geometry.jam_spacing_m * smoothed.cycle_sd / lanes * np.sqrt(vehicles / np.maximum(demand, 1e-9))
    return np.where(np.isnan(vehicles), np.nan, longest_lane * geometry.jam_spacing_m), sd_m


@kernel
def _queued(in_red: Floats, in_green: Floats, capacity: Floats, left_over: Floats) -> Floats:
    """Over all lanes. `left_over` is the chance of any queue at a cycle's end, which keeps Q from drifting."""
    vehicles, carried = np.full(len(in_red), np.nan), 0.0
    for k in range(len(in_red)):
        if np.isnan(in_green[k]):
            carried = 0.0
            continue
        at_green = carried + in_red[k]
        spare_share = max(1 - in_green[k] / max(capacity[k], 1e-9), 1e-9)
        vehicles[k] = min(at_green / spare_share, at_green + in_green[k])
        carried = left_over[k] * max(at_green + in_green[k] - capacity[k], 0.0)
    return vehicles
