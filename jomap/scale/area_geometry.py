"""The jam spacing and first-car positions of all movements around a signal, from where their CVs stood."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints
from jomap.scale.first_car import first_cars_m
from jomap.scale.record import SignalRecord
from jomap.scale.stop_pattern import fit_pattern
from jomap.site.geometry import approach_line

_UNSEEN_LENGTH = 1.025
"""Fitted on simulation: the longest vehicles take two cars' room and time, so the pattern of stops hides them."""
_LEARNT_SPACING_SD = 0.03
"""Fitted on simulation: the log error that this leaves in a learnt spacing, however many stops there are."""
_GIVEN_SPACING_SD = 0.025
"""Assumed: the log error of a spacing that the user gives."""
_HALF_WEIGHT_M = 3_000
"""Assumed: the distance at which a neighbour's stops count half towards the spacing."""


@dataclass(frozen=True)
class LearntSpacing:
    metres: float
    log_sd: float
    front_m: float
    """Where the fitted pattern begins, against the first cars on which the stops were lined up."""


@dataclass(frozen=True)
class AreaGeometry:
    """Arrays by movement, over all signals."""

    signal: Ints
    line: Ints
    place_m: Floats
    heading: Floats
    """Rows of east and north: of the stop line, in metres from the first signal, and of travel."""
    spacing_m: Floats
    log_spacing_sd: Floats
    is_given: Bools
    first_car_m: Floats
    first_car_sd_m: Floats


def learnt_spacing(stops: Floats, untimed: Floats, default_m: float, timed_share: float) -> LearntSpacing:
    """From stops that are lined up on their first cars. The times of a feed that is mostly sparse are not used."""
    if timed_share <= 1 / 2:
        stops, untimed = np.zeros(stops.shape), untimed + stops.sum(axis=1)
    fit = fit_pattern(stops, untimed, default_m / _UNSEEN_LENGTH)
    log_sd = float(np.hypot(fit.log_spacing_sd, _LEARNT_SPACING_SD))
    return LearntSpacing(fit.spacing_m * _UNSEEN_LENGTH, log_sd, fit.shape.front_m)


def area_geometry(records: Sequence[SignalRecord]) -> AreaGeometry:
    configs = [record.config for record in records]
    signal = np.repeat(np.arange(len(configs)), [len(config.movements) for config in configs])
    first_line = np.cumsum([0, *(len(config.lines) for config in configs)])
    line = np.concatenate([config.line_of_movement for config in configs]) + first_line[signal]
    lines = [approach_line(movement.approach_wkt) for config in configs for movement in config.movements]
    lon, lat = np.array([(one.plane.lon, one.plane.lat) for one in lines]).T
    place_m = np.column_stack(lines[0].plane.to_metres(lon, lat))

    distance_m = np.hypot(*place_m[np.searchsorted(signal, np.arange(len(configs)))].T)
    weight = 1 / (1 + (distance_m / _HALF_WEIGHT_M) ** 2)
    stops = np.tensordot(weight, [one.alignment.stops for one in records], 1)
    untimed = weight @ [one.alignment.untimed for one in records]
    timed_share = np.average(
        [one.timed_share for one in records], weights=[one.alignment.stops.sum() + 1e-9 for one in records]
    )
    learnt = learnt_spacing(stops, untimed, configs[0].method.default_jam_spacing_m, float(timed_share))
    given_m = np.array([one or np.nan for config in configs for one in config.given_spacings_m])
    is_given = np.isfinite(given_m)
    first_car_m, first_car_sd_m = first_cars_m(np.vstack([one.alignment.front_log_likelihood for one in records]))
    return AreaGeometry(
        signal=signal,
        line=line,
        place_m=place_m,
        heading=np.array([one.heading for one in lines]),
        spacing_m=np.where(is_given, given_m, learnt.metres),
        log_spacing_sd=np.where(is_given, _GIVEN_SPACING_SD, learnt.log_sd),
        is_given=is_given,
        first_car_m=first_car_m[line] + learnt.front_m,
        first_car_sd_m=first_car_sd_m[line],
    )
