"""Each index predicted a year ahead, by a VPA that knows that year's catch (Kell et al. 2016)."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_lfa.core.errors import InputError
from bayes_lfa.data.arrays import over_draws
from bayes_lfa.vpa.index import Index
from bayes_lfa.vpa.indices import FEWEST_YEARS
from bayes_lfa.vpa.solve import central_fit
from bayes_lfa.vpa.stock import Inputs


def hindcast(inputs: Inputs, peels: int) -> xr.Dataset:
    """By ``survey`` and year, the ``observed`` totals, and the ``predicted`` and ``naive`` ones."""
    assert inputs.index is not None
    index = replace(inputs.index, ahead=False).in_years(inputs.years)
    logs = xr.ufuncs.log(index.values.clip(min=1e-300))
    values = np.exp(logs.mean(over_draws(logs)).values)
    surveys = list(dict.fromkeys(index.survey.tolist()))
    observed, predicted, naive = np.full((3, len(surveys), index.years.size), np.nan)
    seen, aheads = np.flatnonzero(index.seen.any(0))[FEWEST_YEARS:], {}
    for year in seen[seen > inputs.settings.recent_years + 1][-peels:]:
        with suppress(InputError):  # the earlier years cannot be tuned, so nothing is predicted
            earlier = replace(inputs, index=index).in_years(inputs.years[: year + 1])
            aheads[year] = _predicted(earlier)
    # The totals leave out ages that no year could predict, such as those too young for the VPA.
    ever = np.isfinite([np.full(index.survey.size, np.nan), *aheads.values()]).any(0)
    for i, survey in enumerate(surveys):
        own = (index.survey == survey) & index.seen.any(1)
        own = own & ever if (own & ever).any() else own
        observed[i] = np.where(index.seen[own].any(0), np.nansum(values[own], 0), np.nan)
        for year, ahead in aheads.items():
            both = own & np.isfinite(ahead)
            before = np.flatnonzero(index.seen[both, :year].all(0))
            if both.any() and before.size:
                scale = observed[i, year] / values[both, year].sum()
                predicted[i, year] = scale * ahead[both].sum()
                naive[i, year] = scale * values[both, before[-1]].sum()
    arrays = {"observed": observed, "predicted": predicted, "naive": naive}
    labels = {"survey": surveys, "year": index.years}
    return xr.Dataset({name: (list(labels), x) for name, x in arrays.items()}, labels)


def _predicted(inputs: Inputs) -> np.ndarray:
    """By series, the last year's index from a fit that has not seen it."""
    index = inputs.index
    assert isinstance(index, Index)
    hidden = np.zeros((index.years.size, 1, 1))
    hidden[-1] = np.nan
    objective, log_f = central_fit(inputs, hidden)
    seen = objective.problem.outcome(log_f).seen
    gap = objective.observed - seen
    log_q = (gap - objective.errors.residuals(gap))[..., 0]
    known = np.isfinite(log_q) & (index.q_from == index.q_from[:, -1:]).T
    count = np.where(known.any(0) & index.seen[:, -1], known.sum(0), np.nan)
    return np.exp(np.where(known, log_q, 0).sum(0) / count + seen[-1, :, 0])


def mase(result: xr.Dataset) -> xr.DataArray:
    """By survey, the predictions' mean absolute log error over that of the last value seen."""
    ours, naive = (
        abs(xr.ufuncs.log(result[x] / result["observed"])) for x in ("predicted", "naive")
    )
    return ours.mean("year") / naive.mean("year")
