"""Why the mean length changed: other ages, or another length at the same age."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayes_lfa.ageing.aged import Aged
from bayes_lfa.ageing.catch import matched
from bayes_lfa.biology.population import Fit, components_of
from bayes_lfa.core.findings import attach, findings
from bayes_lfa.data.frequencies.open_ends import shared_out
from bayes_lfa.data.lengths import LengthData

QUANTITIES = ("mean_length", "from_growth", "from_ages")


Caught = tuple[LengthData, Mapping[str, int] | None]  # with any stages of known age


def _by_age(fit: Fit, lengths: LengthData, stage_ages: Mapping[str, int] | None) -> xr.DataArray:
    """The numbers at each age, and the sum of their lengths."""
    population, lengths, known = matched(fit, lengths, stage_ages)
    lengths = shared_out(shared_out(lengths, upper=True), upper=False)
    exact = np.full(lengths.counts.sizes["sample"], np.nan)
    aged = Aged.of(population, lengths, known, exact, np.random.default_rng(0), by_sex=False)
    ages = np.flatnonzero(aged.given.any(0))
    both = np.stack([aged.numbers[..., 0, :, :], aged.summed_length])[..., ages]
    labels = {"sum": [0, 1], **population.draws.coords, "year": lengths.years, "age": ages}
    return xr.DataArray(both, labels, list(labels))


def size_change(fit: Fit, *fleets: Caught) -> xr.Dataset:
    """See `MixtureFit.landed_size`."""
    each = xr.align(*(_by_age(fit, *x) for x in fleets), join="outer", fill_value=0)
    numbers, summed = sum(each[1:], each[0]).drop_vars("sum")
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
    unit = fleets[0][0].length_unit or components_of(fit).attrs.get("length_unit", "")
    for values in found.values():
        values.attrs["units"] = unit
    found = found.assign(age_composition=share).transpose(*numbers.dims)
    return attach(found, [x for x in findings(fit) if x.untrustworthy])
