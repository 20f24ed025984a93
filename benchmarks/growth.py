"""How often are the answers about growth right, on simulated stocks?

    python benchmarks/growth.py FOLDER [STUDY ...] [--stocks 40] [--first 0]

The simulator, tests/growing_stock.py, shares no code with the package. Each stock has 20 years of
600 animals, and its growth varies from year to year. The fits are first looks, which are short runs
of the whole model. The study resumes from what FOLDER holds.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import bayes_lfa as lfa
from bayes_lfa.mixture.maturation import size_at_maturity

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from growing_stock import AGES, GrowingStock, M

EARLY, LATE, DRAWS = range(2001, 2011), range(2011, 2021), ["chain", "draw"]


def read(table):
    return lfa.read_lengths(table, length_is="lower", class_width=1, time_of_year=0.5)


def fitted(table, seed, **options):
    model = lfa.LengthMixture(read(table), ages=AGES.tolist(), length_at_age={1: 14.5}, **options)
    return model.first_look(seed=seed)


def held(draws, truth):
    low, high = draws.quantile([0.05, 0.95], DRAWS).values
    return np.mean((low <= truth) & (truth <= high))


def size_parts(stock, fit):
    """The later years' mean of each part, against the truth."""
    result, found = fit.landed_size(read(stock.landings())), {}
    for name, truth in zip(("from_growth", "from_ages"), stock.parts(), strict=True):
        found[f"{name}, true"] = truth[stock.later :].mean()
        found[f"{name}, found"] = result[name].median(DRAWS)[stock.later :].mean()
        found[f"{name}, held"] = held(result[name][..., 1:], truth[1:])
    return found


def periods(stock, fit):
    contrast = fit.compare_growth(EARLY, LATE).probability_of_decrease["length_at_age_3"]
    known, sought = fit.growth_shift(EARLY, LATE), fit.growth_shift()
    trend = fit.growth_trend()
    true = stock.shift * stock.truth["length"].loc[EARLY, 3].mean()
    return size_parts(stock, fit) | {
        "compare_growth at age 3 is over 95%": max(contrast, 1 - contrast) > 0.95,
        "a shift between the periods is clear": known.clear.any(),
        "a step at an unknown year is clear": sought.clear.any(),
        "its year is within one of 2011": abs(sought.year.iloc[0] - 2011) <= 1,
        "a trend is clear": trend.clear.any(),
        "and with autocorrelation": trend.clear_if_autocorrelated.any(),
        "shift at age 3, true": true,
        "shift at age 3, found": known.loc[3, "median"],
        "shift at age 3, held": known.loc[3, "lower"] <= true <= known.loc[3, "upper"],
    }


def effects(stock, fit):
    table, found = fit.covariate_effects(), {}
    length = stock.truth["length"][3].mean()
    truth = {"warmth": stock.warmth_effect, "year_class_strength": stock.density_effect}
    for name in table.index.unique("covariate"):
        row, true = table.loc[name, 3], length * truth.get(name, 0)
        found[f"{name} is clear"] = table.loc[name].clear.any()
        found[f"{name} at age 3, true"] = true
        found[f"{name} at age 3, found"] = row["median"]
        found[f"{name} at age 3, held"] = row["lower"] <= true <= row["upper"]
    return found


def with_covariates(stock, seed, **others):
    options = {"covariate_lags": {"warmth": 1}, "density_dependence": not others}
    covariates = {"warmth": stock.truth["warmth"], **others}
    return effects(stock, fitted(stock.survey(), seed, covariates=covariates, **options))


def no_change(number):
    """The stock's own numbers come from a VPA on the first fit, and so from the same lengths."""
    stock = GrowingStock(number)
    fit = fitted(stock.survey(), number)
    totals = lfa.read_indices(stock.index(), index_is="numbers")
    options = {"natural_mortality": M, "terminal_f": "tune", "indices": fit.index_at_age(totals)}
    vpa = lfa.vpa(fit.catch_at_age(read(stock.landings())), plus_group=5, seed=number, **options)
    numbers = np.log(vpa.numbers_at_age.sum("age"))
    return periods(stock, fit) | with_covariates(stock, number, numbers=numbers)


def shorter(number):
    stock = GrowingStock(number, shift=-0.05)
    return periods(stock, fitted(stock.survey(), number))


def size(number, **changes):
    stock = GrowingStock(number, scatter=0, recruitment_sd=0.1, **changes)
    return size_parts(stock, fitted(stock.survey(), number))


def areas(number):
    stock = GrowingStock(number, years=8)
    each = {"north": stock.survey(), "south": stock.survey(0.95, sample=1)}
    fit = fitted(pd.concat(x.assign(survey=name) for name, x in each.items()), number)
    rows = fit.compare_growth("north", "south").iloc[:4]
    true = -0.05 * stock.truth["length"].mean().values[:4]
    return {
        "difference at ages 1-4, true": true.mean(),
        "difference at ages 1-4, found": rows["median"].mean(),
        "difference at ages 1-4, held": ((rows.lower <= true) & (true <= rows.upper)).mean(),
    }


def sex_change(number):
    like, found = xr.DataArray(np.zeros((1, 400)), {"chain": [0], "draw": range(400)}), {}
    for measured in (60, 600, 6000):
        stock = GrowingStock(number, measured=measured)
        survey, rng = read(stock.survey(staged=True)), np.random.default_rng(number)
        l50 = size_at_maturity(survey, ["female"], None, like, rng).dropna("year")
        truth = stock.truth["l50"][l50.year.values].values
        found[f"{measured} animals, held"] = held(l50, truth)
        found[f"{measured} animals, bias"] = (l50.median(DRAWS) - truth).mean()
        found[f"{measured} animals, a trend is clear"] = lfa.trend(l50).clear.any()
    return found


# Each study, and the share of --stocks that it takes.
STUDIES = {
    "no_change": (no_change, 1),
    "shorter": (shorter, 0.5),
    "no_density": (lambda number: with_covariates(GrowingStock(number), number), 0.5),
    "effects": (
        lambda x: with_covariates(GrowingStock(x, warmth_effect=-0.015, density_effect=-0.04), x),
        0.25,
    ),
    "only_growth": (lambda number: size(number, shift=-0.05), 0.1),
    "only_ages": (lambda number: size(number, later_f=1.5), 0.1),
    "both": (lambda number: size(number, shift=-0.05, later_f=1.5), 0.1),
    "areas": (areas, 0.25),
    "sex_change": (sex_change, 1),
}


def job(seed, study, number):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lfa.AssessmentWarning)
        return xr.Dataset({name: float(x) for name, x in STUDIES[study][0](number).items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--stocks", type=int, default=40)
    parser.add_argument("--first", type=int, default=0)
    given = parser.parse_args()
    for study in given.studies:
        numbers = range(given.first, given.first + round(given.stocks * STUDIES[study][1]))
        jobs = {str(i): {"study": study, "number": i} for i in numbers}
        batch = lfa.run_batch(job, jobs, given.folder / study)
        print(*batch.failures.values(), sep="\n", end="")
        means = xr.concat(batch.values(), "stock").mean().to_pandas().round(2)
        print(
            f"\n{study}, the mean of {len(batch)} simulated stocks:\n{means.to_string()}",
            flush=True,
        )
