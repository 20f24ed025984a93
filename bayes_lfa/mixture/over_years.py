"""A trend or a shift must stand out from the scatter between years.

Each draw is a regression on time or on a step, with errors that may be autocorrelated from year to
year. The priors on the coefficients, the autocorrelation and the log of the scatter are flat.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from scipy.special import softmax

from bayes_lfa.core.errors import InputError, spans
from bayes_lfa.core.uncertain import DRAW_DIMS, stream
from bayes_lfa.inference.summary import INTERVAL
from bayes_lfa.mixture.growth_change import (
    CLEAR,
    Period,
    by_year,
    judged,
    regression_p,
    together,
    years_of,
)

RHO = np.arange(0, 0.9, 0.1)
SHORTEST = 3  # years, on each side of a step whose year is not given
_NULL = 4000  # simulated series with no step


class _Fit(NamedTuple):
    """By autocorrelation, predictor and series: the coefficient, its standard error, and the log
    marginal likelihood."""

    size: np.ndarray
    error: np.ndarray
    log: np.ndarray


def _fitted(values: np.ndarray, years: np.ndarray, steps: np.ndarray, rho: np.ndarray) -> _Fit:
    """Generalised least squares. `values` are by series and year, `steps` by predictor and year."""
    inverse = np.linalg.inv(rho[:, None, None] ** np.abs(years[:, None] - years))
    ones = inverse.sum(1)
    about_mean = inverse - ones[:, :, None] * ones[:, None] / ones.sum(1)[:, None, None]
    values, weights = values - values.mean(1, keepdims=True), steps @ about_mean
    precision = (weights * steps).sum(-1, keepdims=True)
    size = weights @ values.T / precision
    total = ((values @ about_mean) * values).sum(-1)[:, None]
    freedom = years.size - 2
    squares = np.maximum(total - size**2 * precision, 1e-24)
    constant = np.linalg.slogdet(inverse)[1] - np.log(ones.sum(1))
    log = (constant[:, None, None] - np.log(precision) - freedom * np.log(squares)) / 2
    return _Fit(size, np.sqrt(squares / freedom / precision), log)


def _chosen(log: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """A draw of the autocorrelation and the step for each series, as an index of a `_Fit`."""
    chance = softmax(log.reshape(-1, log.shape[-1]), 0)
    cell = (chance.cumsum(0)[:-1] < rng.random(log.shape[-1])).sum(0)
    return *np.unravel_index(cell, log.shape[:2]), np.arange(cell.size)


def _judged(
    values: xr.DataArray,
    predictors: np.ndarray,
    chosen: np.ndarray,
    rho: np.ndarray,
    interval: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The coefficient of the predictor that each draw has `chosen`."""
    years = values["year"].values
    # Even quantiles in random order: with few years, t's own draws would swamp the mean.
    t = scipy.stats.t.ppf((rng.permutation(chosen.size) + 0.5) / chosen.size, years.size - 2)

    def coefficient(series: xr.DataArray) -> xr.DataArray:
        flat = series.values.reshape(chosen.size, -1, years.size)
        drawn = np.empty(flat.shape[:2])
        for i in np.unique(chosen):
            fit = _fitted(flat[chosen == i].reshape(-1, years.size), years, predictors[[i]], rho)
            at = _chosen(fit.log, rng)
            size, error = (x[at].reshape(-1, flat.shape[1]) for x in (fit.size, fit.error))
            drawn[chosen == i] = size + error * t[chosen == i, None]
        like = series.isel(year=0, drop=True)
        return like.copy(data=drawn.reshape(like.shape))

    return judged(coefficient(values), coefficient(together(values)), interval)


def trend(
    values: xr.DataArray, *, interval: float = INTERVAL, seed: int | None = 0
) -> pd.DataFrame:
    """The trend per year, allowing for each year's error and for the scatter between years.

    Parameters
    ----------
    values
        Draws by ``year``, and perhaps by ``age``, such as ``fit.size_at_maturity()``.

    Returns
    -------
    pandas.DataFrame
        The columns of `summarize`, ``probability_of_decrease``, and whether the trend is ``clear``,
        with the years' scatter taken as independent. ``classical_p`` is that of a regression on
        the posterior means (Yamaguchi et al. 2014). ``clear_if_autocorrelated`` allows for runs of
        years that are alike, as `shift` does.
    """
    values, rng = by_year(values), stream(seed, "trend")
    if (years := values.sizes["year"]) < 3:
        raise InputError(f"A trend needs 3 surveyed years, and there are {years}.")
    time = (values["year"] - values["year"].mean()).values[None]
    chosen = np.zeros(values.sizes["chain"] * values.sizes["draw"], int)
    table, cautious = (_judged(values, time, chosen, x, interval, rng) for x in (RHO[:1], RHO))
    table.insert(table.columns.size - 1, "classical_p", regression_p(values.mean(DRAW_DIMS)))
    return table.assign(clear_if_autocorrelated=table["clear"] & cautious["clear"])


def _sought(
    values: np.ndarray, years: np.ndarray, steps: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Each draw's step, and the chance that a series with none would show as clear a one."""
    fit = _fitted(values, years, steps, RHO)
    rho, step, draw = _chosen(fit.log, rng)
    seen, chances = np.abs(fit.size / fit.error).max(1)[rho, draw], np.empty(draw.size)
    for i in np.unique(rho):
        root = np.linalg.cholesky(RHO[i] ** np.abs(years[:, None] - years))
        null = _fitted(rng.standard_normal((_NULL, years.size)) @ root.T, years, steps, RHO[[i]])
        largest = np.sort(np.abs(null.size / null.error).max((0, 1)))
        chances[rho == i] = 1 - np.searchsorted(largest, seen[rho == i]) / (_NULL + 1)
    return step, float(chances.mean())


def _periods(values: xr.DataArray, periods: Iterable[Period | None]) -> list[np.ndarray]:
    """The years of each that have a value."""
    if any(period is None for period in periods):
        raise InputError("Give both periods, or neither to seek a step at an unknown year.")
    first, second = (np.intersect1d(years_of(x), values["year"]) for x in periods)  # type: ignore[arg-type]
    if (both := np.intersect1d(first, second)).size:
        raise InputError(f"Both periods have {spans(both)}. Give each year to one of them.")
    if min(first.size, second.size) < 2:
        raise InputError(
            f"The periods have {first.size} and {second.size} of the years with data, "
            f"{spans(values['year'].values)}. Each needs 2, to show the scatter between years."
        )
    return [first, second]


def shift(
    values: xr.DataArray,
    first: Period | None = None,
    second: Period | None = None,
    *,
    interval: float = INTERVAL,
    seed: int | None = 0,
) -> pd.DataFrame:
    """The shift in the typical value from one period to another, or at an unknown year.

    Its interval allows for the error in each year's value, for the scatter between years, and for
    the autocorrelation of that scatter.

    Parameters
    ----------
    values
        Draws by ``year``, and perhaps by ``age``, such as ``fit.size_at_maturity()``.
    first, second
        Lists or ranges of years. Without them, the year of the step is estimated, for all the ages
        together and with at least three years on each side.

    Returns
    -------
    pandas.DataFrame
        The later level less the earlier: the columns of `summarize`, ``probability_of_decrease``,
        and whether it is ``clear``. A step at an unknown year also has the likeliest first ``year``
        of the new level, the ends of that year's interval, and a ``p_value`` that allows for the
        search. It is clear only if that is under 0.1, which is 5% in each direction.
    """
    values, rng, sought = by_year(values), stream(seed, "shift"), first is None and second is None
    years, draws = values["year"].values, values.sizes["chain"] * values.sizes["draw"]
    if sought:
        if years.size < 2 * SHORTEST:
            raise InputError(
                f"A step at an unknown year needs {2 * SHORTEST} years with data, and there are "
                f"{years.size}. Give two periods."
            )
        starts = years[SHORTEST : years.size - SHORTEST + 1]
        steps = 1.0 * (years >= starts[:, None])
        step, p_value = _sought(together(values).values.reshape(draws, -1), years, steps, rng)
    else:
        earlier, later = _periods(values, [first, second])
        values = values.sel(year=np.union1d(earlier, later))
        steps, step = 1.0 * np.isin(values["year"], later)[None], np.zeros(draws, int)
    table = _judged(values, steps, step, RHO, interval, rng)
    if sought:
        tails = np.quantile(
            starts[step], [(1 - interval) / 2, (1 + interval) / 2], method="nearest"
        )
        table["clear"] &= p_value < 2 * (1 - CLEAR)
        table["year"] = starts[np.bincount(step).argmax()]
        table["earliest_year"], table["latest_year"], table["p_value"] = *tails, p_value
    return table
