"""The day's periods: first from its demand alone, and then from which plans serve each half-hour best."""

import numpy as np

from jomap.core.arrays import Floats, Ints

SHORTEST_SLICES = 2
"""Assumed: a plan runs for an hour at least."""
_MOST_PERIODS, _SLICES_EACH = 6, 5
"""Assumed: agencies run up to six plans a day, and so about one for each two and a half hours of data."""


def by_demand(loads: Floats) -> list[Ints]:
    """Runs of half-hours, within each of which the movements' loads differ least. `loads` are by half-hour."""
    size = len(loads)
    sums, squares = (np.cumsum(np.vstack([np.zeros(loads.shape[1]), one]), axis=0) for one in (loads, loads**2))
    scatter = np.full((size + 1, size + 1), np.inf)
    for first in range(size):
        for last in range(first + min(SHORTEST_SLICES, size), size + 1):
            scatter[first, last] = (
                squares[last] - squares[first] - (sums[last] - sums[first]) ** 2 / (last - first)
            ).sum()
    least, cuts = scatter[0], []
    for _ in range(min(max(size // _SLICES_EACH, 1), _MOST_PERIODS) - 1):
        totals = least[:, None] + scatter
        cuts.append(totals.argmin(axis=0))
        least = totals.min(axis=0)
    edges = [size]
    for before in reversed(cuts):
        edges.insert(0, int(before[edges[0]]))
    return np.split(np.arange(size), edges[:-1])


def cheapest_sequence(costs: Floats, change_costs: Floats) -> Ints:
    """For each half-hour, which set of plans to run. `costs` are by set and half-hour, and set 0 is the present one."""
    sets, size = costs.shape
    running = np.cumsum(np.column_stack([np.zeros(sets), costs]), axis=1)
    least, came = np.full((size + 1, sets), np.inf), {}
    for last in range(1, size + 1):
        for chosen in range(sets):
            shortest = min(SHORTEST_SLICES, size) if chosen else 1
            for first in range(last - shortest + 1):
                before = int(least[first].argmin()) if first else 0
                entering = least[first, before] + change_costs[first] if first else 0.0
                if (total := entering + running[chosen, last] - running[chosen, first]) < least[last, chosen]:
                    least[last, chosen], came[last, chosen] = total, (first, before)
    sequence, last, chosen = np.zeros(size, np.int64), size, int(least[size].argmin())
    while last:
        first, before = came[last, chosen]
        sequence[first:last], last, chosen = chosen, first, before
    return sequence
