"""Lay a Synchro model's drawing over the signals, by street names and by layout, and so find each signal's node.

A drawing is shifted, and may be turned, scaled and a little bent. Two signals with their nodes give one guess at how.
The guess under which most signals lie on a node wins, if no other comes near it.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from jomap.core.arrays import Floats, Ints

_Places = NDArray[np.complex128]
_ON_NODE_M = 40
"""Assumed: how far a node may be drawn from its place, against its neighbours."""
_NAMED_M = 250
"""The same, for a node that has both of a signal's street names. Assumed: a sketch, but no other crossing of theirs."""
_SCALE_ERROR = 0.06
"""Assumed: a model whose names do not show its scale is drawn to within this."""
_NEIGHBOURS = 5
"""The signals that show how the drawing is bent at a place. Assumed: enough that a wrong one does not decide."""
_FEWEST, _LEAD = 3, 1.25
"""A layout alone needs so many signals on nodes, and this many times its best rival's. Assumed: two always fit."""
_MOST_SCORED, _MOST_PAIRS, _MOST_GUESSES, _REFINED = 40, 12, 5_000, 30
"""Numerical: signals that score a guess, pairs of them that make guesses, guesses from each, and those refined."""
_NO_NAME = re.compile(
    r"\b(?:[nsew]b?|north|south|east|west|rd|road|dr|drive|st|street|av|ave|avenue|blvd|boulevard|ln|lane|way|"
    r"pkwy|parkway|hwy|highway|fwy|freeway|pl|place|ct|court|cir|circle|the)\b"
)


@dataclass(frozen=True)
class Spot:
    """A signal or a node."""

    place: complex
    streets: frozenset[str]

    @classmethod
    def of(cls, place: complex, names: Iterable[str]) -> "Spot":
        """A name may be a street's, or a junction's as in "Main St & Oak Ave"."""
        parts = (part for name in names for part in re.split(r"[&@/;]|\b(?:and|at)\b", name.casefold()))
        return cls(place, frozenset(filter(None, (re.sub(r"[\W_]", "", _NO_NAME.sub("", part)) for part in parts))))


@dataclass(frozen=True)
class Match:
    node: int
    doubt: str = ""


def match_nodes(
    signals: Mapping[str, Spot], nodes: Mapping[int, Spot], given: Mapping[str, int]
) -> dict[str, Match] | None:
    """For the signals that are not `given`. None if neither names nor layout show how the drawing lies."""
    if not signals or not nodes:
        return None
    names, numbers = list(signals), list(nodes)
    real, drawn = (np.array([spot.place for spot in spots.values()]) for spots in (signals, nodes))
    shared = np.array([[len(one.streets & node.streets) for node in nodes.values()] for one in signals.values()])
    is_named = shared > 1
    anchors = {row: int(is_named[row].argmax()) for row in np.flatnonzero(is_named.sum(axis=1) == 1).tolist()}
    anchors |= {
        names.index(name): numbers.index(node) for name, node in given.items() if name in signals and node in nodes
    }
    expected = _by_anchors(real, drawn, anchors)
    expected = _by_layout(real, drawn) if expected is None else expected
    if expected is None:
        by_name = {names[row]: Match(numbers[column], "its street names alone") for row, column in anchors.items()}
        return _one_to_one(by_name, given) or None
    matches = {}
    for row, apart_m in enumerate(np.abs(expected[:, None] - drawn)):
        named = np.flatnonzero(is_named[row] & (apart_m < _NAMED_M))
        pool = named if len(named) else np.arange(len(drawn))
        best, *rivals = pool[np.argsort(apart_m[pool])[:2]]
        is_close_call = bool(rivals) and apart_m[rivals[0]] < apart_m[best] + 1.5 * _ON_NODE_M
        if len(named) or apart_m[best] < _ON_NODE_M:
            could_agree = min(len(signals[names[row]].streets), len(nodes[numbers[best]].streets))
            doubt = "its place alone, as their street names differ" * bool(shared[row, best] < min(could_agree, 2) > 1)
            if is_close_call:
                doubt = f"a narrow lead over node {numbers[rivals[0]]}"
            elif apart_m[best] >= _ON_NODE_M:
                doubt = f"its street names, though it is drawn {apart_m[best]:.0f} m away"
            matches[names[row]] = Match(numbers[best], doubt)
    return _one_to_one(matches, given)


def _one_to_one(matches: dict[str, Match], given: Mapping[str, int]) -> dict[str, Match]:
    matches = {name: match for name, match in matches.items() if name not in given}
    claims = Counter([*given.values(), *(match.node for match in matches.values())])
    return {name: match for name, match in matches.items() if claims[match.node] == 1}


def _by_anchors(real: _Places, drawn: _Places, anchors: Mapping[int, int]) -> _Places | None:
    rows = list(anchors)[:: len(anchors) // _MOST_SCORED + 1]
    pairs = [
        pair
        for pair in combinations(rows, 2)
        if real[pair[0]] != real[pair[1]] and anchors[pair[0]] != anchors[pair[1]]
    ]
    if not pairs:
        return None
    first, second = np.array(pairs).T
    guesses = _laid(real, real[first], real[second], *(drawn[[anchors[row] for row in one]] for one in (first, second)))
    best = guesses[_on_nodes(guesses[:, list(anchors)] - drawn[list(anchors.values())]).argmax()]
    return _refined(real, drawn, best)


def _by_layout(real: _Places, drawn: _Places) -> _Places | None:
    if min(len(real), len(drawn)) < _FEWEST:
        return None
    scored = np.arange(len(real))[:: len(real) // _MOST_SCORED + 1]
    pairs = sorted(combinations(scored, 2), key=lambda pair: -abs(real[pair[0]] - real[pair[1]]))
    spans_m, guesses = np.abs(drawn[:, None] - drawn), list[tuple[float, _Places]]()
    for first, second in pairs[:: len(pairs) // _MOST_PAIRS + 1]:
        if span_m := abs(real[first] - real[second]):
            errors = np.abs(spans_m / span_m - 1).ravel()
            likely = np.flatnonzero(errors < _SCALE_ERROR + _ON_NODE_M / max(span_m, 10 * _ON_NODE_M))
            one, other = np.unravel_index(likely[np.argsort(errors[likely])[:_MOST_GUESSES]], spans_m.shape)
            scores = _score(_laid(real[scored], real[first], real[second], drawn[one], drawn[other]), drawn)
            top = np.argsort(-scores)[:_REFINED]
            guesses += zip(
                scores[top], _laid(real, real[first], real[second], drawn[one[top]], drawn[other[top]]), strict=True
            )
    refined = [
        _refined(real, drawn, guess, bends=False)
        for _, guess in sorted(guesses, key=lambda one: -one[0])[: 3 * _REFINED]
    ]
    if not refined:
        return None
    scores = _score(np.array(refined), drawn)
    best = refined[scores.argmax()]
    rivals = [
        score for score, other in zip(scores, refined, strict=True) if np.median(np.abs(other - best)) > 2 * _ON_NODE_M
    ]
    enough = max(_FEWEST - 0.5, min(len(real), len(drawn)) / 3, _LEAD * max(rivals, default=0))
    return _refined(real, drawn, best) if scores.max() >= enough else None


def _laid(places: _Places, first: _Places, second: _Places, first_drawn: _Places, second_drawn: _Places) -> _Places:
    """By guess, where the places fall in the drawing if two signals are these two nodes."""
    turn = (second_drawn - first_drawn) / (second - first)
    return np.asarray((first_drawn - turn * first)[:, None] + turn[:, None] * places)


def _nearest(places: _Places, drawn: _Places) -> Ints:
    return np.asarray(
        KDTree(np.column_stack([drawn.real, drawn.imag])).query(np.stack([places.real, places.imag], -1))[1]
    )


def _on_nodes(misses: _Places) -> Floats:
    """By guess, a soft count."""
    return np.asarray(np.exp(-((np.abs(misses) / _ON_NODE_M) ** 2)).sum(axis=-1))


def _score(guesses: _Places, drawn: _Places) -> Floats:
    return _on_nodes(guesses - drawn[_nearest(guesses, drawn)])


def _refined(real: _Places, drawn: _Places, guess: _Places, bends: bool = True) -> _Places:
    """Fitted to the signals that lie on nodes. With `bends`, each is then moved as its neighbours are off."""
    on: Sequence[int] = ()
    for reach_m in (3 * _ON_NODE_M, 2 * _ON_NODE_M, 2 * _ON_NODE_M):
        nearest = drawn[_nearest(guess, drawn)]
        on = np.flatnonzero(np.abs(nearest - guess) < reach_m).tolist()
        if len(on) < _FEWEST:
            return guess
        terms = np.column_stack([np.ones(len(real)), real - real.mean()])
        guess = terms @ np.linalg.lstsq(terms[on], nearest[on], rcond=None)[0]
    if not bends or len(on) <= _NEIGHBOURS:
        return guess
    apart_m = np.abs(real[:, None] - real[on])
    misses = (nearest - guess)[on][np.argsort(np.where(apart_m > 0, apart_m, np.inf))[:, :_NEIGHBOURS]]
    return np.asarray(guess + np.median(misses.real, axis=1) + 1j * np.median(misses.imag, axis=1))
