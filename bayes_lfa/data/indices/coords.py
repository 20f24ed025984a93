"""What an array of indices says about its series."""

import numpy as np
import xarray as xr

from bayes_lfa.core.calendar import MONTHS, Calendar
from bayes_lfa.core.errors import InputError, require_choice

KINDS = ("numbers", "biomass", "ssb", "cpue numbers", "cpue biomass")


def of_kind(indices: xr.DataArray, index_is: str | None, source: str) -> xr.DataArray:
    """The indices with their ``kind``, which may not contradict one that they have.

    Where a tuning file says only that some fleets are of weight, it is theirs alone.
    """
    if index_is is None:
        return indices
    require_choice("index_is", index_is, KINDS)
    if "some_weight" in indices.coords and "numbers" not in index_is:
        kinds = np.where(indices["some_weight"], index_is, indices["kind"])
        return indices.drop_vars("some_weight").assign_coords(kind=("index", kinds))
    for own in set(np.ravel(indices.coords.get("kind", ""))) - {"", index_is}:
        raise InputError(f"index_is is {index_is!r}, but {source} says '{own}'. Remove index_is.")
    return indices.assign_coords(kind=("index", [index_is] * indices.sizes["index"]))


def require_calendar(indices: xr.DataArray, calendar: Calendar | None) -> None:
    """Refuse dates that were placed in a year with another first month than the stock's."""
    own = np.ravel(indices.coords.get("first_month", np.nan))
    if calendar is not None and (other := np.isfinite(own) & (own != calendar.first_month)).any():
        raise InputError(
            f"The index {str(indices['index'].values[other.argmax()])!r} has its dates placed in "
            f"a year that starts in {MONTHS[int(own[other.argmax()]) - 1]}, but the stock's starts "
            f"in {calendar.month_names[0]}. Give read_indices the stock's calendar."
        )


def surveys_of(indices: xr.DataArray) -> np.ndarray:
    """The survey of each series. One that names none is a survey of its own."""
    return indices.coords.get("survey", indices["index"]).values


def by_year(indices: xr.DataArray, coord: str, default: float = np.nan) -> np.ndarray:
    """A coordinate as (index, year), whether or not it is there or varies by year."""
    sizes = {dim: indices.sizes[dim] for dim in ("index", "year")}
    values = indices[coord].variable if coord in indices.coords else xr.Variable((), default)
    return np.nan_to_num(values.set_dims(sizes).transpose(*sizes).values.astype(float), nan=default)
