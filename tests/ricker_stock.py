"""A simulated stock whose years are written out plainly, to check projections against."""

import numpy as np
import pandas as pd
import xarray as xr

import bayes_lfa as lfa

M, SELECTED = 0.3, np.array([0.2, 0.6, 1, 1, 1])
WEIGHT, MATURE = np.array([0.1, 0.4, 0.9, 1.4, 2.0]), np.array([0, 0.3, 0.9, 1, 1])
ALPHA, BETA, EFFECT = 3.0, 0.001, 0.3
DRAWS = ["chain", "draw"]


def a_year(n, f, before=0.0):
    """Written out plainly: the catch, the SSB and next year's older ages."""
    z = f * SELECTED + M
    left = n * np.exp(-z)
    catch = (n * f * SELECTED / z * (1 - np.exp(-z))) @ WEIGHT
    return catch, (n * np.exp(-before * z) * MATURE) @ WEIGHT, np.r_[left[:3], left[3:].sum()]


def simulate(years=24, noise=0.02):
    """A simulated stock whose recruits follow Ricker's curve and a temperature."""
    rng = np.random.default_rng(3)
    f = np.r_[0.35 + 0.3 * np.sin(np.arange(years - 3) / 3), [0.4] * 3]
    warmth = rng.normal(0, 1, years)
    n, rows = [np.array([900.0, 500, 300, 150, 100])], []
    for year in range(years):
        _, ssb, older = a_year(n[-1], f[year])
        rate = np.log(ALPHA) - BETA * ssb + EFFECT * warmth[year] + rng.normal(0, noise)
        z = f[year] * SELECTED + M
        rows.append(n[-1] * f[year] * SELECTED / z * (1 - np.exp(-z)))
        n.append(np.r_[ssb * np.exp(rate), older])
    labels = {"year": 2000 + np.arange(years), "age": np.arange(1, 6)}
    return xr.DataArray(rows, labels), n[-1], pd.DataFrame({"year": labels["year"], "SST": warmth})


CATCH, NEXT, WEATHER = simulate()


def assess(catch=CATCH, **changes):
    options = {"natural_mortality": M, "terminal_f": 0.4 * SELECTED, "plus_group": 5, "draws": 20}
    options |= {"stock_weight": WEIGHT, "maturity": MATURE, "mean_f_ages": (3, 4)}
    return lfa.vpa(catch, **options | changes)


def surveyed(cv=0.0, drift=1.0, seed=1):
    """An index of the simulated stock's numbers on the first day."""
    numbers = assess(draws=None).numbers_at_age.sum("age").to_series()
    error = np.random.default_rng(seed).lognormal(0, cv, numbers.size)
    return (0.01 * numbers * error * drift ** np.arange(numbers.size)).rename("index").reset_index()


def write(folder, extra="", last=2023, m=M, index=None):
    """A model.toml whose VPA is of the catch-at-age, tuned to two indices."""
    folder.mkdir(exist_ok=True)
    CATCH.sel(year=slice(None, last)).to_pandas().to_csv(folder / "catch.csv")
    for seed, name in enumerate(("spring", "autumn")):
        table = surveyed(0.1, seed=seed) if index is None else index
        table[table.year <= last].to_csv(folder / f"{name}.csv", index=False)
    (folder / "model.toml").write_text(
        f'name = "A simulated stock"\n[sampling]\nseed = 1\n'
        f"[life_history]\nnatural_mortality = {m}\n"
        f'[vpa]\ncatch_at_age = "catch.csv"\nterminal_f = "tune"\nplus_group = 5\ndraws = 200\n'
        f"stock_weight = 'weight.csv'\nmaturity = 'mature.csv'\nmean_f_ages = [3, 4]\npeels = 2\n"
        'indices = [{ file = "spring.csv", index_is = "numbers", time_of_year = 0 }, '
        '{ file = "autumn.csv", index_is = "numbers", time_of_year = 0 }]\n'
        f"[per_recruit]\n{extra}"
    )
    for name, values in (("weight", WEIGHT), ("mature", MATURE)):
        (0 * CATCH + values).to_pandas().to_csv(folder / f"{name}.csv")
    return folder / "model.toml"
