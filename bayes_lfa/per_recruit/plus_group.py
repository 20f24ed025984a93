"""The real ages within a VPA's plus group."""

import numpy as np

from bayes_lfa.vpa.biology import YEARS_IN_PLUS_GROUP
from bayes_lfa.vpa.stock import Stock


def lived_ages(stock: Stock, by_length: bool) -> np.ndarray:
    """The stock's ages, and those within its plus group if it is known how they grow."""
    followed = stock.settings.plus_group and (by_length or stock.life.real_ages is not None)
    return np.arange(stock.ages[0], stock.ages[-1] + 1 + followed * YEARS_IN_PLUS_GROUP)


def shares_of_age(stock: Stock, count: int) -> np.ndarray:
    """Each of `count` real ages as a share of its age in the VPA, as (year, age, draw).

    A plus group holds the year classes that joined it, and in the first year is that of a steady
    stock.
    """
    n, f, m = stock.states
    shares, single = np.ones((len(n), count, stock.draws.size)), n.shape[1] - 1
    if count == single + 1:
        return shares
    z = f[:, -2:] + m[:, -2:]
    held = np.exp(-z[0, -1] * np.arange(count - single)[:, None])
    held[:-1] *= -np.expm1(-z[0, -1])
    for year, (joining, staying) in enumerate(n[:, -2:] * np.exp(-z) + 1e-300):
        shares[year, single:] = held
        held = np.vstack([joining, staying * held[:-2], staying * held[-2:].sum(0)])
        held /= held.sum(0)
    return shares
