import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from jomap.scale.neighbours import FARTHEST_M, MOST_NEIGHBOURS, Neighbours
from jomap.site.geometry import Plane

PLANE = Plane(-105.0, 40.0)


def line_to(east_m, north_m):
    (lon, lat) = PLANE.to_degrees(np.array([east_m, north_m], dtype=float))
    return f"LINESTRING ({lon} {lat - 0.001}, {lon} {lat})"


@given(st.lists(st.tuples(st.integers(-9_000, 9_000), st.integers(-9_000, 9_000)), max_size=30))
def test_the_nearest_few_within_reach_are_chosen(places):
    lines = {"here": [line_to(0, 0)]} | {str(n): [line_to(*place)] for n, place in enumerate(places)}
    distances_m = sorted(d for d in (np.hypot(*place) for place in places) if d <= FARTHEST_M)
    found_m = [np.hypot(*places[int(name)]) for name in Neighbours(lines).of("here")]
    np.testing.assert_allclose(found_m, distances_m[:MOST_NEIGHBOURS], atol=0.01)


def test_a_signal_whose_line_cannot_be_read_has_and_is_no_neighbour():
    neighbours = Neighbours({"a": [line_to(0, 0)], "b": ["LINE"], "c": [line_to(300, 0)], "d": ["(1 2, 3.4.5 6)"]})
    assert (neighbours.of("a"), neighbours.of("b")) == (["c"], [])
