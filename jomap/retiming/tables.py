"""Advice as the rows of `timing_proposals`, `retiming_benefits` and `retiming_signals`."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any, Self

import pyarrow as pa

from jomap.core.arrays import Ints
from jomap.retiming.advice import GroupAdvice, PeriodAdvice
from jomap.retiming.evidence import SLICE_S
from jomap.retiming.model.signal import Signal
from jomap.retiming.plans import Timing

_DAYS_A_YEAR = {"weekday": 250, "weekend": 115}
"""Holidays count as weekend days. Assumed: eleven of them."""
_SAVED = ("delay_saved_veh_h", "stops_saved", "value_per_year")
_PERIOD = [(name, pa.string()) for name in ("days", "start_time", "end_time")]
PLAN_COLUMNS = ("intersection_id", "days", "start_time", "end_time", "cycle_s", "phase", "start_s", "split_s")
SCHEMAS = {
    "timing_proposals": pa.schema([
        ("intersection_id", pa.string()), *_PERIOD, *((name, pa.int64()) for name in PLAN_COLUMNS[4:]),
        ("service_date", pa.date32()),
    ]),
    "retiming_benefits": pa.schema([
        ("intersection_id", pa.string()), ("signals", pa.string()), *_PERIOD, ("delay_now_veh_h", pa.float64()),
        *((name + end, pa.float64()) for name in _SAVED for end in ("", "_low", "_high")),
        ("service_date", pa.date32()),
    ]),
    "retiming_signals": pa.schema([
        ("intersection_id", pa.string()), ("service_date", pa.date32()),
        *((name, pa.string()) for name in ("days", "group_id", "advice", "note")),
        *((name, pa.float64()) for name in ("delay_now_veh_h", "delay_saved_veh_h", "measured_delay_s")),
        ("model_delay_s", pa.float64()),
        ("measured_on_green_share", pa.float64()), ("model_on_green_share", pa.float64()), ("sheet", pa.string()),
    ]),
}  # fmt: skip
_Row = dict[str, Any]


@dataclass
class Retiming:
    """The rows of each table."""

    rows: dict[str, list[_Row]]

    @classmethod
    def empty(cls) -> Self:
        return cls({name: [] for name in SCHEMAS})

    def table(self, name: str) -> pa.Table:
        return pa.Table.from_pylist(self.rows[name], SCHEMAS[name])

    def add(self, groups: Sequence[GroupAdvice], days: str, last: date, value_of_time: float) -> None:
        common = {"days": days, "service_date": last}
        for advice in groups:
            ids = [signal.id for signal in advice.group.signals]
            for period in advice.periods:
                when = common | _clock_times(period.rows)
                benefit = _benefit(period, value_of_time * _DAYS_A_YEAR[days])
                self.rows["retiming_benefits"].append(
                    {"intersection_id": ids[0], "signals": ", ".join(ids)} | when | benefit
                )
                for name, timing in zip(ids, period.proposed, strict=True):
                    self.rows["timing_proposals"] += [
                        {"intersection_id": name} | when | row for row in _phase_rows(timing)
                    ]
            self.rows["retiming_signals"] += [common | _signal_row(advice, index) for index in range(len(ids))]
        self.rows["timing_proposals"].sort(key=lambda row: [row[name] for name in PLAN_COLUMNS[:3]])

    def withhold(self, reasons: Mapping[str, str], days: str, last: date) -> None:
        """For signals that have no evidence at all."""
        common = {"days": days, "service_date": last, "advice": "none", "sheet": json.dumps({"periods": []})}
        self.rows["retiming_signals"] += [
            common | {"intersection_id": name, "group_id": name, "note": reason} for name, reason in reasons.items()
        ]


def _clock_times(rows: Ints) -> _Row:
    minutes = (int(rows[0]) * SLICE_S // 60, (int(rows[-1]) + 1) * SLICE_S // 60)
    return dict(zip(("start_time", "end_time"), (f"{one // 60:02}:{one % 60:02}" for one in minutes), strict=True))


def _benefit(period: PeriodAdvice, value_per_veh_h: float) -> _Row:
    row = {"delay_now_veh_h": round(period.delay_now_veh_h, 1)}
    for end, delay, stops in zip(
        ("", "_low", "_high"),
        *(asdict(one).values() for one in (period.delay_saved_veh_h, period.stops_saved)),
        strict=True,
    ):
        row |= dict(
            zip(
                (name + end for name in _SAVED),
                (round(delay, 1), round(stops), round(delay * value_per_veh_h, -1)),
                strict=True,
            )
        )
    return row


def _phase_rows(timing: Timing | None) -> Iterator[_Row]:
    if timing:
        plan = timing.plan
        for phase in sorted(plan.start_s):
            yield {
                "cycle_s": plan.cycle_s,
                "phase": phase,
                "start_s": plan.start_s[phase],
                "split_s": plan.split_s[phase],
            }


def _signal_row(advice: GroupAdvice, index: int) -> _Row:
    signal = advice.group.signals[index]
    is_changed = any(period.proposed[index] for period in advice.periods)
    row: _Row = {
        "intersection_id": signal.id,
        "group_id": advice.group.signals[0].id,
        "advice": "none" if signal.reason else "locked" if signal.is_locked else "retime" if is_changed else "keep",
        "note": signal.reason or (_caution(signal) if is_changed else None),
        "sheet": json.dumps(_sheet(advice, index)),
    }
    if advice.fits:
        fit = advice.fits[index]
        row |= {
            "delay_now_veh_h": None if fit.fault else round(float(advice.delay_now_veh_h[index]), 1),
            "delay_saved_veh_h": round(sum(float(one.saved_by_signal_veh_h[index]) for one in advice.periods), 1),
            "measured_delay_s": round(fit.measured_delay_s, 1),
            "model_delay_s": round(fit.model_delay_s, 1),
            "measured_on_green_share": fit.measured_on_green and round(fit.measured_on_green, 3),
            "model_on_green_share": fit.model_on_green and round(fit.model_on_green, 3),
        }
    return row


def _caution(signal: Signal) -> str | None:
    cautions = []
    if not signal.usual_order:
        cautions.append("only its offset changes")
    elif not signal.evidence.phases:
        cautions.append("it has no rows in phases, so its limits are learnt from the log. Check the pedestrians' times")
    if not all(one.is_logged for one in signal.evidence.observed if one):
        cautions.append("its present plan is inferred from the CVs, so compare it with the timing sheet")
    return "; ".join(cautions) or None


def _sheet(advice: GroupAdvice, index: int) -> _Row:
    """All that the report shows beyond the public columns. Other signals are named by their place in the group."""
    group, signal = advice.group, advice.group.signals[index]

    def plan(timing: Timing | None) -> _Row | None:
        return (
            {"cycle_s": timing.cycle_s, "is_free": timing.is_free, "phases": list(_phase_rows(timing))}
            if timing
            else None
        )

    def through_phase(owner: Signal, movements: Sequence[int]) -> int | None:
        return max((owner.movements[m] for m in movements), key=lambda one: ("T" in one.turns, one.lanes)).phase

    return {
        "place": index,
        "phases": [
            {
                "phase": number,
                "serves": ", ".join(one.label for one in signal.movements if one.phase == number),
                "least_split_s": phase.least_split_s or None,
                "yellow_s": phase.yellow_s,
                "red_clearance_s": phase.red_clearance_s,
                "coordinated": phase.coordinated,
            }
            for number, phase in sorted(signal.phases.items())
        ],
        "roads": [
            {
                "from": group.index[road.start],
                "length_m": road.length_m,
                "travel_s": round(float(link["travel_s"]), 1),
                "leaves_in": through_phase(road.start, list(road.feeders)),
                "arrives_in": through_phase(signal, road.fed),
            }
            for road, link in zip(group.roads, group.links, strict=True)
            if road.end is signal
        ],
        "periods": [
            _clock_times(period.rows)
            | {
                "now": plan(period.now[index]),
                "proposed": plan(period.proposed[index]),
                "saved_veh_h": round(float(period.saved_by_signal_veh_h[index]), 2),
            }
            for period in advice.periods
        ],
    }
