"""Default priors. Those on lengths scale with the data, so the length unit does not matter."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_lfa.biology.mortality import hamel_cope
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.uncertain import Lognormal
from bayes_lfa.inference.priors import Prior, lognormal, override
from bayes_lfa.mixture.layout import Layout
from bayes_lfa.mixture.options import Options
from bayes_lfa.mixture.rough import ROUGH_LENGTH_SD, USUAL_T0

MORTALITY_SPELL = 7  # the years over which one shock to mortality is spread
GROWTH_PARTS = ("young", "old", "k")

MEANING = {
    "young_length": "mean length at the young reference age",
    "length_gain": "growth from the young to the old reference age",
    "k": "von Bertalanffy K, per year",
    "growing_time": "years from t0 to the young reference age",
    "linf": "von Bertalanffy Linf of the typical year",
    "t0": "von Bertalanffy t0 of the typical year",
    "sex_difference": "a sex's departure in log old length; 0.4 times it when young, 1.5 in K",
    "survey_variation": "SD of log length between surveys or areas; twice it in K",
    "young_variation": "SD of the log young length between years or year classes",
    "old_variation": "SD of the log old length between years or year classes",
    "k_variation": "SD of log K between years or year classes",
    "covariate_effect": "change in a log growth parameter per SD of a covariate",
    "season": "the cosine and sine parts of Somers' amplitude C",
    "age_offset": "an age's lasting departure from the curve, on the log scale",
    "sd_offset": "a component's departure from the SD model, on the log scale",
    "recruit_sd_noise": "the recruits' further departure in SD, in one sample",
    "recruit_length_noise": "the recruits' further departure in log length, in one year",
    "recruit_skew": "the recruits' usual skew: above 0, their long tail is of large animals",
    "recruit_skew_noise": "the recruits' departure from that skew, in one sample",
    "cohort_length_noise": "SD of a year class's lasting head start, in log length as recruits",
    "length_noise": "SD of a component's departure from the curve in one sample, on the log scale",
    "sd": "SD of length at age (at mid-length for power; the asymptote for logistic)",
    "sd_power": "power of mean length in the SD: 0 is a constant SD, 1 a constant CV",
    "young_sd": "SD of length at the youngest age",
    "old_sd": "SD of length at the oldest age",
    "sd_steepness": "the logistic SD's slope, per year of age",
    "sd_half_age": "age at which the logistic SD is half its asymptote",
    "sd_growth": "variance added per year of growth (Tanaka and Tanaka's b)",
    "mortality": "fall in log abundance per year of age (Z)",
    "natural_mortality_factor": "factor on the M that was given",
    "fishing": "fully selected F in a year of average landings and stock",
    "fishing_change": "a year's departure in log F from what its landings suggest",
    "fishing_by_season": "a season's departure in log F from its share of the landings",
    "earlier_fishing": "log of F before the first year over F in it",
    "fishery_l50": "length at which the fishery selects half",
    "fishery_width": "further length to 95% selection by the fishery",
    "landed_length_offset": "log of length at age in the landings over that in the survey",
    "fishery_sex_difference": "a sex's departure in the log of that length",
    "fishery_season_difference": "with several fleets, a season's departure in it",
    "fishing_by_sex": "a sex's departure in log F",
    "availability_by_sex": "a sex's departure in that rise, which goes on to the largest sizes",
    "catchability": "the survey's total over the stock of the sizes that it takes best",
    "total_noise": "SD of the survey's log totals, beyond their CVs",
    "mortality_change": "a year's departure from that mortality, in middle or old age",
    "mortality_by_age": "the lasting departure from it, in middle or old age",
    "availability": "rise in log catchability per unit of log length, up to the median length",
    "settlement": "logit of the share of age 0 within the gear's reach, less its seasonal rise",
    "stage_effect": "log catchability of a stage",
    "survey_difference": "a survey's own log availability of a full-grown age",
    "sex_ratio_noise": "a sex's departure in log abundance, in one sample",
    "stage_split": "log share of an age that is found in several stages",
    "year_class_variation": "SD of log year-class strength",
    "abundance_noise": "SD of a component's log abundance about its year class, in one sample",
    "log_abundance": "a component's log abundance in one sample",
    "selectivity_l50": "length at which the survey retains half",
    "selectivity_width": "further length to 95% retention",
    "concentration": "Dirichlet concentration: the limit of a sample's effective size",
    "stray": "odds that a length belongs to no age",
}
# A fished population does without these, unless the user gives them.
OF_MORTALITY = ("mortality", "mortality_change", "mortality_by_age")
# The model uses these priors' mean and SD as parts of other variables' priors.
ONLY_NORMAL = ("age_offset", "availability")


def _growth(layout: Layout, options: Options) -> dict[str, Prior]:
    rough = options.rough
    gain = rough.old_length - rough.young_length
    known = options.length_at_age.get(round(rough.young_age - layout.usual_time))
    # A stated length bears on the age's own mean, offset and all, and here only sets the scale.
    young_sd = 0.3 if known is None or known.stated else known.log_sd
    growing = rough.young_age - USUAL_T0
    priors = {
        "young_length": lognormal(rough.young_length, young_sd),
        "length_gain": lognormal(gain, min(ROUGH_LENGTH_SD * rough.old_length / gain, 0.5)),
        "k": lognormal(rough.k, 0.5),
        # Animals start near length 0 at birth, which is itself unknown by some months.
        "growing_time": lognormal(growing, float(np.hypot(0.25, 0.2 / growing))),
    }
    if options.by_sex:
        priors["sex_difference"] = Prior("Normal", mu=0, sigma=0.15)
    if options.growth not in ("common", "separate"):
        step = 0.5 if options.growth == "random_walk" else 1
        for part, median in zip(GROWTH_PARTS, (0.03, 0.02, 0.08), strict=True):
            priors[f"{part}_variation"] = lognormal(step * median, 0.3)
    if options.by_survey:
        priors["survey_variation"] = lognormal(0.04, 0.7)
    if options.covariate_names:
        priors["covariate_effect"] = Prior("Normal", mu=0, sigma=0.05)
    if options.seasonal:
        priors["season"] = Prior("Normal", mu=0, sigma=0.5)
    if options.deviations:
        priors["age_offset"] = Prior("Normal", mu=0, sigma=0.02)
        priors["sd_offset"] = Prior("Normal", mu=0, sigma=0.15)
        priors["recruit_sd_noise"] = Prior("Normal", mu=0, sigma=0.25)
        priors["length_noise"] = lognormal(0.01, 0.5)
        priors["recruit_length_noise"] = Prior("Normal", mu=0, sigma=0.06)
        priors["recruit_skew"] = Prior("Normal", mu=0, sigma=0.6)
        priors["recruit_skew_noise"] = Prior("Normal", mu=0, sigma=0.4)
        if options.growth != "cohort" and len(layout.years) > 1:
            priors["cohort_length_noise"] = lognormal(0.02, 0.5)
    return priors


def _spread(layout: Layout, options: Options) -> dict[str, Prior]:
    rough = options.rough
    typical = 0.09 * np.sqrt(rough.young_length * rough.old_length)
    sd = lognormal(typical, 0.4)
    by_model = {
        "power": {"sd": sd, "sd_power": Prior("Normal", mu=0.75, sigma=0.4)},
        "constant": {"sd": sd},
        "linear": {"young_sd": sd, "old_sd": sd},
        "logistic": {
            "sd": sd,
            "sd_steepness": lognormal(1.5, 0.7),
            "sd_half_age": Prior("Normal", mu=float(layout.ages[0]) - 0.5, sigma=1),
        },
        "tanaka": {"young_sd": sd, "sd_growth": lognormal(rough.k * typical**2, 1)},
    }
    return by_model[options.sd]


def _mortality(layout: Layout, options: Options) -> dict[str, Prior]:
    """Total mortality, where there are no landings to say what fishing adds to M."""
    if options.natural_mortality is None:
        # The ages that are listed stand for the longest life.
        span = max(np.ptp(layout.ages) - layout.added_ages, 2) + 0.25
        priors = {"mortality": lognormal(hamel_cope(span), 0.45)}
    else:  # F is about M, to a factor of two
        m = options.natural_mortality
        priors = {"mortality": lognormal(2 * m.usual, float(np.hypot(0.35, m.log_sd)))}
    if len(layout.years) > 2:
        priors["mortality_change"] = Prior("Normal", mu=0, sigma=0.12)
        priors["mortality_by_age"] = Prior("Normal", mu=0, sigma=0.2)
    return priors


def _fishing(options: Options) -> dict[str, Prior]:
    fishery, m = options.fishery, options.natural_mortality
    assert fishery is not None and m is not None
    l50 = fishery.length_quantile(0.25)
    priors = {
        "fishing": lognormal(m.usual, 1),
        "fishing_change": Prior("Normal", mu=0, sigma=0.8),
        "earlier_fishing": Prior("Normal", mu=0, sigma=0.5),
        "fishery_l50": lognormal(l50, 0.2),
        "fishery_width": lognormal(l50 / 5, 0.5),
        "landed_length_offset": Prior("Normal", mu=0, sigma=0.03),
    }
    if fishery.grown.size > 1:
        priors["fishing_by_season"] = Prior("Normal", mu=0, sigma=0.4)
        if fishery.several:
            priors["fishery_season_difference"] = Prior("Normal", mu=0, sigma=0.2)
    if fishery.sexed:
        priors["fishery_sex_difference"] = Prior("Normal", mu=0, sigma=0.15)
        priors["fishing_by_sex"] = Prior("Normal", mu=0, sigma=0.4)
    if m.log_sd:
        priors["natural_mortality_factor"] = lognormal(1, m.log_sd)
    if fishery.totals is not None:
        priors["total_noise"] = lognormal(0.1, 0.8)
        if (known := fishery.catchability) is not None:
            priors["catchability"] = lognormal(known.median, known.log_sd)
    return priors


def _abundance(layout: Layout, options: Options) -> dict[str, Prior]:
    if options.proportions == "free":
        return {"log_abundance": Prior("Normal", mu=0, sigma=2)}
    priors = _mortality(layout, options) if options.fishery is None else _fishing(options)
    priors |= {
        "year_class_variation": lognormal(0.75, 0.35),
        "abundance_noise": lognormal(0.15, 0.4),
    }
    if options.availability:
        mu, sigma = (0, 1) if options.selectivity else (2.5, 1.5)
        priors["availability"] = Prior("Normal", mu=mu, sigma=sigma)
    if layout.ages[0] == 0 and np.ptp(layout.time_of_year) > 0.1:
        priors["settlement"] = Prior("Normal", mu=0, sigma=3)
    if len(layout.surveys) > 1:
        priors["survey_difference"] = Prior("Normal", mu=0, sigma=0.4)
    if len(layout.data.stages) > 1 and options.sex_ratio_known:
        priors["stage_effect"] = Prior("Normal", mu=0, sigma=1)
    if options.by_sex:
        if options.availability:
            priors["availability_by_sex"] = Prior("Normal", mu=0, sigma=2)
        if options.sex_ratio_known:
            priors["sex_ratio_noise"] = Prior("Normal", mu=0, sigma=0.2)
    if layout.age.size > layout.ages.size:
        priors["stage_split"] = Prior("Normal", mu=0, sigma=0.3 if options.by_sex else 1)
    return priors


def of_the_fishery(name: str) -> bool:
    """Whether a default prior comes, goes or changes with M, the landings and the totals."""
    others = ("landed_length_offset", "total_noise", "catchability")
    return "mortality" in name or "fish" in name or name in others


def default_priors(layout: Layout, options: Options) -> dict[str, Prior]:
    """Every prior that a user may override, by name."""
    priors = _growth(layout, options) | _spread(layout, options) | _abundance(layout, options)
    for name, value in (options.selectivity or {}).items():
        if isinstance(value, Lognormal):
            priors[f"selectivity_{name}"] = lognormal(value.median, value.log_sd)
    if options.likelihood == "dirichlet_multinomial":
        priors["concentration"] = lognormal(300, 2)
    priors["stray"] = lognormal(0.001, 1)
    return priors


def chosen_priors(
    layout: Layout, options: Options, given: Mapping[str, Prior | Mapping[str, Any]] | None
) -> dict[str, Prior]:
    """The defaults, with the user's in their place. A t0 replaces the guess at growing time."""
    optional = ("linf", "t0", *OF_MORTALITY * (options.fishery is not None))
    priors = override(default_priors(layout, options), given, optional)
    if "t0" in priors and "growing_time" not in (given or {}):
        del priors["growing_time"]
    for name in ONLY_NORMAL:
        if name in priors and priors[name].distribution != "Normal":
            raise InputError(f"The prior for {name} is {priors[name]}. Give a Normal.")
    for name in ("linf", "t0", "growing_time", *["mortality"] * (options.fishery is not None)):
        if name in priors and priors[name].distribution in ("Uniform", "Beta"):
            raise InputError(
                f"The prior for {name} is {priors[name]}, but {name} is derived and cannot be "
                "bounded. Give a median and cv, or a mean and sd."
            )
    return priors
