"""Yield and spawners per recruit, reference points and management options."""

from bayes_lfa.per_recruit.advice import compare_options, per_recruit_curves, reference_points
from bayes_lfa.per_recruit.analyses import age_per_recruit, weight_per_recruit
from bayes_lfa.per_recruit.of_stock import per_recruit
from bayes_lfa.per_recruit.relative import relative_ssb
from bayes_lfa.per_recruit.sources import uncertainty_sources

__all__ = [
    "age_per_recruit",
    "compare_options",
    "per_recruit",
    "per_recruit_curves",
    "reference_points",
    "relative_ssb",
    "uncertainty_sources",
    "weight_per_recruit",
]
