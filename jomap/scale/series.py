"""The change that several series of CVs share, from day to day or from hour to hour.

    CVs in row r of series i ~ Poisson(exposure_ri × level_i × exp(f_r))

Each series has its own level, so any bias that it has throughout drops out.
"""

import numpy as np

from jomap.core.arrays import Floats

_ROUNDS = 6
"""Numerical: of fitting the levels and the change in turn."""
_STRAY_SD = 0.08
"""Assumed: how far one series may stray from the rest, beyond chance. One that is far beyond that counts for little."""


def shared_change(cvs: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """f and its variance, by row. Both arguments are by row and series."""
    change, weight = np.zeros(len(cvs)), np.ones(cvs.shape)
    for _ in range(_ROUNDS):
        scaled = exposure * np.exp(change)[:, None]
        expected = scaled * (weight * cvs).sum(axis=0) / np.maximum((weight * scaled).sum(axis=0), 1e-9)
        found, usual = (weight * cvs).sum(axis=1), (weight * expected).sum(axis=1)
        step = np.log((found + 1) / (usual + 1))
        change, expected = change + step, expected * np.exp(step)[:, None]
        # In standard deviations, by Anscombe's transform. The weight falls away beyond three of them.
        apart = 2 * (np.sqrt(cvs + 3 / 8) - np.sqrt(expected + 3 / 8)) / np.sqrt(1 + expected * _STRAY_SD**2)
        weight = 1 / (1 + (apart / 3) ** 4) / (1 + expected * _STRAY_SD**2)
    return change, 1 / np.maximum((weight * expected).sum(axis=1), 1e-9) + (_STRAY_SD / 4) ** 2
