"""Pair the ends of tracks with the starts of others."""

import numpy as np

from jomap.core.arrays import Ints


def candidate_pairs(low: Ints, high: Ints, most: int) -> tuple[Ints, Ints]:
    """Each index with the first `most` values from its `low` up to its `high`."""
    counts = np.clip(high - low, 0, most)
    index = np.repeat(np.arange(len(low)), counts)
    return index, low[index] + np.arange(len(index)) - (np.cumsum(counts) - counts)[index]


def one_to_one(best_first: Ints, end: Ints, start: Ints) -> list[int]:
    """Those of these pairs whose end and start no better pair has taken."""
    chosen, ends, starts = [], set(), set()
    for pair in best_first.tolist():
        if end[pair] not in ends and start[pair] not in starts:
            chosen.append(pair)
            ends.add(end[pair])
            starts.add(start[pair])
    return chosen
