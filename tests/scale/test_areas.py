import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jomap.scale.areas import MOST_SIGNALS, Areas
from jomap.site.geometry import Plane
from jomap.site.rivals import LineMap

PLANE = Plane(-105.0, 40.0)


def places(metres):
    return {f"{n:03}": tuple(PLANE.to_degrees(np.array(one, dtype=float))) for n, one in enumerate(metres)}


def areas_of(signals):
    found = Areas(signals)
    return {found.of(name) for name in signals}


def city(seed, signals):
    return places(np.random.default_rng(seed).uniform(-6_000, 6_000, (signals, 2)))


def test_signals_in_reach_of_each_other_are_one_area_and_a_far_one_is_its_own():
    assert areas_of(places([(0, 0), (7_000, 0), (14_000, 0), (23_000, 0)])) == {("000", "001", "002"), ("003",)}


@pytest.mark.parametrize("signals", [MOST_SIGNALS, MOST_SIGNALS + 1, 300])
def test_every_signal_is_in_one_area_of_a_bounded_size(signals):
    sizes = list(map(len, areas_of(city(0, signals))))
    assert sum(sizes) == signals and max(sizes) <= MOST_SIGNALS
    assert (len(sizes) == 1) == (signals <= MOST_SIGNALS)


@given(st.integers(0, 1_000), st.integers(50, 260))
def test_a_new_signal_redraws_only_the_area_that_it_lands_in(seed, signals):
    after = city(seed, signals)
    before = dict(list(after.items())[:-1])
    assert len(areas_of(before) - areas_of(after)) <= 1


def test_the_order_of_the_rows_makes_no_difference():
    signals = city(1, 200)
    assert areas_of(dict(reversed(signals.items()))) == areas_of(signals)


def test_any_number_of_signals_in_one_spot_is_bounded_too():
    assert sorted(map(len, areas_of(places([(0, 0)] * 150)))) == [22, 64, 64]


def test_a_signal_whose_line_cannot_be_read_is_an_area_alone():
    line = "LINESTRING (-105 39.999, -105 {})".format
    found = Areas(LineMap({"a": [line(40)], "b": ["LINE"], "c": [line(40.003)], "d": ["(1 2, 3.4.5 6)"]}).places)
    assert (found.of("a"), found.of("b")) == (("a", "c"), ("b",))
