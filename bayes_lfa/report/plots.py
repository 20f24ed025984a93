"""Every figure, as ``bayes_lfa.plots``. Each function returns its Matplotlib figure."""

from bayes_lfa.report.advice import projection, status, summary
from bayes_lfa.report.catch import at_age, z_values
from bayes_lfa.report.classical import (
    deviations,
    elefan,
    length_based_spr,
    length_check,
    modes,
    year_class_growth,
)
from bayes_lfa.report.diagnostics import hindcast, profiles, residual_runs
from bayes_lfa.report.growth import (
    growth_change,
    growth_curves,
    length_at_age,
    length_by_survey,
    year_class_anomaly,
)
from bayes_lfa.report.indices import index_fit, index_residuals
from bayes_lfa.report.lengths import key, length_frequencies, length_residuals, priors
from bayes_lfa.report.per_recruit import per_recruit_contours, per_recruit_curves, spr
from bayes_lfa.report.recruitment import recruitment_curve, recruitment_effects, recruitment_series
from bayes_lfa.report.runs import advice_change
from bayes_lfa.report.size import covariate_effects, size_at_maturity, size_change
from bayes_lfa.report.stock import (
    fishing,
    relative_ssb,
    retrospective,
    seasonal_cohorts,
    stock,
    uncertainty_sources,
)

__all__ = [
    "advice_change",
    "at_age",
    "covariate_effects",
    "deviations",
    "elefan",
    "fishing",
    "growth_change",
    "growth_curves",
    "hindcast",
    "index_fit",
    "index_residuals",
    "key",
    "length_at_age",
    "length_based_spr",
    "length_by_survey",
    "length_check",
    "length_frequencies",
    "length_residuals",
    "modes",
    "per_recruit_contours",
    "per_recruit_curves",
    "priors",
    "profiles",
    "projection",
    "recruitment_curve",
    "recruitment_effects",
    "recruitment_series",
    "relative_ssb",
    "residual_runs",
    "retrospective",
    "seasonal_cohorts",
    "size_at_maturity",
    "size_change",
    "spr",
    "status",
    "stock",
    "summary",
    "uncertainty_sources",
    "year_class_anomaly",
    "year_class_growth",
    "z_values",
]
