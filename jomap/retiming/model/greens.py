"""The greens that a plan gives on average, once actuated phases have handed back what they do not need.

An actuated phase is called with the chance P = 1 - exp(-N), where N vehicles come for it in a cycle. Its green then is

    E[clip(start-up + n h + extension, least green, time to its force-off)]      n = N / (P lanes), with Poisson scatter

where h is the headway. The next phase begins that much earlier, and a barrier ends with its slower ring.
"""

import math

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.kernels import kernel
from jomap.priors.discharge import UNUSED_YELLOW_S
from jomap.retiming.model.parameters import (
    ACTUATED,
    BAY_BLOCKING,
    CAPACITY_VPS,
    COORDINATED,
    FOLLOW_UP_S,
    GREEN_FROM,
    GREEN_S,
    SNEAKERS_VEH,
    YIELD_FROM,
    YIELD_S,
    Records,
)

BEGIN, END, LATEST, CALLED = range(4)
"""The columns of a phase's green: its mean start and end, its force-off, and the chance that it is served."""
_PILING_CYCLES = 5
"""For which the vehicles that a turn cannot pass pile up in its bay. Assumed: ten minutes or so."""
_RING_SD_S = 4.0
"""Of the difference between two rings' times. Assumed: about two vehicles."""


@kernel
def excess(mean: float, sd: float) -> float:
    """E[max(X, 0)] for a normal X."""
    z = mean / max(sd, 1e-6)
    if abs(z) > 4:
        return max(mean, 0.0)
    return mean * 0.5 * math.erfc(-z / math.sqrt(2)) + sd * math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


@kernel
def gap_flow_vps(oncoming_vps: float, critical_gap_s: float) -> float:
    """What one lane passes through the gaps of a random stream."""
    flow_vps = max(oncoming_vps, 1e-4)
    return flow_vps * math.exp(-flow_vps * critical_gap_s) / (1 - math.exp(-flow_vps * FOLLOW_UP_S))


@kernel
def phase_greens(
    phases: Records,
    movements: Records,
    flow_vps: Floats,
    cycle_s: float,
    start_s: Floats,
    split_s: Floats,
    greens: Floats,
) -> None:
    """Fill in `greens`. Phases are in order by barrier and ring, and one with no ring keeps its programmed green."""
    for p in range(len(phases)):
        greens[p, BEGIN], greens[p, CALLED] = start_s[p], 1.0
        greens[p, END] = greens[p, LATEST] = start_s[p] + split_s[p] - phases[p].yellow_s - phases[p].red_s
    first, barrier_s = 0, 0.0
    while first < len(phases) and phases[first].ring >= 0:
        last = first
        while last < len(phases) and phases[last].barrier == phases[first].barrier:
            last += 1
        begin_s, has_ring = barrier_s, False
        for head in range(first, last):
            if start_s[head] == start_s[first]:
                end_s = _serve_ring(phases, movements, flow_vps, cycle_s, split_s, greens, head, last, begin_s)
                barrier_s = end_s + excess(barrier_s - end_s, _RING_SD_S) if has_ring else end_s
                has_ring = True
        barrier_s = cycle_s if last == len(phases) else min(barrier_s, start_s[last])
        for p in range(first, last):  # A ring's last phase is held until the other ring has finished.
            if start_s[p] + split_s[p] == (cycle_s if last == len(phases) else start_s[last]):
                greens[p, END] = max(greens[p, END], barrier_s - phases[p].yellow_s - phases[p].red_s)
        first = last


@kernel
def _serve_ring(
    phases: Records,
    movements: Records,
    flow_vps: Floats,
    cycle_s: float,
    split_s: Floats,
    greens: Floats,
    head: int,
    last: int,
    at_s: float,
) -> float:
    """When the ring that begins with `head` has finished, on average."""
    before = -1
    for p in range(head, last):
        phase = phases[p]
        if phase.ring != phases[head].ring:
            continue
        clearance_s = phase.yellow_s + phase.red_s
        greens[p, BEGIN] = at_s
        if phase.kind == ACTUATED:
            vehicles, need_s, sd_s = _need(phases, movements, flow_vps, cycle_s, split_s, p)
            need_s += phase.extension_s
            most_s = max(greens[p, LATEST] - at_s, phase.min_green_s)
            green_s = phase.min_green_s + excess(need_s - phase.min_green_s, sd_s) - excess(need_s - most_s, sd_s)
            greens[p, END], greens[p, CALLED] = at_s + green_s, 1 - math.exp(-vehicles)
            at_s += greens[p, CALLED] * (green_s + clearance_s)
            if before >= 0 and phases[before].kind == COORDINATED:  # It rests in green if no lagging turn waits.
                greens[before, END] += (1 - greens[p, CALLED]) * split_s[p]
        else:
            at_s = greens[p, LATEST] + clearance_s
        before = p
    return at_s


@kernel
def _need(
    phases: Records, movements: Records, flow_vps: Floats, cycle_s: float, split_s: Floats, p: int
) -> tuple[float, float, float]:
    """The vehicles that call a phase in a cycle, and the mean and deviation of its slowest queue's green."""
    calls, need_s, sd_s = 0.0, 0.0, 0.0
    for m in range(len(movements)):
        movement = movements[m]
        if movement.phase != p and movement.yields_in != p:
            continue
        vehicles = flow_vps[m] * cycle_s * (1 - 2 * movement.on_red)
        if movement.phase >= 0 and movement.yields_in >= 0:
            if movement.phase != p:
                continue
            yield_s = split_s[movement.yields_in]
            passed = _yielding_veh(movements, flow_vps, m, cycle_s, yield_s)
            vehicles = max(vehicles * (1 - yield_s / cycle_s), vehicles - passed)
        calls += vehicles
        headway_s = movement.lanes / movement.saturation_vps
        in_lane = max(vehicles / (1 - math.exp(-max(vehicles, 1e-6))) / movement.lanes, 1.0)
        own_s = movement.start_up_s + in_lane * headway_s
        if own_s > need_s:
            need_s, sd_s = own_s, headway_s * math.sqrt(vehicles / movement.lanes)
    return calls, need_s, sd_s


@kernel
def _yielding_veh(movements: Records, flow_vps: Floats, m: int, cycle_s: float, green_s: float) -> float:
    """What a turn passes in a cycle through gaps, once the oncoming queue has gone, and as its green ends."""
    other = movements[m].oncoming
    oncoming_vps = flow_vps[other] if other >= 0 else 0.0
    ratio = min(oncoming_vps / movements[other].saturation_vps, 0.99)
    open_s = max(green_s - ratio * cycle_s, 0.0) / (1 - ratio)
    through_gaps = open_s * gap_flow_vps(oncoming_vps, movements[m].critical_gap_s)
    return float(movements[m].lanes * (through_gaps + SNEAKERS_VEH))


@kernel
def movement_service(
    phases: Records, movements: Records, flow_vps: Floats, cycle_s: float, greens: Floats, service: Floats
) -> None:
    """Fill in `service`. A phase's capacity is that of its green up to the force-off, which it gets at need."""
    service[:] = 0.0
    for m in range(len(movements)):
        movement, most_veh = movements[m], 0.0
        for p, column in ((movement.phase, GREEN_FROM), (movement.yields_in, YIELD_FROM)):
            if p >= 0:
                gained_s = phases[p].yellow_s - UNUSED_YELLOW_S - movement.start_up_s
                most_s = max(max(greens[p, LATEST], greens[p, END]) - greens[p, BEGIN] + gained_s, 1.0)
                service[m, column] = greens[p, BEGIN] + movement.start_up_s
                service[m, column + 1] = max(greens[p, END] - greens[p, BEGIN] + gained_s, 1.0)
                if column == GREEN_FROM:
                    most_veh += movement.saturation_vps * (most_s + movement.on_red * (cycle_s - most_s))
                else:
                    most_veh += _yielding_veh(movements, flow_vps, m, cycle_s, most_s)
        if movement.phase < 0 and movement.yields_in < 0:  # Its phase was not called or not seen: no sign of a queue.
            service[m, GREEN_S], most_veh = cycle_s, movement.saturation_vps * cycle_s
        service[m, CAPACITY_VPS] = most_veh / cycle_s
    for m in range(len(movements)):
        through = movements[m].beside
        if through >= 0:
            red_s = max(cycle_s - service[m, GREEN_S] - service[m, YIELD_S] / 2, 0.0)
            left_over = max(flow_vps[m] - service[m, CAPACITY_VPS], 0.0) * _PILING_CYCLES * cycle_s
            queue = flow_vps[m] * red_s + left_over
            overflows = 0.5 * math.erfc((movements[m].bay_veh - queue) / math.sqrt(2 * queue + 1))
            service[through, CAPACITY_VPS] *= 1 - BAY_BLOCKING * overflows / movements[through].lanes


@kernel
def services(
    phases: Records, movements: Records, flows_vps: Floats, cycle_s: float, start_s: Floats, split_s: Floats
) -> tuple[Floats, Floats]:
    """The greens and the service under each row of flows."""
    greens, service = np.empty((len(flows_vps), len(phases), 4)), np.empty((len(flows_vps), len(movements), 5))
    for row in range(len(flows_vps)):
        phase_greens(phases, movements, flows_vps[row], cycle_s, start_s, split_s, greens[row])
        movement_service(phases, movements, flows_vps[row], cycle_s, greens[row], service[row])
    return greens, service
