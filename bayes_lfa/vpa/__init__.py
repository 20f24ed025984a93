"""Annual and seasonal virtual population analysis."""

from bayes_lfa.biology.population import maturity_at_age, weight_at_age
from bayes_lfa.vpa.annual import vpa
from bayes_lfa.vpa.reruns import retrospective, uncertainty_sources
from bayes_lfa.vpa.seasonal import seasonal_vpa

__all__ = [
    "maturity_at_age",
    "retrospective",
    "seasonal_vpa",
    "uncertainty_sources",
    "vpa",
    "weight_at_age",
]
