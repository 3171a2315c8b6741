import numpy as np
import pytest

from jomap.suggest.node_matching import Spot, match_nodes


def town(seed, count=40):
    """Signals, and their nodes as a model would draw them: turned, shifted, and each a little off."""
    rng = np.random.default_rng(seed)
    cells = rng.choice(400, count, replace=False)
    real = 300 * (cells % 20 + 1j * (cells // 20)) + rng.uniform(-80, 80, (count, 2)) @ (1, 1j)
    drawn = real * 1.02 * np.exp(1j * rng.uniform(0, 6)) + 9_000 + rng.normal(0, 6, (count, 2)) @ (1, 1j)
    return real, drawn


def spots(places, names=lambda index: ()):
    return {index: Spot.of(place, names(index)) for index, place in enumerate(places)}


@pytest.mark.parametrize("seed", range(3))
def test_the_layout_alone_finds_the_nodes_of_some_signals(seed):
    real, drawn = town(seed)
    assert {name: one.node for name, one in match_nodes(spots(real[:15]), spots(drawn), {}).items()} == {
        n: n for n in range(15)
    }


def test_the_model_of_another_town_gives_none():
    assert match_nodes(spots(town(0)[0]), spots(town(1)[1]), {}) is None


def test_an_evenly_spaced_street_needs_names():
    real = 400.0 * np.arange(5) + 0j
    assert match_nodes(spots(real), spots(real + 99), {}) is None
    signals = spots(real, lambda n: [f"N Main Street & East {n}th Ave"])
    nodes = spots(-0.5j * real, lambda n: ["Main", f"{n}th Avenue"])
    assert {name: (one.node, one.doubt) for name, one in match_nodes(signals, nodes, {}).items()} == {
        n: (n, "") for n in range(5)
    }


def test_two_given_numbers_place_the_rest_and_a_close_call_is_said():
    real, drawn = town(0, 8)
    matches = match_nodes(spots([*real, real[3] + 700]), spots([*drawn, drawn[5] + 45]), {0: 0, 1: 1})
    assert {name: one.node for name, one in matches.items()} == {n: n for n in range(2, 8)}
    assert [name for name, one in matches.items() if one.doubt] == [5]
