import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import bayes_lfa as lfa
from bayes_lfa.biology.life_history import mortality_as_lognormal
from bayes_lfa.core.uncertain import Lognormal

GROWTH = {"method": "then_growth", "linf": 30, "k": 0.35, "length_unit": "cm"}
BY_WEIGHT = {"method": "lorenzen_weight", "weight_unit": "g"}
BY_LENGTH = {"method": "lorenzen_length", "linf": 30, "k": 0.35}


def median(value):
    return mortality_as_lognormal(value)[0]["median"]


def test_life_span_gives_what_fsa_prints():
    assert median({"max_age": 20}) == pytest.approx(0.27)
    assert median({"method": "then_max_age", "max_age": 20}) == pytest.approx(0.3150387)


def test_the_interval_is_hamel_and_copes():
    m = Lognormal(**lfa.classical.natural_mortality(max_age=15))
    assert m.log_sd == pytest.approx(0.31)
    assert lfa.classical.natural_mortality(max_age=15, cv=0.1) == {"median": m.median, "cv": 0.1}


@pytest.mark.parametrize("method", [GROWTH, BY_WEIGHT | {"weight": 9}, BY_LENGTH | {"length": 20}])
def test_without_a_life_span_m_is_as_uncertain_as_from_k_alone(method):
    # Hamel and Cope (2022) give 0.85. Then et al.'s 0.6 is per year, and no SD of ln M.
    m = Lognormal(**lfa.classical.natural_mortality(**method))
    assert m.log_sd == pytest.approx(0.85, abs=0.07)


def test_the_other_formulas_at_round_values():
    assert median(GROWTH | {"linf": 1, "k": 1, "length_unit": "m"}) == pytest.approx(0.901, 1e-3)
    assert median(BY_WEIGHT | {"weight": [1, 1000]}) == pytest.approx([3, 0.4103], 1e-3)
    at_linf, at_half = median(BY_LENGTH | {"length": [30, 15], "k": 1})
    assert (at_linf, at_half / at_linf) == pytest.approx((1.323, 2.462), 1e-3)


@given(st.floats(1, 200), st.floats(0.05, 2))
def test_units_change_nothing_and_larger_animals_die_less(size, k):
    cm = GROWTH | {"linf": size, "k": k}
    assert median(cm | {"linf": 10 * size, "length_unit": "mm"}) == pytest.approx(median(cm))
    grams = median(BY_WEIGHT | {"weight": [size, 2 * size]})
    kilos = BY_WEIGHT | {"weight": [size / 1000, size / 500], "weight_unit": "kg"}
    assert median(kilos) == pytest.approx(grams)
    assert grams[0] > grams[1]


@pytest.mark.parametrize(
    "value", [0.3, [0.4, 0.3], {1: 0.4}, {"1": 0.4, "6+": 0.3}, {"median": 0.3, "cv": 0.2}, None]
)
def test_other_forms_pass_untouched(value):
    assert mortality_as_lognormal(value) == (value, [])


@pytest.mark.parametrize(
    "weight",
    [
        [5, 20, 50],
        {"1": 5, "2": 20, "3": 50},
        pd.Series([50, 20, 5], [3, 2, 1]),
        xr.DataArray([5, 20, 50], {"age": [1, 2, 3]}),
    ],
)
def test_all_ages_share_one_error(weight):
    by_age = {"selectivity": [0, 1, 1], "stock_weight": [5, 20, 50], "maturity": [0, 1, 1]}
    m = BY_WEIGHT | {"weight": weight}
    result = lfa.age_per_recruit(f=0.3, natural_mortality=m, ages=[1, 2, 3], **by_age)
    error = np.log(result.current_natural_mortality / (3 * np.array([5, 20, 50]) ** -0.288))
    assert error.std("age").max() < 1e-12
    assert (error.mean(), error.std()) == pytest.approx((0, 0.8), abs=0.05)


def test_a_life_history_that_cannot_be_right_is_flagged():
    assert mortality_as_lognormal({"max_age": 6}, oldest_age=6)[1] == []
    (short,) = mortality_as_lognormal({"max_age": 5}, oldest_age=6)[1]
    assert (short.code, short.untrustworthy) == ("max_age_exceeded", True)
    with pytest.warns(lfa.AssessmentWarning, match="carapace"):
        lfa.classical.natural_mortality(**GROWTH | {"length_unit": "mm"})


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"maxage": 11}, "Did you mean 'max_age'"),
        ({"linf": 30, "k": 0.3}, "another method: .*then_growth"),
        ({"max_age": 0}, "max_age is 0"),
        ({"max_age": 11, "cv": -1}, "cv"),
        ({"method": "pauly"}, "Choose from: hamel_cope"),
        ({"method": "then_growth", "linf": 30, "k": 0.3}, "lacks length_unit"),
        (GROWTH | {"length_unit": "inch"}, "'inch'"),
        (BY_WEIGHT | {"weight": [5, "heavy"]}, "'heavy'"),
        (BY_WEIGHT | {"weight": []}, r"weight is \[\]"),
        (BY_WEIGHT | {"weight": xr.DataArray([[5.0]], dims=["draw", "age"])}, "has draws"),
        (BY_LENGTH | {"length": [100, 200]}, "one unit"),
    ],
)
def test_bad_life_histories_are_refused(value, message):
    with pytest.raises(lfa.InputError, match=message):
        mortality_as_lognormal(value)
