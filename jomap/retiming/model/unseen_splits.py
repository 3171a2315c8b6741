"""With no log, the CVs show an actuated phase's mean green, and not how long it can run. Their delay shows that.

A split that is guessed too short makes the model pile up a queue that no CV met, and then promise to clear it.
"""

from collections.abc import Sequence

import numpy as np

from jomap.retiming.model.group import Group
from jomap.retiming.model.measured import Measured
from jomap.retiming.model.signal import Signal
from jomap.retiming.plans import Timing, moved_splits

_GUESS_SD_S = 10
"""Of a split that was guessed from a mean green. Assumed: five vehicles."""
_STEP_S, _MOST_MOVES = 4, 8
"""Numerical."""


def fit_unseen_splits(signal: Signal, rows: Sequence[int]) -> None:
    """It changes the signal's present plans. Their cycles, and the ends of their coordinated greens, stay."""
    rows_by_guess: dict[Timing, list[int]] = {}
    for row in rows:
        seen, timing = signal.evidence.observed[row], signal.present[row]
        if seen and timing and timing.order and not seen.is_logged and not seen.is_pretimed_in(signal.phases):
            rows_by_guess.setdefault(timing, []).append(row)
    fitted = {guess: _likeliest(signal, guess, own) for guess, own in rows_by_guess.items()}
    signal.present = [timing and fitted.get(timing, timing) for timing in signal.present]


def _likeliest(signal: Signal, guess: Timing, rows: Sequence[int]) -> Timing:
    alone = Group([signal], [])
    measured = Measured(alone, rows)
    # The others' delay rests on their platoons, which a signal alone does not have.
    is_actuated = [not (one.phase and signal.phases[one.phase].coordinated) for one in signal.movements]

    def log_posterior(timing: Timing) -> float:
        moved_s = np.array([timing.split_s[phase] - split_s for phase, split_s in guess.split_s.items()])
        fits = measured.log_likelihood(alone.outcome({row: [timing] for row in rows}))
        return float(fits[is_actuated].sum() - (moved_s**2).sum() / _GUESS_SD_S**2 / 2)

    best = guess
    for _ in range(_MOST_MOVES):
        before, best = best, max([best, *moved_splits(best, signal.phases, _STEP_S)], key=log_posterior)
        if best is before:
            break
    return best
