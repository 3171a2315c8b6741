"""One day's findings. The view `alerts` merges them over days and signals.

A finding that is clear against the comparable days, and shows against each part of them, begins an alert. Any finding
that still shows against the oldest of them carries an alert on, so a fault does not end by becoming usual.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np

from jomap.alerts.change import FEWEST_DAYS, shared_sums
from jomap.alerts.kinds import (
    delay_rose,
    demand_changed,
    detector_dead,
    gps_missing,
    log_missing,
    out_of_step,
    phase_stuck,
    split_failures_rose,
    timing_changed,
)
from jomap.alerts.sign import Sign
from jomap.alerts.watch import CVS, DELAY_S, HOLIDAY, Watch
from jomap.core.arrays import Floats
from jomap.site.configuration import DayConfig

LEAST_COMPARABLE_DAYS = 4
"""For an alert of change. Assumed: a month of one weekday."""
_FAULTS = (log_missing, gps_missing, detector_dead)
_CAUSES = (timing_changed, out_of_step, phase_stuck, demand_changed)
_SYMPTOMS = (delay_rose, split_failures_rose)
_SHOWS = 0.6
"""The strength from which a sign still shows. Assumed: low enough that a fault near the limit is not lost and found."""


@dataclass(frozen=True)
class AlertFinding:
    kind: str
    sign: Sign
    is_clear: bool
    begins: bool
    renews: bool
    """Whether it is clear against the last few days too, and so is news even while an alert is open."""
    is_change: bool = False
    veh_h_at_stake: float | None = None


def comparable_days(today: Watch, history: Sequence[Watch]) -> list[Watch]:
    """Weekdays are alike; Saturdays and Sundays are only like themselves; and a listed holiday is like no day."""
    weekday = today.weekday[0]
    return [day for day in history if day.weekday[0] == weekday != HOLIDAY or max(day.weekday[0], weekday) < 5]


def find_alerts(
    config: DayConfig, today: Watch, history: Sequence[Watch], day_before: Watch | None, vehicles: Floats
) -> list[AlertFinding]:
    """`history` is oldest first, and `vehicles` are the day's estimates by movement."""
    days = comparable_days(today, history)
    faults = [one for kind in _FAULTS for one in _find(kind, config, today, days or [*filter(None, [day_before])])]
    if len(days) < LEAST_COMPARABLE_DAYS:
        return faults
    dark = [one.sign.approach for one in faults if one.kind == "gps_missing" and one.is_clear and one.sign.approach]
    causes, symptoms = (
        [replace(one, is_change=True) for kind in kinds for one in _find(kind, config, today, days)]
        for kinds in (_CAUSES, _SYMPTOMS)
    )
    causes = [one for one in causes if not (dark and one.kind == "demand_changed" and one.sign.approach in ("", *dark))]
    if any(one.is_clear for one in causes):
        effects = "".join(f". On {_place(one.sign)}, {one.sign.evidence}" for one in _worst(symptoms))
        causes = [replace(one, sign=replace(one.sign, evidence=one.sign.evidence + effects)) for one in causes]
        symptoms = [replace(one, begins=False, renews=False) for one in symptoms]
    lost_h = _extra_delay_veh_h(today, days, vehicles)
    return faults + [replace(one, veh_h_at_stake=_at_stake(one, config, lost_h)) for one in causes + symptoms]


def _find(kind: ModuleType, config: DayConfig, today: Watch, days: Sequence[Watch]) -> Iterator[AlertFinding]:
    signs: Callable[[DayConfig, Watch, Sequence[Watch]], Iterator[Sign]] = kind.signs

    def showing(some: Sequence[Watch]) -> Mapping[object, Sign]:
        return {sign.key: sign for sign in signs(config, today, some) if sign.strength >= _SHOWS}

    if not (oldest := showing(days[:LEAST_COMPARABLE_DAYS])):
        return
    against_all = oldest if len(days) <= LEAST_COMPARABLE_DAYS else showing(days)
    clear = {key: sign for key, sign in against_all.items() if sign.strength >= 1}
    same_weekday = [day for day in days if day.weekday[0] == today.weekday[0]]
    newest, alike = (
        showing(part) if clear and FEWEST_DAYS <= len(part) < len(days) else against_all
        for part in (days[-LEAST_COMPARABLE_DAYS:], same_weekday)
    )
    for key, sign in oldest.items():
        begins = key in clear and key in newest and key in alike
        renews = begins and newest[key].strength >= 1
        yield AlertFinding(kind.__name__.rpartition(".")[2], clear.get(key, sign), key in clear, begins, renews)


def _worst(symptoms: Sequence[AlertFinding]) -> list[AlertFinding]:
    return sorted((one for one in symptoms if one.is_clear), key=lambda one: -one.sign.strength)[:1]


def _place(sign: Sign) -> str:
    return f"{sign.approach} {sign.turns}".strip()


def _extra_delay_veh_h(today: Watch, days: Sequence[Watch], vehicles: Floats) -> Floats | None:
    """By movement: its vehicles, times what each lost beyond the usual."""
    if (sums := shared_sums(today, days)) is None:
        return None
    mean_s = sums[..., DELAY_S] / np.maximum(sums[..., CVS], 1)
    return np.asarray(vehicles * np.median(mean_s[0] - mean_s[1], axis=0) / 3600)


def _at_stake(finding: AlertFinding, config: DayConfig, lost_h: Floats | None) -> float | None:
    if lost_h is None:
        return None
    sign = finding.sign
    is_own = [
        finding.kind == "phase_stuck"  # It is the other movements that wait.
        or (sign.approach in ("", one.approach) and sign.turns in ("", one.turns))
        for one in config.movements
    ]
    return round(max(float(lost_h[is_own].sum()), 0.0), 1)
