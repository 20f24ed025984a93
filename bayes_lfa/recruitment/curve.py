"""The recruitment curves and their AR(1) residuals, for NumPy, xarray and PyTensor alike."""

import numpy as np
import scipy
import xarray as xr

from bayes_lfa.biology.growth import Array

CURVES = {
    "ricker": "ln(R/S) = log_alpha - beta S",
    "beverton_holt": "ln(R/S) = log_alpha - ln(1 + beta S)",
}


def crowding(curve: str, beta: Array, stock: Array) -> Array:
    """What density dependence takes from ``ln(R/S)``."""
    return beta * stock if curve == "ricker" else np.log1p(beta * stock)


def log_median(curve: str, posterior: xr.Dataset, predictors: xr.DataArray) -> xr.DataArray:
    """The logarithm of median recruitment, in each draw."""
    stock = predictors.isel(predictor=0, drop=True)
    total = posterior["log_alpha"] + np.log(stock) - crowding(curve, posterior["beta"], stock)
    for name in predictors["predictor"].values[1:]:
        coefficient = posterior["coefficient"].sel(covariate=name, drop=True)
        total = total + coefficient * predictors.sel(predictor=name, drop=True)
    return total


def given_neighbours(
    posterior: xr.Dataset, residuals: xr.DataArray, year: int, known: np.ndarray
) -> tuple[xr.DataArray, xr.DataArray]:
    """Mean and SD of a year's residual, given the residuals of the other `known` years.

    In an AR(1) process only the nearest known year on each side matters, however far off.
    """
    sigma = posterior["sigma"]
    if "rho" not in posterior:
        return 0 * sigma, sigma

    def neighbour(nearest: np.ndarray) -> tuple[Array, Array]:
        if not nearest.size:
            return 0 * sigma, 0
        return posterior["rho"] ** abs(year - nearest[0]), residuals.sel(year=nearest[0], drop=True)

    (a, before), (b, after) = (
        neighbour(known[known < year][-1:]),
        neighbour(known[known > year][:1]),
    )
    mean = (a * (1 - b**2) * before + b * (1 - a**2) * after) / (1 - (a * b) ** 2)
    return mean, sigma * np.sqrt((1 - a**2) * (1 - b**2) / (1 - (a * b) ** 2))


def held_out(
    curve: str, posterior: xr.Dataset, data: xr.Dataset, years: np.ndarray, known: np.ndarray
) -> xr.Dataset:
    """``log_density`` and ``error`` of ln R in each of `years`, given the other `known` years."""
    residuals = -log_median(curve, posterior, data["predictors"]) + np.log(data["recruits"])
    errors, sds = [], []
    for year in years:
        mean, sd = given_neighbours(posterior, residuals, year, known)
        errors.append(residuals.sel(year=year).values - mean.values)
        sds.append(sd.values)
    error = residuals.sel(year=years).copy(data=np.stack(errors, -1))
    density = scipy.stats.norm.logpdf(error, 0, np.stack(sds, -1))
    return xr.Dataset({"log_density": error.copy(data=density), "error": error})
