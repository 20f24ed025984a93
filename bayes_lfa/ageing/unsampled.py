"""The catch-at-age of years that have landings and no lengths."""

import numpy as np
import xarray as xr

from bayes_lfa.biology.population import Population
from bayes_lfa.core.errors import spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.frequencies.weighing import raised_with, unsampled_years
from bayes_lfa.data.landed import Landed
from bayes_lfa.data.lengths import LengthData

DONORS = 6  # the nearest years with lengths
MOST_CHANGE = 5  # a greater ratio between two years' shares of an age is the survey's noise


def with_unsampled(
    catch: xr.DataArray,
    landed: Landed,
    landings: LengthData,
    population: Population,
    rng: np.random.Generator,
) -> tuple[xr.DataArray, Landed, list[Finding]]:
    """Each draw borrows a nearby year's selectivity, and applies it to this year's age structure.

    The result is scaled to the weight landed. Without draws, the nearby years are averaged.
    """
    if not (missing := unsampled_years(landings)):
        return catch, landed, []
    sampled, ages = catch["year"].values, catch["age"].values
    years = np.union1d(sampled, list(missing))
    landed, whole = landed.over(years, ages), catch.reindex(year=years, fill_value=0.0)
    share = population.at(years, ages, float(landed.table["time"].median())).numbers().values
    curves, sexes = raised_with(landings), catch["sex"].values
    own = [landed.of_stage(sex) for sex in sexes] if sexes.size > 1 else [landed]
    weight = np.array([x.mean_weight(curves).transpose("year", "age") for x in own])
    for year, total in missing.items():
        row, near = np.searchsorted(years, year), np.argsort(np.abs(sampled - year), kind="stable")
        donors = np.searchsorted(years, sampled[near[:DONORS]])
        change = (share[..., [row], :] / share[..., donors, :]).clip(1 / MOST_CHANGE, MOST_CHANGE)
        options = whole.values[..., donors, :] * change[..., None, :, :]
        options *= total / (options * weight[:, [row]]).sum((-3, -1), keepdims=True)
        if catch.ndim == 3:
            whole[:, row] = options.mean(1)
        else:
            chosen = rng.integers(donors.size, size=(*catch.shape[:-3], 1, 1, 1))
            whole[..., row, :] = np.take_along_axis(options, chosen, -2)[..., 0, :]
    filled = [year for year, total in missing.items() if total > 0]
    message = (
        f"There are landings and no lengths in {spans(filled)}. The catch there has the "
        f"selectivity of the {min(DONORS, sampled.size)} nearest years with lengths, on that "
        "year's ages in the survey's model. A change in the fishery then would not show."
    )
    message += " Each draw takes one of those years, so the bands are wider." * (catch.ndim > 3)
    return whole, landed, [Finding("years_filled", message)] * bool(filled)
