"""Weight at length, and the logistic ogive of maturity and of selectivity."""

import numpy as np

from bayes_lfa.biology.growth import Array


def weight_at_length(length: Array, a: Array, b: Array) -> Array:
    """``W = a L^b``, in the units for which `a` was fitted."""
    return a * length**b


def mean_weight(mean_length: Array, sd_length: Array, a: Array, b: Array) -> Array:
    """Mean of ``a L^b`` over normal lengths, to second order in their CV. Exact at b = 2 or 3."""
    spread = b * (b - 1) / 2 * (sd_length / mean_length) ** 2
    return weight_at_length(mean_length, a, b) * (1 + spread)


def ogive(length: Array, l50: Array, l95: Array) -> Array:
    """The logistic curve that is 0.5 at `l50` and 0.95 at `l95`."""
    return 0.5 + 0.5 * np.tanh(np.log(19) / 2 * (length - l50) / (l95 - l50))
