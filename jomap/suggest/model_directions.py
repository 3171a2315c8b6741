"""Tell which approach of a Synchro node is which road. The model's names and its drawing may both be turned."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from jomap.core.arrays import Floats
from jomap.files.synchro.model import ModelApproach, ModelNode
from jomap.site.geometry import Plane, angle_between_deg

_FARTHEST_DEG = 50
"""Assumed: a link may be drawn square where the road is skewed, but no farther off than this."""
_LEAST_LIKENESS = 0.9
"""The correlation of the model's map with the real one at which it shows the turn. Assumed: a sketch reaches it."""
_TURNING_COST, _TURNING_MAPPED_COST = 0.75, 2.5
"""In roads with no match. Assumed: most models have north up, and one whose signals lie as on the map is trusted."""
_UNSEEN_COST = 0.5
"""Of a link that brought no tracks. Assumed: driveways often bring none."""
_VOLUME_COST = 2.0
"""Of each share of the traffic that is on the wrong street. Assumed: a model knows which is the main street."""
_SAME_STREET_DEG = 30
"""Assumed: legs this near to one line are one street. Its two ways are summed, as the model may be of either peak."""


def map_turn_deg(nodes: Sequence[tuple[ModelNode, Plane]]) -> float | None:
    """What to add to the model's bearings, if the places of two or more of its signals show it."""
    placed = [(node.place, centre) for node, centre in nodes if node.place is not None]
    if len(placed) < 2:
        return None
    east_m, north_m = placed[0][1].to_metres(*np.array([(centre.lon, centre.lat) for _, centre in placed]).T)
    drawn, real = (one - one.mean() for one in (np.array([place for place, _ in placed]), east_m + 1j * north_m))
    agreement = np.vdot(drawn, real)
    is_alike = abs(agreement) > _LEAST_LIKENESS * np.linalg.norm(drawn) * np.linalg.norm(real)
    return -float(np.degrees(np.angle(agreement))) if is_alike else None


def match_directions(
    node: ModelNode, bearings_deg: Mapping[str, float], cvs: Mapping[str, Mapping[str, int]], turn_deg: float | None
) -> dict[str, str]:
    """The model's direction for each approach that has one. `cvs` are by approach and turn."""
    labels, directions, links = list(bearings_deg), list(node.approaches), list(node.approaches.values())
    real_deg, drawn_deg = np.array(list(bearings_deg.values())), np.array([link.bearing_deg for link in links])
    strange = np.array([[_strange_share(cvs[label], link) for link in links] for label in labels])
    seen = _street_shares(real_deg, np.array([sum(cvs[label].values()) for label in labels], float))
    volumes = np.array([sum(turn.volume_vph for turn in link.turns) for link in links], float)
    misplaced = np.abs(seen[:, None] - _street_shares(drawn_deg, volumes)) * volumes.any() / 2

    def fit(by_deg: float) -> tuple[float, dict[str, str]]:
        off_deg = angle_between_deg(real_deg[:, None], drawn_deg + by_deg)
        # Against leaving both the road and the link with no match.
        gain = 1 + _UNSEEN_COST - off_deg / _FARTHEST_DEG / 2
        gain = np.where(off_deg <= _FARTHEST_DEG, gain, 0)
        pairs = [pair for pair in zip(*linear_sum_assignment(gain, maximize=True), strict=True) if gain[pair]]
        cost = sum(strange[pair] + _VOLUME_COST * misplaced[pair] / 2 - gain[pair] for pair in pairs)
        return float(cost), {labels[row]: directions[column] for row, column in pairs}

    expected = fit(turn_deg or 0)
    turned = min((fit(by_deg) for by_deg in (real_deg[:, None] - drawn_deg).ravel()), key=lambda one: one[0])
    handicap = _TURNING_COST if turn_deg is None else _TURNING_MAPPED_COST
    return turned[1] if turned[0] + handicap < expected[0] else expected[1]


def _strange_share(cvs: Mapping[str, int], link: ModelApproach) -> float:
    """Of an approach's CVs, those that make a turn which the link lacks."""
    allowed = {turn.turn[0] for turn in link.turns} | {"U"}
    return sum(count for letter, count in cvs.items() if letter not in allowed) / max(sum(cvs.values()), 1)


def _street_shares(bearings_deg: Floats, traffic: Floats) -> Floats:
    apart_deg = angle_between_deg(bearings_deg[:, None], bearings_deg)
    return np.asarray((np.minimum(apart_deg, 180 - apart_deg) < _SAME_STREET_DEG) @ traffic / max(traffic.sum(), 1))
