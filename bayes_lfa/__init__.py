"""Bayesian length-frequency analysis."""
