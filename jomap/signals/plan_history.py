"""Plans that one day's CVs are too few to find, from earlier days laid over it by the clock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.service_day import ServiceDay
from jomap.signals.plans import Plan, evidence_for, find_plans
from jomap.signals.sightings import Sightings

_MOVEMENT, _IS_START, _SECOND = range(3)
"""The columns of a day's stored sightings. The second counts from the day's start."""
_ENOUGH_STARTS = 1_500
"""Numerical: more days would only slow the search."""
_CONFIRMING_LOG_ODDS = 5
"""That the day's own starts must give such a plan. Assumed: two or three that fit, and none against."""
_SHORTEST_S = 1_800
"""Numerical: less time than this between two plans is not searched again."""


def stored_sightings(seen: Sequence[Sightings], day: ServiceDay) -> Floats:
    rows = [np.empty((0, 3))]
    for z, one in enumerate(one.between(*day.span_s) for one in seen):
        for is_start, instants_s in enumerate((one.crossings_s, one.starts_s)):
            seconds = np.rint(instants_s - day.start_s)
            rows.append(np.column_stack([np.full(len(seconds), z), np.full(len(seconds), is_start), seconds]))
    return np.vstack(rows)


@dataclass(frozen=True)
class PlanEvidence:
    earlier_sightings: Sequence[Floats] = ()
    """As stored, of days of the same kind, oldest first."""
    own_plans: Sequence[Plan] | None = None
    """Those of the day's own CVs, if they have been looked for already."""


def plans_of_day(seen: Sequence[Sightings], known: PlanEvidence, day: ServiceDay) -> list[Plan]:
    history, own_plans = known.earlier_sightings, known.own_plans
    plans = find_plans([one.between(*day.span_s) for one in seen], day.span_s) if own_plans is None else list(own_plans)
    if not any(map(len, history)):
        return plans
    edges_s = [day.start_s, *(edge_s for plan in plans for edge_s in (plan.start_s - 1, plan.end_s + 1)), day.end_s]
    for start_s, end_s in zip(edges_s[::2], edges_s[1::2], strict=True):
        own = [one.between(start_s, end_s) for one in seen]
        if end_s - start_s >= _SHORTEST_S and (overlaid := _overlaid(own, history, day, (start_s, end_s))):
            found = find_plans(overlaid, (start_s, end_s))
            plans += [plan for plan in found if evidence_for(plan, own) >= _CONFIRMING_LOG_ODDS]
    return sorted(plans, key=lambda plan: plan.start_s)


def _overlaid(
    own: Sequence[Sightings], history: Sequence[Floats], day: ServiceDay, span_s: tuple[float, float]
) -> list[Sightings]:
    """Empty if no earlier day is needed, or none has anything."""
    starts, days = sum(len(one.starts_s) for one in own), []
    for rows in reversed(history):
        rows = rows[(rows[:, _SECOND] >= span_s[0] - day.start_s) & (rows[:, _SECOND] < span_s[1] - day.start_s)]
        starts += int(rows[:, _IS_START].sum())
        if starts > _ENOUGH_STARTS:
            break
        days.append(rows)
    earlier = np.vstack([np.empty((0, 3)), *days])

    def with_earlier(instants_s: Floats, z: int, is_start: bool) -> Floats:
        seconds = earlier[(earlier[:, _MOVEMENT] == z) & (earlier[:, _IS_START] == is_start), _SECOND]
        return np.sort(np.r_[instants_s, day.start_s + seconds])

    return [
        replace(one, starts_s=with_earlier(one.starts_s, z, True), crossings_s=with_earlier(one.crossings_s, z, False))
        for z, one in enumerate(own if len(earlier) else ())
    ]
