"""How a queue discharges: the wave that sets it moving (Eq. 5), and the green that each position in it waits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jomap.core.arrays import Floats, Ints, totals
from jomap.observation.observe import MovementObservation
from jomap.site.queue_geometry import QueueGeometry

_COUNT, _N, _NN, _LEAVE, _N_LEAVE, _LEAVE_SQUARED, _CROSS, _N_CROSS, _CROSS_SQUARED, _FAST, _FAST_MPS = range(11)
"""The columns of the sums over released CVs. Their order is a stored format (`DaySummary.discharge`).

N is the queue position; LEAVE and CROSS are the seconds from green to moving off and to crossing. FAST counts the CVs
that had room to reach saturation speed, and FAST_MPS sums their crossing speeds.
"""


class _Line(NamedTuple):
    """Seconds from green against the queue position."""

    first_s: float
    per_vehicle_s: float


_USUAL_LEAVING = _Line(first_s=1.0, per_vehicle_s=1.2)
"""The prior of when vehicles move off. Assumed: a driver's reaction, and a start-up wave of about 6 m/s."""
_USUAL_CROSSING = _Line(first_s=1.5, per_vehicle_s=2.0)
"""The prior of when they cross. The headway is the textbook 1,800 vehicles an hour; the first time is assumed."""
_FIRST_PULL_CVS = 3
"""The weight of a line's prior first time. Assumed: a few CVs outweigh it."""
_SLOPE_PULL_VEH2 = 100
"""The weight of its prior slope, as a sum of squared positions. Assumed: that of one CV with ten vehicles ahead."""
_PERIOD_PULL_RATIO = 5.0
"""How much harder a period leans on its movement's day. Assumed: discharge changes little with the hour."""

_FULL_SPEED_POSITION_VEH = 4
"""From here back, vehicles cross at saturation speed. The textbook rule: headways settle after the fourth vehicle."""
USUAL_CROSSING_MPS = 9.0
"""The prior of that speed. Assumed: with the usual wave and spacing, Eq. 5 then gives a headway of about 2 s."""
_DAY_SPEED_PULL_CVS = 3
"""The weight of that prior in a movement's day. Assumed: a few CVs outweigh it."""
_PERIOD_SPEED_PULL_CVS = 5
"""The weight of the day's speed in one period. Assumed: a few CVs outweigh it."""

_LATE_CROSSING_S = 2
"""A CV that crosses this soon after yellow still belongs to that green. Assumed: a late driver."""
_SLOWEST_CROSSING = _Line(first_s=7, per_vehicle_s=3.2)
"""Assumed: a later CV was held up by something else, such as a pedestrian or a gap to wait for."""
_QUICKEST_CROSSING = _Line(first_s=-3, per_vehicle_s=1)
"""Assumed: no queue discharges faster, so an earlier CV was traced to the wrong green."""

_WAVE_LIMITS_S = (0.5, 2.5)
"""Of the fitted time from one start to the next. Assumed: about half to twice the usual."""
_HEADWAY_LIMITS_S = (1.3, 3.5)
"""Of the fitted headway. Assumed: about 2,800 to 1,000 vehicles an hour in a lane."""
_FIRST_CROSSING_LIMITS_S = (-1, 8)
"""Of the fitted first crossing. Assumed: from a clock a little off to a wait for pedestrians."""
_START_UP_LIMITS_S = (0, 6)
"""Of the fitted start-up lost time. Assumed: up to three times the textbook 2 s."""
UNUSED_YELLOW_S = 2.0
"""The end of yellow, in which no vehicle crosses. Assumed: drivers use the first half of a 4 s yellow."""


@dataclass(frozen=True)
class Discharge:
    """Arrays by period and movement."""

    saturation_vps: Floats
    """Per lane, by Eq. 5."""
    lost_time_s: Floats
    """Of green plus yellow, so that the saturation flow times the rest is the capacity."""
    headway_s: Floats
    first_crossing_s: Floats
    """From green to the first vehicle's crossing, on the line whose slope is `headway_s`."""


def discharge_sums(lane_group: MovementObservation, slot: Ints, slots: int) -> Floats:
    """The sums for each slot, over the CVs that crossed in the green that released them."""
    cvs, cycles = lane_group.cvs, lane_group.cycles
    position = cvs.final_position
    green_start_s = cycles.green_start_s[cvs.final_cycle]
    leave_s = cvs.leave_s - green_start_s
    cross_s = cvs.cross_s - green_start_s
    usable = cvs.cross_s < cycles.end_s[cvs.final_cycle] + _LATE_CROSSING_S
    usable &= cross_s < _SLOWEST_CROSSING.first_s + _SLOWEST_CROSSING.per_vehicle_s * position
    usable &= cross_s > _QUICKEST_CROSSING.first_s + _QUICKEST_CROSSING.per_vehicle_s * position
    fast = position >= _FULL_SPEED_POSITION_VEH
    terms: dict[int, Floats] = {
        _COUNT: np.ones(len(position)),
        _N: position,
        _NN: position**2,
        _LEAVE: leave_s,
        _N_LEAVE: position * leave_s,
        _LEAVE_SQUARED: leave_s**2,
        _CROSS: cross_s,
        _N_CROSS: position * cross_s,
        _CROSS_SQUARED: cross_s**2,
        _FAST: fast.astype(np.float64),
        _FAST_MPS: np.where(fast, cvs.cross_speed_mps, 0),
    }
    return np.column_stack([totals(slot[usable], slots, terms[column][usable]) for column in sorted(terms)])


def in_geometry(sums: Floats, made_in: Sequence[QueueGeometry], wanted: Sequence[QueueGeometry]) -> Floats:
    """The sums, had positions been counted in another geometry: each n becomes a n + b."""
    a = np.array([old.jam_spacing_m / new.jam_spacing_m for old, new in zip(made_in, wanted, strict=True)])
    b = np.array(
        [(old.first_car_m - new.first_car_m) / new.jam_spacing_m for old, new in zip(made_in, wanted, strict=True)]
    )
    moved = sums.copy()
    moved[..., _NN] = a**2 * sums[..., _NN] + 2 * a * b * sums[..., _N] + b**2 * sums[..., _COUNT]
    for with_n, alone in ((_N, _COUNT), (_N_LEAVE, _LEAVE), (_N_CROSS, _CROSS)):
        moved[..., with_n] = a * sums[..., with_n] + b * sums[..., alone]
    return moved


def fit_discharge(sums: Floats, jam_spacing_m: Floats) -> Discharge:
    """`sums` has axes period, movement and column. A period with few CVs leans on the movement's whole day."""
    positions = sums[..., _COUNT : _NN + 1]
    _, wave_s = _fit_line(positions, sums[..., _LEAVE : _N_LEAVE + 1], _USUAL_LEAVING)
    first_crossing_s, headway_s = _fit_line(positions, sums[..., _CROSS : _N_CROSS + 1], _USUAL_CROSSING)
    wave_mps = jam_spacing_m / np.clip(wave_s, *_WAVE_LIMITS_S)
    saturation_vps = saturation_flow_vps(wave_mps, _crossing_speed_mps(sums), jam_spacing_m)
    # The start-up lost time is how much later the mean CV crosses than saturation flow alone would have it.
    mean_position = sums[..., _N] / np.maximum(sums[..., _COUNT], 1)
    start_up_s = first_crossing_s + mean_position * headway_s - (mean_position + 0.5) / saturation_vps
    return Discharge(
        saturation_vps=saturation_vps,
        lost_time_s=np.clip(start_up_s, *_START_UP_LIMITS_S) + UNUSED_YELLOW_S,
        headway_s=np.clip(headway_s, *_HEADWAY_LIMITS_S),
        first_crossing_s=np.clip(first_crossing_s, *_FIRST_CROSSING_LIMITS_S),
    )


def saturation_flow_vps(wave_mps: Floats, crossing_mps: Floats, jam_spacing_m: Floats) -> Floats:
    """Vehicles per second of green from one lane: s = w v / ((w + v) d), which is Eq. 5.

    Each queued vehicle waits d / w for the start-up wave, then drives one spacing d farther than its leader at speed v.
    """
    return np.asarray(wave_mps * crossing_mps / ((wave_mps + crossing_mps) * jam_spacing_m))


def _crossing_speed_mps(sums: Floats) -> Floats:
    """v of Eq. 5: each period's mean, pulled to the movement's day, which is pulled to the usual speed."""
    count, total_mps = sums[..., _FAST], sums[..., _FAST_MPS]
    day_total_mps = total_mps.sum(axis=0) + _DAY_SPEED_PULL_CVS * USUAL_CROSSING_MPS
    day_mps = day_total_mps / (count.sum(axis=0) + _DAY_SPEED_PULL_CVS)
    return np.asarray((total_mps + _PERIOD_SPEED_PULL_CVS * day_mps) / (count + _PERIOD_SPEED_PULL_CVS))


def _fit_line(positions: Floats, seconds: Floats, usual: _Line) -> tuple[Floats, Floats]:
    """Ridge regressions y = intercept + slope × n: for the intersection, then each movement, then each of its periods.

    Each is pulled to the one before. `positions` holds the sums of 1, n and n², and `seconds` those of y and n y.
    """
    intercept, slope = np.array(usual.first_s), np.array(usual.per_vehicle_s)
    for pooled_axes, pull in (((0, 1), 1.0), ((0,), 1.0), ((), _PERIOD_PULL_RATIO)):
        count, n, nn = np.moveaxis(positions.sum(axis=pooled_axes), -1, 0)
        y, ny = np.moveaxis(seconds.sum(axis=pooled_axes), -1, 0)
        intercept_pull = _FIRST_PULL_CVS * pull
        slope_pull = _SLOPE_PULL_VEH2 * pull
        count = count + intercept_pull
        nn = nn + slope_pull
        y = y + intercept_pull * intercept
        ny = ny + slope_pull * slope
        determinant = count * nn - n * n
        intercept = (y * nn - n * ny) / determinant
        slope = (count * ny - n * y) / determinant
    return intercept, slope
