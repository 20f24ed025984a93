"""The diagnostics that reviewers expect of an assessment (Carvalho et al. 2021)."""

from bayes_lfa.diagnostics.run import diagnose

__all__ = ["diagnose"]
