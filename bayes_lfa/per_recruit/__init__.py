"""Yield and spawners per recruit, reference points and management options."""

from bayes_lfa.per_recruit.advice import compare_options, per_recruit_curves, reference_points
from bayes_lfa.per_recruit.analyses import age_per_recruit, per_recruit, weight_per_recruit

__all__ = [
    "age_per_recruit",
    "compare_options",
    "per_recruit",
    "per_recruit_curves",
    "reference_points",
    "weight_per_recruit",
]
