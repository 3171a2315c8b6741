"""Whether a CV came down its whole approach line without a stop."""

import numpy as np

from jomap.core.arrays import Bools
from jomap.trajectories.passages import LineTraffic, stops_before_line


def did_not_stop(traffic: LineTraffic) -> Bools:
    """By passage."""
    return ~np.isin(np.arange(len(traffic.passages.turn)), stops_before_line(traffic).passage)
