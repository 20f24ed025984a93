import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayes_lfa.biology.growth import grow, somers, through_two_lengths, von_bertalanffy
from bayes_lfa.biology.size import mean_weight, ogive
from bayes_lfa.biology.spread import logistic_sd

curves = st.tuples(st.floats(10, 200), st.floats(0.05, 1.5), st.floats(-1, 0.5))


def test_yamaguchis_curve_and_sd_give_their_printed_values():
    printed = [10.37, 15.73, 19.88, 23.08, 25.56, 27.47, 28.95, 30.09, 30.98, 31.66]  # 1999
    np.testing.assert_allclose(
        von_bertalanffy(np.arange(1, 11), 33.984, 0.258, -0.413), printed, atol=0.04
    )
    np.testing.assert_allclose(
        logistic_sd(np.array([1, 2]), 13.873, 1.071, 1.393), [1.014, 1.393], atol=1e-3
    )


@given(curves, st.floats(-0.5, 5))
def test_two_lengths_recover_the_curve_and_growing_stays_on_it(curve, years):
    linf, k, t0 = curve
    young, old = von_bertalanffy(1, *curve), von_bertalanffy(6, *curve)
    assert through_two_lengths(1, young, 6, old, k) == pytest.approx((linf, t0), abs=1e-8)
    assert grow(young, years, linf, k) == pytest.approx(
        von_bertalanffy(1 + years, *curve), abs=1e-9
    )


def test_seasonal_growth_stops_half_a_year_after_its_peak():
    ages = np.array([1.749, 1.751, 1.249, 1.251])
    winter, summer = np.diff(somers(ages, 80, 0.5, 0, amplitude=1, ts=0.25))[[0, 2]]
    assert winter == pytest.approx(0, abs=1e-4 * summer)


def test_mean_weight_and_the_ogive_match_their_definitions():
    assert mean_weight(20, 3, 0.001, 3) == pytest.approx(0.001 * stats.norm(20, 3).moment(3))
    assert ogive(np.array([20, 24]), 20, 24) == pytest.approx([0.5, 0.95])
