"""JO-MAP for one cycle that has just ended, which is the paper's real-time use."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite, isnan

import numpy as np

from jomap.errors import JomapError
from jomap.estimation.paper.initial_queue import carried_queue, upper_bounds
from jomap.estimation.paper.joint import JOMAP, METHOD_COUNT, CycleTable, PeriodPriors, solve_groups


@dataclass(frozen=True, kw_only=True)
class QueuedCv:
    """A CV that was due in this cycle and stopped in the queue that this cycle's green released."""

    vehicles_ahead: float
    """In its lane: its distance to the stop line over the jam spacing (Eq. 2a)."""
    arrival_s: float
    """Its expected arrival, from the start of red (Eq. 2b)."""


@dataclass(frozen=True, kw_only=True)
class MovementCycle:
    """One movement's priors and the CVs of its cycle. Queues are vehicles per lane."""

    lanes: int
    cycle_s: float
    effective_green_s: float
    alpha_mean: float
    alpha_variance: float
    saturation_flow_vphpl: float = 1800
    """By default, the textbook headway of 2 s."""
    queued_cvs: Sequence[QueuedCv] = ()
    carried_queue: float = 0
    """The `next_queue` of the cycle before."""
    queue_lower: float = 0
    """The least initial queue: the position of the farthest CV that the cycle before left behind (Eq. 6)."""
    queue_upper: float | None = None
    """The greatest initial queue (Eq. 9).

    By default, the mean position of the nearest queued CVs, one for each lane (Eq. 8).
    Give 0 after a CV that did not stop (Eq. 7).
    """
    arrival_profile: Sequence[float] = (1.0,)
    """η: relative arrival rates over equal parts of the cycle."""


@dataclass(frozen=True, kw_only=True)
class CycleEstimate:
    """Demand is vehicles over all lanes, or None where the method has no answer. Queues are per lane."""

    demand_jomap: float | None
    demand_jomle: float | None
    demand_wmle: float | None
    initial_queue: float
    next_queue: float


def estimate_cycle(movements: Sequence[MovementCycle]) -> list[CycleEstimate]:
    """Estimate all movements of one cycle jointly; the answers are in the same order."""
    _refuse_nonsense(movements)

    def column(name: str) -> np.ndarray[tuple[int], np.dtype[np.float64]]:
        return np.array([getattr(movement, name) for movement in movements], dtype=np.float64)

    rows = np.arange(len(movements))
    saturation_vps = column("saturation_flow_vphpl") / 3600
    nearest = [_upper_bound(movement) for movement in movements]
    table = CycleTable(
        movement=rows,
        length_s=column("cycle_s"),
        capacity=saturation_vps * column("effective_green_s"),
        queue_lower=column("queue_lower"),
        queue_upper=np.fmin(column("queue_upper"), nearest),
        first_cv=np.cumsum([0, *(len(movement.queued_cvs) for movement in movements)]),
        position=np.array([cv.vehicles_ahead for m in movements for cv in m.queued_cvs], dtype=np.float64),
        weight_s=np.array([_profile_integral_s(m, cv) for m in movements for cv in m.queued_cvs], dtype=np.float64),
    )
    mean = column("alpha_mean")
    priors = PeriodPriors((mean / mean.sum())[None], column("alpha_variance")[None], saturation_vps[None])
    carried = np.tile(np.r_[column("carried_queue"), 0], (METHOD_COUNT, 1))
    group = np.array([0, len(rows)])
    rates, queues, _ = solve_groups(table, rows, group, group[:1], column("lanes"), priors, carried)
    estimates = []
    for z, movement in enumerate(movements):
        wmle, jomle, jomap = (None if isnan(rate) else rate * movement.cycle_s for rate in rates[:, z].tolist())
        queue = float(queues[JOMAP, z])
        left = 0.0 if jomap is None else carried_queue(queue, jomap / movement.lanes, table.capacity[z])
        estimates.append(
            CycleEstimate(
                demand_jomap=jomap or None, demand_jomle=jomle, demand_wmle=wmle, initial_queue=queue, next_queue=left
            )
        )
    return estimates


def _upper_bound(movement: MovementCycle) -> float:
    position = np.array([cv.vehicles_ahead for cv in movement.queued_cvs], dtype=np.float64)
    return float(upper_bounds(np.zeros(len(position), dtype=np.int64), position, 1, movement.lanes)[0])


def _profile_integral_s(movement: MovementCycle, cv: QueuedCv) -> float:
    cumulative = np.cumsum([0.0, *movement.arrival_profile])
    edges_s = np.linspace(0, movement.cycle_s, len(cumulative))
    return float(np.interp(cv.arrival_s, edges_s, cumulative / cumulative[-1] * movement.cycle_s))


def _refuse_nonsense(movements: Sequence[MovementCycle]) -> None:
    if not sum(movement.alpha_mean for movement in movements) > 0:
        raise JomapError("at least one movement needs an alpha_mean above zero")
    for index, m in enumerate(movements):
        amounts = [
            m.effective_green_s,
            m.alpha_mean,
            m.alpha_variance,
            m.carried_queue,
            m.queue_lower,
            *m.arrival_profile,
        ]
        amounts += [cv.vehicles_ahead for cv in m.queued_cvs]
        causes = {
            "lanes, cycle_s, saturation flow and the profile's sum must be above zero": not all(
                isfinite(x) and x > 0 for x in (m.lanes, m.cycle_s, m.saturation_flow_vphpl, sum(m.arrival_profile))
            ),
            "green, priors, queues and positions must be zero or more": not all(
                isfinite(x) and x >= 0 for x in amounts
            ),
            "a queued CV's arrival_s must lie within the cycle": not all(
                0 <= cv.arrival_s <= m.cycle_s for cv in m.queued_cvs
            ),
            "a movement with a queued CV needs an alpha_mean above zero": bool(m.queued_cvs) and m.alpha_mean == 0,
        }
        for cause, applies in causes.items():
            if applies:
                raise JomapError(f"movement {index}: {cause}")
