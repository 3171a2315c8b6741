"""What the results say of one signal on its days of one kind, by half-hour."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date
from typing import Any, Self

import numpy as np
import pandas as pd

from jomap.core.arrays import Bools, Floats, Ints, totals
from jomap.core.service_day import DAY_S, ServiceDay
from jomap.signals.programmed import PhaseTiming
from jomap.site.configuration import SiteConfig
from jomap.site.records import Movement, Phase

SLICE_S = 1_800
"""Assumed: plans change on the half-hour, and demand is steady enough within one."""
SLICES = DAY_S // SLICE_S
SUMS = ("cv_count", "control_delay_sum_s", "control_delay_square_sum_s2", "on_green_cv_count", "no_stop_cv_count")
CYCLE_COLUMNS = (
    "approach",
    "turns",
    "cycle_start",
    "cycle_end",
    "demand_smoothed",
    "flags",
    "share_l",
    "share_t",
    "share_r",
    "timing_source",
    *SUMS,
)
_COVERED_SHARE = 0.5
"""Of a half-hour, what must have an estimate or a plan. Assumed."""
_CARRIED_SLICES, _BUSY_SHARE = 8, 0.7
"""Assumed: a signal that is coordinated by day runs free only when its traffic has fallen off."""
_SAME_PLAN_S = 4
"""Assumed: two days whose steadiest phase ends within this of one point ran the same plan."""
_FILLS_S = 3
"""How near a pretimed ring's inferred splits add up to the cycle. Assumed: an actuated phase's queues start at many
points, so its inferred green runs into its neighbours'."""


@dataclass(frozen=True, eq=False)
class Observed:
    """One period of `timing_plans`."""

    cycle_s: int
    ran_free: bool
    is_logged: bool
    phases: Mapping[int, PhaseTiming]

    def is_pretimed_in(self, phases: Mapping[int, Phase]) -> bool:
        """With no log, whether the CVs showed every phase, and those of each ring fill the cycle."""
        if self.is_logged or len(phases) <= 2 or not phases.keys() <= self.phases.keys():  # Two always fill it.
            return False
        rings = {one.ring for one in phases.values()}
        sums_s = [sum(self.phases[one].split_s for one in phases if phases[one].ring == ring) for ring in rings]
        return all(abs(sum_s - self.cycle_s) <= _FILLS_S for sum_s in sums_s)

    def is_like(self, other: "Observed | None") -> bool:
        if not other or self.ran_free or other.ran_free:
            return bool(other) and self.ran_free == bool(other and other.ran_free)
        shared = self.phases.keys() & other.phases.keys()
        apart_s = [(_end_s(self.phases[one]) - _end_s(other.phases[one])) % self.cycle_s for one in shared]
        alike = sum(min(one_s, self.cycle_s - one_s) <= _SAME_PLAN_S for one_s in apart_s)
        return self.cycle_s == other.cycle_s and 2 * alike >= len(shared) > 0


@dataclass(frozen=True)
class DayTables:
    """One signal's rows of one date."""

    date: date
    cycles: pd.DataFrame
    timing_plans: pd.DataFrame
    calibration: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Evidence:
    """Arrays are by half-hour and movement, or by movement."""

    intersection_id: str
    movements: Sequence[Movement]
    phases: Sequence[Phase]
    last_date: date
    flow_vps: Floats
    """NaN where no day has an estimate."""
    cvs: Floats
    """Over all days."""
    sums: Mapping[date, Mapping[str, Floats]]
    """`SUMS`, and `timed_cv_count`. They are zero where the present plan did not run."""
    ran_another_plan: Mapping[date, Bools]
    observed: Sequence[Observed | None]
    """The present plan of each half-hour."""
    turn_shares: Floats
    """By movement, for L, T and R."""
    calibration: pd.DataFrame
    """The last date's, by movement."""
    turns_on_red: Sequence[bool]
    is_level_unsure: bool
    suspect: Sequence[str]
    """The last date's flags of failed checks."""

    @classmethod
    def of(cls, site: SiteConfig, movements: Sequence[Movement], days: Sequence[DayTables]) -> Self:
        """`days` are in order, and all have these movements."""
        keys = pd.MultiIndex.from_tuples([(one.approach, one.turns) for one in movements])
        shape, plans = (SLICES, len(movements)), [by_slice(day.timing_plans) for day in days]
        observed = [next((own[at] for own in reversed(plans) if own[at]), None) for at in range(SLICES)]
        vehicles, covered_s, cvs, turning = np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros((len(keys), 3))
        by_day = []
        flags: list[set[str]] = [set() for _ in movements]
        for day in days:
            rows = day.cycles[day.cycles["demand_smoothed"].notna()]
            movement = keys.get_indexer(pd.MultiIndex.from_frame(rows[["approach", "turns"]]))
            rows, movement = rows[movement >= 0], movement[movement >= 0]
            start_s, end_s = (_seconds(rows[name]) for name in ("cycle_start", "cycle_end"))
            clock_s = ServiceDay(day.date, site.intersection.timezone).clock_s((start_s + end_s) / 2)
            cell = (clock_s // SLICE_S).astype(np.int64) * len(keys) + movement
            vehicles += _by_cell(cell, shape, rows["demand_smoothed"])
            covered_s += _by_cell(cell, shape, pd.Series(end_s - start_s))
            cvs += _by_cell(cell, shape, rows["cv_count"])
            timed = rows["cv_count"].where(rows["on_green_cv_count"].notna())
            by_day.append({name: _by_cell(cell, shape, rows.get(name, timed)) for name in (*SUMS, "timed_cv_count")})
            for column, name in enumerate(("share_l", "share_t", "share_r")):
                turning[:, column] += totals(
                    movement, len(keys), (rows[name] * rows["demand_smoothed"]).fillna(0).to_numpy(float)
                )
            flags = [set[str]().union(*set(map(tuple, rows["flags"][movement == z]))) for z in range(len(keys))]
        is_seen = [one is not None for one in observed]
        observed = _carried_on(observed, (vehicles / np.maximum(covered_s, 1)).sum(axis=1))
        sums, ran_another_plan = {}, {}
        for day, own_plans, own_sums in zip(days, plans, by_day, strict=True):
            slices = zip(observed, own_plans, is_seen, strict=True)
            is_present = np.array([bool(one and (one.is_like(other) or not seen)) for one, other, seen in slices])
            sums[day.date] = {name: one * is_present[:, None] for name, one in own_sums.items()}
            ran_another_plan[day.date] = ~is_present & np.array(list(map(bool, own_plans)))
        calibration = days[-1].calibration.set_index(["approach", "turns"]).reindex(keys)
        return cls(
            intersection_id=site.id,
            movements=movements,
            phases=site.phases_on(days[-1].date),
            last_date=days[-1].date,
            flow_vps=np.where(covered_s > _COVERED_SHARE * SLICE_S, vehicles / np.maximum(covered_s, 1), np.nan),
            cvs=cvs,
            sums=sums,
            ran_another_plan=ran_another_plan,
            observed=observed,
            turn_shares=turning / np.maximum(turning.sum(axis=1, keepdims=True), 1e-9),
            calibration=calibration,
            turns_on_red=["right_turn_on_red" in own for own in flags],
            is_level_unsure=any("level_unsure" in own for own in flags),
            suspect=[", ".join(sorted(flag for flag in own if flag.startswith("suspect_"))) for own in flags],
        )

    def measured(self, name: str, upstream: Sequence["Evidence"] = ()) -> Floats:
        """A sum over the days on which this signal, and those that send it platoons, ran their present plans."""
        total = np.zeros(self.cvs.shape)
        for day, sums in self.sums.items():
            others = [one.ran_another_plan[day] for one in upstream if day in one.ran_another_plan]
            total += sums[name] * ~np.any([np.zeros(SLICES, bool), *others], axis=0)[:, None]
        return total


def minutes(clock: str) -> int:
    return int(clock[:2]) * 60 + int(clock[3:5])


def by_slice(timing_plans: pd.DataFrame) -> list[Observed | None]:
    """The period that covers most of each half-hour."""
    best: list[tuple[float, Observed | None]] = [(_COVERED_SHARE * SLICE_S / 60 - 1, None)] * SLICES
    periods: dict[tuple[str, str], list[dict[str, object]]] = {}
    for row in timing_plans.astype(object).where(timing_plans.notna(), None).to_dict("records"):
        periods.setdefault((row["start_time"], row["end_time"]), []).append(
            {str(name): value for name, value in row.items()}
        )
    for (start, end), rows in periods.items():
        period = _observed(rows)
        edges = np.clip(np.arange(SLICES + 1) * SLICE_S / 60, minutes(start), minutes(end))
        best = [(own, period) if own > most[0] else most for own, most in zip(np.diff(edges), best, strict=True)]
    return [period for _, period in best]


def _carried_on(observed: Sequence[Observed | None], traffic: Floats) -> list[Observed | None]:
    """An inferred plan is taken to hold on through the busy hours beside it in which the CVs show none."""
    inferred = [at for at, one in enumerate(observed) if one and not one.is_logged]
    found = list(observed)
    for at in (at for at, one in enumerate(observed) if inferred and not one):
        nearest = inferred[int(np.abs(np.subtract(inferred, at)).argmin())]
        if abs(nearest - at) <= _CARRIED_SLICES and traffic[at] >= _BUSY_SHARE * np.median(traffic[inferred]):
            found[at] = observed[nearest]
    return found


def _observed(rows: Sequence[Mapping[str, Any]]) -> Observed:
    names = [field.name for field in fields(PhaseTiming)]
    phases = {int(row["phase"]): PhaseTiming(**{name: row[name] for name in names}) for row in rows}
    return Observed(int(rows[0]["cycle_s"]), bool(rows[0]["ran_free"]), rows[0]["timing_source"] == "log", phases)


def _end_s(timing: PhaseTiming) -> float:
    return (timing.start_s or 0) + timing.split_s


def _seconds(instants: "pd.Series[Any]") -> Floats:
    return np.asarray((instants - pd.Timestamp(0, tz="UTC")).dt.total_seconds())


def _by_cell(cell: Ints, shape: tuple[int, int], values: "pd.Series[Any]") -> Floats:
    return totals(cell, shape[0] * shape[1], np.nan_to_num(values.to_numpy(float, na_value=np.nan))).reshape(shape)
