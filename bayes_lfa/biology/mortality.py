"""The catch equation, and mortality from life span and from mean length."""

import numpy as np

from bayes_lfa.biology.growth import Array


def exploitation_rate(f: Array, m: Array) -> Array:
    """The share of the starting number that is caught: ``F (1 - exp(-Z)) / Z`` (Baranov)."""
    return -f / (f + m) * np.expm1(-f - m)


def mortality_from_life_span(life_span: Array, recruit_age: Array) -> Array:
    """Yearly ``M = ln(life span / tr) / (life span - tr)``, ages in years (Sakuma et al. 2010)."""
    return np.log(life_span / recruit_age) / (life_span - recruit_age)


def mortality_from_mean_length(mean: Array, first: Array, linf: Array, k: Array) -> Array:
    """Yearly ``Z = K (Linf - mean L) / (mean L - L')`` (Beverton and Holt 1957)."""
    return k * (linf - mean) / (mean - first)
