"""The length-frequency mixture: the PyMC model, its fit, and comparisons of models and growth."""

from bayes_lfa.mixture.comparison import compare_fits
from bayes_lfa.mixture.fit import MixtureFit
from bayes_lfa.mixture.kfold import cross_validate
from bayes_lfa.mixture.maximum_likelihood import aic_table, fit_maximum_likelihood
from bayes_lfa.mixture.model import LengthMixture
from bayes_lfa.mixture.over_years import shift, trend

__all__ = [
    "LengthMixture",
    "MixtureFit",
    "aic_table",
    "compare_fits",
    "cross_validate",
    "fit_maximum_likelihood",
    "shift",
    "trend",
]
