"""The jam spacing and first-car positions of all movements in an area, from where their CVs stood."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints
from jomap.core.normal import matern
from jomap.scale.first_car import align
from jomap.scale.parameters import ScaleParameters
from jomap.scale.record import SignalRecord
from jomap.scale.stop_pattern import Shape, binned, fit_pattern, prior_shape
from jomap.site.geometry import approach_line

_LOG_SPACINGS = np.arange(-40, 41) / 100
"""Numerical: those that are tried for each signal, against its area's."""
_ROUNDS, _SETTLED = 5, 0.03
"""Numerical: the first cars and the pattern are fitted in turn, until its spacing and blur change by less."""


@dataclass(frozen=True)
class AreaGeometry:
    """Arrays by movement, over all signals."""

    signal: Ints
    line: Ints
    lanes: Floats
    place_m: Floats
    heading: Floats
    """Rows of east and north: of the stop line, in metres from the first signal, and of travel."""
    given_spacing_m: Floats
    """NaN where none is given."""
    commonest_spacing_m: Floats
    first_car_m: Floats
    first_car_sd_m: Floats
    shape: Shape
    log_spacing_sd: float
    """Of the area's pattern of stops, and of the spacing in it."""

    @property
    def is_given(self) -> Bools:
        return np.asarray(np.isfinite(self.given_spacing_m))

    def learnt_spacing_m(self, parameters: ScaleParameters) -> Floats:
        spread_m = float(np.exp(self.shape.log_position_sd_per_rank))
        return self.commonest_spacing_m * parameters.spacing_ratio + parameters.spacing_skew * spread_m

    def spacing_m(self, parameters: ScaleParameters) -> Floats:
        return np.where(self.is_given, self.given_spacing_m, self.learnt_spacing_m(parameters))


def area_geometry(records: Sequence[SignalRecord], parameters: ScaleParameters) -> AreaGeometry:
    configs = [record.config for record in records]
    signal = np.repeat(np.arange(len(configs)), [len(config.movements) for config in configs])
    first_line = np.cumsum([0, *(len(config.lines) for config in configs)])
    line = np.concatenate([config.line_of_movement for config in configs]) + first_line[signal]
    lines = [approach_line(movement.approach_wkt) for config in configs for movement in config.movements]
    lon, lat = np.array([(one.plane.lon, one.plane.lat) for one in lines]).T
    place_m = np.column_stack(lines[0].plane.to_metres(lon, lat))

    stops, untimed = np.concatenate([one.stops for one in records]), np.vstack([one.untimed_stops for one in records])
    default_m = configs[0].method.default_jam_spacing_m
    shape = prior_shape(default_m)
    for _ in range(_ROUNDS):
        lined_up = align(stops, untimed, shape, parameters)
        last, (shape, log_spacing_sd) = shape, fit_pattern(lined_up.stops.sum(axis=0), default_m)
        if abs(shape.log_spacing - last.log_spacing) + abs(shape.log_position_sd - last.log_position_sd) < _SETTLED:
            break

    # Each signal takes the spacing that fits the stops around it, so two towns keep their own.
    tried = np.array([shape._replace(log_spacing=shape.log_spacing + by) for by in _LOG_SPACINGS])
    by_signal = np.add.reduceat(lined_up.stops, first_line[:-1]) @ np.log(binned(tried)).T
    centre_m = place_m[np.searchsorted(signal, np.arange(len(configs)))]
    fit = matern(np.linalg.norm(centre_m[:, None] - centre_m, axis=2), parameters.place_scale_m / 2) @ by_signal
    fit -= 0.5 * (_LOG_SPACINGS / np.hypot(log_spacing_sd, parameters.misfit_sd)) ** 2
    chance = np.exp(fit - fit.max(axis=1, keepdims=True))
    return AreaGeometry(
        signal=signal,
        line=line,
        lanes=np.concatenate([config.lanes for config in configs]),
        place_m=place_m,
        heading=np.array([one.heading for one in lines]),
        given_spacing_m=np.array([one or np.nan for config in configs for one in config.given_spacings_m]),
        commonest_spacing_m=np.exp(shape.log_spacing + chance @ _LOG_SPACINGS / chance.sum(axis=1))[signal],
        first_car_m=lined_up.first_car_m[line] + shape.front_m,
        first_car_sd_m=lined_up.first_car_sd_m[line],
        shape=shape,
        log_spacing_sd=float(np.hypot(log_spacing_sd, parameters.spacing_sd)),
    )
