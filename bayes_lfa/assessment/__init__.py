"""From a model.toml through the chain of stages to saved results."""

from bayes_lfa.assessment.batch import run_batch
from bayes_lfa.assessment.chain import assess
from bayes_lfa.assessment.results import Assessment
from bayes_lfa.assessment.storage import load, save

__all__ = ["Assessment", "assess", "load", "run_batch", "save"]
