"""Forecasts over the years that the lags fix, and under scenarios."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.core.digits import number
from bayes_lfa.core.errors import InputError, require_choice, require_number, require_whole, spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.uncertain import stream
from bayes_lfa.recruitment.curve import given_neighbours, log_median
from bayes_lfa.recruitment.runs import by_draw
from bayes_lfa.recruitment.series import in_use, typical

HORIZON = 200  # years; anything later is a slip of the keyboard


def future_predictors(
    series: xr.Dataset, years: Any, scenario: Mapping[str, Any]
) -> tuple[xr.DataArray, list[Finding]]:
    """The stock and covariates behind each year's forecast, and what to beware of."""
    lags = series["lag"].to_series().to_dict()
    last = int(in_use(series)["year"][-1])
    horizon = np.arange(last + 1, last + HORIZON + 1)
    measured = series["predictors"].reindex(year=horizon)
    values, assumed, reach = _apply(scenario, measured, lags)
    missing = values.isnull().any("imputation")
    if years is None:
        reach = max(reach, int(series["year"][-1]), last + 1)
        chosen = horizon[~missing.any("predictor").values & (horizon <= reach)]
    else:
        chosen = np.unique(
            [
                require_whole("A year to forecast", year, above=last, at_most=last + HORIZON)
                for year in ([years] if isinstance(years, Real) else years)
            ]
        )
        if not chosen.size:
            raise InputError("years is empty. Give at least one year, or leave it out.")
        for name, lag in lags.items():
            if (gaps := chosen[missing.sel(year=chosen, predictor=name).values]).size:
                raise InputError(
                    f"The forecast for {spans(gaps)} needs {name} in {spans(gaps - lag)}, which "
                    f"is not in the data. Give it in a scenario: scenario={{{name!r}: value}}."
                )
    values, assumed = values.sel(year=chosen), assumed.sel(year=chosen)
    if not chosen.size:
        lacking = [name for name in lags if missing.sel(year=last + 1, predictor=name)]
        message = (
            f"The lags fix no year of recruitment after {last}. To forecast {last + 1}, give "
            f"{' and '.join(lacking)} in a scenario."
        )
        return values, [Finding("nothing_to_forecast", message)]

    found = _outside_range(series, values)
    for name in scenario:
        if not assumed.sel(predictor=name).any():
            message = (
                f"The scenario for {name} changes nothing: the forecast uses its measurements of "
                f"{spans(chosen - lags[name])}. To replace them, give {{year: value}}."
            )
            found.append(Finding("scenario_unused", message))
    unsettled = np.isin(chosen, series["year"].values[series["stock_unsettled"].values])
    if (shaky := chosen[unsettled & ~assumed.values[:, 0]]).size:
        message = (
            f"The forecast for {spans(shaky)} starts from a stock that the VPA's terminal F "
            "decides. Check that terminal F was given a realistic uncertainty."
        )
        found.append(Finding("forecast_from_terminal_f", message))
    return values, found


def scenario_predictors(
    series: xr.Dataset, years: np.ndarray, scenario: Mapping[str, Any]
) -> tuple[xr.DataArray, list[Finding]]:
    """The predictors of some years' recruits, NaN where unknown, and any covariate out of range."""
    measured = series["predictors"].reindex(year=np.arange(years[0], years[-1] + HORIZON))
    values = _apply(scenario, measured, series["lag"].to_series().to_dict())[0].sel(year=years)
    return values, _outside_range(
        series, values.where(values.predictor != values.predictor[0].item())
    )


def _apply(
    scenario: Mapping[str, Any], measured: xr.DataArray, lags: dict[str, int]
) -> tuple[xr.DataArray, xr.DataArray, int]:
    """The values under a scenario, which of them it set, and the last year that it names."""
    if not isinstance(scenario, Mapping):
        raise InputError(f"scenario is {scenario!r}. Give values by column: {{name: value}}.")
    horizon = measured["year"].values
    assumed = xr.full_like(measured.isel(imputation=0), np.nan)
    reach = 0
    for name, given in scenario.items():
        require_choice("The scenario's column", name, lags)
        label, column = f"The scenario's {name}", list(lags).index(name)
        above = None if column else 0
        if not hasattr(given, "items"):
            unknown = np.isnan(measured.values[0, :, column])
            assumed.values[unknown, column] = require_number(label, given, above=above)
            continue
        first, last = horizon[[0, -1]] - lags[name]
        for year, value in given.items():
            row = require_whole(
                f"A year in the scenario for {name}", year, at_least=first, at_most=last
            )
            assumed.values[row - first, column] = require_number(label, value, above=above)
            reach = max(reach, row + lags[name])
    return measured.where(assumed.isnull(), assumed), assumed.notnull(), reach


def _outside_range(series: xr.Dataset, values: xr.DataArray) -> list[Finding]:
    seen, found = typical(in_use(series))["predictors"], []
    for name in seen["predictor"].values.tolist():
        low, high = np.quantile(seen.sel(predictor=name), [0, 1])
        column = np.median(values.sel(predictor=name), axis=0)
        if (outside := (column < low) | (column > high)).any():
            furthest = column[np.nanargmax(np.abs(column - (low + high) / 2))]
            message = (
                f"For the recruits of {spans(values['year'].values[outside])}, {name} lies outside "
                f"the range that was fitted ({number(low, 4)} to {number(high, 4)}), as far as "
                f"{number(furthest, 4)}. The forecast assumes that its effect carries on, which "
                "the data cannot show."
            )
            found.append(Finding("outside_fitted_range", message))
    return found


def simulate(
    curve: str, posterior: xr.Dataset, series: xr.Dataset, predictors: xr.DataArray, seed: int
) -> xr.Dataset:
    """One path of recruitment for each draw. A year's noise is the same in every scenario."""
    latest = in_use(series).isel(year=[-1])
    last = latest["year"].values
    observed = np.log(by_draw(latest["recruits"], posterior))
    residual = -log_median(curve, posterior, by_draw(latest["predictors"], posterior)) + observed
    centre = log_median(curve, posterior, by_draw(predictors, posterior))
    shift, spread, path = (np.zeros(centre.shape) for _ in range(3))

    years = predictors["year"].values.tolist()
    sigma, rho = posterior["sigma"].values, np.asarray(posterior.get("rho", 0))
    rng, state = stream(seed, "forecast"), residual.values[..., 0]
    for year in range(last[0] + 1, max(years, default=0) + 1):
        state = rho * state + sigma * np.sqrt(1 - rho**2) * rng.standard_normal(sigma.shape)
        if year in years:
            at = years.index(year)
            path[..., at] = state
            shift[..., at], spread[..., at] = given_neighbours(posterior, residual, year, last)
    return xr.Dataset(
        {
            "recruits": np.exp(centre + path),
            "median_recruits": np.exp(centre + shift),
            "mean_recruits": np.exp(centre + shift + spread**2 / 2),
            "predictors": predictors.isel(imputation=0).copy(data=np.median(predictors, axis=0)),
        }
    )
