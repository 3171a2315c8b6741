"""The CVs that queue ahead of other CVs. They show the penetration, and the lanes in use apart from it.

Whether a vehicle reports has nothing to do with where it stands. So for any arrivals, platoons included, and with λ
lanes in use and n queued CVs that have R ranks ahead of them in all,

    CVs ahead ~ Poisson(penetration × vehicles ahead)        vehicles ahead = λ R + (λ - 1) beside × paired × n

CVs that cross within a second of each other are in different lanes. Their share of the CVs ahead gives λ, whatever the
penetration. With one lane there is nothing to learn, so those movements read the penetration best.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import kl_div

from jomap.core.arrays import Floats
from jomap.core.physics import SATURATION_HEADWAY_S
from jomap.priors.scale_evidence import ABREAST, ABREAST_S, AHEAD, FAR_CVS, NEAR_CVS, NEAR_M, WINDOW_M
from jomap.scale.parameters import PARAMETERS, ScaleParameters

_LEAST_UNSEEN_SHARE = 0.2
"""Numerical: keeps the binomial factor in the variance of the pairs away from zero."""


@dataclass(frozen=True)
class QueuePairs:
    """Arrays whose last axis is by movement."""

    lanes: Floats
    queued_cvs: Floats
    ranks_ahead: Floats
    cvs_ahead: Floats
    cvs_abreast: Floats
    headway_s: float
    parameters: ScaleParameters

    @classmethod
    def of(
        cls,
        sums: Floats,
        lanes: Floats,
        first_car_m: Floats | float,
        spacing_m: Floats | float,
        headway_s: float = SATURATION_HEADWAY_S,
        parameters: ScaleParameters = PARAMETERS,
    ) -> Self:
        """From sums of `pair_sums`. A CV beyond the window has as many ranks ahead of it as the window holds."""
        near, far = sums[..., NEAR_CVS], sums[..., FAR_CVS]
        ranks = (sums[..., NEAR_M] - first_car_m * near) / spacing_m + far * (WINDOW_M / spacing_m - 0.5)
        return cls(lanes, near + far, np.maximum(ranks, 0), sums[..., AHEAD], sums[..., ABREAST], headway_s, parameters)

    def vehicles_ahead(self, lanes_in_use: Floats) -> Floats:
        beside = np.maximum(lanes_in_use - 1, 0) * self.parameters.beside_veh * self.paired_share * self.queued_cvs
        return np.asarray(lanes_in_use * (self.ranks_ahead + 1e-3) + beside)

    @property
    def mean_rank(self) -> Floats:
        return (self.ranks_ahead + 1) / (self.queued_cvs + 1)

    @property
    def paired_share(self) -> Floats:
        """How often another lane is filled right beside a CV, against how often it is farther ahead."""
        return 1 - self.parameters.unpaired_share / (self.mean_rank + 1)

    @property
    def unseen_share(self) -> float:
        """Roughly. A binomial count varies less than a Poisson one by this factor."""
        seen = max(self.cvs_ahead.sum() - 1, 0) / (self.vehicles_ahead(self.lanes).sum() + 1)
        return float(max(1 - seen, _LEAST_UNSEEN_SHARE))

    @property
    def dispersion(self) -> Floats:
        """The variance of `cvs_ahead` over its mean. One CV is ahead of several others in a long queue."""
        return np.asarray(self.unseen_share * (1 + self.cvs_ahead / np.maximum(self.queued_cvs, 1)))

    def abreast_likelihood(self, lanes_in_use: Floats) -> Floats:
        """Binomial among the pairs, so the penetration drops out."""
        parameters, abreast, ahead = self.parameters, self.cvs_abreast, self.cvs_ahead
        lanes_abreast = self.paired_share * (lanes_in_use - 1) + parameters.false_abreast_lanes
        vehicles = parameters.abreast_ratio * lanes_abreast * self.queued_cvs * ABREAST_S / self.headway_s
        share = np.clip(vehicles / self.vehicles_ahead(lanes_in_use), 1e-6, 0.9)
        misfit = kl_div(abreast, share * ahead) + kl_div(ahead - abreast, (1 - share) * ahead)
        return np.asarray(np.exp(-misfit / (self.unseen_share + abreast * parameters.abreast_sd**2)))


def poisson_likelihood(count: Floats, mean: Floats, dispersion: Floats) -> Floats:
    """Relative to that of a perfect fit, for a count whose variance is `dispersion` times its mean."""
    return np.asarray(np.exp(-kl_div(count, mean) / dispersion))
