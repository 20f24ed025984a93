"""The indices of the year after the last catch.

A stock's ``year`` is the catch's, so it keeps them apart, by ``index`` alone, as ``next_indices``
and ``next_index_residuals``. What describes them is in coordinates that also start with ``next_``.
"""

import numpy as np
import xarray as xr

from bayes_lfa.data.arrays import over_draws
from bayes_lfa.data.indices.coords import by_year

# What may describe an index by year, and what it is where it is left out.
BY_YEAR = {
    "time_of_year": 0.0,
    "cv": np.nan,
    "index_weight": 1.0,
    "q_from": 0.0,
    "ageing_sd": np.nan,
    "passing_ageing_sd": 0.0,
    "retention": 1.0,
}


def _described(array: xr.DataArray, about: dict[str, np.ndarray]) -> xr.DataArray:
    """With those of the coordinates, as (index, year), that say anything."""
    array = array.drop_vars(list(BY_YEAR), errors="ignore")
    for key, values in about.items():
        if key == "time_of_year" and (values == values[:, :1]).all():
            array.coords[key] = "index", values[:, 0]
        elif not np.array_equal(values, np.full(values.shape, BY_YEAR[key]), equal_nan=True):
            array.coords[key] = ("index", "year"), values
    return array


def set_apart(indices: xr.DataArray) -> dict[str, xr.DataArray]:
    """A stock's variables, from indices that end in the year after its last catch."""
    about = {key: by_year(indices, key, usual) for key, usual in BY_YEAR.items()}
    earlier = {key: values[:, :-1] for key, values in about.items()}
    found = {"indices": _described(indices.isel(year=slice(-1)), earlier)}
    last = indices.isel(year=-1).reset_coords(drop=True)
    if last.notnull().any():
        stated = (key for key in BY_YEAR if key in indices.coords)
        found["next_indices"] = last.assign_coords(
            {f"next_{key}": ("index", about[key][:, -1]) for key in stated}
        ).assign_attrs(year=int(indices["year"][-1]))
    return found


def is_ahead(stock: xr.Dataset) -> bool:
    """Whether it has such indices. They do not follow a stock whose last years were cut off."""
    return (
        "next_indices" in stock
        and stock["next_indices"].attrs["year"] == stock["year"][-1].item() + 1
    )


def with_next_year(stock: xr.Dataset, name: str = "indices") -> xr.DataArray:
    """A stock's ``indices`` or ``index_residuals``, in every year that it was tuned to."""
    if not is_ahead(stock):
        return stock[name]
    earlier, last = stock[name], stock[f"next_{name}"]
    if not over_draws(earlier):  # they may be held at their mean, to show another source of error
        last = last.mean(over_draws(last))
    kept = {
        key: x.variable
        for key, x in earlier.coords.items()
        if "year" not in x.dims and not str(key).startswith("next_")
    }
    added = last.variable.set_dims({**earlier.sizes, "year": 1})
    values = xr.Variable.concat([earlier.variable, added], "year")
    years = np.append(stock["year"], stock["year"][-1] + 1)
    about = {}
    for key, usual in BY_YEAR.items():
        then = stock.coords.get(f"next_{key}", np.full(stock.sizes["index"], usual))
        about[key] = np.column_stack([by_year(earlier, key, usual), then])
    return _described(xr.DataArray(values, {**kept, "year": years}, name=name), about)


def without_last(inputs: xr.Dataset, years: int) -> xr.Dataset:
    """The inputs as they stood some years ago. Series that are a year ahead now were so then."""
    if not (years and is_ahead(inputs)):
        return inputs.isel(year=slice(-years or None))
    ahead = inputs["next_indices"].notnull().any(over_draws(inputs["next_indices"]))
    indices = with_next_year(inputs).isel(year=slice(-years))
    indices = indices.where((indices["year"] < indices["year"][-1].item()) | ahead.variable)
    stale = [key for key in inputs.variables if str(key).startswith("next_") or key in BY_YEAR]
    return inputs.drop_vars([*stale, "indices"]).isel(year=slice(-years)).assign(set_apart(indices))
