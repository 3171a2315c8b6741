"""One day's penetration from its pairs of queued CVs, for a signal whose days cannot all be timed."""

import numpy as np

from jomap.core.arrays import Floats
from jomap.priors.scale_evidence import ScaleEvidence
from jomap.scale.queue_likelihood import QueuePairs
from jomap.site.configuration import DayConfig


def log_penetration_by_pairs(config: DayConfig, evidence: ScaleEvidence) -> Floats:
    """Its mean and variance. It takes the nominal geometry, so it is biased, but by the same each day."""
    spacing_m = np.array([one.jam_spacing_m for one in config.nominal_geometry])
    pairs = QueuePairs.of_signal(
        evidence.pairs.sum(axis=0), config.lanes, config.nominal_geometry[0].first_car_m, spacing_m
    )
    cvs = pairs.cvs_ahead.sum()
    if not cvs:
        return np.array([0, np.inf])
    return np.array([np.log(cvs / pairs.at_full_use.sum()), pairs.dispersion @ pairs.cvs_ahead / cvs**2])
