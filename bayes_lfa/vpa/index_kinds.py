"""A tuning file marks a fleet as of weight, and does not say whether of all animals or spawners."""

import numpy as np
import xarray as xr

from bayes_lfa.core.findings import Finding
from bayes_lfa.vpa.index_checks import FEWEST_TO_JUDGE
from bayes_lfa.vpa.run import Settings, run

_MATTERS = 0.1  # a difference in the last year's log F
_CLEAR = 4.0  # a difference in twice the log likelihood


def with_weight_settled(
    sources: list[xr.DataArray], inputs: xr.Dataset, settings: Settings, stock: xr.Dataset
) -> tuple[xr.Dataset, xr.Dataset, list[Finding]]:
    """Tune such fleets as SSB too, and keep the inputs and the stock of the closer fit."""
    names = [
        x["index"].values[x["some_weight"].values] for x in sources if "some_weight" in x.coords
    ]
    unsure = np.isin(inputs["index"].values, np.concatenate(names)) if names else np.zeros(0, bool)
    if not unsure.any() or "maturity" not in inputs:
        return inputs, stock, []
    kinds = np.where(unsure, "ssb", inputs["kind"].values)
    runs = {"biomass": (inputs, stock)}
    runs["ssb"] = (other := inputs.assign_coords(kind=("index", kinds))), run(other, settings)
    misfit, last_f = {}, {}
    for kind, (_, result) in runs.items():
        residuals = result["index_residuals"]
        squares = (residuals**2).groupby("index").mean(...).clip(min=1e-12)
        years = residuals.notnull().groupby("index").mean(...) * residuals.sizes["year"]
        # A few values may fit closely by luck, which must not settle the matter.
        misfit[kind] = float((years * np.log(squares)).where(years >= FEWEST_TO_JUDGE).sum())
        last_f[kind] = float(result["mean_f"].isel(year=-1).median())
    best, worse = sorted(misfit, key=misfit.__getitem__)
    close = misfit[worse] - misfit[best] < _CLEAR
    best, worse = ("biomass", "ssb") if close else (best, worse)
    message = (
        f"The tuning file says that {', '.join(inputs['index'].values[unsure])} is of weight, and "
        f"not of which animals. It was taken as {best}, which fits "
        f"{'about as well' if close else 'better'}: the last year's mean F is {last_f[best]:.2f}, "
        f'and would be {last_f[worse]:.2f} as {worse}. Give index_is: "biomass" or "ssb".'
    )
    matters = abs(np.log(last_f[best] / last_f[worse])) > _MATTERS
    return *runs[best], [Finding("index_kind_assumed", message, bool(close and matters))]
