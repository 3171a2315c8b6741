"""Signals that pass platoons to each other, and what a set of plans costs them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import shapely

from jomap.core.arrays import Floats, Ints
from jomap.network.links import vertices_of
from jomap.network.places import heading
from jomap.retiming.model import parameters as given
from jomap.retiming.model.profiles import CLOCK, DELAY_S, LINK, STOPS, WIRE, outcomes
from jomap.retiming.model.queues import remaining_queues
from jomap.retiming.model.signal import Signal
from jomap.retiming.plans import Timing
from jomap.site.geometry import approach_line
from jomap.site.records import Link

_SAME_WAY_COSINE = 0.7
"""Assumed: a turn leads into a link, and a link into an approach, if they point within 45° of each other."""
_TURNED = np.array([[[0, -1], [1, 0]], [[1, 0], [0, 1]], [[0, 1], [-1, 0]]])
"""A heading, turned left, not at all, and right."""
_USUAL_SPEED_MPS, _SPACING_M = 13.9, 7.5
"""Where neither the CVs nor the link give one. Assumed."""
USUAL_DISPERSION = 0.2
"""Robertson's α. Assumed, until calibration chooses."""


@dataclass(frozen=True, eq=False)
class Road:
    """A link as the model uses it."""

    start: Signal
    end: Signal
    length_m: float
    travel_s: float
    feeders: Mapping[int, float]
    """The share of each movement of `start` that enters it."""
    fed: Sequence[int]
    """The movements of `end`."""

    @property
    def sent_veh(self) -> float:
        return float(sum(share * self.start.vehicles_vps[:, m].sum() for m, share in self.feeders.items()))

    @property
    def coupling(self) -> float:
        """Traffic over distance, the usual measure of what coordination gains."""
        return self.sent_veh / self.length_m


def roads_between(signals: Mapping[str, Signal], links: Sequence[Link]) -> Iterator[Road]:
    taken = set()
    for link in sorted(links, key=lambda link: link.length_m or 0):
        start, end = (signals.get(name) for name in link.ends)
        if not (start and end and end.movements and link.length_m):
            continue
        line = shapely.LineString(vertices_of(link))
        quarters = shapely.get_coordinates(shapely.line_interpolate_point(line, [0, 0.25, 0.75, 1], normalized=True))
        leaving, arriving = heading(quarters[0], quarters[1]), heading(quarters[2], quarters[3])
        facing = max(
            end.movements,
            key=lambda one: (round(float(approach_line(one.approach_wkt).heading @ arriving), 1), one.lanes),
        )
        fed = [m for m, one in enumerate(end.movements) if one.approach == facing.approach]
        feeders = {}
        for m, movement in enumerate(start.movements):
            enters = _TURNED @ approach_line(movement.approach_wkt).heading @ leaving > _SAME_WAY_COSINE
            if share := float(start.evidence.turn_shares[start.columns[m]] @ enters):
                feeders[m] = share
        if (
            feeders
            and approach_line(facing.approach_wkt).heading @ arriving > _SAME_WAY_COSINE
            and (end, fed[0]) not in taken
        ):
            taken.add((end, fed[0]))
            speeds = end.calibration["free_speed_mps"].iloc[fed].dropna()
            speed_mps = float(speeds.max()) if len(speeds) else link.speed_limit_mps or _USUAL_SPEED_MPS
            end.records["link_veh"][fed] = end.records["lanes"][fed] * link.length_m / _SPACING_M
            end.recalibrate()
            yield Road(start, end, link.length_m, link.length_m / speed_mps + given.START_LAG_S, feeders, fed)


@dataclass(frozen=True)
class Outcome:
    """By half-hour and movement of the group, for each vehicle."""

    delay_s: Floats
    stops: Floats
    on_green: Floats


class Group:
    def __init__(self, signals: Sequence[Signal], roads: Sequence[Road]) -> None:
        self.signals, self.roads, self.dispersion = list(signals), list(roads), USUAL_DISPERSION
        self.load_errors: list[Callable[[Floats], Any]] = []
        """By movement, the error in the log of its load that goes with a normal score. Calibration sets them."""
        self.outside_gain_s = np.zeros(sum(len(signal.movements) for signal in signals))
        """What each movement gains now by platoons from outside the group, and would lose under any new plan."""
        self.index = {signal: index for index, signal in enumerate(signals)}
        firsts = [0, *accumulate(len(signal.movements) for signal in signals)]
        self.columns = [slice(first, last) for first, last in pairwise(firsts)]
        self.movements = np.concatenate([signal.records for signal in signals])
        self.vehicles_vps = np.hstack([signal.vehicles_vps for signal in signals])
        self.wires = np.zeros(firsts[-1], WIRE)
        for index, (signal, own) in enumerate(zip(signals, self.columns, strict=True)):
            oncoming = signal.records["oncoming"]
            self.wires["signal"][own], self.wires["oncoming"][own] = (
                index,
                np.where(oncoming < 0, -1, oncoming + own.start),
            )
        self.wires["link"] = -1
        self.links, feeders = np.zeros(len(roads), LINK), list[tuple[int, float]]()
        for number, road in enumerate(roads):
            start, fed = self.index[road.start], np.add(road.fed, firsts[self.index[road.end]])
            self.wires["link"][fed] = number
            platooned = min(road.sent_veh / max(self.vehicles_vps[:, fed].sum(), 1e-9), 1)
            self.links[number] = (start, len(feeders), len(feeders) + len(road.feeders), road.travel_s, platooned)
            feeders += [(firsts[start] + m, share) for m, share in road.feeders.items()]
        self._feeders = np.array([m for m, _ in feeders], np.int64)
        self._shares = np.array([share for _, share in feeders], np.float64)

    @property
    def flows_vps(self) -> Floats:
        return np.hstack([signal.flows_vps for signal in self.signals])

    @cached_property
    def pairs(self) -> dict[tuple[int, int], float]:
        """The neighbours, each pair once, with their coupling."""
        pairs: dict[tuple[int, int], float] = {}
        for road in self.roads:
            one, other = sorted((self.index[road.start], self.index[road.end]))
            pairs[one, other] = pairs.get((one, other), 0) + road.coupling
        return pairs

    def clocks(self, timings: Sequence[Timing]) -> given.Records:
        """A signal whose neighbour's cycle is twice its own is followed over two of its cycles."""
        clocks = np.array([(one.cycle_s, one.cycle_s, one.is_free) for one in timings], CLOCK)
        for _ in timings:
            before = clocks["period_s"].copy()
            for one, other in (ends for pair in self.pairs for ends in (pair, pair[::-1])):
                if clocks["period_s"][other] == 2 * clocks["cycle_s"][one]:
                    clocks["period_s"][one] = clocks["period_s"][other]
            if (before == clocks["period_s"]).all():
                break
        return clocks

    def cyclic(
        self, clocks: given.Records, flow_vps: Floats, service: Floats, offsets_s: Floats, linked_only: bool = False
    ) -> Floats:
        """The outcomes by row of offsets and by movement. `linked_only` skips those that no offset can affect."""
        order = self._linked_order if linked_only else self._order
        return outcomes(
            self.movements,
            self.wires,
            self.links,
            self._feeders,
            self._shares,
            order,
            self.dispersion,
            clocks,
            flow_vps,
            service,
            offsets_s,
        )

    def cyclic_costs(
        self, clocks: given.Records, flow_vps: Floats, service: Floats, offsets_s: Floats, linked_only: bool = False
    ) -> Floats:
        """In vehicles delayed, with the price of stops."""
        found = self.cyclic(clocks, flow_vps, service, offsets_s, linked_only)
        return np.asarray((found[..., DELAY_S] + given.STOP_PRICE_S * found[..., STOPS]) * flow_vps)

    def outcome(self, schedule: Mapping[int, Sequence[Timing]], flows_vps: Floats | None = None) -> Outcome:
        """Under each half-hour's plans. Queues remain from one half-hour to the next."""
        rows, flows_vps = sorted(schedule), self.flows_vps if flows_vps is None else flows_vps
        flows_vps, service = flows_vps[rows], np.empty((len(rows), len(self.movements), 5))
        queues, cycles_s, is_present = (np.empty(flows_vps.shape) for _ in range(3))
        for index, (signal, own) in enumerate(zip(self.signals, self.columns, strict=True)):
            timings = [schedule[row][index] for row in rows]
            for timing in dict.fromkeys(timings):
                under = [at for at, one in enumerate(timings) if one is timing]
                service[under, own] = signal.service(timing, np.ascontiguousarray(flows_vps[under, own]))[2]
                cycles_s[under, own], is_present[under, own] = timing.cycle_s, timing in signal.present
            if signal.movements:
                capacities_vps = np.maximum(service[:, own, given.CAPACITY_VPS], 1e-4)
                queues[:, own] = remaining_queues(
                    signal.records, flows_vps[:, own].copy(), capacities_vps, cycles_s[:, own.start].copy()
                )
        found, clocks = np.empty((len(rows), len(self.movements), 3)), {}
        for at, row in enumerate(rows):
            if (key := tuple(schedule[row])) not in clocks:
                clocks[key] = self.clocks(key)
            found[at] = self.cyclic(clocks[key], flows_vps[at], service[at], offsets_of(key)[None])[0]
        late_s = queues / np.maximum(flows_vps, 1e-4)
        delay_s, stops, on_green = np.moveaxis(found, -1, 0)
        delay_s = delay_s - np.minimum(is_present * self.outside_gain_s, delay_s)
        return Outcome(delay_s + late_s, stops + late_s / cycles_s, on_green)

    @cached_property
    def _order(self) -> Ints:
        """Each movement after those that feed it or that it yields to. Round a block that cannot be, so twice."""
        order: list[int] = []
        seen, has_loop = set[int](), False

        def visit(m: int) -> None:
            nonlocal has_loop
            has_loop |= m in seen and m not in order
            if m not in seen:
                seen.add(m)
                for other in self._needs(m):
                    visit(other)
                order.append(m)

        for m in np.argsort(-self.vehicles_vps.sum(axis=0), kind="stable").tolist():
            visit(m)
        return np.array(order * (1 + has_loop), np.int64)

    @cached_property
    def _linked_order(self) -> Ints:
        needed = {other for m in np.flatnonzero(self.wires["link"] >= 0).tolist() for other in (m, *self._needs(m))}
        needed |= {other for m in needed for other in self._needs(m)}
        return self._order[np.isin(self._order, list(needed))]

    def _needs(self, m: int) -> list[int]:
        wire = self.wires[m]
        link = self.links[wire["link"]] if wire["link"] >= 0 else None
        feeders: list[int] = self._feeders[link["first"] : link["last"]].tolist() if link is not None else []
        return feeders + [int(wire["oncoming"])] * bool(wire["oncoming"] >= 0)


def offsets_of(timings: Sequence[Timing]) -> Floats:
    return np.array([timing.offset_s for timing in timings], np.float64)
