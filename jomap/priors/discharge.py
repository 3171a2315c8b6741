"""How a queue discharges: the wave that sets it moving (Eq. 5), and the green that each place in it waits."""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Floats, Ints, totals
from jomap.observation.observe import MovementObservation

# Sums over released CVs of: 1, place n, n², then for the queue-leaving and the crossing time y each y, ny and y²;
# last the count and the summed crossing speed of those that had room to reach saturation speed.
SUMS = 11
_FULL_SPEED_PLACE = 4
# Textbook values that a fit starts from: (seconds for the first vehicle, seconds for each one more).
_WAVE_S, _HEADWAY_S = (1.0, 1.2), (1.5, 2.0)
_CROSSING_MPS = 9.0
UNUSED_YELLOW_S = 2.0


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
    place, green_start_s = cvs.final_position, cycles.green_start_s[cvs.final_cycle]
    leave_s, cross_s = cvs.leave_s - green_start_s, cvs.cross_s - green_start_s
    # A CV held up by something else, such as a pedestrian or a gap to wait for, says nothing of saturation.
    usable = (cvs.cross_s < cycles.end_s[cvs.final_cycle] + 2) & (cross_s < 7 + 3.2 * place) & (cross_s > place - 3)
    place, leave_s, cross_s, speed = (v[usable] for v in (place, leave_s, cross_s, cvs.cross_speed_mps))
    fast = place >= _FULL_SPEED_PLACE
    columns: list[Floats] = [np.ones(len(place)), place, place**2]
    for seconds in (leave_s, cross_s):
        columns += [seconds, place * seconds, seconds**2]
    return np.column_stack(
        [totals(slot[usable], slots, column) for column in (*columns, fast, np.where(fast, speed, 0))]
    )


def fit_discharge(sums: Floats, jam_spacing_m: Floats) -> Discharge:
    """`sums` has axes period, movement and SUMS. A period with few CVs leans on the movement's whole day."""
    _, wave_s = _fit_line(sums[..., :3], sums[..., 3:5], _WAVE_S)
    first_crossing_s, headway_s = _fit_line(sums[..., :3], sums[..., 6:8], _HEADWAY_S)
    whole_day_mps = (sums[..., 10].sum(axis=0) + 3 * _CROSSING_MPS) / (sums[..., 9].sum(axis=0) + 3)
    crossing_mps = (sums[..., 10] + 5 * whole_day_mps) / (sums[..., 9] + 5)
    wave_mps = jam_spacing_m / np.clip(wave_s, 0.5, 2.5)
    saturation_vps = saturation_flow_vps(wave_mps, crossing_mps, jam_spacing_m)
    usual_place = sums[..., 1] / np.maximum(sums[..., 0], 1)
    start_up_s = first_crossing_s + usual_place * headway_s - (usual_place + 0.5) / saturation_vps
    return Discharge(
        saturation_vps=saturation_vps,
        lost_time_s=np.clip(start_up_s, 0, 6) + UNUSED_YELLOW_S,
        headway_s=np.clip(headway_s, 1.3, 3.5),
        first_crossing_s=np.clip(first_crossing_s, -1, 8),
    )


def saturation_flow_vps(wave_mps: Floats, crossing_mps: Floats, jam_spacing_m: Floats) -> Floats:
    """Eq. 5."""
    return np.asarray(wave_mps * crossing_mps / ((wave_mps + crossing_mps) * jam_spacing_m))


def _fit_line(places: Floats, seconds: Floats, textbook: tuple[float, float]) -> tuple[Floats, Floats]:
    """Ridge regressions of time on place: the intersection, then each movement, then each of its periods."""
    intercept, slope = np.array(textbook[0]), np.array(textbook[1])
    for axes, pull in (((0, 1), 1.0), ((0,), 1.0), ((), 5.0)):
        count, n, nn = np.moveaxis(places.sum(axis=axes), -1, 0)
        y, ny = np.moveaxis(seconds.sum(axis=axes), -1, 0)
        intercept_pull, slope_pull = 3 * pull, 100 * pull
        count, nn = count + intercept_pull, nn + slope_pull
        y, ny = y + intercept_pull * intercept, ny + slope_pull * slope
        determinant = count * nn - n * n
        intercept, slope = (y * nn - n * ny) / determinant, (count * ny - n * y) / determinant
    return intercept, slope
