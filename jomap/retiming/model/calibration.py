"""Fit the model to what the log and the CVs measured under the present plans, and say how well it then fits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from scipy.special import ndtri

from jomap.core.arrays import Floats
from jomap.retiming.model import parameters as given
from jomap.retiming.model.greens import BEGIN, CALLED, END
from jomap.retiming.model.group import Group, Outcome
from jomap.retiming.model.measured import Measured, weighted_mean
from jomap.retiming.model.signal import Signal
from jomap.retiming.plans import Timing

Schedule = Mapping[int, Sequence[Timing]]
"""By half-hour, each signal's plan."""
_SLOWNESSES, _DISPERSIONS = (0.9, 0.95, 1.0, 1.05, 1.1, 1.2), (0.08, 0.2, 0.35)
"""The multiples of the travel times, and the values of α, that are tried. Assumed: the range of town streets."""
_GAPS_S, _GAP_SD_S = (4.0, 4.5, 5.0, 5.5, 6.0, 6.5, 7.0), 1.0
"""The critical gaps that are tried, and their scatter between towns. Assumed."""
_LOAD_POINTS = np.linspace(-2.5, 2.5, 17)
"""Numerical: in standard deviations."""
_EXTENSION_LIMITS_S, _ROUNDS = (-4, 30), 4
"""Assumed: from turns on red that shorten a green to pedestrians who always lengthen it."""
_IN_STEP_LEAD = 0.08
"""Of arrivals on green, over those of even arrivals. Assumed: more than the error of a mean green."""
_UPSET_SHARE, _UPSET_S = 0.2, 10.0
"""Up to this share of the half-hours, in which CVs lost so much more than the model's, are left out of its fit.
Assumed: an incident, or a queue from the next signal, which the model counts there."""
_WORST_DELAY_RATIO, _WORST_DELAY_S, _WORST_ON_GREEN = 0.35, 5.0, 0.15
"""The mean miss of a signal's movements beyond which the model does not fit it. Assumed."""


@dataclass(frozen=True)
class Fit:
    """One signal under its present plans, as means over its CVs."""

    measured_delay_s: float
    model_delay_s: float
    measured_on_green: float | None
    model_on_green: float | None
    delay_miss_s: float
    on_green_miss: float
    """The mean misses of its movements, beyond what chance explains."""

    @property
    def fault(self) -> str:
        if self.delay_miss_s > max(_WORST_DELAY_RATIO * self.measured_delay_s, _WORST_DELAY_S):
            return f"the model does not fit it: it misses its movements' delay by {self.delay_miss_s:.0f} s on average"
        if self.on_green_miss > _WORST_ON_GREEN:
            return f"the model does not fit it: it misses its movements' arrivals on green by {self.on_green_miss:.0%}"
        return ""


def calibrate(group: Group, present: Schedule) -> list[Fit]:
    """It changes the group and its signals."""
    measured = Measured(group, sorted(present))
    for index, signal in enumerate(group.signals):
        _fit_extensions(signal, {row: plans[index] for row, plans in present.items()})
    _fit_links(group, present, measured)
    _fit_gap(group, present, measured)
    _fit_outside_gains(group, present, measured)
    _fit_loads(group, present, measured)
    outcome = group.outcome(present)
    for signal, own in zip(group.signals, group.columns, strict=True):
        signal.patience_s[sorted(present)] = np.maximum(given.WORSE_RATIO * outcome.delay_s[:, own], given.PATIENT_S)
    return [_fit(measured, outcome, own) for own in group.columns]


def _fit_extensions(signal: Signal, present: Mapping[int, Timing]) -> None:
    """So that each actuated phase takes as much green as it was seen to."""
    rows_by_plan: dict[Timing, list[int]] = {}
    for row, timing in present.items():
        if timing.order and signal.evidence.observed[row]:
            rows_by_plan.setdefault(timing, []).append(row)
    for _ in range(_ROUNDS if rows_by_plan else 0):
        misses_s: dict[int, list[float]] = {number: [] for number in signal.phases}
        for timing, rows in rows_by_plan.items():
            numbers, greens, _ = signal.service(timing, signal.flows_vps[rows])
            seen = signal.evidence.observed[rows[0]]
            for index, number in enumerate(numbers):
                if seen and number in seen.phases and signal.phases[number].coordinated != seen.is_logged:
                    green_s = weighted_mean(greens[:, index, END] - greens[:, index, BEGIN], greens[:, index, CALLED])
                    miss_s = seen.phases[number].mean_green_s - float(green_s)
                    # With no log, only the coordinated greens show well, and they show what all the others take.
                    for one in [number] if seen.is_logged else signal.phases:
                        misses_s[one] += [miss_s if seen.is_logged else -miss_s / 2] * len(rows)
        for number, own_s in misses_s.items():
            change_s = 0.7 * np.mean(own_s or 0)  # Damped, as two rings wait for each other.
            signal.extension_s[number] = float(np.clip(signal.extension_s[number] + change_s, *_EXTENSION_LIMITS_S))
        signal.recalibrate()


def _fit_links(group: Group, present: Schedule, measured: Measured) -> None:
    """One slowness and one dispersion for the group, by the arrivals on green and the delay that they give."""
    is_fed, travel_s = group.wires["link"] >= 0, group.links["travel_s"].copy()

    def miss(slowness: float, dispersion: float) -> float:
        group.links["travel_s"], group.dispersion = slowness * travel_s, dispersion
        outcome = group.outcome(present)
        on_green = weighted_mean(outcome.on_green - measured.on_green, measured.timed_cvs) / 0.1
        delay = weighted_mean(outcome.delay_s + measured.turn_loss_s(outcome) - measured.delay_s, measured.cvs) / 4
        weights = is_fed * np.minimum(measured.cvs.sum(axis=0) / 200, 1)
        return float(weights @ np.log1p(on_green**2 + delay**2)) + ((slowness - 1) / 0.1) ** 2 / 2

    if is_fed.any():
        miss(*min(product(_SLOWNESSES, _DISPERSIONS), key=lambda choice: miss(*choice)))


def _fit_gap(group: Group, present: Schedule, measured: Measured) -> None:
    """One critical gap for the group's drivers, by the delay of the turns that yield."""
    yields = group.movements["yields_in"] >= 0

    def fit(gap_s: float) -> float:
        group.movements["critical_gap_s"] = gap_s
        for signal in group.signals:
            signal.records["critical_gap_s"] = gap_s
            signal.recalibrate()
        prior = -(((gap_s - given.CRITICAL_GAP_S) / _GAP_SD_S) ** 2) / 2
        return float(measured.log_likelihood(group.outcome(present))[yields].sum()) + prior

    if yields.any():
        fit(max(_GAPS_S, key=fit))


def _fit_outside_gains(group: Group, present: Schedule, measured: Measured) -> None:
    """Traffic that no link of the group feeds, and that yet meets its green, is in step with some other signal."""
    outcome, chance = group.outcome(present), 1 / np.sqrt(measured.timed_cvs.sum(axis=0) + 1)
    goes_through = np.array(["T" in one.turns for signal in group.signals for one in signal.movements])
    lead = weighted_mean(measured.on_green - outcome.on_green, measured.timed_cvs)
    is_in_step = goes_through & (group.wires["link"] < 0) & (lead > _IN_STEP_LEAD + chance)
    group.outside_gain_s = is_in_step * np.maximum(weighted_mean(outcome.delay_s - measured.delay_s, measured.cvs), 0)
    measured.timed_cvs = measured.timed_cvs * ~is_in_step  # The model cannot be held to their arrivals on green.


def _fit_loads(group: Group, present: Schedule, measured: Measured) -> None:
    """Near capacity, delay shows a movement's load better than its counts do. Far from it, it shows an upper limit.

    Turns wait for through traffic, beside them or oncoming, so they are fitted only once its loads are settled.
    """
    doubt = np.concatenate([signal.doubt for signal in group.signals])
    points = _LOAD_POINTS[:, None] * doubt
    is_turn = (group.movements["beside"] >= 0) | (group.movements["yields_in"] >= 0)
    log_load, chances = np.zeros(len(doubt)), np.zeros(points.shape)
    for stage in (~is_turn, is_turn):
        tried = (group.flows_vps * np.exp(np.where(stage, one, log_load)) for one in points)
        fits = np.array([measured.log_likelihood(group.outcome(present, one)) for one in tried])
        fits -= _LOAD_POINTS[:, None] ** 2 / 2
        chances[:, stage] = np.exp(fits - fits.max(axis=0))[:, stage]
        log_load = weighted_mean(points, chances)
    left = np.sqrt(weighted_mean((points - log_load) ** 2, chances))
    below = (np.cumsum(chances, axis=0) - chances / 2) / chances.sum(axis=0)
    group.load_errors = [
        partial(np.interp, xp=ndtri(np.clip(own, 1e-6, 1 - 1e-6)), fp=errors)
        for own, errors in zip(below.T, (points - log_load).T, strict=True)
    ]
    for signal, own in zip(group.signals, group.columns, strict=True):
        signal.load, signal.doubt = np.exp(log_load[own]), np.minimum(np.hypot(left[own], signal.lasting_doubt), 0.3)


def _fit(measured: Measured, outcome: Outcome, own: slice) -> Fit:
    delay_s = (outcome.delay_s + measured.turn_loss_s(outcome))[:, own]
    cvs, timed = measured.cvs[:, own], measured.timed_cvs[:, own]
    excess_s = weighted_mean((measured.delay_s[:, own] - delay_s).T, cvs.T)
    is_ordinary = (excess_s <= max(np.quantile(excess_s, 1 - _UPSET_SHARE), _UPSET_S))[:, None]
    cvs, timed = cvs * is_ordinary, timed * is_ordinary
    delay_miss_s = np.abs(weighted_mean(delay_s - measured.delay_s[:, own], cvs))
    delay_miss_s -= np.sqrt(measured.variance_s2[own] / np.maximum(cvs.sum(axis=0), 1))
    green_miss = np.abs(weighted_mean((outcome.on_green - measured.on_green)[:, own], timed))
    green_miss -= 0.5 / np.sqrt(np.maximum(timed.sum(axis=0), 1))

    def overall(values: Floats, weights: Floats) -> float:
        return float(weighted_mean(values.ravel(), weights.ravel()))

    return Fit(
        overall(measured.delay_s[:, own], cvs),
        overall(delay_s, cvs),
        overall(measured.on_green[:, own], timed) if timed.any() else None,
        overall(outcome.on_green[:, own], timed) if timed.any() else None,
        overall(np.maximum(delay_miss_s, 0), cvs.sum(axis=0)),
        overall(np.maximum(green_miss, 0), timed.sum(axis=0)),
    )
