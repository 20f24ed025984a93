"""A length fit as ArviZ takes it: the draws that were sampled, and the counts that they saw."""

import warnings
import zlib
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayes_lfa.core.findings import AssessmentWarning
from bayes_lfa.core.uncertain import DRAW_DIMS, stream
from bayes_lfa.mixture.components import SHARE_FACTORS, sampled_share
from bayes_lfa.mixture.likelihood import effective_counts
from bayes_lfa.mixture.predictive import log_likelihood, replicated_counts

if TYPE_CHECKING:
    from bayes_lfa.mixture.fit import MixtureFit

_weight_given: dict[int, float] = {}  # by survey, the effective size of the last fit handed over


def groups(fit: "MixtureFit") -> xr.DataTree:
    tree, data = fit.tree.copy(), fit.data
    posterior, observed = tree["posterior"].to_dataset(), tree["observed_data"].to_dataset()
    if SHARE_FACTORS in tree.children:
        del tree[SHARE_FACTORS]
    else:  # formats 2 to 4 kept only the recentred shares
        share = sampled_share({str(k): x.values for k, x in posterior.items()}, data.edges)
        tree["posterior"] = posterior.assign(share=posterior["share"].copy(data=share))
    tree["posterior"]["length_at_age"] = fit.length_at_age.reset_coords(drop=True)
    counts = observed["lengths"].copy(data=effective_counts(data, fit.max_ess))
    _warn_of_another_weight(data.counts.values, float(counts.sum()))
    again = replicated_counts(fit.components, data, stream(fit.tree.attrs["seed"], "replicates"))
    draws = {dim: posterior[dim].values for dim in DRAW_DIMS}
    tree["observed_data"] = counts.to_dataset()
    tree["posterior_predictive"] = xr.Dataset(
        {"lengths": ((*DRAW_DIMS, *counts.dims), again)}, {**counts.coords, **draws}
    )
    tree["log_likelihood"] = log_likelihood(fit.components, data).to_dataset()
    tree["log_prior"] = xr.Dataset(
        {
            name: posterior[name].copy(data=prior.frozen().logpdf(posterior[name].values))
            for name, prior in fit.priors.items()
            if name in posterior and posterior[name].ndim == len(DRAW_DIMS)
        }
    )
    return tree


def _warn_of_another_weight(survey: np.ndarray, weight: float) -> None:
    """ArviZ would rank the fit of the lower weight first, and has no way to be told so."""
    key = zlib.crc32(np.ascontiguousarray(survey).tobytes())
    if not np.isclose(_weight_given.get(key, weight), weight):
        message = (
            "Another fit of this survey has another max_ess, so the two log likelihoods are on "
            "different scales, and ArviZ's compare would favour the lower. Use compare_fits, "
            "which scores them at one weight."
        )
        warnings.warn(message, AssessmentWarning, stacklevel=5)
    _weight_given[key] = weight
