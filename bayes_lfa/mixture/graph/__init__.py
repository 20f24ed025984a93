"""The length mixture as a PyMC model. Importing this package imports PyMC."""

import numpy as np
import pymc as pm

from bayes_lfa.biology.growth import Array
from bayes_lfa.inference.functions import untraced
from bayes_lfa.inference.priors import Prior, unusual
from bayes_lfa.inference.terms import vouch_for
from bayes_lfa.mixture.graph.abundance import Abundance
from bayes_lfa.mixture.graph.dynamics import Dynamics
from bayes_lfa.mixture.graph.lengths import Lengths
from bayes_lfa.mixture.graph.observations import Observations
from bayes_lfa.mixture.layout import Layout
from bayes_lfa.mixture.options import Options
from bayes_lfa.mixture.priors import GROWTH_PARTS, MORTALITY_SPELL


def build(layout: Layout, options: Options, priors: dict[str, Prior], max_ess: float) -> pm.Model:
    model, cells = without_lengths(layout, options, priors, max_ess)
    with model, untraced():
        Observations(layout, options, priors, max_ess).observe_lengths(cells)
    vouch_for(model, but=[name + end for name in unusual(priors) for end in ("", "_prior")])
    return model


def without_lengths(
    layout: Layout, options: Options, priors: dict[str, Prior], max_ess: float
) -> tuple[pm.Model, Array]:
    """The model but for the survey's counts, and their expected shares."""
    years = layout.years
    coords = {
        "occasion": np.arange(layout.year.size),
        "survey": np.arange(layout.observed),
        "component": layout.labels,
        "stage": layout.data.stages,
        "length": layout.data.counts["length"].values,
        "year": years,
        "year_class": layout.year_classes,
        "mortality_year": np.arange(years[0] - MORTALITY_SPELL + 1, years[-1] + 1),
        "life_stage": ["middle", "old"],
        "age_step": layout.ages[:-1],
        "recruit_age": layout.recruit_ages,
        "growth_part": list(GROWTH_PARTS),
        "phase": ["cosine", "sine"],
    }
    if layout.surveys:
        coords["gear"] = layout.surveys
    if options.by_survey:
        coords["survey_contrast"] = np.arange(len(layout.surveys) - 1)
    if options.covariate_names:
        coords["covariate"] = np.array(options.covariate_names)
    if options.covariates is not None and options.covariates.error.size:
        coords["covariate_source"] = np.arange(options.covariates.error.shape[-1])
    fishery, dynamics = options.fishery, None
    if fishery is not None and fishery.grown.size > 1:
        coords["fishing_season"] = np.arange(fishery.grown.size)
    if fishery is not None and fishery.totals is not None:
        coords["survey_period"] = fishery.totals.periods
    with pm.Model(coords=coords) as model, untraced():
        given = layout, options, priors, max_ess
        lengths, survey = Lengths(*given), Observations(*given)
        means = lengths.mean()
        shape = means.mean, lengths.sd(means), lengths.skew()
        if fishery is not None:
            dynamics = Dynamics(*given, *lengths.typical(means, fishery.grown[:, None]))
        retained = survey.log_retained(*lengths.typical(means)) if options.selectivity else None
        abundance = Abundance(*given, dynamics, retained)
        shares, numbers = abundance.shares()
        caught = survey.caught(*shape, shares)
        cells = survey.expected(caught)
        if dynamics is not None:
            born, ages = np.broadcast_arrays(years[:, None] - layout.age, layout.age)
            log_scale = dynamics.observe_landings(abundance.before_usual_deaths(born, ages))
            if dynamics.fishery.totals is not None:
                dynamics.observe_totals(caught * numbers[..., None], log_scale)
    return model, cells
