"""The part of an index-at-age's spread between draws that a catchability cannot absorb."""

import numpy as np
import xarray as xr

from bayes_lfa.data.arrays import over_draws
from bayes_lfa.data.indices.coords import by_year

_ENOUGH_DRAWS = 1000


def _passing(indices: xr.DataArray) -> np.ndarray:
    """Each draw's log departure from the mean, less what lasts, as (series, year, draw)."""
    values = indices.transpose("index", "year", *over_draws(indices)).values
    values = values.reshape(*values.shape[:2], -1)
    logs = np.log(values[..., :: max(values.shape[-1] // _ENOUGH_DRAWS, 1)].clip(min=1e-300))
    off = np.nan_to_num(logs - logs.mean(-1, keepdims=True))
    variance, q_from = off.var(-1), by_year(indices, "q_from", 0)
    varies = (variance > 1e-20) & (values > 0).any(-1)
    passing = np.zeros(off.shape)
    for series, start in {(i, q_from[i, year]) for i, year in np.argwhere(varies)}:
        years = varies[series] & (q_from[series] == start)
        own, count = off[series, years], years.sum()
        # By precision, so that one badly aged year does not seem to unsettle all the others.
        lasting = np.average(own, axis=0, weights=1 / variance[series, years])
        passing[series, years] = (own - lasting) * np.sqrt(count / max(count - 1, 1))
    return passing


def passing_sd(indices: xr.DataArray) -> np.ndarray:
    """Its SD by series and year. A stock keeps it, so that thinning the draws leaves it alone."""
    if "passing_ageing_sd" in indices.coords:
        return by_year(indices, "passing_ageing_sd", 0)
    return _passing(indices).std(-1)


def passing_correlation(indices: xr.DataArray) -> np.ndarray:
    """Between series, within a year. The animals that one age gains, its neighbours lose."""
    passing = _passing(indices)
    scaled = (passing / passing.std(-1, keepdims=True).clip(min=1e-12)).reshape(len(passing), -1)
    scaled /= np.linalg.norm(scaled, axis=1, keepdims=True).clip(min=1e-12)
    correlation = scaled @ scaled.T
    np.fill_diagonal(correlation, 1)
    return correlation
