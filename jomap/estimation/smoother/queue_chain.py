"""Forward-backward over the length of one movement's queue, to count the vehicles that no CV feed shows.

`model` states the chain. Only the queue lengths that carry weight are kept.
"""

import numpy as np

from jomap.core.arrays import Floats, Ints
from jomap.core.kernels import at, kernel
from jomap.estimation.smoother.model import FRESH_START, NO_CV, QUEUE_READING, Steps, reading_likelihood

LONGEST_QUEUE = 600
"""Vehicles. Numerical: four lanes of a kilometre each."""
_MOST_EXPECTED = 700.0
"""Vehicles in one step. Numerical: beyond this mean, the chance of none underflows."""
_MOST_ARRIVALS = 1_500
"""Vehicles in one step. Numerical: room for the whole tail at that mean."""
_FRESH_TAIL_MEANS = 8
"""Numerical: a geometric queue is cut at this many times its mean, which drops about one in a thousand."""
_SPARE_CHANCES = 12
"""Numerical: room for each step's Poisson tail, beyond twice its mean and the log of the negligible chance."""
_LENGTHS_PER_STEP = 32
"""Numerical: the queue lengths for which there is room at first."""
_GROWTH_RATIO = 4
"""Numerical: by how much that room grows when it runs out."""
_RESCALE_BELOW = 1e-100
"""Numerical: the likelihood at which the backward pass rescales, well before it underflows."""
_START, _LOW = range(2)
"""Rows of the index of the weights: where each step's begin, and the queue length of its first."""
_CHANCE, _ONCE, _TWICE = range(3)
"""Columns: the likelihood of what follows, and that times the part's remaining arrivals, and times their square."""
_Arrivals = tuple[Floats, Ints, Ints]


@kernel
def _arrival_chances(means: Floats, negligible: float) -> _Arrivals:
    """The Poisson chances that matter for each step i: chances[start[i]:start[i + 1]], from fewest[i] arrivals up."""
    chances = np.empty(int(2 * means.sum()) + (_SPARE_CHANCES - int(np.log(negligible))) * len(means))
    start = np.zeros(len(means) + 1, dtype=np.int64)
    fewest = np.zeros(len(means), dtype=np.int64)
    end = 0
    for i, mean in enumerate(means):
        chance = np.exp(-mean)
        count = 0
        while (count <= mean or chance > negligible) and end < len(chances):
            if chance < negligible * negligible and count < mean:
                fewest[i] = count + 1
            else:
                chances[at(end)] = chance
                end += 1
            count += 1
            chance *= mean / count
        start[i + 1] = end
    return chances, start, fewest


@kernel
def _forward(steps: Steps, arrivals: _Arrivals, negligible: float, weights: Floats) -> Ints:
    """Fill in the queue's distribution before each step i: weights[start[i]:start[i + 1]], from the length low[i] up.

    Return the rows start and low, or no rows if `weights` is too short.
    """
    _, _, served, flowing, kinds, readings, spreads = steps
    chances, first_chance, fewest = arrivals
    index = np.zeros((2, len(kinds) + 2), dtype=np.int64)
    start, low = index[_START], index[_LOW]
    joined = np.zeros(LONGEST_QUEUE + _MOST_ARRIVALS)
    after = np.zeros(LONGEST_QUEUE + 1)
    weights[0] = 1.0
    start[1] = 1
    for i in range(len(kinds)):
        kind = kinds[i]
        here = start[i]
        width = start[i + 1] - start[i]
        shortest = low[i]
        if here + width + LONGEST_QUEUE >= len(weights):
            return index[:0]
        stays_empty = int(flowing[i] and shortest == 0)
        total = 0.0
        if stays_empty and width == 1 and kind == NO_CV:
            weights[at(here + 1)] = 1.0
            start[i + 2] = here + 2
            continue
        if kind == FRESH_START:
            lowest, highest = 0, min(int(_FRESH_TAIL_MEANS * readings[i]), LONGEST_QUEUE)
            for queue in range(highest + 1):
                after[queue] = (readings[i] / (1 + readings[i])) ** queue
                total += after[queue]
        else:
            first = fewest[i]
            count = first_chance[i + 1] - first_chance[i]
            for k in range(count):
                chance = chances[at(first_chance[i] + k)]
                for j in range(stays_empty, width):
                    joined[at(first + k + j)] += chance * weights[at(here + j)]
            shift = 1 if kind != NO_CV else -int(served[i])
            one_more = served[i] - int(served[i])
            last = first + count + width - 2
            lowest = 0 if stays_empty else min(max(shortest + first + shift - 1, 0), LONGEST_QUEUE)
            highest = min(max(shortest + last + shift, 0), LONGEST_QUEUE)
            if stays_empty:  # Only a CV that stops makes a queue of an empty one.
                total = weights[here] * reading_likelihood(kind, readings[i], spreads[i], 0)
                after[int(kind == QUEUE_READING)] += total
            for m in range(first, last + 1):
                queue = shortest + m + shift
                weight = joined[at(m)]
                if kind != NO_CV:
                    weight *= reading_likelihood(kind, readings[i], spreads[i], shortest + m)
                joined[at(m)] = 0.0
                total += weight
                after[at(min(max(queue, 0), LONGEST_QUEUE))] += weight * (1 - one_more)
                if one_more > 0:
                    after[at(min(max(queue - 1, 0), LONGEST_QUEUE))] += weight * one_more
        while after[at(lowest)] < negligible * total:
            after[at(lowest)] = 0.0
            lowest += 1
        while after[at(highest)] < negligible * total:
            after[at(highest)] = 0.0
            highest -= 1
        low[i + 1] = lowest
        start[i + 2] = here + width + highest - lowest + 1
        scale = 1 / total
        for j in range(highest - lowest + 1):
            weights[at(here + width + j)] = after[at(lowest + j)] * scale
            after[at(lowest + j)] = 0.0
    return index


@kernel
def unseen_arrivals(steps: Steps, unseen: Floats, negligible: float) -> tuple[Floats, Floats, Floats]:
    """For each part, the mean and variance of its unseen arrivals, and the chance that it ends with a queue.

    `unseen` is each part's Poisson mean before the readings. Chances below `negligible` are dropped.
    """
    expected = np.minimum(unseen[steps.part] * steps.share, _MOST_EXPECTED)
    arrivals = _arrival_chances(expected, negligible)
    weights = np.empty(_LENGTHS_PER_STEP * len(expected) + 4 * LONGEST_QUEUE)
    index = _forward(steps, arrivals, negligible, weights)
    while len(index) == 0:
        weights = np.empty(_GROWTH_RATIO * len(weights))
        index = _forward(steps, arrivals, negligible, weights)
    return _backward(steps, expected, arrivals, weights, index, len(unseen))


@kernel
def _backward(
    steps: Steps, expected: Floats, arrivals: _Arrivals, weights: Floats, index: Ints, part_count: int
) -> tuple[Floats, Floats, Floats]:
    parts, _, served, flowing, kinds, readings, spreads = steps
    chances, first_chance, fewest = arrivals
    start, low = index[_START], index[_LOW]
    mean, variance, left_over = np.zeros(part_count), np.zeros(part_count), np.zeros(part_count)
    later = np.zeros((LONGEST_QUEUE + 1, 3))
    joined = np.zeros((LONGEST_QUEUE + _MOST_ARRIVALS, 3))
    later[:, _CHANCE] = 1.0
    for i in range(len(parts) - 1, -1, -1):
        part = parts[i]
        kind = kinds[i]
        here = start[i]
        width = start[i + 1] - here
        next_low = low[i + 1]
        next_width = start[i + 2] - start[i + 1]
        if kind == FRESH_START:
            later[:width, _CHANCE] = 1.0
            continue
        if i == len(parts) - 1 or parts[i + 1] != part:
            total, waiting = 0.0, 0.0
            for j in range(next_width):
                weight = weights[at(here + width + j)] * later[j, _CHANCE]
                total += weight
                waiting += weight * (next_low + j > 0)
                later[j, _ONCE] = later[j, _TWICE] = 0.0
            left_over[part] = waiting / total
        stays_empty = int(flowing[i] and low[i] == 0)
        first = fewest[i]
        count = (first_chance[i + 1] - first_chance[i]) * (width > stays_empty)
        shift = 1 if kind != NO_CV else -int(served[i])
        one_more = served[i] - int(served[i])
        for m in range(first + stays_empty, first + count + width - 1):
            likelihood = reading_likelihood(kind, readings[i], spreads[i], low[i] + m) if kind != NO_CV else 1.0
            zeroth = once = twice = 0.0
            for extra in range(1 + (one_more > 0)):
                j = at(min(max(low[i] + m + shift - extra, 0), LONGEST_QUEUE) - next_low)
                if j < at(next_width):
                    weight = likelihood * (one_more if extra else 1 - one_more)
                    zeroth += weight * later[j, _CHANCE]
                    once += weight * later[j, _ONCE]
                    twice += weight * later[j, _TWICE]
            joined[at(m), _CHANCE], joined[at(m), _ONCE], joined[at(m), _TWICE] = zeroth, once, twice
        if stays_empty:  # Its arrivals pass unseen, so their count keeps its prior.
            j = int(kind == QUEUE_READING) - next_low
            weight = reading_likelihood(kind, readings[i], spreads[i], 0) * (0 <= j < next_width)
            zeroth, once, twice = weight * later[j, _CHANCE], weight * later[j, _ONCE], weight * later[j, _TWICE]
            later[0, _CHANCE] = zeroth
            later[0, _ONCE] = once + expected[i] * zeroth
            later[0, _TWICE] = twice + expected[i] * (2 * once + (expected[i] + 1) * zeroth)
        total, arrived, squared = 0.0, 0.0, 0.0
        for j in range(width):
            zeroth, once, twice = later[0, _CHANCE], later[0, _ONCE], later[0, _TWICE]
            if j >= stays_empty:
                zeroth = once = twice = 0.0
                arrivals_now = float(first)
                for k in range(count):
                    chance = chances[at(first_chance[i] + k)]
                    row = at(j + first + k)
                    counted = arrivals_now * joined[row, _CHANCE] + joined[row, _ONCE]
                    zeroth += chance * joined[row, _CHANCE]
                    once += chance * counted
                    twice += chance * (arrivals_now * (counted + joined[row, _ONCE]) + joined[row, _TWICE])
                    arrivals_now += 1
                later[j, _CHANCE], later[j, _ONCE], later[j, _TWICE] = zeroth, once, twice
            weight = weights[at(here + j)]
            total += weight * zeroth
            arrived += weight * once
            squared += weight * twice
        mean[part] = arrived / total  # The part's first step writes last.
        variance[part] = squared / total - mean[part] ** 2
        if total < _RESCALE_BELOW:
            later[:width] *= 1 / total
    return mean, variance, left_over
