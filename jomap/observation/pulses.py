"""Judge by a channel's own pulses whether each is one vehicle."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from jomap.core.arrays import Floats

_SHORTEST_HEADWAY_S = 0.85
"""Assumed: hardly a vehicle follows another so closely in one lane. It lies between two tenths, as logs have them."""
_FEWEST_DOUBLES, _MOST_DOUBLES_SHARE = 8, 0.06
"""Second pulses, in all and of all pulses. Assumed: trailers and lane changes give a few in a hundred."""
_PEAK_S, _OVER_EVEN = 0.25, 2.5
"""A span of gaps that is so many times as full as the others is no chance. Assumed: lanes keep no fixed lag."""
_ABREAST_S = 0.25
"""Assumed: shorter gaps are common between two lanes whose queues start together."""
_BRIEF_SHARE = 0.5
"""Of the usual time on. Assumed: a pulse that is shorter still is that of an axle or a trailer."""
_FOLLOWING_S, _CLOSE_S = 6, 2.35
"""Gaps within a platoon, and the short ones among them. Assumed: a queue leaves at about 2 s a vehicle."""
_CLOSE_SHARES = 0.03, 0.2
"""Of those gaps, the least that are short: at any counter, and at one that stays on for long. Assumed."""
_FEWEST_FOLLOWING, _FEWEST_TIMED = 40, 10
"""Gaps and times on, to judge by. Assumed."""
_LONG_ON_S = 1.0
"""Assumed: a quarter of the vehicles clear a counting loop sooner, as they pass it at over 7 m/s."""
_VERY_LONG_ON_S = 3.0
"""Assumed: a channel that mostly stays on for longer cannot tell the vehicles of a moving queue apart."""


@dataclass(frozen=True)
class Pulses:
    on_s: Floats
    length_s: Floats
    """NaN where the log does not show the pulse's end."""

    @classmethod
    def of(cls, on_s: Floats, off_s: Floats) -> Self:
        """Both are in order."""
        end_s = np.r_[off_s, np.nan][np.searchsorted(off_s, on_s)]
        return cls(on_s, np.where(end_s <= np.r_[on_s[1:], np.inf][: len(on_s)], end_s - on_s, np.nan))

    def are_doubled(self, lanes: int) -> bool:
        """Quick pulses are more than the lanes, come at one lag, or are far briefer than the rest."""
        gap_s = np.diff(self.on_s)
        is_quick = gap_s < _SHORTEST_HEADWAY_S
        too_many = np.sum(self.on_s[lanes:] - self.on_s[:-lanes] < _SHORTEST_HEADWAY_S)
        lags_s = np.sort(gap_s[is_quick])
        alike = np.searchsorted(lags_s, lags_s + _PEAK_S) - np.arange(len(lags_s))
        fullest = np.max(alike[lags_s > _ABREAST_S], initial=0)
        even = (len(lags_s) - fullest) * _PEAK_S / (_SHORTEST_HEADWAY_S - _PEAK_S)
        usual_s = self.length_s[1:][~is_quick & np.isfinite(self.length_s[1:])]
        brief = np.sum(self.length_s[1:][is_quick] < _BRIEF_SHARE * np.median(usual_s)) if len(usual_s) else 0
        doubles = max(too_many, fullest - _OVER_EVEN * even, brief * (2 * brief > is_quick.sum()))
        return bool(doubles >= max(_FEWEST_DOUBLES, _MOST_DOUBLES_SHARE * len(self.on_s)))

    def run_together(self, lanes: int) -> bool:
        """The headways of a moving queue are missing, or the channel stays on for long enough to miss vehicles."""
        gap_s, length_s = np.diff(self.on_s), self.length_s[np.isfinite(self.length_s)]
        following, close = np.sum(gap_s < _FOLLOWING_S), np.sum(gap_s < _CLOSE_S)
        if len(length_s) >= _FEWEST_TIMED and np.quantile(length_s, 0.25) > _LONG_ON_S:
            return bool(lanes > 1 or np.median(length_s) > _VERY_LONG_ON_S or close <= _CLOSE_SHARES[1] * following)
        is_brief = len(length_s) >= _FEWEST_TIMED
        return bool(not is_brief and following >= _FEWEST_FOLLOWING and close < _CLOSE_SHARES[0] * following)
