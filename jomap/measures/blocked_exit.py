"""Whether a CV had to stand on its exit, just beyond the junction."""

from jomap.core.arrays import Bools
from jomap.trajectories.passages import Passages

_SHORTEST_S = 3
"""Assumed: a shorter stop may be one wrong speed."""


def met_blocked_exit(passages: Passages) -> Bools:
    return passages.blocked_s >= _SHORTEST_S
