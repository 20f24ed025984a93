"""The standard deviation of length at age."""

import numpy as np

from bayes_lfa.biology.growth import Array


def linear_sd(age: Array, a: Array, b: Array) -> Array:
    """``a j + b`` at age j (Yamaguchi et al. 2014, eq. 4)."""
    return a * age + b


def logistic_sd(age: Array, a: Array, b: Array, c: Array) -> Array:
    """``c / (1 + exp(a (1 - b j)))`` at age j (Yamaguchi et al. 2014, eq. 5)."""
    return c / (1 + np.exp(a * (1 - b * age)))


def tanaka_sd(age: Array, a: Array, b: Array, k: Array) -> Array:
    """``sqrt(a + b (1 - exp(-2 K j)) / 2K)`` at age j (Yamaguchi et al. 2014, eq. 6)."""
    return np.sqrt(a + b * (1 - np.exp(-2 * k * age)) / (2 * k))
