"""Count each movement's vehicles from its detectors, leaving out the times at which a channel was faulty."""

from enum import IntEnum

import numpy as np

from jomap.core.arrays import Bools, Floats, overlaps, take
from jomap.core.physics import MOST_VEHICLES_PER_LANE_VPS
from jomap.feeds.rows import AMBIGUOUS_TIME, DETECTOR_OFF, DETECTOR_ON, Events
from jomap.observation.observe import MovementObservation, Observation
from jomap.observation.pulses import Pulses

_LONGEST_WAIT_S = 240
"""Assumed: the most that passes between an advance detector and the stop line."""
_FEWEST_MISSED_CVS = 4
"""Assumed: with fewer CVs in a silence, they may all have taken another lane."""
_FEWEST_MISSED_VEHICLES = 15
"""That a silence should have held. Chance alone hides this many about once in three million silences."""
_CHATTER_GAP_S = 0.5
"""Assumed: no two vehicles of one lane follow so closely."""
_CHATTER_SHARE, _CHATTER_SHARE_PER_LANE = 0.15, 0.25
"""The share of such gaps that shows chatter, and what each further lane on the channel adds by chance. Assumed."""
_FEWEST_CHATTERS = 8
"""Assumed: in a quarter-hour, so that a few trailers do not count."""


class ChannelFault(IntEnum):
    """The numbers are a stored format."""

    SILENT = 1
    CHATTERING = 2
    NO_MOVEMENT = 3
    PART_OF_MOVEMENT = 4
    DOUBLE_PULSES = 5
    PRESENCE = 6

    def describe(self, channel: int) -> str:
        return (
            f"detector channel {channel} "
            + {
                ChannelFault.SILENT: "while it was dead or stuck, as CVs passed and it counted nothing",
                ChannelFault.CHATTERING: "while it chattered, counting faster than vehicles can come",
                ChannelFault.NO_MOVEMENT: "as its turns are not those of one movement",
                ChannelFault.PART_OF_MOVEMENT: "as its movement has a turn with no channel",
                ChannelFault.DOUBLE_PULSES: "as many vehicles give it a second pulse within a second",
                ChannelFault.PRESENCE: "as it stays on from one vehicle to the next, like a presence detector",
            }[self]
        )


def detected_vehicles(observation: Observation, detections: Events, edges_s: Floats) -> tuple[Floats, Floats]:
    """Vehicles by bin and movement, NaN where they are not known; and rows of a channel and its fault."""
    detectors = observation.config.detectors
    vehicles = np.full((len(edges_s) - 1, len(observation.movements)), np.nan)
    faults = dict.fromkeys((detector.channel for detector in detectors), ChannelFault.NO_MOVEMENT)
    unplaced = np.histogram(detections.time_s[detections.code == AMBIGUOUS_TIME], edges_s)[0] > 0
    unlogged = unplaced | overlaps(edges_s[:-1], edges_s[1:], observation.timing.gaps_s)
    for z, lane_group in enumerate(observation.movements):
        movement = lane_group.movement
        inside = [
            one for one in detectors if one.approach == movement.approach and set(one.turns) <= {*movement.turns, "U"}
        ]
        channels = sorted({one.channel for one in inside} - {one.channel for one in detectors if one not in inside})
        if set(movement.turns) - {"U", *"".join(one.turns for one in inside if one.channel in channels)}:
            faults |= dict.fromkeys(channels, ChannelFault.PART_OF_MOVEMENT)
            continue
        vehicles[:, z] = np.where(unlogged | (not channels), np.nan, 0)
        for channel in channels:
            del faults[channel]
            own = take(detections, detections.parameter == channel)
            on_s, off_s = (own.time_s[own.code == code] for code in (DETECTOR_ON, DETECTOR_OFF))
            lanes = max(movement.lanes - len(channels) + 1, 1)
            chattering = _chattering(on_s, lanes, edges_s)
            pulses = Pulses.of(on_s[~np.r_[chattering, False][np.searchsorted(edges_s, on_s, "right") - 1]], off_s)
            vehicles[:, z] += np.histogram(on_s, edges_s)[0]
            for fault, bins in (
                (ChannelFault.SILENT, _silent(on_s, lane_group, edges_s, unlogged)),
                (ChannelFault.CHATTERING, chattering),
                (ChannelFault.DOUBLE_PULSES, np.full(len(unlogged), pulses.are_doubled(lanes))),
                (ChannelFault.PRESENCE, np.full(len(unlogged), pulses.run_together(lanes))),
            ):
                if bins.any():
                    vehicles[bins, z], faults[channel] = np.nan, fault
    return vehicles, np.reshape(sorted(faults.items()), (-1, 2)).astype(np.float64)


def _silent(on_s: Floats, lane_group: MovementObservation, edges_s: Floats, unlogged: Bools) -> Bools:
    """The bins that touch a silence in which the channel should have counted many vehicles."""
    if not len(on_s):
        return np.ones(len(unlogged), dtype=np.bool_)
    crossings_s = lane_group.crossings_s
    crossings_s = crossings_s[lane_group.cycles.is_logged_at(crossings_s)]
    start_s, end_s = np.r_[edges_s[0], on_s], np.r_[on_s, edges_s[-1]]
    cvs = np.searchsorted(crossings_s, end_s) - np.searchsorted(crossings_s, start_s + _LONGEST_WAIT_S)
    suspect = cvs >= _FEWEST_MISSED_CVS
    vehicles_per_cv = len(on_s) / max(len(crossings_s) - cvs[suspect].sum(), 1)
    silent = suspect & (cvs * vehicles_per_cv >= _FEWEST_MISSED_VEHICLES)
    return overlaps(edges_s[:-1], edges_s[1:], np.column_stack([start_s, end_s])[silent])


def _chattering(on_s: Floats, lanes: int, edges_s: Floats) -> Bools:
    """`lanes` is the most that the channel may span."""
    hits = np.histogram(on_s, edges_s)[0]
    quick = np.histogram(on_s[1:][np.diff(on_s) < _CHATTER_GAP_S], edges_s)[0]
    usual_share = _CHATTER_SHARE + _CHATTER_SHARE_PER_LANE * (lanes - 1)
    too_many = hits > MOST_VEHICLES_PER_LANE_VPS * lanes * np.diff(edges_s)
    return np.asarray(too_many | ((quick >= _FEWEST_CHATTERS) & (quick > usual_share * hits)))
