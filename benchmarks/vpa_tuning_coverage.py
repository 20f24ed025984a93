"""How often a tuned VPA's bands hold the true terminal F, on simulated stocks.

Catch and M are exact, so this tests the treatment of the index's error alone.
Run from the repository root: python benchmarks/vpa_tuning_coverage.py
"""

import warnings

import numpy as np
import xarray as xr

from bayes_lfa.vpa import vpa

STOCKS, YEARS, M, INDEX_SD = 300, 20, 0.3, 0.25
SELECTIVITY = np.array([0.2, 0.6, 1, 1, 1, 1])


def rank_of_truth(seed: int) -> float:
    rng = np.random.default_rng(seed)
    f = rng.uniform(0.3, 0.8, (YEARS, 1)) * SELECTIVITY
    numbers = rng.lognormal(0, 0.5, (YEARS, 1)) * np.exp(-0.7 * np.arange(6))
    for year in range(1, YEARS):
        alive = numbers[year - 1] * np.exp(-f[year - 1] - M)
        numbers[year, 1:] = [*alive[:-2], alive[-2:].sum()]
    years = 2000 + np.arange(YEARS)
    catch = numbers * f / (f + M) * -np.expm1(-f - M)
    index = numbers[:, 1:].sum(1) * rng.lognormal(0, INDEX_SD, (1, YEARS))
    stock = vpa(
        xr.DataArray(catch, {"year": years, "age": range(1, 7)}),
        natural_mortality=M,
        terminal_f="tune",
        plus_group=6,
        indices=xr.DataArray(index, {"index": ["survey"], "year": years}).assign_coords(
            min_age=("index", [2]), max_age=("index", [6])
        ),
        draws=200,
        seed=seed,
    )
    return float((stock.fishing_mortality[..., -1, -1] < f[-1, -1]).mean())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    ranks = np.array([rank_of_truth(seed) for seed in range(STOCKS)])
    for interval in (0.5, 0.9):
        print(f"{interval:.0%} band covers {np.mean(abs(ranks - 0.5) <= interval / 2):.1%}")
