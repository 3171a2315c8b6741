"""What the CVs measured under the present plans, and how likely that is under the model."""

from collections.abc import Sequence

import numpy as np

from jomap.core.arrays import Floats
from jomap.retiming.model.group import Group, Outcome

_MODEL_ERROR, _MODEL_ERROR_S = 0.25, 4.0
"""Of a half-hour's delay, as a share of it and besides. Assumed."""
_USUAL_SD_S = 20
"""Of one vehicle's delay, until its CVs show their own. Assumed."""
_ALIKE_SLICES = 3
"""Assumed: the model's errors in so many half-hours in a row are one error."""
_TURN_LOSS_LIMITS_S = (-3.0, 8.0)
"""What a movement may lose under any plan, as by slowing for its turn. Assumed."""


class Measured:
    """By half-hour of a schedule, and movement of a group."""

    def __init__(self, group: Group, rows: Sequence[int]) -> None:
        upstream = {one: [road.start.evidence for road in group.roads if road.end is one] for one in group.signals}

        def of(name: str) -> Floats:
            return np.hstack(
                [one.evidence.measured(name, upstream[one])[np.ix_(rows, one.columns)] for one in group.signals]
            )

        self.cvs, self.timed_cvs = of("cv_count"), of("timed_cv_count")
        self.delay_s = of("control_delay_sum_s") / np.maximum(self.cvs, 1)
        self.on_green = of("on_green_cv_count") / np.maximum(self.timed_cvs, 1)
        squares = of("control_delay_square_sum_s2") - self.cvs * self.delay_s**2
        self.variance_s2 = (np.maximum(squares, 0).sum(axis=0) + _USUAL_SD_S**2) / (
            np.maximum(self.cvs - 1, 0).sum(axis=0) + 1
        )

    def turn_loss_s(self, outcome: Outcome) -> Floats:
        return np.asarray(np.clip(weighted_mean(self.delay_s - outcome.delay_s, self.cvs), *_TURN_LOSS_LIMITS_S))

    def log_likelihood(self, outcome: Outcome) -> Floats:
        """By movement, with heavy tails, as an incident is no fault of the plan."""
        delay_s = outcome.delay_s + self.turn_loss_s(outcome)
        usual_s = (delay_s + self.delay_s) / 2
        variance_s2 = self.variance_s2 / np.maximum(self.cvs, 1e-9) + (_MODEL_ERROR * usual_s + _MODEL_ERROR_S) ** 2
        return np.asarray(-2.5 * np.log1p((delay_s - self.delay_s) ** 2 / variance_s2 / 4).sum(axis=0) / _ALIKE_SLICES)


def weighted_mean(values: Floats, weights: Floats) -> Floats:
    return np.asarray((values * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-9))
