"""Naive local times to UTC, through the hour that is skipped in spring and the one that repeats in autumn."""

import numpy as np

from jomap.core.arrays import Bools, Ints
from jomap.core.zones import zone_rules

NO_SUCH_TIME = np.iinfo(np.int64).min
_CLOCK_CHANGE_US = 20 * 60 * 10**6  # A step back at least this long is the clock change, not jitter.
_JITTER_US = 120 * 10**6
_FEWEST_IN_PASS = 4


def utc_candidates(naive_us: Ints, timezone: str) -> tuple[Ints, Ints]:
    """The earlier and the later instant that each local time can mean: equal, but for the repeated hour."""
    rules = zone_rules(timezone)
    changes_us, offsets_us = rules.changes_s * 10**6, rules.offsets_s * 10**6
    # The first stretch between changes that ends after the time, and the last that starts by it.
    first = np.searchsorted(changes_us + offsets_us[:-1], naive_us, "right")
    last = np.searchsorted(changes_us + offsets_us[1:], naive_us, "right")
    earlier_us, later_us = (np.where(last < first, NO_SUCH_TIME, naive_us - offsets_us[one]) for one in (first, last))
    return earlier_us, later_us


def edge_candidates(naive_us: Ints, timezone: str) -> tuple[Ints, Ints]:
    """The same for the edges of intervals. One that ends as the clocks go forward ends at a time that they skip."""
    earlier_us, later_us = utc_candidates(naive_us, timezone)
    edge = earlier_us == NO_SUCH_TIME
    before_us = utc_candidates(naive_us[edge] - 1, timezone)[0]
    earlier_us[edge] = later_us[edge] = np.where(before_us == NO_SUCH_TIME, NO_SUCH_TIME, before_us + 1)
    return earlier_us, later_us


def second_pass(earlier_us: Ints, position: Ints) -> Bools | None:
    """Which rows of one log's repeated hour belong to its second pass, or None if the rows' order does not tell.

    `position` counts the log's rows as written. It tells if each unbroken run of these rows, and a log delivered
    twice has two, goes forward but for one step back.
    """
    second = np.zeros(len(position), dtype=np.bool_)
    for run in np.split(np.arange(len(position)), np.flatnonzero(np.diff(position) > 1) + 1):
        step_us = np.diff(earlier_us[run])
        back = np.flatnonzero(step_us < -_JITTER_US)
        if len(back) != 1 or step_us[back[0]] > -_CLOCK_CHANGE_US:
            return None
        first, then = run[: back[0] + 1], run[back[0] + 1 :]
        if min(len(first), len(then)) < _FEWEST_IN_PASS:
            return None
        second[then] = True
    return second
