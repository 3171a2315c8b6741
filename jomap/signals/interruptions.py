"""When the controller left its cycle: pre-emption, flash, and resting in green."""

import numpy as np

from jomap.core.arrays import Floats
from jomap.feeds.rows import FLASH_CODE, PHASE_GREEN_CODE, PREEMPTION_BEGINS, PREEMPTION_ENDS, Events
from jomap.signals.services import Services

_LONGEST_PREEMPTION_S = 1_800
"""Assumed: even a freight train has passed by then, so an end was lost."""
_NOT_FLASHING = (0, 2)
"""Parameters of code 173. In NTCIP 1202, 2 is "not flash" and 0 has no meaning."""
_FLASH_ENTRY_S = 10
"""Assumed: a green that begins later than this after flash began shows that it has ended."""
_LONGEST_REST_S = 3_000
"""Assumed: a longer silence is more likely a lost file, as logs are fetched by the hour."""
_CLEARANCE_S = 15
"""Assumed: more than a yellow and its red clearance."""


def preemptions_s(events: Events) -> Floats:
    """Rows of (start, end). The parameter numbers the pre-emptor."""
    spans_s = []
    is_begin, is_end = np.isin(events.code, PREEMPTION_BEGINS), np.isin(events.code, PREEMPTION_ENDS)
    for number in np.unique(events.parameter[is_begin]):
        begins_s, ends_s = (events.time_s[rows & (events.parameter == number)] for rows in (is_begin, is_end))
        latest = np.searchsorted(begins_s, ends_s) - 1
        spans_s += list(zip(begins_s[latest[latest >= 0]], ends_s[latest >= 0], strict=True))
    return np.reshape([span_s for span_s in spans_s if span_s[1] - span_s[0] < _LONGEST_PREEMPTION_S], (-1, 2))


def flashes_s(events: Events) -> Floats:
    """Rows of (start, end), infinite where the flash outlasts the log."""
    changes, is_over = events.code == FLASH_CODE, np.isin(events.parameter, _NOT_FLASHING)
    begins_s, ends_s = events.time_s[changes & ~is_over], events.time_s[changes & is_over]
    greens_s = events.time_s[events.code == PHASE_GREEN_CODE]
    if len(ends_s) and ends_s[0] <= greens_s.min(initial=np.inf):
        begins_s = np.r_[-np.inf, begins_s]
    by_code_s = np.r_[ends_s, np.inf][np.searchsorted(ends_s, begins_s)]
    by_green_s = np.r_[greens_s, np.inf][np.searchsorted(greens_s, begins_s + _FLASH_ENTRY_S)]
    return np.column_stack([begins_s, np.minimum(by_code_s, by_green_s)])


def green_through(services: Services, span_s: Floats) -> bool:
    return bool(np.any((services.green_start_s <= span_s[0]) & (services.yellow_start_s >= span_s[1])))


def may_be_rest(phases: list[Services], silence_s: Floats) -> bool:
    """Whether the log takes up again just where it left off: the same greens run on, and one of them ends."""
    start_s, end_s = silence_s
    for services in phases:
        last_green_s = services.green_start_s[services.green_start_s <= start_s].max(initial=-np.inf)
        is_cut = (services.green_start_s == last_green_s) & np.isnan(services.red_start_s)
        is_orphan = np.isnan(services.green_start_s) & (np.abs(services.red_start_s - end_s) < _CLEARANCE_S)
        if is_cut.any() or is_orphan.any():
            return False
    return bool(end_s - start_s < _LONGEST_REST_S and any(green_through(one, silence_s) for one in phases))
