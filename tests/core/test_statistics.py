import numpy as np
import pytest
from scipy.stats import poisson

from jomap.core.statistics import count_interval


# From Poisson tables: the least counts at which the distribution reaches 5% and 95%, or 90% if the first is zero. Whole
# numbers cannot cut off exactly a tenth, so the interval holds more than 90%.
@pytest.mark.parametrize(
    ("mean", "low", "high", "held"),
    [(0.4, 0, 1, 0.938), (2.0, 0, 4, 0.947), (3.0, 1, 6, 0.917), (40.0, 30, 51, 0.918)],
)
def test_the_interval_of_a_poisson_count_holds_nine_tenths_of_it(mean, low, high, held):
    (found_low,), (found_high,) = count_interval(np.array([mean]), np.array([mean]))
    assert (found_low, found_high) == (low, high)
    assert poisson.cdf(found_high, mean) - poisson.cdf(found_low - 1, mean) == pytest.approx(held, abs=0.001)
