"""How far the size of a fitted population rests on the priors, and whether it contradicts them."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayes_lfa.core.findings import Finding
from bayes_lfa.core.uncertain import DRAW_DIMS
from bayes_lfa.inference.priors import Prior
from bayes_lfa.mixture.fishery import NaturalMortality
from bayes_lfa.vpa.catchabilities import contradiction

MOST_F_OVER_M = 10  # in the typical year
_PRIORS = {
    "pull_to_m": ("fishing",),
    "catchability": ("catchability",),
    "growth": ("young_length", "length_gain", "k", "linf", "t0", "growing_time"),
}


def _scores(posterior: xr.Dataset, priors: Mapping[str, Prior], name: str) -> np.ndarray:
    """Each draw's distance from the centre of a prior in its SDs, as (value, draw)."""
    values = posterior[name].stack(every=DRAW_DIMS).values.reshape(-1, posterior["stray"].size)
    if priors[name].distribution == "LogNormal":
        mu, sigma = priors[name].parameters.values()
        return (np.log(values) - mu) / sigma
    return (values - priors[name].frozen().mean()) / priors[name].frozen().std()


def from_priors(posterior: xr.Dataset, priors: Mapping[str, Prior]) -> dict[str, float]:
    """Some priors' shares in what is known of the mean log numbers, for a given M.

    In a normal posterior, a prior's share is the square of its score's covariance with the
    standardised quantity.
    """
    size = xr.ufuncs.log(posterior["numbers"].clip(min=1e-300)).mean(["occasion", "component"])
    size = size.values.ravel() - float(size.mean())
    if "natural_mortality_factor" in posterior:
        m = np.log(posterior["natural_mortality_factor"].values.ravel())
        size -= np.polyval(np.polyfit(m, size, 1), m)
    size /= size.size * max(size.std(), 1e-300)
    shares = {
        source: sum(
            ((_scores(posterior, priors, x) @ size) ** 2).sum() for x in names if x in priors
        )
        for source, names in _PRIORS.items()
    }
    total = max(sum(shares.values()), 1)
    return {f"level_from_{source}": float(share / total) for source, share in shares.items()}


def level_findings(
    posterior: xr.Dataset, priors: Mapping[str, Prior], m: NaturalMortality | None
) -> list[Finding]:
    if "full_f" not in posterior or m is None:
        return []
    f = float(posterior["full_f"].median())
    message = (
        f"The lengths imply a fully selected F of {f:.2g} a year, where M is {m.usual:.2g}. No "
        "stock lasts long under that. Animals may grow less than the priors on growth say, or the "
        "large ones may escape both gears. Check the growth, and give the survey's catchability."
    )
    found = [Finding("absurd_mortality", message, True)] * (f > MOST_F_OVER_M * m.usual)
    if "catchability" in priors:
        scores = _scores(posterior, priors, "catchability")
        found += contradiction(scores.mean(1), scores.var(1), "The lengths, landings and totals")
    return found
