"""One signal as the model sees it: its movements and phases as records, its demand, and the plans that it runs now."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jomap.core.arrays import Floats, Ints
from jomap.core.physics import SATURATION_HEADWAY_S
from jomap.core.statistics import Z_90
from jomap.priors.discharge import UNUSED_YELLOW_S
from jomap.retiming.evidence import Evidence
from jomap.retiming.model import parameters as given
from jomap.retiming.model.greens import services
from jomap.retiming.model.parameters import CAPACITY_VPS, Records
from jomap.retiming.model.queues import lone_costs
from jomap.retiming.plans import Order, Timing
from jomap.retiming.safety import Yielding
from jomap.site.geometry import approach_line
from jomap.site.records import Movement, Phase

_ONCOMING_COSINE = -0.7
"""Assumed: an approach faces another if it comes from within 45° of straight ahead."""
_START_UP_S, _SPACING_M = 2.0, 7.5
"""The textbook's, for a movement whose own were not learnt."""
_ALWAYS_SHARE = 0.97
"""A phase that is served so often, and for so much of its split, is pretimed. Assumed."""


@dataclass(eq=False)
class Signal:
    """Arrays are by half-hour and modelled movement. Those are the ones that run on a phase."""

    evidence: Evidence
    phases: dict[int, Phase]
    present: Sequence[Timing | None]
    usual_order: Order | None
    """None if only its offset may change."""
    drives_on_left: bool = False
    is_locked: bool = False
    keeps_cycle: bool = False
    keeps_order: bool = False
    reason: str = ""
    """Why it gets no advice, if so."""

    def __post_init__(self) -> None:
        evidence = self.evidence
        self.columns = [
            z for z, one in enumerate(evidence.movements) if one.phase in self.phases and one.phase_kind == "phase"
        ]
        self.movements = [evidence.movements[z] for z in self.columns]
        self.calibration = evidence.calibration.iloc[self.columns]
        self.vehicles_vps = np.ascontiguousarray(np.nan_to_num(evidence.flow_vps[:, self.columns]))
        self.load = np.ones(len(self.columns))
        """How much fuller each movement is than its estimated demand and discharge say. Calibration sets it."""
        self.records = self._movement_records()
        by_gaps = (self.records["yields_in"] >= 0) * np.where(self.records["phase"] < 0, 1, 0.5)
        by_arrow = np.array([one.turns.strip("U") in (self._across, "") for one in self.movements]) * (1 - by_gaps)
        self.lasting_doubt = np.hypot(given.DAY_SD, given.ARROW_SD * by_arrow)
        """What the delay under the present plan cannot remove."""
        of_service = given.SATURATION_SD**2 + (given.GAPS_SD * by_gaps) ** 2
        self.doubt = np.sqrt(self.lasting_doubt**2 + self._level_sd() ** 2 + of_service)
        self.patience_s = np.full(self.vehicles_vps.shape, np.inf)
        self.extension_s = dict.fromkeys(self.phases, given.USUAL_EXTENSION_S)
        self._arranged: dict[tuple[int, ...], tuple[Records, Records]] = {}

    @property
    def id(self) -> str:
        return self.evidence.intersection_id

    @property
    def flows_vps(self) -> Floats:
        return np.asarray(self.vehicles_vps * self.load)

    @cached_property
    def turns(self) -> list[Yielding]:
        """Any turn across traffic may yield, unless a movement shows that it goes only on its own arrow."""
        found = []
        for through in (one for one in self.evidence.movements if one.phase_kind == "phase" and one.phase):
            own = [one for one in self.evidence.movements if one.approach == through.approach]
            across = next((one for one in own if self._across in one.turns), None)
            if through is not _chief(own) or not (oncoming := self._oncoming(through, self.evidence.movements)):
                continue
            phase = through.phase if not across or across is through else across.permissive_phase or across.phase
            if phase and oncoming.phase and (not across or across.permissive_phase or phase == through.phase):
                found.append(Yielding(through.approach, phase, oncoming.phase))
        return found

    def recalibrate(self) -> None:
        """After a change of `records` or `extension_s`."""
        self._arranged.clear()

    def service(self, timing: Timing, flows_vps: Floats) -> tuple[list[int], Floats, Floats]:
        """The phases in the order of the greens; and the greens and the service, by row of flows."""
        numbers = _in_turn(timing)
        phases, movements = self._records(numbers, timing)
        starts_s, splits_s = _arrays([timing], numbers)
        greens, service = services(phases, movements, flows_vps, float(timing.cycle_s), starts_s[0], splits_s[0])
        service[..., CAPACITY_VPS] *= given.FREE_STRETCH if timing.is_free else 1
        return list(numbers), greens, service

    def lone_costs(self, timings: Sequence[Timing], rows: Ints, progression: Floats | None = None) -> Floats:
        """Of plans that share a cycle and an order, over some half-hours."""
        numbers = _in_turn(timings[0])
        progression = np.ones(len(self.load)) if progression is None else progression
        patience_s = self.patience_s[rows].mean(axis=0)
        phases, movements = self._records(numbers, timings[0])
        demand = self.flows_vps[rows], self.doubt, progression, patience_s
        return lone_costs(phases, movements, *demand, float(timings[0].cycle_s), *_arrays(timings, numbers))

    def _records(self, numbers: tuple[int, ...], timing: Timing) -> tuple[Records, Records]:
        """With the phases in this order."""
        key = (bool(timing.order), *numbers)
        if key not in self._arranged:
            phases = np.zeros(len(numbers), given.PHASE)
            for index, number in enumerate(numbers):
                one = self.phases[number]
                kind = (
                    given.COORDINATED
                    if one.coordinated
                    else given.PRETIMED
                    if number in self._pretimed
                    else given.ACTUATED
                )
                ring = one.ring if timing.order else -1
                phases[index] = (
                    ring,
                    one.barrier,
                    kind,
                    one.min_green_s,
                    one.yellow_s,
                    one.red_clearance_s,
                    self.extension_s[number],
                )
            movements = self.records.copy()
            for name in ("phase", "yields_in"):
                movements[name] = [numbers.index(number) if number in numbers else -1 for number in self.records[name]]
            self._arranged[key] = phases, movements
        return self._arranged[key]

    @cached_property
    def _pretimed(self) -> set[int]:
        """Also those that are served often for traffic that no movement has, such as pedestrians."""
        if np.mean([one.is_pretimed_in(self.phases) for one in self.evidence.observed if one] or 0) > 0.5:
            return set(self.phases)
        used, found = {one.phase for one in self.movements}, set()
        for number, phase in self.phases.items():
            seen = [one.phases[number] for one in self.evidence.observed if one and number in one.phases]
            full_s = [max(one.split_s - phase.clearance_s - 1, 1) for one in seen]
            is_full = [
                one.is_programmed and min(one.served_share or 0, (one.least_green_s or 0) / own_s) > _ALWAYS_SHARE
                for one, own_s in zip(seen, full_s, strict=True)
            ]
            if seen and (
                np.mean(is_full) > 0.5
                or (number not in used and np.mean([one.served_share or 0 for one in seen]) > 0.5)
            ):
                found.add(number)
        return found

    @property
    def _across(self) -> str:
        return "R" if self.drives_on_left else "L"

    def _oncoming(self, movement: Movement, among: Sequence[Movement]) -> Movement | None:
        heading = approach_line(movement.approach_wkt).heading
        facing = [one for one in among if approach_line(one.approach_wkt).heading @ heading < _ONCOMING_COSINE]
        return _chief(facing) if facing and any(one.turns.strip("U" + self._across) for one in facing) else None

    def _level_sd(self) -> Floats:
        """From the doubt in the penetration, and from how few CVs the busiest hours have."""
        spread = np.log(self.calibration["penetration_high"] / self.calibration["penetration_low"]).fillna(0)
        peak_cvs = np.sort(self.evidence.cvs[:, self.columns], axis=0)[-6:].sum(axis=0)
        return np.asarray(np.sqrt((spread.to_numpy(float) / (2 * Z_90)) ** 2 + 0.5 / (peak_cvs + 10)))

    def _movement_records(self) -> Records:
        """Their phases are numbers here, and indexes only once the phases have an order."""
        records = np.zeros(len(self.movements), given.MOVEMENT)
        learnt = self.calibration.astype(object).where(self.calibration.notna(), None).to_dict("records")
        for m, (movement, own) in enumerate(zip(self.movements, learnt, strict=True)):
            chief = _chief([one for one in self.movements if one.approach == movement.approach])
            is_across = movement.turns.strip("U") in (self._across, "") and movement is not chief
            oncoming = self._oncoming(movement, self.movements) if is_across else None
            phase, yields_in = movement.phase, movement.permissive_phase if is_across else None
            if oncoming and (
                yields_in == phase or (phase == chief.phase and self._run_together(phase, oncoming.phase))
            ):
                phase, yields_in = None, phase
            per_lane_vps = (own["saturation_flow_vphpl"] or 3600 / SATURATION_HEADWAY_S) / 3600
            storage_m = movement.storage_m or given.USUAL_BAY_M
            records[m] = (
                phase or -1,
                yields_in if yields_in and yields_in != phase and yields_in in self.phases else -1,
                self.movements.index(oncoming) if oncoming else -1,
                self.movements.index(chief) if "T" in chief.turns and "T" not in movement.turns else -1,
                movement.lanes,
                per_lane_vps * movement.lanes * (given.LANE_FACTOR if movement.lanes > 1 else 1),
                own["lost_time_s"] - UNUSED_YELLOW_S if own["lost_time_s"] else _START_UP_S,
                given.ON_RED_SHARE
                * (movement.turns == "LR".replace(self._across, "") and self.evidence.turns_on_red[self.columns[m]]),
                movement.lanes * storage_m / (own["jam_spacing_m"] or _SPACING_M),
                np.inf,
                given.CRITICAL_GAP_S,
            )
        return records

    def _run_together(self, one: int | None, other: int | None) -> bool:
        if not one or not other or one == other:
            return one == other
        return (
            self.phases[one].barrier == self.phases[other].barrier and self.phases[one].ring != self.phases[other].ring
        )


def _chief(movements: Sequence[Movement]) -> Movement:
    """The one that goes straight on, or else the widest."""
    return max(movements, key=lambda one: ("T" in one.turns, one.lanes))


def _in_turn(timing: Timing) -> tuple[int, ...]:
    if not timing.order:
        return tuple(timing.start_s)
    return tuple(phase for rings in timing.order for ring in rings for phase in ring)


def _arrays(timings: Sequence[Timing], numbers: tuple[int, ...]) -> tuple[Floats, Floats]:
    starts_s = np.array([[one.start_s[number] for number in numbers] for one in timings], np.float64)
    splits_s = np.array([[one.split_s[number] for number in numbers] for one in timings], np.float64)
    return starts_s, splits_s
