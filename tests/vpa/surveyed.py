"""A simulated stock and its survey, written without the package."""

import numpy as np
import pandas as pd

YEARS, AGES, M = np.arange(1990, 2021), np.arange(1, 8), 0.2
SELECTED, WEIGHT = np.array([0.2, 0.6, 1, 1, 1, 1, 1]), 0.1 * AGES**1.5
MATURE = np.array([0, 0.5, 1, 1, 1, 1, 1])
BIOLOGY = {"natural_mortality": M, "plus_group": 7, "stock_weight": WEIGHT, "maturity": MATURE}


def simulated(rng, f=0.4):
    """Numbers at the start of all the years, and the catch of all but the last."""
    z = M + np.outer(np.broadcast_to(f, YEARS.size), SELECTED)
    n, now = np.empty(z.shape), 1000 * np.exp(z[0] - z[0].cumsum())
    for i, young in enumerate(1000 * rng.lognormal(0, 0.3, YEARS.size)):
        n[i] = [young, *now[1:]]
        left = n[i] * np.exp(-z[i])
        now = np.array([0, *left[:-2], left[-2:].sum()])
    return n, pd.DataFrame(n * (1 - M / z) * -np.expm1(-z), YEARS, AGES).rename_axis("year")[:-1]


def streaks(rng, sd, rho, columns=1):
    """Stationary AR(1) errors by year, from their covariance."""
    root = np.linalg.cholesky(rho ** np.abs(YEARS[:, None] - YEARS))
    return sd * root @ rng.standard_normal((YEARS.size, columns))


def rows(values, last=2019, **columns):
    """A table of an index by year, or by year and age."""
    if values.ndim == 1:
        table = pd.DataFrame({"year": YEARS, "value": values})
    else:
        table = pd.DataFrame(values, YEARS, AGES).rename_axis(index="year", columns="age")
        table = table.stack().rename("value").reset_index()
    return table[table.year <= last].assign(**{"name": "trawl", "time_of_year": 0.0} | columns)
