"""Each measure as a sum over a cycle's CVs, so that any span of time adds up rightly."""

import numpy as np

from jomap.core.arrays import Bools, Floats, totals
from jomap.estimation.smoother.estimates import Smoothed
from jomap.measures.arrival_on_green import arrived_on_green
from jomap.measures.blocked_exit import met_blocked_exit
from jomap.measures.control_delay import control_delay_s
from jomap.measures.no_stop import did_not_stop
from jomap.measures.queue_length import back_of_queue_m
from jomap.measures.split_failure import met_split_failure
from jomap.measures.stopped_delay import stopped_delay_s
from jomap.observation.observe import MovementObservation


def measure_sums(lane_group: MovementObservation, smoothed: Smoothed, capacity: Floats) -> dict[str, Floats]:
    """By cycle, under their names in `cycle_demand`. One that needs timing is NaN without it."""
    traffic, cycles, cvs, timed_cvs = lane_group.traffic, lane_group.cycles, lane_group.all_cvs, lane_group.cvs

    def of_all(by_passage: Floats | Bools) -> Floats:
        return totals(cvs.cycle, len(cycles), by_passage[cvs.passage])

    def of_timed(by_cv: Bools) -> Floats:
        return np.where(cycles.ok, totals(timed_cvs.cycle, len(cycles), by_cv), np.nan)

    delay_s = control_delay_s(traffic.passages)
    queue_m, queue_sd_m = back_of_queue_m(lane_group, smoothed, capacity)
    return {
        "control_delay_sum_s": of_all(delay_s),
        "control_delay_square_sum_s2": of_all(delay_s**2),
        "stopped_delay_sum_s": of_all(stopped_delay_s(traffic)),
        "no_stop_cv_count": of_all(did_not_stop(traffic)),
        "blocked_exit_cv_count": of_all(met_blocked_exit(traffic.passages)),
        "on_green_cv_count": of_timed(arrived_on_green(timed_cvs, cycles)),
        "split_failure_cv_count": of_timed(met_split_failure(traffic, cycles)[timed_cvs.passage]),
        "queue_m": queue_m,
        "queue_sd_m": queue_sd_m,
    }
