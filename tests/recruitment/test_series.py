import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas import DataFrame

from bayes_lfa.core.errors import InputError
from bayes_lfa.inference.priors import Prior
from bayes_lfa.recruitment import Recruitment


@given(st.integers(0, 4), st.integers(0, 4), st.sets(st.integers(0, 29), max_size=5), st.randoms())
def test_lags_go_by_year_whatever_the_order_and_gaps(stock_lag, lag, gaps, random):
    years = [year for year in range(30) if year not in gaps]
    random.shuffle(years)
    t = np.array(years)
    table = DataFrame({"year": 1990 + t, "recruits": 1 + t, "stock": 100 + t, "x": np.sin(t)})
    data = Recruitment(table, stock_lag=stock_lag, covariates={"x": lag})._data
    used = np.array(sorted(y for y in years if y - stock_lag in years and y - lag in years))
    assert data["year"].values.tolist() == (1990 + used).tolist()
    np.testing.assert_allclose(data["recruits"], 1 + used)
    np.testing.assert_allclose(data["predictors"].T, [100 + used - stock_lag, np.sin(used - lag)])


def test_printing_shows_years_and_priors_and_escapes_html(table, make):
    table.loc[table["year"] == 1990, "temperature"] = np.nan
    model = make(table.rename(columns={"temperature": "<b>"}), covariates={"<b>": 2})
    lost = "1980-1982 (no recruits); 1992 (no <b> at lag 2)"
    assert lost in repr(model)
    assert lost in model.findings[0].message
    assert "1983-1991, 1993-2012 (29)" in repr(model)
    assert list(model.priors) == ["intercept", "beta", "<b>", "sigma"]
    assert all(repr(prior) in repr(model) for prior in model.priors.values())
    assert "<b>" not in model._repr_html_()
    assert "&lt;b&gt;" in model._repr_html_()


def test_shrinkage_is_the_default_only_for_short_series(table, make):
    def family(data, **options):
        return make(data, **options).priors["temperature"].distribution

    assert family(table) == family(table[:12], shrinkage=False) == "Normal"
    assert family(table[:12]) == family(table, shrinkage=True) == "StudentT"


def _set(column, value):
    return lambda t: t.assign(**{column: t[column].mask(t["year"] == 1990, value)})


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (_set("recruits", 0), {}, r"row \d+: recruits is '0'.*logarithm"),
        (_set("recruits", -9), {}, "recruits is '-9'"),
        (_set("stock", 0), {}, "stock is '0'"),
        (_set("year", 1991), {}, "1991.*repeated"),
        (_set("year", 19900101), {}, "at most 9999"),
        (lambda t: t.assign(temperature=3), {}, "temperature is 3 in every year"),
        (lambda t: t.assign(recruits=3), {}, "recruits is 3 in every year"),
        (
            lambda t: t.assign(fahrenheit=(32 + 1.8 * t["temperature"]).round(2)),
            {"covariates": {"temperature": 2, "fahrenheit": 2}},
            "fahrenheit is collinear with temperature in",
        ),
        (lambda t: t[:8], {}, "Only 5 years.*at least 6.*1980-1982"),
        (lambda t: t.assign(stock=np.nan), {}, "stock"),
        (None, {"covariates": {"temprature": 2}}, "temperature"),
        (None, {"covariates": ["temperature"]}, "with its lag"),
        (None, {"covariates": {"temperature": -1}}, "at least 0"),
        (None, {"covariates": {"temperature": 1.5}}, "whole number"),
        (None, {"covariates": {"recruits": 0}}, "holds the recruits"),
        (None, {"covariates": {"stock": 1}}, "is the stock"),
        (None, {"covariates": {"beta": 1}}, "model parameter"),
        (None, {"stock_lag": None}, "Give stock_lag"),
        (None, {"curve": "riker"}, "Did you mean 'ricker'"),
        (None, {"autocorrelation": "no"}, "autocorrelation is 'no'"),
        (None, {"priors": {"sgima": {"median": 1, "cv": 1}}}, "Did you mean 'sigma'"),
        (None, {"priors": {"sigma": Prior("Normal", mu=1, sigma=1)}}, "must lie between"),
        (None, {"priors": {"beta": Prior("Beta", alpha=1, beta=1)}}, "has units"),
        (
            None,
            {"positive_beta": True, "priors": {"beta": Prior("Normal", mu=0, sigma=1)}},
            "beta must lie between",
        ),
    ],
)
def test_bad_input_gets_one_clear_message(table, make, change, options, message):
    with pytest.raises(InputError, match=message):
        make(change(table) if change else table, **options)


def test_similar_covariates_are_reported(table, make):
    table["air"] = table["temperature"] + 0.2 * np.sin(table["year"])
    model = make(table, covariates={"temperature": 2, "air": 2})
    assert "collinear_covariates" in [finding.code for finding in model.findings]


def test_making_a_model_does_not_import_pymc(models):
    code = (
        "import sys; from bayes_lfa.recruitment import Recruitment; "
        "repr(Recruitment(sys.argv[1], stock='mature_biomass', stock_lag=3)); "
        "print({'pymc', 'pytensor', 'arviz', 'nutpie', 'numba'} & set(sys.modules))"
    )
    file = models / "west_greenland_shrimp" / "simulated_series.csv"
    run = subprocess.run([sys.executable, "-c", code, file], capture_output=True, text=True)
    assert run.stdout.strip() == "set()", run.stderr
