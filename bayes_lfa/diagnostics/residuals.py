"""Whether residuals are small, and come in no order."""

from math import comb

import numpy as np
import xarray as xr

from bayes_lfa.data.arrays import over_draws
from bayes_lfa.mixture import MixtureFit
from bayes_lfa.vpa.border import index_and_residuals

MEAN_LENGTH = "mean length"


def runs_test(residuals: np.ndarray) -> float:
    """The exact chance of so few runs of one sign, or fewer (Wald and Wolfowitz 1940).

    It is NaN if no order of these signs would have a chance under 5%.
    """
    signs = residuals[np.isfinite(residuals) & (residuals != 0)] > 0
    over, under, runs = int(signs.sum()), int((~signs).sum()), 1 + int(np.diff(signs).sum())
    if not (over and under) or 2 / comb(over + under, over) >= 0.05:
        return np.nan

    def orders(count: int) -> int:
        """Those with so many runs, which take turns and may start with either sign."""
        more, fewer = (count + 1) // 2 - 1, count // 2 - 1
        return sum(
            comb(over - 1, a) * comb(under - 1, b) for a, b in ((more, fewer), (fewer, more))
        )

    return sum(map(orders, range(2, runs + 1))) / comb(over + under, over)


def rmse(residuals: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(residuals**2)))


def of_indices(stock: xr.Dataset) -> xr.DataArray:
    """The median log residuals by ``series`` and year, with each series' ``data`` and ``ages``."""
    residuals = index_and_residuals(stock)[1]
    residuals = residuals.isel(index=residuals.notnull().any([*over_draws(residuals), "year"]))
    median = residuals.quantile(0.5, over_draws(residuals)).transpose("index", "year")
    labels = {"survey": residuals["survey"].values, "ages": residuals["ages"].values}
    return _series(median.values, median["year"].values, **labels)


def of_mean_length(fit: MixtureFit) -> xr.DataArray:
    """The log of the observed over the fitted, for each stage. A year's samples are averaged."""
    check = fit.predictive()
    observed, fitted = (
        (check[x] * check["length"]).sum("length") / check[x].sum("length").where(lambda n: n > 0)
        for x in ("observed", "expected")
    )
    logs = xr.ufuncs.log(observed / fitted).groupby("year").mean().transpose("stage", "year")
    stages = fit.data.stages
    names = [f"{MEAN_LENGTH}, {x}" if len(stages) > 1 else MEAN_LENGTH for x in stages]
    return _series(logs.values, logs["year"].values, survey=names, ages=[""] * len(names))


def _series(values: np.ndarray, years: np.ndarray, **labels: object) -> xr.DataArray:
    coords = {f"series_{k}": ("series", np.asarray(x, str)) for k, x in labels.items()}
    return xr.DataArray(values, {"year": years, **coords}, ("series", "year"))
