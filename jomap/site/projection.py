"""Where points lie along a line, and beside it."""

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.kernels import kernel

_Pair = tuple[float, float]


@kernel
def project(
    lon: Floats, lat: Floats, origin: _Pair, metres_per_degree: _Pair, vertices: Floats, heading: Floats
) -> tuple[Floats, Floats]:
    steps = vertices[1:] - vertices[:-1]
    lengths_m = np.hypot(steps[:, 0], steps[:, 1])
    units = steps / lengths_m.reshape(-1, 1)
    before_m, left_m = np.empty(len(lon)), np.empty(len(lon))
    for i in range(len(lon)):
        x, y = (lon[i] - origin[0]) * metres_per_degree[0], (lat[i] - origin[1]) * metres_per_degree[1]
        before, left = -(x * heading[0] + y * heading[1]), y * heading[0] - x * heading[1]
        nearest = left * left if before < 0 else np.inf  # Past the stop line, the line runs straight on.
        remaining_m = 0.0
        for segment in range(len(lengths_m) - 1, -1, -1):
            remaining_m += lengths_m[segment]
            east, north = x - vertices[segment, 0], y - vertices[segment, 1]
            along = east * units[segment, 0] + north * units[segment, 1]
            across = north * units[segment, 0] - east * units[segment, 1]
            foot = min(along if segment == 0 else max(along, 0.0), lengths_m[segment])
            squared = across * across + (along - foot) ** 2
            if squared < nearest and lengths_m[segment] > 0:
                nearest, before = squared, remaining_m - foot
                left = across if along == foot else np.copysign(np.sqrt(squared), across)
        before_m[i], left_m[i] = before, left
    return before_m, left_m
