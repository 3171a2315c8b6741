"""The rows of `alpha_priors`."""

import numpy as np
import pyarrow as pa

from jomap.priors.fit import Priors
from jomap.site.configuration import DayConfig


def prior_rows(config: DayConfig, priors: Priors, run_id: str) -> pa.Table:
    """A row for each movement in each period that has any CV behind it."""
    period, z = (index.ravel() for index in np.indices(priors.alpha_mean.shape))
    table = pa.table({
        "intersection_id": pa.repeat(config.intersection_id, len(z)),
        "service_date": pa.repeat(config.day.date, len(z)),
        "tod_period": pa.array(config.period_names).take(period),
        "approach": pa.array([movement.approach for movement in config.movements]).take(z),
        "turns": pa.array([movement.turns for movement in config.movements]).take(z),
        "mean": priors.alpha_mean.ravel().round(8),
        "variance": priors.alpha_variance.ravel().round(14),
        "sample_size": priors.bin_count[period].astype(np.int64),
        "cv_count": priors.cv_count.ravel().astype(np.int64),
        "day_count": priors.day_count[period].astype(np.int64),
        "source": pa.array(priors.source).take(period),
        "saturation_flow_vphpl": (priors.discharge.saturation_vps.ravel() * 3600).round(),
        "run_id": pa.repeat(run_id, len(z)),
    })  # fmt: skip
    return table.filter(priors.bin_count[period] > 0)
