"""A trend or a shift must stand out from the scatter between years."""

import numpy as np
import pytest
import xarray as xr
from growing_stock import GrowingStock
from scipy import linalg, stats

from bayes_lfa import InputError, shift, trend
from bayes_lfa.biology.growth import von_bertalanffy
from bayes_lfa.simulation import hokkaido


def trend_of(lengths, years, draws=500):
    """Lengths by year and age, as if they were known exactly."""
    coords = {"year": years, "age": 1 + np.arange(lengths.shape[1])}
    return trend(xr.DataArray(lengths, coords).expand_dims(chain=2, draw=draws), seed=1)


def test_exact_lengths_give_the_regressions_own_interval():
    years = np.array([2001, 2002, 2004, 2005, 2006, 2009])
    lengths = 20 - 0.1 * (years - 2001) + np.random.default_rng(1).normal(0, 0.3, 6)
    line, found = stats.linregress(years, lengths), trend_of(lengths[:, None], years).loc[1]
    assert found["mean"] == pytest.approx(line.slope)
    assert found["upper"] - line.slope == pytest.approx(
        stats.t.ppf(0.95, 4) * line.stderr, rel=0.01
    )
    assert found["probability_of_decrease"] == pytest.approx(1 - line.pvalue / 2, abs=0.002)


@pytest.mark.parametrize("shared", [0.03, 0], ids=["ages together", "each age alone"])
def test_scatter_is_seldom_called_a_trend(shared):
    rng, years = np.random.default_rng(1), np.arange(2001, 2013)
    stocks = rng.normal(0, shared, (100, 12, 1)) + rng.normal(0, 0.01, (100, 12, 8))
    claims = [trend_of(20 * np.exp(stock), years, 100)["clear"].any() for stock in stocks]
    assert np.mean(claims) <= 0.15


def test_yamaguchis_decline_at_ages_5_to_8_is_found():
    curves = (hokkaido.YEARS[name].to_numpy()[:, None] for name in ("linf", "k", "t0"))
    table = trend_of(von_bertalanffy(np.arange(1, 11), *curves), hokkaido.YEARS.index.to_numpy())
    assert table.loc[5:8, "clear"].all()
    assert not table.loc[:2, "clear"].any()
    assert table.index[table.probability_of_decrease > 0.975].tolist() == [5, 6, 7, 8]


def by_year(values, first=2001):
    return xr.DataArray(values, {"year": first + np.arange(len(values))})


def test_a_shift_is_the_mixture_of_generalised_t_tests_over_the_autocorrelation():
    values = 20 + np.random.default_rng(3).normal(0, 0.4, 12) - 0.6 * (np.arange(12) >= 5)
    design, weights, falls = np.c_[np.ones(12), np.arange(12) >= 5], [], []
    for rho in np.arange(9) / 10:
        root = np.linalg.cholesky(linalg.toeplitz(rho ** np.arange(12)))
        x, y = np.linalg.solve(root, design), np.linalg.solve(root, values)
        fitted, (squares,), *_ = np.linalg.lstsq(x, y)
        weights.append(squares**-5 / np.linalg.det(root) / np.linalg.det(x.T @ x) ** 0.5)
        error = np.sqrt(squares / 10 * np.linalg.inv(x.T @ x)[1, 1])
        falls.append(stats.t.cdf(-fitted[1] / error, 10))
    found = shift(by_year(values).expand_dims(draw=20000), range(2001, 2006), range(2006, 2013))
    expected = np.average(falls, weights=weights)
    assert 0.6 < expected < 0.99
    assert found["probability_of_decrease"].item() == pytest.approx(expected, abs=0.006)


def test_a_step_is_found_in_its_year_across_a_gap():
    values = 20 + np.random.default_rng(1).normal(0, 0.2, 20) - 1.5 * (np.arange(20) >= 13)
    values[4] = np.nan
    found = shift(by_year(values)).iloc[0]
    assert found["clear"] and found["year"] == found["latest_year"] == 2014
    assert found["lower"] < -1.5 < found["upper"] and found["p_value"] < 0.01


def test_scatter_that_carries_over_is_seldom_called_a_shift():
    claims = []
    for seed in range(40):
        length = GrowingStock(seed).truth["length"].rename_axis(columns="age")
        draws = xr.DataArray(length).expand_dims(draw=100)
        claims.append(shift(draws, range(2001, 2011), range(2011, 2021))["clear"].any())
    assert np.mean(claims) <= 0.15


def test_values_that_never_change_have_no_clear_change():
    steady = by_year(np.full(8, 21.3))
    assert not shift(steady)["clear"].any() and not trend(steady)["clear"].any()


@pytest.mark.parametrize(
    ("periods", "words"),
    [
        ([range(2001, 2004)], "both periods"),
        ([range(2001, 2004), range(2003, 2006)], "Both periods have 2003"),
        ([2001, range(2003, 2006)], "Each needs 2"),
        (["2001-03", "2004-05"], "list or range"),
        ([], "needs 6 years"),
    ],
)
def test_periods_that_cannot_show_a_shift_are_refused(periods, words):
    with pytest.raises(InputError, match=words):
        shift(by_year([20, 21, 19, 20, 22.0]), *periods)
