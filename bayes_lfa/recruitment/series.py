"""Recruits, stock and covariates, lined up by the year of recruitment.

A series is a data set over consecutive years, which runs on as far as the longest lag reaches:

- ``recruits`` (imputation, year) and ``predictors`` (imputation, year, predictor), NaN if unknown.
  The first predictor is the stock. An imputation is one draw of a VPA; a table has only one.
- ``lag`` (predictor), ``used`` (year), and ``why_lost`` (year), which is empty for a year in use.
- ``stock_unsettled`` (year): the stock comes from a year that terminal F decides.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.core.errors import InputError, require_choice, require_whole, spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.uncertain import DRAW_DIMS
from bayes_lfa.data.tables import Table
from bayes_lfa.data.tables.years import read_years, with_year_column
from bayes_lfa.recruitment.unsettled import Unsettled

RESERVED = ("log_alpha", "beta", "sigma", "rho", "intercept")
SPARE_YEARS = 3  # beyond one for each coefficient, so that sigma can be estimated at all
SAME_R2, SIMILAR_R2 = 0.999, 0.9


def column_by_year(table: Table, name: str, year: str, *, positive: bool = False) -> xr.DataArray:
    """One column, labelled by year, with NaN for an empty cell."""
    table = with_year_column(table) if year == "year" else table
    years = read_years(table, year, limited=False)
    table.refuse(
        year, (years < 0) | (years > 9999), "Give a year that is at least 0 and at most 9999."
    )
    table.refuse(year, pd.Index(years).duplicated(), "That year is repeated. Give each one row.")
    values = table.numbers(name, allow_missing=True)
    table.refuse(
        name,
        positive & (values <= 0),
        "The model takes its logarithm, so it must be above 0. Correct it, or empty the cell if it "
        "stands for a missing value. Leaving out a true failure of recruitment makes the stock "
        "look too productive.",
    )
    return xr.DataArray(values, coords={"year": years}, name=name)


def vpa_draws(result: xr.Dataset, names: tuple[str, str], count: int) -> list[xr.DataArray]:
    """Recruits and stock from `count` draws of a VPA, each as ``(imputation, year)``."""
    for name in names:
        require_choice("The VPA's variable", name, result.data_vars)
        if set(result[name].dims) - set(DRAW_DIMS) != {"year"}:
            raise InputError(
                f"The VPA's {name} has the dimensions {result[name].dims}. Choose a variable with "
                "one value for each year, or one for each chain, draw and year."
            )
    years = result["year"].values
    if len(set(years)) < len(years):
        raise InputError("The VPA's result repeats a year. Give each year once.")
    pair = xr.broadcast(*(result[name] for name in names))
    flat = np.array([v.transpose(..., "year").values.reshape(-1, len(years)) for v in pair])
    for name, bad in zip(names, ~(np.isfinite(flat) & (flat > 0)), strict=True):
        if bad.any():
            raise InputError(
                f"The VPA's {name} is zero, negative or undefined in {spans(years[bad.any(0)])}, "
                f"in {bad.any(1).sum()} of {len(bad)} draws. Put the VPA right, or leave out "
                "those years with .sel(year=...)."
            )
    # Evenly spaced ranks of productivity stand for the whole far better than a random few.
    order = np.argsort(np.log(flat[0] / flat[1]).mean(-1), kind="stable")
    count = 1 if (flat == flat[:, :1]).all() else min(count, len(order))
    chosen = order[((np.arange(count) + 0.5) * len(order) / count).astype(int)]
    return [
        xr.DataArray(values[chosen], {"year": years}, ("imputation", "year"), name)
        for name, values in zip(names, flat, strict=True)
    ]


def check_lags(recruits: str, stock: str, stock_lag: Any, covariates: Any) -> dict[str, int]:
    """The lag of each predictor, the stock first."""
    if not isinstance(covariates, Mapping):
        raise InputError(
            f"covariates is {covariates!r}. Give each column with its lag in years, "
            'such as {"temperature": 2}.'
        )
    lags: dict[str, int] = {}
    for name, lag in [(stock, stock_lag), *covariates.items()]:
        if not isinstance(name, str) or not isinstance(recruits, str):
            raise InputError(f"Give column names as text, not {name!r} and {recruits!r}.")
        if name in RESERVED:
            raise InputError(f"{name!r} is the name of a model parameter. Rename that column.")
        if name in lags:
            raise InputError(f"{name!r} is the stock, so it cannot be a covariate as well.")
        lags[name] = require_whole(f"The lag of {name}", lag, at_least=0, at_most=100)
        if lag == 0 and name.strip().casefold() == recruits.strip().casefold():
            raise InputError(f"{name!r} holds the recruits, so it cannot explain them at lag 0.")
    return lags


def align(
    recruits: xr.DataArray,
    predictors: list[xr.DataArray],
    lags: Mapping[str, int],
    unsettled: Unsettled,
    keep_unsettled: bool,
) -> xr.Dataset:
    """Make a series, which leaves out a VPA's `unsettled` years unless they are to be kept."""
    stock_lag = next(iter(lags.values()))
    last = max(int(v["year"].max()) + lag for v, lag in zip(predictors, lags.values(), strict=True))
    years = np.arange(int(recruits["year"].min()), last + 1)
    like = xr.DataArray(
        np.zeros((recruits.sizes.get("imputation", 1), len(years))), dims=("imputation", "year")
    )

    def lagged(values: xr.DataArray, lag: int) -> np.ndarray:
        return like.values + values.reindex(year=years - lag).values

    offspring = lagged(recruits, 0)
    known = np.stack([lagged(*pair) for pair in zip(predictors, lags.values(), strict=True)], -1)
    stock_unsettled = np.isin(years - stock_lag, unsettled.stock)
    why = np.full(len(years), "", dtype=object)
    for (name, lag), missing in reversed(
        list(zip(lags.items(), np.isnan(known[0]).T, strict=True))
    ):
        why[missing] = f"no {name}" + (f" at lag {lag}" if lag else "")
    if not keep_unsettled:
        why[np.isin(years, unsettled.recruits) | stock_unsettled] = unsettled.why
    why[np.isnan(offspring[0])] = "no recruits"
    used = why == ""
    why[years > int(recruits["year"].max())] = ""  # the future is not lost
    return xr.Dataset(
        {
            "recruits": (like.dims, offspring),
            "predictors": ((*like.dims, "predictor"), known),
            "lag": ("predictor", list(lags.values())),
            "used": ("year", used),
            "why_lost": ("year", why.astype(str)),
            "stock_unsettled": ("year", stock_unsettled),
        },
        coords={"year": years, "predictor": list(lags)},
        attrs={"recruits": str(recruits.name)},
    )


def in_use(series: xr.Dataset) -> xr.Dataset:
    """The years that are fitted."""
    return series.isel(year=series["used"].values)


def typical(series: xr.Dataset) -> xr.Dataset:
    """Recruits and predictors, with a VPA's draws replaced by their median in each year."""
    return series[["recruits", "predictors"]].reduce(np.median, "imputation", keep_attrs=True)


def lost_years(series: xr.Dataset) -> str:
    """The years that are not fitted, each group with its reason."""
    why, years = series["why_lost"].values, series["year"].values
    return "; ".join(f"{spans(years[why == w])} ({w})" for w in dict.fromkeys(why) if w)


def fewest_years(series: xr.Dataset) -> int:
    return 1 + series.sizes["predictor"] + SPARE_YEARS


def check(series: xr.Dataset) -> list[Finding]:
    """Refuse a series that cannot support the model, and say what is weak in one that can."""
    fitted = typical(in_use(series))
    values, names = fitted["predictors"].values, fitted["predictor"].values.tolist()
    count, lost = len(values), lost_years(series)
    if count < fewest_years(series):
        raise InputError(
            f"Only {count} years have recruits and every predictor, and a curve with "
            f"{len(names) - 1} covariates needs at least {fewest_years(series)}. "
            + (f"Years lost: {lost}. " if lost else "")
            + "Add years, or use fewer covariates or shorter lags."
        )
    for name, column in [
        *zip(names, values.T, strict=True),
        (series.attrs["recruits"], fitted["recruits"].values),
    ]:
        if np.ptp(column) <= 1e-9 * np.abs(column).max():
            raise InputError(
                f"{name} is {column[0]:g} in every year that is fitted, and nothing can be learnt "
                "from a constant. Check the column, or remove it if it is a covariate."
            )
    found = _collinearity(values, names)
    if lost:
        message = f"The recruitment model fits {count} years, and leaves out {lost}."
        found.append(Finding("years_lost", message))
    if count < 5 * len(names):
        found.append(
            Finding(
                "short_series",
                f"{count} years are few for the stock and {len(names) - 1} covariates. Real "
                "effects may be missed, and the priors matter. Test the model's forecasts against "
                "those of a simpler one with compare_recruitment.",
            )
        )
    return found


def _collinearity(values: np.ndarray, names: list[str]) -> list[Finding]:
    scores = (values - values.mean(0)) / values.std(0)
    found = []
    for j in range(1, len(names)):
        weights = np.linalg.lstsq(scores[:, :j], scores[:, j])[0]
        r2 = np.var(scores[:, :j] @ weights)
        if r2 <= SIMILAR_R2:
            continue
        partners = [names[i] for i in np.flatnonzero(np.abs(weights) > 0.2 * np.abs(weights).max())]
        fact = (
            f"{names[j]} is collinear with {' and '.join(partners)} in the years fitted "
            f"(R2 {r2:.3f}), so their effects"
        )
        if r2 > SAME_R2:
            raise InputError(f"{fact} cannot be told apart. Remove one of them.")
        advice = "are hard to tell apart. Read them together, or keep only one."
        found.append(Finding("collinear_covariates", f"{fact} {advice}"))
    return found
