"""Default priors. Those on lengths scale with the data, so the length unit does not matter."""

import numpy as np

from bayes_lfa.core.uncertain import Lognormal
from bayes_lfa.inference.priors import Prior, lognormal
from bayes_lfa.mixture.layout import Layout
from bayes_lfa.mixture.options import Options

ROUGH_LENGTH_SD = 0.1  # on the log scale: how roughly a user knows a length at age
GROWTH_PARTS = ("young", "old", "k")

MEANING = {
    "young_length": "mean length at the young reference age",
    "length_gain": "growth from the young to the old reference age",
    "k": "von Bertalanffy K, per year",
    "young_variation": "SD of the log young length between years or year classes",
    "old_variation": "SD of the log old length between years or year classes",
    "k_variation": "SD of log K between years or year classes",
    "covariate_effect": "change in a log growth parameter per SD of a covariate",
    "season": "the cosine and sine parts of Somers' amplitude C",
    "age_offset": "an age's lasting departure from the curve, on the log scale",
    "sd_offset": "a component's departure from the SD model, on the log scale",
    "recruit_sd_noise": "the youngest age's further departure in SD, in one sample",
    "length_noise": "SD of a component's departure from the curve in one sample, on the log scale",
    "sd": "SD of length at age (at mid-length for power; the asymptote for logistic)",
    "sd_power": "power of mean length in the SD: 0 is a constant SD, 1 a constant CV",
    "young_sd": "SD of length at the youngest age",
    "old_sd": "SD of length at the oldest age",
    "sd_steepness": "the logistic SD's slope, per year of age",
    "sd_half_age": "age at which the logistic SD is half its asymptote",
    "sd_growth": "variance added per year of growth (Tanaka and Tanaka's b)",
    "mortality": "fall in log abundance per year of age (Z)",
    "availability": "rise in log catchability per unit of log length, from each age to the next",
    "settlement": "logit of the share of age 0 within the gear's reach, less its seasonal rise",
    "stage_effect": "log catchability of a stage",
    "stage_split": "log share of an age that is found in several stages",
    "year_class_variation": "SD of log year-class strength",
    "abundance_noise": "SD of a component's log abundance about its year class, in one sample",
    "log_abundance": "a component's log abundance in one sample",
    "selectivity_l50": "length at which the survey retains half",
    "selectivity_width": "further length to 95% retention",
    "concentration": "Dirichlet concentration: the most that a sample can be worth, in animals",
    "stray": "odds that a length belongs to no age",
}
# The model uses these priors' mean and SD as parts of other variables' priors.
ONLY_NORMAL = ("age_offset", "availability")


def _growth(layout: Layout, options: Options) -> dict[str, Prior]:
    rough = options.rough
    gain = rough.old_length - rough.young_length
    known = round(rough.young_age - layout.usual_time) in options.length_at_age
    priors = {
        "young_length": lognormal(rough.young_length, ROUGH_LENGTH_SD if known else 0.3),
        "length_gain": lognormal(gain, min(ROUGH_LENGTH_SD * rough.old_length / gain, 0.5)),
        "k": lognormal(rough.k, 0.5),
    }
    if options.growth not in ("common", "separate"):
        step = 0.5 if options.growth == "random_walk" else 1
        for part, median in zip(GROWTH_PARTS, (0.04, 0.025, 0.08), strict=True):
            priors[f"{part}_variation"] = lognormal(step * median, 0.3)
    if options.covariates is not None:
        priors["covariate_effect"] = Prior("Normal", mu=0, sigma=0.05)
    if options.seasonal:
        priors["season"] = Prior("Normal", mu=0, sigma=0.5)
    if options.deviations:
        priors["age_offset"] = Prior("Normal", mu=0, sigma=0.025)
        priors["sd_offset"] = Prior("Normal", mu=0, sigma=0.15)
        priors["recruit_sd_noise"] = Prior("Normal", mu=0, sigma=0.2)
        priors["length_noise"] = lognormal(0.01, 0.5)
    return priors


def _spread(layout: Layout, options: Options) -> dict[str, Prior]:
    rough = options.rough
    typical = 0.08 * np.sqrt(rough.young_length * rough.old_length)
    sd = lognormal(typical, 0.6)
    by_model = {
        "power": {"sd": sd, "sd_power": Prior("Normal", mu=0.5, sigma=0.3)},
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


def _abundance(layout: Layout, options: Options) -> dict[str, Prior]:
    if options.proportions == "free":
        return {"log_abundance": Prior("Normal", mu=0, sigma=2)}
    priors = {
        "mortality": lognormal(4 / (layout.ages[-1] + 1), 0.5),
        "year_class_variation": lognormal(0.7, 0.3),
        "abundance_noise": lognormal(0.15, 0.4),
    }
    if options.selectivity is None:
        priors["availability"] = Prior("Normal", mu=2, sigma=1.5)
    if layout.ages[0] == 0 and np.ptp(layout.time_of_year) > 0.1:
        priors["settlement"] = Prior("Normal", mu=0, sigma=3)
    if len(layout.data.stages) > 1:
        priors["stage_effect"] = Prior("Normal", mu=0, sigma=1)
    if layout.age.size > layout.ages.size:
        priors["stage_split"] = Prior("Normal", mu=0, sigma=1)
    return priors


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
