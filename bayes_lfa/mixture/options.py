"""The choices that make up a length mixture, once they have been checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from bayes_lfa.core.errors import InputError, require_choice, require_number
from bayes_lfa.core.uncertain import Lognormal
from bayes_lfa.data.lengths import closed_edges
from bayes_lfa.mixture.covariates import YEAR_CLASS, Covariates
from bayes_lfa.mixture.fishery import Fishery, NaturalMortality
from bayes_lfa.mixture.inputs import SAME_TIME
from bayes_lfa.mixture.layout import Layout
from bayes_lfa.mixture.rough import KnownLength, RoughGrowth

CLEAR_MODE = 0.2  # of the highest
GROWTH = {
    "year": "varies by year, partially pooled",
    "common": "the same in every year",
    "separate": "separate in each year",
    "random_walk": "a random walk through the years",
    "cohort": "varies by year class, partially pooled",
}
SPREAD = {
    "power": "a power of mean length",
    "constant": "constant",
    "linear": "linear in age",
    "logistic": "logistic in age",
    "tanaka": "Tanaka and Tanaka's function of age and K",
}
PROPORTIONS = {
    "linked": "year classes linked through time, falling with age",
    "free": "free in each sample",
}
LIKELIHOODS = {
    "multinomial": "multinomial",
    "dirichlet_multinomial": "Dirichlet-multinomial, with estimated clustering",
}


@dataclass(frozen=True, eq=False)
class Options:
    """See `LengthMixture` for their meaning."""

    length_at_age: dict[int, KnownLength]
    rough: RoughGrowth
    growth: str
    by_sex: bool
    seasonal: bool
    covariates: Covariates | None
    sd: str
    proportions: str
    deviations: bool
    likelihood: str
    max_ess: float | None  # None: to be estimated
    selectivity: dict[str, float | Lognormal] | None
    availability: bool  # whether ages may differ in it, beyond what selectivity by length gives
    aged: np.ndarray | None  # rows of sample, stage, class, age, count
    natural_mortality: NaturalMortality | None = None
    fishery: Fishery | None = None
    sex_ratio_known: bool = True
    by_survey: bool = False
    density_dependence: bool = False

    @property
    def covariate_names(self) -> list[str]:
        given = self.covariates.names if self.covariates else []
        return given + [YEAR_CLASS] * self.density_dependence


def check_growth(growth: str, layout: Layout) -> str:
    require_choice("growth", growth, GROWTH)
    return "common" if len(layout.years) == 1 and growth != "cohort" else growth


def check_by_sex(by_sex: bool | None, layout: Layout) -> bool:
    """By default, stages have their own curves if two of them share their first two ages.

    Animals then live side by side in those stages, and do not pass from one to the other.
    """
    stages = layout.data.stages
    if by_sex and len(stages) < 2:
        raise InputError(
            f"by_sex needs a stage for each sex, and {layout.data.source} has one stage. Name its "
            'column with columns = { stage = "sex" }, and give each sex its ages.'
        )
    starts = [tuple(layout.age[layout.stage == stage][:2]) for stage in stages]
    side_by_side = any(len(start) == 2 and starts.count(start) > 1 for start in starts)
    return side_by_side if by_sex is None else bool(by_sex)


def check_by_survey(by_survey: bool | None, layout: Layout) -> bool:
    """By default, surveys have their own curves if all are taken in one season, as areas are.

    Between seasons, a difference in growth could not be told from the growth within a year.
    """
    require_choice("by_survey", by_survey, [True, False, None])
    if len(layout.surveys) < 2:
        if by_survey:
            raise InputError(
                f"by_survey needs two or more areas or other groups, and {layout.data.source} has "
                'one. Name their column with columns = { survey = "area" }.'
            )
        return False
    times = [layout.time_of_year[layout.survey == name].mean() for name in layout.surveys]
    return bool(np.ptp(times) <= SAME_TIME) if by_survey is None else by_survey


def check_density_dependence(wanted: bool, layout: Layout, linked: bool) -> bool:
    require_choice("density_dependence", wanted, [True, False])
    if wanted and not (linked and len(layout.data.years) >= 3):
        raise InputError(
            "density_dependence needs the strengths of year classes, and so linked proportions and "
            "at least three surveyed years. Give those, or leave it out."
        )
    return wanted


def check_sex_ratio(sex_ratio: str, by_sex: bool, linked: bool) -> bool:
    """Whether the survey shows it."""
    require_choice("sex_ratio", sex_ratio, ["observed", "unknown"])
    if sex_ratio == "unknown" and not (by_sex and linked):
        raise InputError(
            'sex_ratio = "unknown" needs two sexes with the same ages, and linked proportions, '
            "from which the ratio then follows. Give those, or leave sex_ratio out."
        )
    return sex_ratio == "observed"


def check_max_ess(max_ess: float | None, likelihood: str | None) -> float | None:
    """By default it is estimated, unless the user asked for a plain multinomial."""
    if max_ess is None:
        return np.inf if likelihood == "multinomial" else None
    return np.inf if max_ess == np.inf else require_number("max_ess", max_ess, at_least=1)


def check_seasonal(seasonal: bool | None, layout: Layout) -> bool:
    """By default, growth is seasonal if three quarters of the year were sampled."""
    quarters = len(np.unique(np.floor(4 * layout.time_of_year[: layout.observed])))
    if seasonal and quarters < 3:
        raise InputError(
            f"Seasonal growth needs samples from at least 3 quarters of the year, and "
            f"{layout.data.source} has {quarters}. Give the samples' dates, or leave seasonal out."
        )
    return quarters >= 3 if seasonal is None else bool(seasonal)


def check_likelihood(likelihood: str | None, layout: Layout) -> str:
    """By default, trust an effective sample size if there is one, and estimate it if not."""
    counts = layout.data.counts
    given = counts["ess"].notnull().values
    if given.any() and not given.all():
        raise InputError(
            f"{layout.data.source} has no ess for a sample of "
            f"{counts['year'].values[~given][0]}. Give every sample an ess, or none."
        )
    totals = counts.sum(["stage", "length"]).values
    if not given.any() and np.median(totals) < 1.5:
        raise InputError(
            f"The samples in {layout.data.source} add up to about {np.median(totals):.2g}, so "
            "they look like proportions. Add an ess column with each sample's effective size."
        )
    if likelihood is None:
        return "multinomial" if given.all() else "dirichlet_multinomial"
    require_choice("likelihood", likelihood, LIKELIHOODS)
    return likelihood


def _ascending_limb(layout: Layout) -> float:
    """The length at which the samples first reach half the height of their first clear mode."""
    counts, edges = layout.data.counts.sum("stage"), closed_edges(layout.data.edges)
    height = (counts / counts.sum("length")).mean("sample").values / np.diff(edges)
    peaks = scipy.signal.find_peaks(
        np.pad(height, 1), height=CLEAR_MODE * height.max(), prominence=0.1 * height.max()
    )[0]
    return float(counts["length"][np.argmax(height >= height[peaks[0] - 1] / 2)])


def check_selectivity(
    selectivity: Mapping[str, Any] | bool | None, layout: Layout, rough: RoughGrowth, linked: bool
) -> dict[str, float | Lognormal] | None:
    """By default it is estimated if the youngest age shows no mode of its own.

    The gear then keeps only the longer animals of several ages, which would bend the curve. Where
    that mode shows, or proportions are free, selectivity cannot be told from the ages' shares.
    """
    if selectivity is None or isinstance(selectivity, bool):
        limb, youngest = _ascending_limb(layout), rough.length(layout.ages[0] + layout.usual_time)
        wanted = linked and limb > youngest if selectivity is None else selectivity
        return (
            {"l50": Lognormal(limb, 0.15), "width": Lognormal(limb / 4, 0.35)} if wanted else None
        )
    if not isinstance(selectivity, Mapping) or set(selectivity) != {"l50", "width"}:
        raise InputError(
            f"selectivity is {selectivity!r}. Give l50, the length at which half are retained, "
            "and width, the further length to 95%; or true to estimate both, or false for none."
        )
    checked = {
        name: Lognormal.parse(f"selectivity's {name}", value)
        if isinstance(value, Mapping)
        else require_number(f"selectivity's {name}", value, above=0)
        for name, value in selectivity.items()
    }
    l50 = checked["l50"].median if isinstance(checked["l50"], Lognormal) else checked["l50"]
    if l50 > layout.length_quantile(0.999):
        raise InputError(
            f"selectivity's l50 is {l50:g}, longer than almost every animal in "
            f"{layout.data.source}. Give it in the survey's unit."
        )
    return checked
