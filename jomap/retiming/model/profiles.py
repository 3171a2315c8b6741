"""Cyclic flow profiles: when in the cycle each movement's vehicles arrive, queue and leave.

What leaves a signal reaches the next after the travel time T, spread out by Robertson's recurrence

    arrivals[t] = F departures[t - T / (1 + α)] + (1 - F) arrivals[t - 1]        F = 1 / (1 + α T / (1 + α) / step)

Traffic that the signal before does not account for arrives evenly. So does all traffic from one with another cycle.
"""

import math

import numpy as np

from jomap.core.arrays import Floats, Ints
from jomap.core.kernels import kernel
from jomap.retiming.model.greens import gap_flow_vps
from jomap.retiming.model.parameters import (
    BINS,
    FOLLOW_UP_S,
    GREEN_FROM,
    SNEAKERS_VEH,
    STANDING_VEH,
    STOP_LOSS_S,
    YIELD_FROM,
    YIELD_S,
    Records,
)

WIRE = np.dtype([("signal", np.int64), ("link", np.int64), ("oncoming", np.int64)])
"""A movement's place in its group. The link is the one that it is fed by, or -1."""
LINK = np.dtype([
    ("signal", np.int64), ("first", np.int64), ("last", np.int64), ("travel_s", np.float64), ("platooned", np.float64),
])  # fmt: skip
"""The signal before, the rows of its feeders, and the share of the link's traffic that comes from them."""
CLOCK = np.dtype([("cycle_s", np.float64), ("period_s", np.float64), ("is_free", np.bool_)])
"""A signal's cycle, and that of its profiles, which is twice as long if it runs half cycles."""
DELAY_S, STOPS, ON_GREEN = range(3)
"""The columns of a movement's outcome, for each vehicle."""
_LONGEST_GAP_WAIT_S = 20.0
"""Assumed: by then the platoon has passed, or the green has ended."""
_FULL = 0.97
"""Numerical: a profile holds no more of its green's capacity than this. The remaining queue accounts for the rest."""


@kernel
def outcomes(
    movements: Records,
    wires: Records,
    links: Records,
    feeders: Ints,
    feeder_shares: Floats,
    order: Ints,
    dispersion: float,
    clocks: Records,
    flow_vps: Floats,
    service: Floats,
    offsets_s: Floats,
) -> Floats:
    """By row of `offsets_s`, which are by signal, and by movement. Only those in `order` are worked out, in turn."""
    found = np.zeros((len(offsets_s), len(movements), 3))
    leaving, waiting = np.empty((len(movements), BINS)), np.zeros((len(movements), BINS))
    arriving, room, green, gap_wait_s = np.empty(BINS), np.empty(BINS), np.empty(BINS), np.empty(BINS)
    fed, sent = np.empty((len(links), BINS)), np.empty(BINS)
    for row in range(len(offsets_s)):
        for m in range(len(movements)):
            leaving[m] = flow_vps[m]
        latest = -1
        for m in order:
            wire, movement = wires[m], movements[m]
            clock, link = clocks[wire.signal], wire.link
            step_s = clock.period_s / BINS
            arriving[:] = flow_vps[m]
            if link >= 0 and _is_in_step(clock, clocks[links[link].signal]):
                if link != latest:
                    _carry(links[link], feeders, feeder_shares, leaving, dispersion, step_s, sent, fed[link])
                for t in range(BINS):
                    arriving[t] *= fed[link, t]
                latest = link
            _fill(green, service[m, GREEN_FROM] + offsets_s[row, wire.signal], service[m, GREEN_FROM + 1], clock)
            for t in range(BINS):
                room[t] = movement.saturation_vps * (green[t] + movement.on_red * (1 - green[t]))
            gap_wait_s[:] = 0.0
            if service[m, YIELD_S] > 0:
                _fill(sent, service[m, YIELD_FROM] + offsets_s[row, wire.signal], service[m, YIELD_S], clock)
                _yield(movement, wire.oncoming, leaving, waiting, sent, step_s, room, gap_wait_s)
                for t in range(BINS):  # Half of those that wait for a gap must stop for it.
                    green[t] = max(green[t], sent[t] * (1 - gap_wait_s[t] / _LONGEST_GAP_WAIT_S / 2))
            _queue(arriving, room, green, movement.lanes, step_s, leaving[m], waiting[m], found[row, m])
            if service[m, YIELD_S] > 0:
                found[row, m, DELAY_S] += (arriving * gap_wait_s).sum() / (arriving.sum() + 1e-12)
    return found


@kernel
def _is_in_step(clock: Records, other: Records) -> bool:
    return bool(clock.period_s == other.period_s and not clock.is_free and not other.is_free)


@kernel
def _carry(
    link: Records,
    feeders: Ints,
    shares: Floats,
    leaving: Floats,
    dispersion: float,
    step_s: float,
    sent: Floats,
    fed: Floats,
) -> None:
    """Fill `fed` with the link's arrivals, as a multiple of their mean."""
    sent[:] = 1e-9
    for index in range(link.first, link.last):
        for t in range(BINS):
            sent[t] += shares[index] * leaving[feeders[index], t]
    mean, lag = sent.sum() / BINS, link.travel_s / (1 + dispersion) / step_s
    smoothing, whole = 1 / (1 + dispersion * lag), math.floor(lag)
    level, source = mean, (-whole - 1) % BINS
    for _ in range(2):  # The first round only finds the level at the cycle's start.
        for t in range(BINS):
            earlier = sent[source]
            source = source + 1 if source + 1 < BINS else 0
            level += smoothing * (sent[source] + (lag - whole) * (earlier - sent[source]) - level)
            fed[t] = 1 + link.platooned * (level / mean - 1)


@kernel
def _fill(green: Floats, from_s: float, green_s: float, clock: Records) -> None:
    """The share of each step that a green covers."""
    green[:] = 0.0
    for repeat in range(round(clock.period_s / clock.cycle_s)):
        first = (from_s + repeat * clock.cycle_s) % clock.period_s * BINS / clock.period_s
        last = first + min(green_s, clock.cycle_s) * BINS / clock.period_s
        for t in range(int(first), math.ceil(last)):
            green[t if t < BINS else t - BINS] += min(last, t + 1) - max(first, t)


@kernel
def _yield(
    turn: Records,
    oncoming: int,
    leaving: Floats,
    waiting: Floats,
    green: Floats,
    step_s: float,
    room: Floats,
    wait_s: Floats,
) -> None:
    """Add what a turn can pass through gaps and as its green ends, and fill in the mean wait for a gap."""
    for t in range(BINS):
        if green[t] > 0:
            if oncoming < 0 or waiting[oncoming, t] <= 0:
                flow_vps = gap_flow_vps(leaving[oncoming, t] if oncoming >= 0 else 0.0, turn.critical_gap_s)
                room[t] += green[t] * turn.lanes * flow_vps
                wait_s[t] = green[t] * min(1 / flow_vps - FOLLOW_UP_S, _LONGEST_GAP_WAIT_S)
            if green[t + 1 if t + 1 < BINS else 0] == 0:
                room[t] += turn.lanes * SNEAKERS_VEH / step_s


@kernel
def _queue(
    arriving: Floats,
    room: Floats,
    green: Floats,
    lanes: float,
    step_s: float,
    leaving: Floats,
    waiting: Floats,
    outcome: Floats,
) -> None:
    total = arriving.sum() + 1e-12
    scale = min(_FULL * room.sum() / total, 1.0)
    queue = 0.0
    for t in range(BINS):  # Once round shows the queue at the cycle's start, as it clears at some point of each.
        queue = max(queue + (scale * arriving[t] - room[t]) * step_s, 0.0)
    queued, stopped, on_green = 0.0, 0.0, 0.0
    for t in range(BINS):
        after = max(queue + (scale * arriving[t] - room[t]) * step_s, 0.0)
        leaving[t], waiting[t] = arriving[t] + (queue - after) / step_s / max(scale, 1e-9), after
        queued += (queue + after) / 2
        stopped += arriving[t] * (1 - green[t] * max(1 - queue / (STANDING_VEH * lanes), 0.0))
        on_green += arriving[t] * green[t]
        queue = after
    outcome[STOPS], outcome[ON_GREEN] = stopped / total, on_green / total
    outcome[DELAY_S] = queued / (scale * total + 1e-12) + STOP_LOSS_S * stopped / total
