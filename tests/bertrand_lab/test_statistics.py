import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from bertrand_lab.statistics import holm, mean_interval, paired_difference, side_of


@pytest.mark.parametrize("n", [2, 5, 100])
def test_intervals_and_holm_agree_with_scipy_and_statsmodels(n):
    a, b, p = np.random.default_rng(n).random((3, n))
    ours, theirs = paired_difference(a, b), stats.ttest_rel(a, b)
    assert (ours.low, ours.high, ours.p_value) == pytest.approx(
        (*theirs.confidence_interval(), theirs.pvalue)
    )
    assert holm(p**4) == pytest.approx(multipletests(p**4, method="holm")[1])


def test_one_seed_has_no_interval_and_is_not_a_test():
    assert mean_interval([1.5]).mean == 1.5
    assert np.isnan(mean_interval([1.5]).low)
    np.testing.assert_allclose(holm([0.01, np.nan, 0.03]), [0.02, np.nan, 0.03])


def test_an_interval_has_a_side_only_if_all_of_it_is_there():
    sides = [side_of(1.0, 2.0, level) for level in (0.9, 1.0, 1.5, 2.0, 2.1)]
    assert sides == ["higher", "inconclusive", "inconclusive", "inconclusive", "lower"]
    assert side_of(np.nan, np.nan) == side_of(1e-16, 1e-15) == "inconclusive"
