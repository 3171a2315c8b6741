"""What a schedule of plans saves against the present one, over the doubt in demand, discharge and travel times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from jomap.core.arrays import Floats, Ints
from jomap.core.statistics import Z_90
from jomap.retiming.evidence import SLICE_S
from jomap.retiming.model import parameters as given
from jomap.retiming.model.calibration import Schedule
from jomap.retiming.model.group import Group

_DRAWS = 8
"""Numerical: each is paired with its mirror image."""
_SHARED = 0.5
"""Of the variance of a movement's load, what all of a group's movements have in common. Assumed."""
_BETWEEN_DAYS_SD = 0.03
"""Of the log of a movement's traffic over a day. Assumed."""
_TRAVEL_SD = 0.06
"""Of a link's travel time, as a share of it. Assumed."""
_MODEL_SD, _MODEL_SD_OF_DELAY = 0.2, 0.02
"""What the draws do not hold, as a share of the saving and of the present delay. Assumed."""


@dataclass(frozen=True)
class Totals:
    """By draw, half-hour and signal."""

    delay_veh_h: Floats
    stops: Floats
    starving_veh_h: Floats

    @property
    def cost_veh_h(self) -> Floats:
        return np.asarray(
            self.delay_veh_h + self.stops * given.STOP_PRICE_S / 3600 + given.STARVING_WEIGHT * self.starving_veh_h
        )


class Judge:
    """Every schedule of the present one's half-hours meets the same draws.

    Of a signal that the model does not fit, only the change counts. Its own delay could be any size, and hide the rest.
    """

    def __init__(self, group: Group, present: Schedule, is_misfit: Sequence[bool]) -> None:
        self._group, draws = group, np.random.default_rng(0)
        shared = ndtri(
            0.5 + (np.arange(_DRAWS // 2)[:, None] + 0.5) / _DRAWS
        )  # Spread out, as so few would not be by chance.
        loads = np.sqrt(_SHARED) * shared + np.sqrt(1 - _SHARED) * draws.standard_normal(
            (len(shared), len(group.movements))
        )
        days = draws.standard_normal(loads.shape)
        travels = draws.standard_normal((len(shared), len(group.links)))
        scores = np.vstack([loads, -loads])
        errors = np.reshape(
            [error(own) for error, own in zip(group.load_errors, scores.T, strict=True)], scores.T.shape
        ).T
        self._loads = np.exp(errors + _BETWEEN_DAYS_SD * np.vstack([days, -days]))
        self._travels = 1 + _TRAVEL_SD * np.vstack([travels, -travels])
        now = self._in_full(present)
        self._left_out = now * np.array(is_misfit)
        self.now = Totals(*(now - self._left_out))

    def totals(self, schedule: Schedule) -> Totals:
        return Totals(*(self._in_full(schedule) - self._left_out))

    def _in_full(self, schedule: Schedule) -> Floats:
        group, rows, found = self._group, sorted(schedule), []
        travel_s, flows_vps = group.links["travel_s"].copy(), group.flows_vps
        patience_s = np.hstack([signal.patience_s[rows] for signal in group.signals])
        for load, travel in zip(self._loads, self._travels, strict=True):
            group.links["travel_s"] = travel_s * travel
            outcome = group.outcome(schedule, flows_vps * load)
            each = (outcome.delay_s / 3600, outcome.stops, np.maximum(outcome.delay_s - patience_s, 0) / 3600)
            by_movement = np.array(each) * group.vehicles_vps[rows] * load * SLICE_S
            found.append(np.stack([by_movement[..., own].sum(axis=-1) for own in group.columns], axis=-1))
        group.links["travel_s"] = travel_s
        return np.swapaxes(found, 0, 1)


def usual_draws(saved: Floats) -> Ints:
    """The middle half. One day of gridlock would otherwise make the mean."""
    return np.argsort(saved)[_DRAWS // 4 : -_DRAWS // 4]


@dataclass(frozen=True)
class Saving:
    """On a usual day, with its 90% interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, now: Floats, then: Floats) -> "Saving":
        """From totals by draw."""
        saved = now - then
        mean = float(saved[usual_draws(saved)].mean())
        unmodelled = (_MODEL_SD * mean) ** 2 + (_MODEL_SD_OF_DELAY * np.median(now)) ** 2
        # The least and the most of so few draws span about 90%. A day near capacity can save far more than the mean.
        below, above = (math.sqrt((end - mean) ** 2 + Z_90**2 * unmodelled) for end in (saved.min(), saved.max()))
        return cls(mean, mean - below, mean + above)
