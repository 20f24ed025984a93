"""Bayesian length-frequency analysis: from lengths to ages, fishing mortality and %SPR.

Importing the package does not import PyMC; building or fitting a model does.
"""

from bayes_lfa import classical
from bayes_lfa.ageing import catch_at_age, index_at_age, slice_ages, z_values
from bayes_lfa.assessment import Assessment, assess, load, run_batch, save
from bayes_lfa.core.calendar import Calendar
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import AssessmentWarning, findings
from bayes_lfa.data import (
    LengthData,
    raise_to_weight,
    read_at_age,
    read_datras,
    read_indices,
    read_intercatch,
    read_lengths,
    read_lowestoft,
    read_medits,
    read_stock_synthesis,
    read_stock_synthesis_report,
    write_at_age,
)
from bayes_lfa.data.frequencies.raising import raise_catch
from bayes_lfa.diagnostics import diagnose
from bayes_lfa.inference.priors import Prior
from bayes_lfa.inference.summary import summarize
from bayes_lfa.mixture import (
    LengthMixture,
    MixtureFit,
    aic_table,
    compare_fits,
    cross_validate,
    fit_maximum_likelihood,
    shift,
    trend,
)
from bayes_lfa.per_recruit import (
    age_per_recruit,
    compare_options,
    per_recruit,
    per_recruit_curves,
    reference_points,
    relative_ssb,
    uncertainty_sources,
    weight_per_recruit,
)
from bayes_lfa.projection import project
from bayes_lfa.recruitment import (
    Recruitment,
    RecruitmentFit,
    classical_recruitment,
    compare_recruitment,
    parent_stock,
)
from bayes_lfa.report import plots
from bayes_lfa.report.comparison import compare_runs
from bayes_lfa.report.page import write_report
from bayes_lfa.simulation import simulate_stock
from bayes_lfa.vpa import (
    catchability,
    maturity_at_age,
    retrospective,
    seasonal_vpa,
    vpa,
    vpa_settings,
    weight_at_age,
)

__version__ = "0.1.0"

__all__ = [
    "Assessment",
    "AssessmentWarning",
    "Calendar",
    "InputError",
    "LengthData",
    "LengthMixture",
    "MixtureFit",
    "Prior",
    "Recruitment",
    "RecruitmentFit",
    "age_per_recruit",
    "aic_table",
    "assess",
    "catch_at_age",
    "catchability",
    "classical",
    "classical_recruitment",
    "compare_fits",
    "compare_options",
    "compare_recruitment",
    "compare_runs",
    "cross_validate",
    "diagnose",
    "findings",
    "fit_maximum_likelihood",
    "index_at_age",
    "load",
    "maturity_at_age",
    "parent_stock",
    "per_recruit",
    "per_recruit_curves",
    "plots",
    "project",
    "raise_catch",
    "raise_to_weight",
    "read_at_age",
    "read_datras",
    "read_indices",
    "read_intercatch",
    "read_lengths",
    "read_lowestoft",
    "read_medits",
    "read_stock_synthesis",
    "read_stock_synthesis_report",
    "reference_points",
    "relative_ssb",
    "retrospective",
    "run_batch",
    "save",
    "seasonal_vpa",
    "shift",
    "simulate_stock",
    "slice_ages",
    "summarize",
    "trend",
    "uncertainty_sources",
    "vpa",
    "vpa_settings",
    "weight_at_age",
    "weight_per_recruit",
    "write_at_age",
    "write_report",
    "z_values",
]
