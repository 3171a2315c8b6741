"""Guess lane counts from how many CVs a length of queue holds."""

from collections.abc import Sequence

import numpy as np

from jomap.observation.queueing import Cvs, ahead_of_last_cvs

_PENETRATIONS = np.geomspace(0.003, 1, 200)[:, None]
_LANES = np.arange(1, 6)
_THROUGH_PRIOR = np.log([0.38, 0.4, 0.17, 0.04, 0.01])
_TURN_PRIOR = np.log([0.85, 0.14, 0.01, 1e-4, 1e-5])
_MOST_CVS = 100  # Lanes are used unevenly, so more CVs than this make the ratio no surer.


def guess_lanes(groups: Sequence[tuple[str, Cvs]]) -> list[int]:
    """For one intersection's (turns, CVs).

    Ahead of a queue's last CV, each place holds lanes × penetration CVs. The movements share one penetration, and the
    one is chosen that makes their lanes whole and usual numbers.
    """
    fits = []
    for turns, cvs in groups:
        front_to_back = np.argsort(cvs.final_position)
        ahead, last_positions = ahead_of_last_cvs(cvs.final_cycle[front_to_back], cvs.final_position[front_to_back])
        places = (last_positions + 0.25).sum()
        expected = _PENETRATIONS * _LANES * max(places, 1e-9)
        fit = (ahead * np.log(expected) - expected) * _MOST_CVS / (_MOST_CVS + ahead)
        fits.append(fit + (_THROUGH_PRIOR if "T" in turns else _TURN_PRIOR))
    best = np.argmax(sum(fit.max(axis=1) for fit in fits))
    return [int(_LANES[fit[best].argmax()]) for fit in fits]
