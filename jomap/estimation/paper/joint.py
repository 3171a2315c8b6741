"""The paper's three estimators over a run of cycles: JO-MAP, JO-MLE and WMLE."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints, take
from jomap.core.kernels import kernel
from jomap.estimation.paper.initial_queue import bounded_queue, carried_queue, queue_bounds
from jomap.estimation.paper.solver import solve_jomap
from jomap.observation.observe import Observation
from jomap.priors.fit import Priors
from jomap.priors.profile import cumulative_profile_s, profile_integral_s
from jomap.signals.cycles import Cycles

WMLE, JOMLE, JOMAP = range(3)
METHOD_COUNT = 3
_FEWEST_AHEAD_VEH = 0.1
"""The least n of Eq. 3. Numerical: Eq. 21 allows no rate of zero."""
_SHORTEST_WEIGHT_S = 3.0
"""The least w of Eq. 16, by which the rate is divided. Assumed: arrival times are known no better."""
_WMLE_CAP_RATIO = 2
"""WMLE's highest rate in a lane, over the mean saturation flow. Assumed: a higher one only shows a small w."""
_RUNS_THROUGHOUT_SHARE = 0.8
"""Of the most valid time that any phase has, what the reference phase needs. Assumed: all but a few lost cycles."""


class CycleTable(NamedTuple):
    """Movement-cycles, ordered by movement and then time. Queues and capacity are per lane."""

    movement: Ints
    length_s: Floats
    capacity: Floats
    queue_lower: Floats
    queue_upper: Floats
    first_cv: Ints
    """Cycle i's queued CVs are first_cv[i] up to first_cv[i + 1] of the two arrays below."""
    position: Floats
    """Vehicles ahead in the lane (Eq. 2a)."""
    weight_s: Floats
    """w: the integral of η from the start of the cycle to the CV's arrival (Eq. 16)."""


class PeriodPriors(NamedTuple):
    mean: Floats
    variance: Floats
    saturation_vps: Floats


@dataclass(frozen=True)
class JointEstimates:
    """One movement's cycles, in vehicles over all lanes; NaN where a method has no answer."""

    wmle: Floats
    jomle: Floats
    jomap: Floats
    initial_queue: Floats
    capacity: Floats
    at_cap: Bools


def estimate_jointly(observation: Observation, priors: Priors) -> list[JointEstimates]:
    config = observation.config
    table = _cycle_table(observation, priors)
    all_cycles = [lane_group.cycles for lane_group in observation.movements]
    usable = np.flatnonzero(np.concatenate([cycles.ok for cycles in all_cycles]))
    edges_s = group_edges_s(all_cycles)
    group = np.searchsorted(edges_s, np.concatenate([cycles.middle_s for cycles in all_cycles])[usable], "right") - 1
    order = np.argsort(group, kind="stable")
    lanes_in_use = np.array([lane_group.geometry.lanes_in_use for lane_group in observation.movements])
    rates, queues, at_cap = solve_groups(
        table,
        usable[order],
        np.searchsorted(group[order], np.arange(len(edges_s) + 1)),
        config.period_at(edges_s),
        lanes_in_use,
        PeriodPriors(priors.alpha_mean, priors.alpha_variance, priors.discharge.saturation_vps),
        np.zeros((METHOD_COUNT, len(table.movement) + 1)),
    )
    demand = rates * table.length_s  # Eq. 34, with each movement's cycle length.
    queue = queues[JOMAP] * lanes_in_use[table.movement]
    capacity = table.capacity * config.lanes[table.movement]
    estimates = JointEstimates(demand[WMLE], demand[JOMLE], demand[JOMAP], queue, capacity, at_cap)
    return [take(estimates, table.movement == z) for z in range(len(all_cycles))]


def _cycle_table(observation: Observation, priors: Priors) -> CycleTable:
    tables = [_movement_table(observation, priors, z) for z in range(len(observation.movements))]
    table = CycleTable(*map(np.concatenate, zip(*tables, strict=True)))
    cv_counts = np.concatenate([np.diff(one.first_cv) for one in tables])
    return table._replace(first_cv=np.r_[0, np.cumsum(cv_counts)])


def _movement_table(observation: Observation, priors: Priors, z: int) -> CycleTable:
    lane_group = observation.movements[z]
    cycles, cvs = lane_group.cycles, lane_group.cvs
    period = observation.config.period_at(cycles.start_s)
    queued = np.isfinite(cvs.position)
    cumulative_s = cumulative_profile_s(cycles, priors.profile[period, z])
    effective_green_s = np.maximum(cycles.end_s - cycles.green_start_s - priors.discharge.lost_time_s[period, z], 0)
    queue_lower, queue_upper = queue_bounds(cvs, len(cycles), lane_group.movement.lanes)
    return CycleTable(
        movement=np.full(len(cycles), z),
        length_s=cycles.length_s,
        capacity=priors.discharge.saturation_vps[period, z] * effective_green_s,
        queue_lower=queue_lower,
        queue_upper=queue_upper,
        first_cv=np.r_[0, np.cumsum(np.bincount(cvs.cycle[queued], minlength=len(cycles)))],
        position=cvs.position[queued],
        weight_s=profile_integral_s(cycles, cumulative_s, cvs.cycle[queued], cvs.arrival_s[queued]),
    )


def group_edges_s(all_cycles: list[Cycles]) -> Floats:
    """The starts of the spans that are solved jointly: the cycles of the most regular phase that runs throughout."""
    running = [cycles for cycles in all_cycles if cycles.ok.any()]
    if not running:
        return np.empty(0)
    most_s = max(cycles.length_s[cycles.ok].sum() for cycles in running)
    running = [cycles for cycles in running if cycles.length_s[cycles.ok].sum() > _RUNS_THROUGHOUT_SHARE * most_s]
    reference = min(running, key=lambda c: np.round(np.std(c.length_s[c.ok]) / np.mean(c.length_s[c.ok]), 6))
    usual_s = np.median(reference.length_s[reference.ok])
    span_s = np.concatenate([edge_s for cycles in all_cycles for edge_s in (cycles.start_s[:1], cycles.end_s[-1:])])
    # Where the reference has no valid cycle, even steps stand in.
    filler_s = np.arange(span_s.min(), span_s.max(), usual_s)
    filler_s = filler_s[~reference.is_valid_at(filler_s)]
    return np.unique(np.r_[reference.start_s, reference.end_s[-1], filler_s])


@kernel
def solve_groups(
    table: CycleTable, rows: Ints, first_row: Ints, period: Ints, lanes: Floats, priors: PeriodPriors, carried: Floats
) -> tuple[Floats, Floats, Bools]:
    """Rates over all lanes and initial queues per lane, by method and row, and whether JO-MAP met the cap.

    With N and W of Eq. 30, WMLE gives each movement the rate N / W. JO-MLE gives it its mean share μ of the total rate
    Σ N / Σ μ W. JO-MAP fits the shares too. Rates are vehicles per second.

    Group g is rows[first_row[g]:first_row[g + 1]]. Each method carries its own queue: `carried` holds what enters
    each row, and receives what each row leaves for the next.
    """
    size = len(table.movement)
    movements = len(lanes)
    rates = np.full((METHOD_COUNT, size), np.nan)
    queues = np.full((METHOD_COUNT, size), np.nan)
    at_cap = np.zeros(size, dtype=np.bool_)
    ahead, exposure_s, alpha = np.empty(movements), np.empty(movements), np.empty(movements)
    for group in range(len(period)):
        members = rows[first_row[group] : first_row[group + 1]]
        mean = priors.mean[period[group]]
        cap_vps = 0.0
        for z in range(movements):
            cap_vps += lanes[z] * priors.saturation_vps[period[group], z]  # Eq. 21
        for method in range(METHOD_COUNT):
            ahead[:], exposure_s[:] = 0.0, 0.0
            for row in members:
                z = table.movement[row]
                queues[method, row] = bounded_queue(
                    carried[method, row], table.queue_lower[row], table.queue_upper[row]
                )
                row_ahead, row_exposure_s = _weighted_sums(table, row, queues[method, row])
                ahead[z] += row_ahead
                exposure_s[z] += row_exposure_s / lanes[z]
                if method == WMLE and row_exposure_s > 0:  # The maximum of Eq. 15 is N / W.
                    rates[WMLE, row] = lanes[z] * min(
                        row_ahead / row_exposure_s, _WMLE_CAP_RATIO * cap_vps / lanes.sum()
                    )
            total_vps = np.nan
            if method == JOMAP:
                total_vps = solve_jomap(ahead, exposure_s, mean, priors.variance[period[group]], cap_vps, alpha)
            elif method == JOMLE and exposure_s.sum() > 0:
                total_vps = _solve_jomle(ahead, exposure_s, mean, cap_vps, alpha)
            for row in members:
                z = table.movement[row]
                if method != WMLE and not np.isnan(total_vps):
                    rates[method, row] = total_vps * alpha[z]
                    at_cap[row] = total_vps >= cap_vps
                last_of_movement = row + 1 < size and table.movement[row + 1] != z
                if not np.isnan(rates[method, row]) and not last_of_movement:
                    arrivals = rates[method, row] / lanes[z] * table.length_s[row]
                    carried[method, row + 1] = carried_queue(queues[method, row], arrivals, table.capacity[row])
    return rates, queues, at_cap


@kernel
def _solve_jomle(ahead: Floats, exposure_s: Floats, mean: Floats, cap_vps: float, alpha: Floats) -> float:
    """Return λ0 = Σ N / Σ μ W, and fill `alpha` with μ: Eq. 30a with the shares held at their means."""
    expected_s = 0.0
    for z in range(len(ahead)):
        alpha[z] = mean[z]
        expected_s += mean[z] * exposure_s[z]
    return float(min(ahead.sum() / expected_s, cap_vps))


@kernel
def _weighted_sums(table: CycleTable, row: int, initial_queue: float) -> tuple[float, float]:
    """One cycle's N = Σ ω n in vehicles and, before dividing by the lanes, W = Σ ω w in seconds (Eq. 30).

    The sums are over its queued CVs. n is the position less the initial queue, and ω is w over its mean (Eq. 17).
    """
    ahead, exposure_s, total_s = 0.0, 0.0, 0.0
    for cv in range(table.first_cv[row], table.first_cv[row + 1]):
        weight_s = max(table.weight_s[cv], _SHORTEST_WEIGHT_S)
        ahead += weight_s * max(table.position[cv] - initial_queue, _FEWEST_AHEAD_VEH)  # Eq. 3
        exposure_s += weight_s * weight_s
        total_s += weight_s
    if total_s == 0:
        return 0.0, 0.0
    scale = (table.first_cv[row + 1] - table.first_cv[row]) / total_s
    return ahead * scale, exposure_s * scale
