import numpy as np
import pytest

from rrlib.stats import estimate, from_moments, paired, paired_percent


def test_interval_by_hand():
    # 1, 2, 3 have standard deviation 1, and Student's t with 2 degrees of freedom is 4.3027.
    for result in (estimate([1, 2, 3]), from_moments(3, 6, 14), paired([11, 22, 33], [10, 20, 30])):
        assert (result.mean, result.half_width) == pytest.approx((2, 4.3027 / 3**0.5), abs=1e-4)


def test_paired_percent_covers_the_truth_95_times_in_100():
    rng = np.random.default_rng(1)
    old = rng.gamma(4, 25, (2000, 200))
    new = old - 10 + rng.normal(0, 5, old.shape)  # 90 against 100
    intervals = [paired_percent(n, o) for n, o in zip(new, old, strict=True)]
    assert np.mean([i.low < -10 < i.high for i in intervals]) == pytest.approx(0.95, abs=0.015)
