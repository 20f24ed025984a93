"""Compare Bayesian fits of one survey by leave-one-out cross-validation."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_lfa.core.errors import InputError, require_choice, spans
from bayes_lfa.core.findings import Finding, announce, attach
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.inference.loo import HIGH_PARETO_K, pointwise_loo
from bayes_lfa.mixture.fit import MixtureFit
from bayes_lfa.mixture.predictive import class_log_likelihood, log_likelihood, thinned

_DRAWS = 2000


def compare_fits(fits: Mapping[str, MixtureFit], *, leave_out: str = "class") -> pd.DataFrame:
    """Rank fits of the same survey with ArviZ's Pareto-smoothed LOO.

    All are scored with the samples at one weight: the least ``max_ess`` among the fits.

    Parameters
    ----------
    fits
        Two or more fits, by name.
    leave_out
        ``"class"``: one length class of one stage in one sample, predicted from the rest of that
        sample and all others. It asks which model describes the samples best. ``"sample"``: a whole
        sample. It asks which predicts an unseen survey, but each sample has parameters of its own,
        so expect high Pareto k, and prefer `cross_validate`. Aged subsamples are never left out.

    Returns
    -------
    pandas.DataFrame
        Best first: ``elpd_loo`` (higher is better), its ``difference`` from the best with that
        difference's ``se``, ``high_pareto_k`` (how many points are unreliable), the points
        ``left_out``, and whether the fit is ``trustworthy``.
    """
    require_choice("leave_out", leave_out, ("class", "sample"))
    if not isinstance(fits, Mapping) or not all(isinstance(x, MixtureFit) for x in fits.values()):
        raise InputError('Give at least two fits by name, as in {"by year": one, "common": other}.')
    require_one_survey({name: fit.data for name, fit in fits.items()})
    pointwise = class_log_likelihood if leave_out == "class" else log_likelihood
    least, loos = min(fit.max_ess for fit in fits.values()), {}
    for name, fit in fits.items():
        draws = thinned(fit.components, _DRAWS)
        alike = draws.assign_attrs(max_ess=least)
        scored = pointwise(alike, fit.data) if fit.max_ess > least else None
        loos[name] = pointwise_loo(pointwise(draws, fit.data), scored)
    rows, found = {}, []
    for name, loo in loos.items():
        high = ~(loo["pareto_k"].values <= HIGH_PARETO_K)
        rows[name] = {
            "high_pareto_k": high.sum(),
            "left_out": f"each {leave_out} ({high.size})",
            "trustworthy": fits[name].trustworthy,
        }
        if high.any():
            message = (
                f"For {name}, leaving out each {leave_out} is unreliable at {high.sum()} of "
                f"{high.size} points (Pareto k over {HIGH_PARETO_K}), in "
                f"{spans(loo['year'].values[high])}. Its elpd_loo is too high by an unknown "
                "amount: rely only on differences of several standard errors, or use "
                "cross_validate."
            )
            found.append(Finding("high_pareto_k", message, untrustworthy=bool(high.mean() > 0.1)))
    announce(found)
    table = ranked({name: loo["elpd"].values for name, loo in loos.items()}, "elpd_loo")
    return attach(table.join(pd.DataFrame.from_dict(rows, orient="index")), found)


def require_one_survey(surveys: Mapping[str, LengthData]) -> LengthData:
    if len(surveys) < 2:
        raise InputError('Give at least two by name, as in {"by year": one, "common": other}.')
    (first_name, first), *others = surveys.items()
    for name, data in others:
        if not data.counts.equals(first.counts):
            raise InputError(
                f"{name} and {first_name} were fitted to different data. Use one survey."
            )
    return first


def ranked(pointwise: Mapping[str, np.ndarray], name: str) -> pd.DataFrame:
    """Best first: each model's total, its ``difference`` from the best, and that one's ``se``."""
    best, rows = max(pointwise.values(), key=np.sum), {}
    for model, own in pointwise.items():
        rows[model] = own.sum(), (own - best).sum(), np.sqrt(own.size * (own - best).var())
    table = pd.DataFrame.from_dict(rows, orient="index", columns=[name, "difference", "se"])
    return table.sort_values(name, ascending=False).rename_axis("model")
