"""Has growth changed? Differences, trends and anomalies, worked out draw by draw."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from bayes_lfa.core.errors import InputError, spans
from bayes_lfa.core.uncertain import DRAW_DIMS
from bayes_lfa.inference.summary import summarize

Period = int | Iterable[int]


def _mean_over(values: xr.DataArray, period: Period) -> xr.DataArray:
    years = np.atleast_1d(list(period) if isinstance(period, Iterable) else period)
    known = values["year"].values
    if not years.size or not np.isin(years, known).all():
        raise InputError(
            f"The period {period!r} is not within the fit's years, {spans(known)}. "
            "Give a year, or a list or range of years."
        )
    return values.sel(year=years).mean("year")


def _with_chance_of_decrease(change: xr.DataArray, interval: float) -> pd.DataFrame:
    table = summarize(change, interval)
    table["probability_of_decrease"] = (change < 0).mean(DRAW_DIMS).values
    return table


def compare_periods(
    length: xr.DataArray, growth: xr.DataArray, first: Period, second: Period, interval: float
) -> pd.DataFrame:
    """The second period less the first, for length at each age and for each growth parameter."""
    names = [f"length_at_age_{age}" for age in length["age"].values]
    quantities = xr.concat(
        [
            length.rename(age="quantity").assign_coords(quantity=names),
            growth.rename(parameter="quantity"),
        ],
        "quantity",
    )
    change = _mean_over(quantities, second) - _mean_over(quantities, first)
    return _with_chance_of_decrease(change, interval)


def trend(length: xr.DataArray, interval: float) -> pd.DataFrame:
    """The least-squares slope of length on year at each age, in each draw."""
    if length.sizes["year"] < 3:
        raise InputError(f"A trend needs 3 surveyed years, and there are {length.sizes['year']}.")
    centred = length["year"] - length["year"].mean()
    slope = (length * centred).sum("year") / (centred**2).sum()
    table = _with_chance_of_decrease(slope, interval)
    table["classical_p"] = regression_p(length.mean(DRAW_DIMS))
    return table


def regression_p(length: xr.DataArray) -> list[float]:
    """The two-sided p value of each age's regression on year, as in Yamaguchi et al. (2014)."""
    by_age = length.transpose("age", "year").values
    return [stats.linregress(length["year"].values, means).pvalue for means in by_age]
