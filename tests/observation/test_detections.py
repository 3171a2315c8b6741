"""Detectors on one lane that carries a vehicle every 10 s for four hours. Every tenth is a CV."""

from types import SimpleNamespace

import numpy as np
import pytest

from jomap.feeds.rows import DETECTOR_OFF, DETECTOR_ON
from jomap.observation.detections import ChannelFault, detected_vehicles
from jomap.site.records import Detector
from tests.support import events_of

PASSING_S = np.arange(5, 4 * 3600, 10.0)
EDGES_S = np.arange(0, 4 * 3600 + 1, 900.0)


def detected(hits_by_channel, turns="T", listed=None, lanes=1, on_for_s=None):
    detectors = [
        Detector(intersection_id="1", approach="NB", turns=(listed or {}).get(channel, "T"), channel=channel)
        for channel in hits_by_channel
    ]
    lane_group = SimpleNamespace(
        movement=SimpleNamespace(approach="NB", turns=turns, lanes=lanes),
        crossings_s=PASSING_S[::10],
        cycles=SimpleNamespace(is_logged_at=np.isfinite),
    )
    observation = SimpleNamespace(
        config=SimpleNamespace(detectors=detectors),
        movements=[lane_group],
        timing=SimpleNamespace(gaps_s=np.empty((0, 2))),
    )
    rows = [(at_s, DETECTOR_ON, channel) for channel, hits_s in hits_by_channel.items() for at_s in hits_s]
    if on_for_s is not None:
        rows += [(at_s, DETECTOR_OFF, 1) for at_s in hits_by_channel[1] + on_for_s]
    vehicles, faults = detected_vehicles(observation, events_of(rows), EDGES_S)
    return vehicles[:, 0], dict(faults.tolist())


def test_the_channels_of_a_movement_are_added():
    vehicles, faults = detected({1: PASSING_S[::2], 2: PASSING_S[1::2]})
    assert (vehicles == 90).all() and not faults


def test_a_channel_that_dies_or_sticks_is_left_out_for_that_time():
    alive = (PASSING_S < 3_600) | (PASSING_S > 7_200)
    vehicles, faults = detected({1: PASSING_S[::2], 2: PASSING_S[1::2][alive[1::2]]})
    assert np.isnan(vehicles[4:8]).all() and (vehicles[:3] == 90).all() and (vehicles[9:] == 90).all()
    assert faults == {2: ChannelFault.SILENT}


def test_a_channel_that_never_counts_spoils_its_movement():
    vehicles, faults = detected({1: PASSING_S[::2], 2: []})
    assert np.isnan(vehicles).all() and faults == {2: ChannelFault.SILENT}


def test_a_chattering_channel_is_left_out_for_that_time():
    vehicles, faults = detected({1: np.r_[PASSING_S, PASSING_S[PASSING_S < 900] + 0.2]})
    assert np.isnan(vehicles[0]) and (vehicles[1:] == 90).all() and faults == {1: ChannelFault.CHATTERING}


@pytest.mark.parametrize(
    ("turns", "listed", "fault"), [("TR", "T", ChannelFault.PART_OF_MOVEMENT), ("T", "LT", ChannelFault.NO_MOVEMENT)]
)
def test_a_channel_must_count_one_whole_movement(turns, listed, fault):
    vehicles, faults = detected({1: PASSING_S}, turns, {1: listed})
    assert np.isnan(vehicles).all() and faults == {1: fault}


def queues_leaving_s(lanes):
    """Each lane's ten vehicles leave about 2 s apart, every 100 s."""
    headways_s = np.random.default_rng(0).uniform(1.4, 2.8, (lanes, 144, 10))
    return np.sort((100 * np.arange(144)[:, None] + headways_s.cumsum(axis=2)).ravel()).round(2)


@pytest.mark.parametrize("lanes", [1, 2, 3])
@pytest.mark.parametrize("on_for_s", [None, 0.3])
def test_a_sound_counter_is_trusted_over_any_lanes(lanes, on_for_s):
    hits_s = np.unique(queues_leaving_s(lanes))
    vehicles, faults = detected({1: hits_s}, lanes=lanes, on_for_s=on_for_s)
    assert (vehicles.sum(), faults) == (len(hits_s), {})


@pytest.mark.parametrize(("lanes", "lags_s"), [(1, (0.5, 0.5)), (1, (0.55, 0.8)), (3, (0.5, 0.5)), (3, (0.6, 0.7))])
def test_a_channel_with_second_pulses_is_left_out(lanes, lags_s):
    """The traffic keeps to one lane, whatever the channel spans."""
    hits_s = queues_leaving_s(1)
    again_s = hits_s[::5] + np.random.default_rng(0).uniform(*lags_s, len(hits_s[::5]))
    vehicles, faults = detected({1: np.r_[hits_s, again_s]}, lanes=lanes)
    assert np.isnan(vehicles).all() and faults == {1: ChannelFault.DOUBLE_PULSES}


@pytest.mark.parametrize("logs_its_ends", [True, False])
def test_a_presence_detector_is_left_out(logs_its_ends):
    hits_s = queues_leaving_s(1)
    is_call = np.diff(hits_s, prepend=-9) > 2.5
    on_for_s = hits_s[np.roll(is_call, -1)] + 2.4 - hits_s[is_call]
    vehicles, faults = detected({1: hits_s[is_call]}, on_for_s=on_for_s if logs_its_ends else None)
    assert np.isnan(vehicles).all() and faults == {1: ChannelFault.PRESENCE}
