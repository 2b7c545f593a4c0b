import pandas as pd
import pytest

from rrlib.adapters.observed.pooling import pooled_means, variance_components


def test_means_are_pooled_as_worked_by_hand():
    # Means 2 and 8 around 5. Within: (4 + 4 + 4 + 4) / 2 = 8. Between: (2*9 + 2*9 - 8) / 2 = 14.
    # The weight is 2 / (2 + 8/14) = 7/9, so the means become 5 -+ 7/3.
    values, groups = pd.Series([0.0, 4, 6, 10]), pd.Series([*"aabb"])
    assert variance_components(values, groups) == (8, 14)
    assert pooled_means(values, groups).tolist() == pytest.approx([8 / 3, 22 / 3])


def test_a_train_of_few_days_keeps_less_of_its_own_mean():
    values = pd.Series([0.0, 20] * 5 + [20.0, 40] * 5 + [30.0])
    means = pooled_means(values, pd.Series([*"a" * 10, *"b" * 10, "c"]))
    assert values.mean() < means["c"] < means["b"] < 30


@pytest.mark.parametrize("groups", ["abab", "abcd", "aaaa"])
def test_without_evidence_all_groups_get_the_overall_mean(groups):
    assert set(pooled_means(pd.Series([0.0, 1, 11, 8]), pd.Series([*groups]))) == {5}
