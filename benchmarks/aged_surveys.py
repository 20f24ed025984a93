"""Score the ages of nine real surveys against those that were read from otoliths.

    python benchmarks/aged_surveys.py FOLDER [STOCK ...] [--trials NAME ...] [--seed N]

It needs the reference data in ../shared, and resumes from what FOLDER holds. The trial "defaults"
runs each model.toml as it stands. The others change one input, and are short runs, which makes them
a quick way to compare ideas: "short" changes nothing.
"""

import argparse
import json
import runpy
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import bayes_lfa as lfa

SHARED = Path(__file__).resolve().parents[2] / "shared"
HELD_OUT = ("anchovy_cadiz_autumn", "cod_bering_sea", "red_mullet_channel")
TRIALS = ("defaults", "short", "one_year_aged", "fifty_aged", "one_age_more", "one_age_fewer")
SHORT = {"chains": 2, "draws": 250, "tune": 100, "progress": False}


def read_stock(stock):
    """The survey, and the arguments of LengthMixture that its model.toml gives."""
    settings = tomllib.loads((stock / "model.toml").read_text())
    reading = settings["survey"]
    survey = lfa.read_lengths(stock / reading.pop("file"), **reading)
    return survey, settings["life_history"] | {"length_at_age": settings["growth"]["length_at_age"]}


def otoliths(stock, survey):
    """One row for each aged fish that lies within the survey's years and classes."""
    aged = pd.read_csv(stock / "aged.csv")
    inside = aged.length.between(survey.edges[0], survey.edges[-1], inclusive="left")
    aged = aged[inside & aged.year.isin(survey.years)]
    return aged.loc[aged.index.repeat(aged["count"]), ["year", "length", "age"]]


def short_fit(stock, trial, seed):
    """A short fit with the trial's change, and the years that it may be scored on."""
    survey, options = read_stock(stock)
    years, ages = survey.years, options["ages"]
    if trial == "one_year_aged":
        fish = otoliths(stock, survey)
        middle = sorted(set(fish.year))[fish.year.nunique() // 2]
        options["aged"], years = fish[fish.year == middle], [y for y in years if y != middle]
    elif trial == "fifty_aged":
        fish = otoliths(stock, survey).sample(frac=1, random_state=seed)
        options["aged"] = fish.groupby("year").head(50)
    elif trial == "one_age_more":
        options["ages"] = [*ages, ages[-1] + 1]
    elif trial == "one_age_fewer":
        options["ages"] = ages[:-1]
    return lfa.LengthMixture(survey, **options).fit(seed=seed, **SHORT), years


def catch_curve(shares, peak):
    """Z by maximum likelihood (Chapman and Robson, 1960), where the oldest age is a plus group."""
    shares = shares.sel(age=slice(peak, None))
    return np.log1p(shares.isel(age=slice(-1)).sum("age") / shares.dot(shares.age - peak))


def slopes(stock, composition):
    """The catch curve's Z from our ages over that from the otoliths', from their commonest age on.

    The shares are the means of the years. `slope` is the median of the draws' Z.
    """
    read = pd.read_csv(stock / "truth.csv", index_col=["year", "age"]).proportion.to_xarray()
    both = xr.align(composition, read.fillna(0), exclude=["age"])
    oldest = min(int(x.age.max()) for x in both)
    ours, true = (x.mean("year").groupby(x.age.clip(max=oldest)).sum() for x in both)
    peak = int(true[:-1].idxmax())
    z = catch_curve(true, peak)
    return {
        "slope": catch_curve(ours, peak).median() / z,
        "slope_of_mean_shares": catch_curve(ours.mean(["chain", "draw"]), peak) / z,
    }


def score(stock, fit, years):
    """The figures of score_ages.py, from the tables that a run would write, and the slope."""
    scorer = runpy.run_path(str(SHARED / "score_ages.py"))["score"]
    with tempfile.TemporaryDirectory() as name:
        (tables := Path(name) / "tables").mkdir()
        lfa.summarize(fit.age_composition.sel(year=years)).to_csv(tables / "age_composition.csv")
        lfa.summarize(fit.mean_length).to_csv(tables / "mean_length.csv")
        state = vars(fit.convergence) | {"trustworthy": fit.trustworthy}
        (Path(name) / "diagnostics.json").write_text(json.dumps(state))
        return scorer(stock, Path(name)) | slopes(stock, fit.age_composition.sel(year=years))


def one_trial(seed, name, trial, fit_seed):
    stock, begun = SHARED / "aged" / name, time.perf_counter()
    if trial == "defaults":
        fit = lfa.assess(stock / "model.toml", seed=fit_seed, progress=False)["mixture"]
        years = fit.data.years
    else:
        fit, years = short_fit(stock, trial, fit_seed)
    figures = {"max_ess": fit.max_ess, "seconds": time.perf_counter() - begun}
    flags = " ".join(finding.code for finding in fit.findings if finding.untrustworthy)
    figures = score(stock, fit, years) | figures
    return xr.Dataset({key: float(value) for key, value in figures.items()}, attrs={"flags": flags})


def applies(name, trial):
    stock = SHARED / "aged" / name
    if trial == "one_age_fewer":  # the plus group must stay among the ages
        options = read_stock(stock)[1]
        return options.get("plus_group") != options["ages"][-1]
    return (stock / "aged.csv").exists() or not trial.endswith("aged")


def report(trial, results):
    table = pd.DataFrame({name: result.to_pandas() for name, result in results.items()}).T
    unseen = table.index.isin(HELD_OUT)
    means = {"mean, tuned on": table[~unseen], "mean, held out": table[unseen], "mean": table}
    table = pd.concat([table, pd.DataFrame({k: rows.mean() for k, rows in means.items()}).T])
    table["flags"] = pd.Series({name: result.attrs["flags"] for name, result in results.items()})
    print(f"\n{trial}\n{table.round(3).to_string(na_rep='')}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("stocks", nargs="*")
    parser.add_argument("--trials", nargs="+", choices=TRIALS, default=TRIALS)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    stocks = given.stocks or sorted(path.name for path in (SHARED / "aged").iterdir())
    for trial in given.trials:
        jobs = {
            name: {"name": name, "trial": trial, "fit_seed": given.seed}
            for name in stocks
            if applies(name, trial)
        }
        batch = lfa.run_batch(one_trial, jobs, Path(given.folder) / trial, workers=given.workers)
        print(*batch.failures.values(), sep="\n", end="")
        report(trial, batch)
