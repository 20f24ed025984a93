"""Draws become tables of means and equal-tailed intervals."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.core.errors import require_number
from bayes_lfa.core.uncertain import DRAW_DIMS

INTERVAL = 0.9
COLUMNS = ["mean", "sd", "lower", "median", "upper"]


def _quantile(ordered: np.ndarray, share: float) -> np.ndarray:
    """As ``np.quantile``, whose partitioning takes several times as long as one whole sort."""
    below, part = divmod(share * (ordered.shape[-1] - 1), 1)
    neighbours = ordered[..., int(below) : int(below) + 2]
    low, high = neighbours[..., 0], neighbours[..., -1]
    between = low + (high - low) * part if part < 0.5 else high - (high - low) * (1 - part)
    between = np.where(np.isinf(low) | (part == 0), low, np.where(np.isinf(high), high, between))
    return np.where(np.isnan(ordered[..., -1]), np.nan, between)


def bands(values: xr.DataArray, interval: float = INTERVAL) -> xr.Dataset:
    """`summarize` as a data set. A cell with an undefined draw is undefined: none is dropped."""
    require_number("interval", interval, above=0, below=1)
    over = [dim for dim in DRAW_DIMS if dim in values.dims]
    kept = [dim for dim in values.dims if dim not in over]
    shape = [values.sizes[dim] for dim in kept]
    flat = np.array(values.variable.transpose(*kept, *over).values, float, order="C")
    flat, tail = flat.reshape(*shape, -1), (1 - interval) / 2
    with np.errstate(invalid="ignore"):
        columns = [flat.mean(-1), flat.std(-1, ddof=int(flat.shape[-1] > 1))]
        flat.sort(-1)
        columns += [_quantile(flat, share) for share in (tail, 0.5, 1 - tail)]
    labels = values.drop_vars(COLUMNS, errors="ignore").coords  # length classes have a lower too
    coords = {name: c for name, c in labels.items() if not set(c.dims) & set(over)}
    return xr.Dataset(
        {name: (kept, column) for name, column in zip(COLUMNS, columns, strict=True)},
        coords=coords,
        attrs={"interval": interval},
    )


def summarize(values: xr.DataArray, interval: float = INTERVAL) -> pd.DataFrame:
    """Summarise draws as a table.

    Parameters
    ----------
    values
        Any labelled array. ``chain`` and ``draw`` are summarised, if it has them.
    interval
        The probability between ``lower`` and ``upper``, with equal tails. ArviZ's default differs.

    Returns
    -------
    pandas.DataFrame
        Indexed by the other dimensions, with ``mean``, ``sd``, ``lower``, ``median``, ``upper``.
    """
    if not isinstance(values, xr.DataArray):
        raise TypeError(
            f"summarize takes one labelled array, not a {type(values).__name__}. "
            "Choose a quantity first, such as stock.ssb."
        )
    summary = bands(values, interval).reset_coords(drop=True)
    if summary.dims:
        table = summary.to_dataframe(dim_order=list(summary["mean"].dims))
    else:
        table = pd.DataFrame({c: [float(summary[c])] for c in COLUMNS}, index=[values.name])
    table.attrs["interval"] = interval
    return table
