"""A simulated, lightly fished stock whose recruitment may fall, and a precise survey of it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_lfa as lfa
from bayes_lfa.projection.recent import unlike_recent
from bayes_lfa.projection.recruits import Recruits

YEARS, AGES, M, F = np.arange(1990, 2020), np.arange(1, 8), 0.2, 0.2
SELECTED, WEIGHT = np.array([0.2, 0.6, 1, 1, 1, 1, 1]), 0.1 * AGES**1.5
NOW = {"options": {"now": {}}, "years": 1}


def assessed(later, surveyed_to=2019):
    """Recruits are about 1,000 until 2011, and then about `later`."""
    rng, z = np.random.default_rng(1), M + F * SELECTED
    recruits = np.where(YEARS < 2012, 1000, later) * rng.lognormal(0, 0.15, YEARS.size)
    n = [np.r_[recruits[0], 1000 * np.exp(-z.cumsum())[:-1]]]
    for young in recruits[1:]:
        left = n[-1] * np.exp(-z)
        n.append(np.r_[young, left[:-2], left[-2:].sum()])
    n = pd.DataFrame(n, YEARS, AGES).rename_axis(index="year", columns="age")
    tuning = {"terminal_f": F * SELECTED}
    if surveyed_to:
        seen = (n * rng.lognormal(0, 0.1, n.shape)).loc[:surveyed_to]
        table = seen.stack().rename("value").reset_index().assign(cv=0.1)
        indices = lfa.read_indices(table, index_is="numbers", time_of_year=0)
        tuning = {"terminal_f": "tune", "indices": indices}
    biology = {"natural_mortality": M, "stock_weight": WEIGHT, "maturity": [0, 0.5, 1, 1, 1, 1, 1]}
    catch = n * (1 - M / z) * -np.expm1(-z)
    return lfa.vpa(catch, plus_group=7, draws=100, **biology, **tuning), pd.Series(recruits, YEARS)


@pytest.fixture(scope="module")
def fallen():
    return assessed(300)


def told(result):
    return [x.message for x in lfa.findings(result) if x.code == "recruits_unlike_recent"]


def test_a_tuned_stocks_recent_years_are_resampled_and_a_fall_is_named(fallen):
    stock, truth = fallen
    assert stock.terminal_f_decides.sel(year=slice(2012, None)).all()
    result = lfa.project(stock, **NOW)
    assert result.attrs["recruits_are"] == "resampled from 2004-2018"
    assert result.recruits.mean() == pytest.approx(truth.loc[2004:2018].mean(), rel=0.15)
    (message,) = told(result)
    assert "those of 2014-2018" in message and "risks too low" in message
    used, recent = (float(x.split(")")[0]) for x in message.split("typically ")[1:])
    logs = np.log(truth.loc[:2018])
    assert (used, recent) == pytest.approx(np.exp([logs[-15:].mean(), logs[-5:].mean()]), rel=0.1)
    assert not told(lfa.project(stock, recruit_years=range(2014, 2019), **NOW))


def test_year_classes_that_are_unseen_vague_or_predicted_are_not_resampled(fallen):
    def last_year(stock, **options):
        return int(lfa.project(stock, **NOW, **options).attrs["recruits_are"][-4:])

    stock = fallen[0].copy(deep=True)
    assert last_year(assessed(300, surveyed_to=2015)[0]) <= 2014
    assert last_year(stock, predicted_recruits=3) == 2016
    stock["recruits"].loc[{"year": 2018}] *= np.random.default_rng(1).lognormal(0, 1, 100)
    assert last_year(stock) == 2017


@pytest.mark.parametrize(("later", "effect"), [(300, "too low"), (3000, "too high")])
def test_an_untuned_stock_keeps_to_settled_years_but_names_a_change(later, effect):
    stock = assessed(later, surveyed_to=None)[0]
    result = lfa.project(stock, **NOW)
    settled = int(stock.year[~stock.terminal_f_decides].max())
    assert settled < 2012 and result.attrs["recruits_are"].endswith(str(settled))
    assert "rest on terminal F" in told(result)[0] and f"risks {effect}" in told(result)[0]


def test_scatter_alone_is_seldom_called_a_change():
    used = Recruits({}, "resampled", years=tuple(YEARS[-15:]))
    series = np.random.default_rng(1).lognormal(7, 0.8, (100, YEARS.size))
    stocks = (xr.Dataset({"recruits": ("year", x)}, {"year": YEARS}) for x in series)
    assert sum(len(unlike_recent(x, used, np.ones(1), 2020)) for x in stocks) <= 5


def test_a_curve_is_fitted_to_the_recent_years_and_judged_by_them(fallen):
    def curve(years):
        model = lfa.Recruitment(fallen[0].isel(chain=0, draw=0).sel(year=years))
        return repr(model), model.fit(seed=1, draws=50, tune=100, chains=2, progress=False)

    stock, (about, whole) = fallen[0], curve(slice(None))
    assert "1991-2018 (28)" in about
    # It may predict the last year classes, though it was fitted to them.
    result = lfa.project(stock, recruitment=whole, predicted_recruits=3, **NOW)
    ssb = stock.ssb.isel(chain=0, draw=0).sel(year=2019).item()
    log_alpha, beta = (whole.coefficients.sel(term=x) for x in ("log_alpha", "beta"))
    ricker = (ssb * np.exp(log_alpha - beta * ssb)).median().item()
    assert result.recruits.median().item() == pytest.approx(ricker, rel=0.2)
    (message,) = told(lfa.project(stock, recruitment=curve(slice(None, 2011))[1], **NOW))
    assert "from the Ricker curve" in message and "risks too low" in message
