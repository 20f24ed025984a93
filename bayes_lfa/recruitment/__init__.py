"""Stock and recruitment with lagged covariates (Wieland 2004)."""

from bayes_lfa.recruitment.classical import classical_recruitment
from bayes_lfa.recruitment.compare import compare_recruitment
from bayes_lfa.recruitment.fit import RecruitmentFit
from bayes_lfa.recruitment.model import Recruitment
from bayes_lfa.recruitment.parents import parent_stock

__all__ = [
    "Recruitment",
    "RecruitmentFit",
    "classical_recruitment",
    "compare_recruitment",
    "parent_stock",
]
