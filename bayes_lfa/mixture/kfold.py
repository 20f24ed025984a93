"""Which length model best predicts a survey that it has not seen? Each is fitted again."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayes_lfa.core.errors import InputError, require_whole, spans
from bayes_lfa.core.findings import Finding, announce, attach
from bayes_lfa.core.progress import Progress
from bayes_lfa.inference.sampling import Sampler, choose_seed
from bayes_lfa.inference.terms import foreign_parts
from bayes_lfa.mixture.comparison import ranked, require_one_survey
from bayes_lfa.mixture.components import components_of
from bayes_lfa.mixture.exploring import explore
from bayes_lfa.mixture.model import LengthMixture
from bayes_lfa.mixture.predictive import class_log_likelihood

_FAR_APART = 1.1  # an R-hat


def cross_validate(
    models: Mapping[str, LengthMixture],
    *,
    folds: int = 5,
    seed: int | None = None,
    draws: int = 250,
    progress: bool = True,
) -> pd.DataFrame:
    """Rank length models of one survey by K-fold cross-validation, leaving out whole years.

    Each model is fitted `folds` times, without every so-many-th year's lengths and aged animals.
    A year that was left out is scored by the log predictive probability of each class's count,
    summed over the classes. All are scored at one weight: the least ``max_ess`` among the models.

    Parameters
    ----------
    models
        Two or more models, by name. They need not have been fitted.
    folds
        How many groups of years. With as many as there are years, one is left out at a time.
    seed, progress
        As in `LengthMixture.fit`.
    draws
        From each of two chains, in each fit.

    Returns
    -------
    pandas.DataFrame
        Best first: ``elpd_kfold`` (higher is better), its ``difference`` from the best, that
        difference's ``se`` over the years, and the ``max_rhat`` of any fit.
    """
    if not isinstance(models, Mapping) or {*map(type, models.values())} != {LengthMixture}:
        raise InputError(
            'Give models by name, and not their fits, as in {"by year": LengthMixture(...), ...}.'
        )
    data = require_one_survey({name: x._layout.data for name, x in models.items()})
    require_whole("folds", folds, at_least=2, at_most=max(len(data.years), 2))
    if len(data.years) < 3:
        raise InputError(f"Leaving out years needs 3, and {data.source} has {len(data.years)}.")
    for name, model in models.items():
        own = [x.name for x in foreign_parts(model.pymc)] if "pymc" in vars(model) else []
        if added := [x for x in own if x.removesuffix("_prior") not in model.priors]:
            raise InputError(
                f"{name} has additions to its PyMC model ({added[0]}), which a refit would lose. "
                "Give them as priors, or use compare_fits."
            )
    options = {"seed": choose_seed(seed), "draws": require_whole("draws", draws, at_least=4)}
    least = min(model.max_ess for model in models.values())
    scores: dict[str, dict[int, float]] = {name: {} for name in models}
    rhat, found = dict.fromkeys(models, 1.0), []
    jobs = [(name, data.years[fold::folds]) for fold in range(folds) for name in models]
    with Progress(f"Fitting {len(jobs)} times", progress) as shown:
        for done, (name, years) in enumerate(jobs, 1):
            score, worst = _scored(models[name], years, least, options)
            scores[name] |= score
            rhat[name] = max(rhat[name], worst)
            if not worst < _FAR_APART:
                message = (
                    f"Without {spans(years)}, the chains of {name} disagree (R-hat {worst:.2f}), "
                    "so its score is unsure. Give more draws, or firmer priors on growth."
                )
                found.append(Finding("not_converged", message, untrustworthy=True))
            shown.update(lambda done=done: done / len(jobs))  # type: ignore[misc]
    announce(found)
    table = ranked({name: np.array([*x.values()]) for name, x in scores.items()}, "elpd_kfold")
    return attach(table.assign(max_rhat=pd.Series(rhat)), found)


def _without(model: LengthMixture, years: list[int]) -> LengthMixture:
    """The same model, in which these years' samples have no weight."""
    layout, other, aged = model._layout, copy(model), model._options.aged
    counts, hidden = layout.data.counts, np.isin(layout.year[: layout.observed], years)
    counts = counts.assign_coords(ess=counts["ess"].where(~hidden, 0))
    other._layout = replace(layout, data=replace(layout.data, counts=counts))
    if aged is not None:
        aged = aged[~hidden[aged[:, 0].astype(int)]]
    aged = aged if aged is not None and len(aged) else None
    other._options = replace(model._options, aged=aged, max_ess=model.max_ess)
    for cached in ("pymc", "_map_fit"):
        vars(other).pop(cached, None)
    return other


def _scored(
    model: LengthMixture, years: list[int], weight: float, options: dict[str, Any]
) -> tuple[dict[int, float], float]:
    """Each of these years' scores, from a fit that has not seen them; and that fit's R-hat."""
    blind = _without(model, years)
    options = options | {"tune": 100, "chains": 2, "target_accept": 0.9, "progress": False}
    run = explore(Sampler(blind.pymc), blind._layout, blind._start(True), brief=True, **options)
    parts = components_of(run.tree["posterior"].to_dataset(), model._labels())
    log = class_log_likelihood(parts.assign_attrs(max_ess=weight), model._layout.data)
    each = logsumexp(log.values, (0, 1)) - np.log(log[..., 0].size)
    return {x: each[log["year"].values == x].sum() for x in years}, run.convergence.max_rhat
