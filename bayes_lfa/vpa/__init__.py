"""Annual and seasonal virtual population analysis."""

from bayes_lfa.vpa.annual import vpa
from bayes_lfa.vpa.biology import maturity_at_age, weight_at_age
from bayes_lfa.vpa.border import vpa_settings
from bayes_lfa.vpa.retrospective import retrospective
from bayes_lfa.vpa.seasonal import seasonal_vpa
from bayes_lfa.vpa.solve import catchability

__all__ = [
    "catchability",
    "maturity_at_age",
    "retrospective",
    "seasonal_vpa",
    "vpa",
    "vpa_settings",
    "weight_at_age",
]
