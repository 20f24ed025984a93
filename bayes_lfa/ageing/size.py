"""Why the mean length changed: other ages, or another length at the same age."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayes_lfa.ageing.aged import Aged
from bayes_lfa.ageing.catch import matched
from bayes_lfa.biology.population import Fit
from bayes_lfa.core.findings import attach, findings
from bayes_lfa.data.lengths import LengthData

QUANTITIES = ("mean_length", "from_growth", "from_ages")


def size_change(fit: Fit, lengths: LengthData, stage_ages: Mapping[str, int] | None) -> xr.Dataset:
    """See `MixtureFit.landed_size`."""
    population, lengths, known = matched(fit, lengths, stage_ages)
    exact = np.full(lengths.counts.sizes["sample"], np.nan)
    aged = Aged.of(population, lengths, known, exact, np.random.default_rng(0), by_sex=False)
    ages = np.flatnonzero(aged.given.any(0))
    labels = {**population.draws.coords, "year": lengths.years, "age": ages}
    numbers, summed = (
        xr.DataArray(x[..., ages], labels) for x in (aged.numbers[..., 0, :, :], aged.summed_length)
    )
    total = numbers.sum("age")
    share, length = numbers / total, summed / numbers.where(numbers > 1e-200 * total)
    # An age that one of the two years lacks has no change in length, and counts as composition.
    first_share, first = share.isel(year=0, drop=True), length.isel(year=0, drop=True)
    now, then = length.fillna(first).fillna(0), first.fillna(length).fillna(0)
    found = xr.Dataset(
        {
            "mean_length": summed.sum("age") / total,
            "from_growth": ((now - then) * (share + first_share) / 2).sum("age"),
            "from_ages": ((share - first_share) * (now + then) / 2).sum("age"),
            "length_at_age": length,
        }
    )
    for values in found.values():
        values.attrs["units"] = lengths.length_unit or population.length_unit
    found = found.assign(age_composition=share).transpose(*labels)
    return attach(found, [x for x in findings(fit) if x.untrustworthy])
