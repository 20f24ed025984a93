"""Covariates of growth: what each age in each year has met, and how well that is known."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.core.errors import InputError, require_choice, require_whole, spans
from bayes_lfa.data.arrays import labelled, over_draws
from bayes_lfa.data.tables import Source, read_table
from bayes_lfa.data.tables.columns import counts_rows
from bayes_lfa.data.tables.spelling import normalize_name
from bayes_lfa.data.tables.years import read_years, with_year_column
from bayes_lfa.mixture.layout import Layout

Given = Source | Mapping[str, xr.DataArray | pd.Series]
Lags = Mapping[str, int | str]
LIFE, YEAR_CLASS = "life", "year_class_strength"
STRENGTH_SD = 0.75  # the usual SD of log year-class strength
MISSING_CODES = (-99, -999, -9999)
_NO_HEADER = re.compile(r"|(column|Unnamed:) \d+")  # as our reader and pandas name a blank one
_MOST_UNKNOWN = 1 / 3
_KEPT_VARIANCE = 0.99


@dataclass(frozen=True, eq=False)
class Covariates:
    """Attributes
    ----------
    values
        By year, age and covariate, in the data's units.
    error
        What one SD of each independent source of error adds to them, on a further axis.
    plain
        Whether each is one known number for the same year.
    """

    values: xr.DataArray
    error: np.ndarray
    words: str
    plain: bool

    @property
    def names(self) -> list[str]:
        return self.values["covariate"].values.tolist()

    def constants(self) -> dict[str, xr.DataArray]:
        """As a fit keeps them."""
        values = self.values.rename(year="covariate_year", age="covariate_age")
        return {"covariates": values.isel(covariate_age=0, drop=True) if self.plain else values}


def unit_of(values: xr.DataArray, year: str = "year") -> xr.DataArray:
    """Each covariate's SD between years, which its prior is scaled by."""
    variance = values.var(year)
    return variance.mean([dim for dim in variance.dims if dim != "covariate"]) ** 0.5


def read_covariates(given: Given | None, lags: Lags | None, layout: Layout) -> Covariates | None:
    if given is None:
        if lags:
            raise InputError("covariate_lags is given without covariates. Give both or neither.")
        return None
    by_name = isinstance(given, Mapping) and "year" not in map(normalize_name, given)
    source, series = ("covariates", _arrays(given)) if by_name else _columns(given)  # type: ignore[arg-type]
    if not isinstance(lags := lags or {}, Mapping):
        raise InputError(f"covariate_lags is {lags!r}. Give them by name, as in {{ sst = 1 }}.")
    for name in lags:
        require_choice("A name in covariate_lags", name, series)
    if YEAR_CLASS in series:
        raise InputError(f"{YEAR_CLASS} is the name of the model's own covariate. Rename yours.")
    values, errors, words = [], [], []
    for i, (name, own) in enumerate(series.items()):
        mean, error, text = _as_met(source, name, own, lags.get(name, 0), layout)
        values.append(mean)
        errors.append(error[:, :, None] * (np.arange(len(series)) == i)[:, None])
        words.append(f"{name} ({text})" if text else name)
    labels = {"year": layout.years, "age": layout.ages, "covariate": list(series)}
    found = xr.DataArray(np.stack(values, -1), labels)
    for name in found["covariate"].values[(found.max("year") == found.min("year")).all("age")]:
        raise InputError(f"{source}: {name} is the same in every year. Leave it out.")
    return Covariates(found, np.concatenate(errors, -1), ", ".join(words), words == list(series))


def _columns(source: Source) -> tuple[str, dict[str, xr.DataArray]]:
    """Every column beside ``year`` and any row numbers."""
    table = with_year_column(read_table(source))
    year = read_years(table, "year", limited=False)
    table.refuse("year", pd.Index(year).duplicated(), "Give each year once.")
    names = [name for name in table.columns if normalize_name(name) != "year"]
    for name in list(filter(_NO_HEADER.fullmatch, names)):
        if not counts_rows(table, name):
            raise InputError(f"{table.source} has a column with no header. Name it, or remove it.")
        names.remove(name)
    if not names:
        raise InputError(f"{table.source} has only years. Add a column for each covariate.")
    series = {}
    for name in names:
        values = table.numbers(name, allow_missing=True)
        code = np.isin(values, MISSING_CODES)
        table.refuse(name, code, "That looks like a code for missing. Give a value for the year.")
        series[name] = xr.DataArray(values, {"year": year})
    return table.source, series


def _arrays(given: Mapping[str, xr.DataArray | pd.Series]) -> dict[str, xr.DataArray]:
    series = {}
    for name, values in given.items():
        if isinstance(values, pd.Series):
            values = labelled(name, values.rename_axis("year"))
        if not isinstance(values, xr.DataArray) or {*values.dims} != {"year", *over_draws(values)}:
            raise InputError(
                f"The covariate {name} is not by year alone. Give a pandas Series by year, or an "
                'array by year and draw, such as stock.numbers_at_age.sum("age").'
            )
        if not values.indexes["year"].is_unique or np.isinf(values).any():
            raise InputError(f"The covariate {name} repeats a year or is infinite. Correct it.")
        series[str(name)] = values
    if not series:
        raise InputError("covariates is empty. Give at least one, or leave it out.")
    return series


def _weights(name: str, lag: int | str, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Some years, and the weight of each in what every year and age of the model has met."""
    if isinstance(lag, str):
        require_choice(f"The lag of {name}, if not a number of years,", lag, [LIFE])
        back = np.arange(layout.ages[-1] + 1)
        lived = np.where(back == 0, max(layout.usual_time, 1e-9), back <= layout.ages[:, None])
    else:
        back = np.array([require_whole(f"The lag of {name}", lag, at_least=0, at_most=100)])
        lived = np.ones((layout.ages.size, 1))
    years = np.arange(layout.years[0] - back.max(), layout.years[-1] - back.min() + 1)
    when = (layout.years[:, None] - back)[..., None] == years
    return years, np.einsum("ab,ybs->yas", lived / lived.sum(1, keepdims=True), when)


def _as_met(
    source: str, name: str, values: xr.DataArray, lag: int | str, layout: Layout
) -> tuple[np.ndarray, np.ndarray, str]:
    """Its mean by year and age, its sources of error, and both in words.

    A lag may reach beyond the series, and a VPA may be shorter than the survey. Such a year is
    unknown, with the mean and the SD of the others.
    """
    years, weights = _weights(name, lag, layout)
    draws = values.reindex(year=years).transpose(..., "year").values.reshape(-1, years.size)
    known = np.isfinite(draws).all(0)
    beyond = np.minimum(known.cumsum(), known[::-1].cumsum()[::-1]) == 0
    strict = (lag == 0 and len(draws) == 1) or (weights @ beyond).mean() > _MOST_UNKNOWN
    if (lacking := ~known & (strict | ~beyond)).any():
        raise InputError(
            f"{source} has no {name} for {spans(years[lacking])}. Give a value for every year "
            f"{'of the model, surveyed or not' if lag == 0 else 'that its lag reaches'}."
        )
    mean = draws.mean(0)
    error = np.eye(years.size)[:, ~known] * draws[:, known].std()
    if len(draws) > 1:  # a level that all the years share is no error in a covariate
        off = draws[:, known] - mean[known]
        variance, axes = np.linalg.eigh(np.cov((off - off.mean(1, keepdims=True)).T, ddof=0))
        kept = variance.cumsum() > (1 - _KEPT_VARIANCE) * variance.sum()
        drawn = np.eye(years.size)[:, known] @ (axes[:, kept] * np.sqrt(variance[kept]))
        error = np.hstack([error, drawn])
    words = [
        "the mean over each year class's life" if lag == LIFE else f"lag {lag}" * bool(lag),
        "with its uncertainty" * (len(draws) > 1),
        f"unknown in {spans(years[~known])}" if not known.all() else "",
    ]
    mean = np.where(known, mean, mean[known].mean())
    return weights @ mean, weights @ error, "; ".join(filter(None, words))
