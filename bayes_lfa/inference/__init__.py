"""Priors, sampling, diagnostics and intervals: all that depends on PyMC and ArviZ versions."""
