"""The last years of a VPA, whose recruits or stock the data do not yet settle."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from bayes_lfa.core.findings import findings

_VAGUE = 0.5  # SD of a year class's log strength
_VAGUER = 2.0  # times that of the usual year class


class Unsettled(NamedTuple):
    """Years, and why they are left out."""

    recruits: np.ndarray = np.array([], int)
    stock: np.ndarray = np.array([], int)
    why: str = ""


def is_tuned(stock: xr.Dataset) -> bool:
    """Whether indices estimated terminal F."""
    failed = any(x.code == "tuning_failed" and x.untrustworthy for x in findings(stock))
    return "indices" in stock and not failed


def unsettled_years(stock: xr.Dataset) -> Unsettled:
    """The years that rest on a guess.

    Untuned, they are all that terminal F decides. Tuned, terminal F is itself an estimate, and so
    are those years. That leaves the year classes that the indices have had at most one year to see,
    and any just before them that are far less well known than the rest.
    """
    if "terminal_f_decides" not in stock:
        return Unsettled()
    years, decided = stock["year"].values, stock["terminal_f_decides"].values.astype(bool)
    if not is_tuned(stock):
        return Unsettled(years[decided], years[decided], "decided by terminal F")
    indices = stock["indices"]
    seen = indices.notnull().any([dim for dim in indices.dims if dim != "year"]).values
    last = years[seen].max(initial=years[0])
    doubtful = (years >= last) | _vague(stock["recruits"])
    trailing = np.logical_and.accumulate(doubtful[::-1])[::-1]
    return Unsettled(
        years[decided & trailing], years[decided & (years > last)], "not settled by the indices"
    )


def _vague(recruits: xr.DataArray) -> np.ndarray:
    """By year. Strength is relative to each draw's own series, as a shared error hides no trend."""
    draws = recruits.transpose(..., "year").values.reshape(-1, recruits.sizes["year"])
    logs = np.log(draws.clip(min=1e-300))
    error = (logs - np.median(logs, axis=1, keepdims=True)).std(0)
    return error > max(_VAGUE, _VAGUER * float(np.median(error)))
