"""Has growth changed? Differences between draws, and when one is clear."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from bayes_lfa.biology.growth import phi_prime
from bayes_lfa.core.errors import InputError, spans
from bayes_lfa.core.uncertain import DRAW_DIMS
from bayes_lfa.data.arrays import DEFAULT_DRAWS
from bayes_lfa.inference.summary import summarize

Period = int | Iterable[int]

CLEAR = 0.95  # the probability from which a change is stated as one
ALONE = 0.02  # the chance, shared among the ages, that one of them seems to change by itself


def years_of(period: Period) -> np.ndarray:
    years = np.atleast_1d(list(period) if isinstance(period, Iterable) else period)
    if years.dtype.kind not in "iuf":
        raise InputError(f"The period is {period!r}. Give a year, or a list or range of years.")
    return years


def mean_over(values: xr.DataArray, period: Period) -> xr.DataArray:
    years, known = years_of(period), values["year"].values
    if not years.size or not np.isin(years, known).all():
        raise InputError(
            f"The period {period!r} is not within the fit's years, {spans(known)}. "
            "Give a year, or a list or range of years."
        )
    return values.sel(year=years).mean("year")


def with_chance_of_decrease(change: xr.DataArray, interval: float) -> pd.DataFrame:
    table = summarize(change, interval)
    table["probability_of_decrease"] = (change < 0).mean(DRAW_DIMS).values
    return table


def quantities(length: xr.DataArray, curve: xr.DataArray) -> xr.DataArray:
    """Length at each age, ``linf``, ``k`` and ``phi_prime``, by ``quantity``."""
    names = [f"length_at_age_{age}" for age in length["age"].values]
    parts = curve.to_dataset("parameter").drop_vars("t0")
    parts["phi_prime"] = phi_prime(parts["linf"], parts["k"])
    by_age = length.rename(age="quantity").assign_coords(quantity=names)
    return xr.concat([by_age, parts.to_dataarray("quantity")], "quantity")


def by_year(values: xr.DataArray) -> xr.DataArray:
    """A user's values as ``(chain, draw, [age], year)``, in the years that have any."""
    if not isinstance(values, xr.DataArray) or {*values.dims} - {*DRAW_DIMS, "age"} != {"year"}:
        raise InputError(
            "Give one labelled array by year, and perhaps by age and draw, such as "
            'fit.size_at_maturity() or fit.survey_size()["mean_length"].'
        )
    values = values.dropna("year", how="all").sortby("year").reset_coords(drop=True)
    if not np.isfinite(values).all():
        raise InputError("Some of these values are undefined. Select the ages that have them all.")
    if "draw" not in values.dims:
        values = values.expand_dims(draw=DEFAULT_DRAWS)
    if "chain" not in values.dims:
        values = values.expand_dims(chain=1)
    return values.transpose(*DRAW_DIMS, ..., "year")


def together(values: xr.DataArray) -> xr.DataArray:
    """The mean over any ages of their relative values."""
    if "age" not in values.dims:
        return values
    return (values / abs(values).mean(["year", *DRAW_DIMS])).mean("age")


def judged(change: xr.DataArray, shared: xr.DataArray, interval: float) -> pd.DataFrame:
    """The change at each age, and whether it is ``clear``.

    Among many ages, one may pass `CLEAR` by chance. So the change that is `shared` by the ages
    must pass it too, unless that age's probability is extreme for their number.
    """
    table = with_chance_of_decrease(change, interval)
    falls = table["probability_of_decrease"].to_numpy()
    all_fall = float((shared < 0).mean()) if change.ndim > shared.ndim else falls
    own, both = np.maximum(falls, 1 - falls), np.where(falls > 0.5, all_fall, 1 - all_fall)
    beyond_rounding = table["median"].abs() > 1e-10
    table["clear"] = (own > CLEAR) & ((both > CLEAR) | (own > 1 - ALONE / falls.size))
    return table.assign(clear=table["clear"] & beyond_rounding)


def regression_p(values: xr.DataArray) -> list[float]:
    """The two-sided p value of each age's regression on year."""
    by_age = np.atleast_2d(values.transpose(..., "year").values)
    return [scipy.stats.linregress(values["year"].values, means).pvalue for means in by_age]
