"""Proposals that have come into force: what the CVs show that they saved, beside what was predicted."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from jomap.errors import JomapError
from jomap.reporting.comparison.before_after import BeforeAfter
from jomap.reporting.comparison.periods import Periods
from jomap.reporting.retiming import RetimedGroup, Row, unpacked
from jomap.retiming.evidence import SLICE_S, Observed, by_slice, minutes
from jomap.signals.programmed import PhaseTiming
from jomap.store.results.retiming import past_proposals
from jomap.store.results.tables import read_table
from jomap.store.server.connection import Session

_DAYS_BACK, _DAYS_COMPARED, _MOST_SHOWN = 180, 14, 5
_RUNNING_SHARE = 0.8
"""Of the proposed plans whose timing is known on a date, those that must have run. Assumed: one may be adjusted."""


@dataclass(frozen=True)
class FollowUp:
    title: str
    since: date
    predicted_veh_h: float
    measured: str


def follow_ups(session: Session, day: date, names: Mapping[str, str]) -> list[FollowUp]:
    """For the proposals that ran on this day. Of several that are alike, the first."""
    groups: dict[tuple[str, str, date], list[Row]] = defaultdict(list)
    for row in past_proposals(session, day - timedelta(days=_DAYS_BACK), day):
        groups[row["group_id"], row["days"], row["service_date"]].append(unpacked(row, names))
    ids = sorted({row["intersection_id"] for own in groups.values() for row in own})
    ran = _timing(session, ids, day, day) if ids else {}
    found: dict[str, list[Row]] = {}
    for (lead, _, _), signals in groups.items():
        if _is_running(signals, ran, day):
            found.setdefault(lead, signals)
    ranked = sorted(found.values(), key=lambda signals: -_predicted_veh_h(signals))
    return [_follow_up(session, signals, day) for signals in ranked[:_MOST_SHOWN]]


_Timing = Mapping[tuple[str, date], tuple[str, Sequence[Observed | None]]]
"""By signal and date: the type of day, and each half-hour's plan."""


def _timing(session: Session, ids: Sequence[str], first: date, last: date) -> _Timing:
    rows = read_table(session, "timing_plans", ids, first, last).to_pandas()
    return {key: (own["days"].iloc[0], by_slice(own)) for key, own in rows.groupby(["intersection_id", "service_date"])}


def _is_running(signals: Sequence[Row], ran: _Timing, day: date) -> bool:
    alike = []
    for signal in signals:
        days, plans = ran.get((signal["intersection_id"], day), ("", []))
        for period in (one for one in signal["sheet"]["periods"] if one["proposed"] and days == signal["days"]):
            middle = (minutes(period["start_time"]) + minutes(period["end_time"])) * 30 // SLICE_S
            proposed, now = (_as_observed(period[side]) for side in ("proposed", "now"))
            if (seen := plans[middle]) and not proposed.is_like(now):
                alike.append(proposed.is_like(seen))
    return bool(alike) and sum(alike) >= _RUNNING_SHARE * len(alike)


def _as_observed(plan: Row) -> Observed:
    phases = {one["phase"]: PhaseTiming(one["start_s"], one["split_s"], True, 0) for one in plan["phases"]}
    return Observed(plan["cycle_s"], plan["is_free"], True, phases)


def _predicted_veh_h(signals: Sequence[Row]) -> float:
    return float(sum(signal["delay_saved_veh_h"] or 0 for signal in signals))


def _follow_up(session: Session, signals: list[Row], day: date) -> FollowUp:
    ids, made = [signal["intersection_id"] for signal in signals], signals[0]["service_date"]
    ran = _timing(session, ids, made + timedelta(days=1), day)
    since = min(one for one in {one for _, one in ran} if _is_running(signals, ran, one))
    span = timedelta(days=_DAYS_COMPARED - 1)
    try:
        measured = BeforeAfter.read(session, ids, Periods((made - span, made), (max(since, day - span), day))).verdict()
    except JomapError as error:
        measured = f"It cannot be measured yet, as {error}."
    return FollowUp(RetimedGroup(signals, []).title, since, _predicted_veh_h(signals), measured)
