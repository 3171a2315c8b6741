import numpy as np
import pytest
from scipy.stats import poisson

from jomap.core.statistics import count_interval


@pytest.mark.parametrize("mean", [0.4, 3.0, 40.0])
def test_the_interval_holds_about_90_percent_of_a_poisson_count(mean):
    low, high = count_interval(np.array([mean]), np.array([mean]))
    assert 0.89 < poisson.cdf(high, mean) - poisson.cdf(low - 1, mean) < 0.995
