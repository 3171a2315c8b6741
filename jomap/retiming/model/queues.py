"""The queue that remains at the end of green, from chance and from demand above capacity, through a run of half-hours.

With arrivals λ, capacity c, and n vehicles of capacity in a cycle, a steady queue Q is served at the share ρ of c:

    Q = 1 / (2 (1 - ρ)) - a        a = 0.2 + 0.55 √n

which follows Miller's formula. Over a step of T seconds, Q' = Q + (λ - ρ c) T, with the ρ of Q'. That is a quadratic.
Well below capacity that gives no queue, though a short green still fails now and then. So Q is at least Miller's own:

    exp(-1.33 √n (1 - x) / x) / (2 (1 - x))        x = λ / c
"""

import math

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.kernels import kernel
from jomap.retiming.evidence import SLICE_S
from jomap.retiming.model.greens import excess, movement_service, phase_greens
from jomap.retiming.model.parameters import (
    CAPACITY_VPS,
    DOUBT_POINTS,
    DOUBT_WEIGHTS,
    GREEN_S,
    STARVING_WEIGHT,
    STOP_LOSS_S,
    STOP_PRICE_S,
    YIELD_S,
    Records,
)

_SPARE_SHARE = 0.2
"""Of capacity, what the next period has left to clear a queue with. Assumed."""
_STEADY_LOAD = 0.8
"""Of capacity. Numerical: up to here a queue settles within a few cycles."""
_STEPS = 2
"""Numerical: in a half-hour."""
_YIELDING_WORTH = 0.5
"""Of a green in which a turn yields, against its own arrow. Assumed. The flow profiles do better."""


@kernel
def remaining_queue(queue: float, flow_vps: float, capacity_vps: float, cycle_s: float) -> tuple[float, float]:
    """At the half-hour's end, and its mean over it."""
    slack, step_s, mean = 0.2 + 0.55 * math.sqrt(capacity_vps * cycle_s), SLICE_S / _STEPS, 0.0
    load = min(flow_vps / capacity_vps, _STEADY_LOAD) + 1e-9
    by_chance = math.exp(-1.33 * math.sqrt(capacity_vps * cycle_s) * (1 - load) / load) / (2 * (1 - load))
    for _ in range(_STEPS):
        middle = (queue + slack + (flow_vps - capacity_vps) * step_s) / 2
        after = max(middle + math.sqrt(middle * middle + capacity_vps * step_s / 2) - slack, by_chance)
        # A queue that is overloaded grows steadily. One that is not settles early in the step.
        mean += ((queue + after) / 2 if flow_vps > capacity_vps else (queue + 3 * after) / 4) / _STEPS
        queue = after
    return queue, mean


@kernel
def remaining_queues(movements: Records, flows_vps: Floats, capacities_vps: Floats, cycles_s: Floats) -> Floats:
    """The mean by half-hour and movement, from an empty start. It includes turners who cannot reach their bays."""
    own, means, queues = np.empty(len(movements)), np.empty(flows_vps.shape), np.zeros(len(movements))
    for row in range(len(flows_vps)):
        for m in range(len(movements)):
            queues[m], own[m] = remaining_queue(queues[m], flows_vps[row, m], capacities_vps[row, m], cycles_s[row])
        for m in range(len(movements)):
            means[row, m] = own[m] + _shut_out(movements, m, own, flows_vps[row], cycles_s[row])
    return means


@kernel
def _shut_out(movements: Records, m: int, queues: Floats, flow_vps: Floats, cycle_s: float) -> float:
    """A turn's vehicles that wait in the through lanes' remaining queue, as it reaches past their bay's entrance."""
    through = movements[m].beside
    if through < 0 or queues[through] == 0:
        return 0.0
    past_bay = queues[through] - movements[m].bay_veh * movements[through].lanes / movements[m].lanes
    blocked_share = min(max(1 + past_bay / (flow_vps[through] * cycle_s + 1e-9), 0.0), 1.0)
    return float(blocked_share * queues[through] * flow_vps[m] / (flow_vps[through] + 1e-9))


@kernel
def lone_costs(
    phases: Records,
    movements: Records,
    flows_vps: Floats,
    doubt: Floats,
    progression: Floats,
    patience_s: Floats,
    cycle_s: float,
    starts_s: Floats,
    splits_s: Floats,
) -> Floats:
    """By candidate plan of one signal, in vehicles delayed: what its reds cost, and what all else does.

    The reds' cost is Webster's, times `progression`. The rest is the mean over the doubt in each movement's load.
    """
    costs = np.zeros((len(starts_s), 2))
    greens, service = np.empty((len(phases), 4)), np.empty((len(movements), 5))
    queues, means, flow_vps = np.empty(len(movements)), np.empty(len(movements)), np.empty(len(movements))
    for plan in range(len(starts_s)):
        for point in range(len(DOUBT_POINTS)):
            queues[:] = 0.0
            weight = DOUBT_WEIGHTS[point] / len(flows_vps)
            for row in range(len(flows_vps)):
                for m in range(len(movements)):
                    flow_vps[m] = flows_vps[row, m] * (1 + DOUBT_POINTS[point] * doubt[m])
                phase_greens(phases, movements, flow_vps, cycle_s, starts_s[plan], splits_s[plan], greens)
                movement_service(phases, movements, flow_vps, cycle_s, greens, service)
                for m in range(len(movements)):
                    queues[m], means[m] = remaining_queue(queues[m], flow_vps[m], service[m, CAPACITY_VPS], cycle_s)
                for m in range(len(movements)):
                    queue = means[m] + _shut_out(movements, m, means, flow_vps, cycle_s)
                    green_s = min(service[m, GREEN_S] + _YIELDING_WORTH * service[m, YIELD_S], cycle_s)
                    red_s = (cycle_s - green_s) * (1 - 2 * movements[m].on_red)
                    stopping = (
                        progression[m]
                        * red_s
                        / (cycle_s - min(flow_vps[m] * cycle_s / movements[m].saturation_vps, green_s) + 1e-9)
                    )
                    waiting = flow_vps[m] * stopping * (red_s / 2 + STOP_LOSS_S)
                    costs[plan, 0] += weight * (waiting + STOP_PRICE_S * flow_vps[m] * stopping)
                    rest = queue * (1 + STOP_PRICE_S / cycle_s)
                    rest += STARVING_WEIGHT * max(waiting + queue - patience_s[m] * flow_vps[m], 0.0)
                    # Each vehicle that does not fit into the link holds up another at the signal before.
                    longest = queue + flow_vps[m] * red_s * min(progression[m], 1.0)
                    rest += excess(longest - movements[m].link_veh, math.sqrt(longest))
                    costs[plan, 1] += weight * rest
                    if row == len(flows_vps) - 1:  # What is left is the next period's to clear.
                        costs[plan, 1] += (
                            weight * queues[m] ** 2 / (2 * _SPARE_SHARE * service[m, CAPACITY_VPS] * SLICE_S)
                        )
    return costs
