"""Age real surveys from their lengths alone, and compare with the ages that were read.

    python benchmarks/real_data.py [NAME ...] [--seed N]

It needs the reference data in ../shared. Every fit has the default settings, apart from its ages
and one or two rough lengths.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_lfa as lfa

SHARED = Path(__file__).resolve().parents[2] / "shared"
DATA = SHARED / "data"


def north_sea(species, year, top, rough):
    rows = {"species": species, "year": year}
    survey = lfa.read_lengths(
        DATA / "nsibts_lf.csv",
        length_is="lower",
        columns={"length": "length_lower_cm", "count": "number_per_hour"},
        select=rows,
        class_width=1,
    )
    aged = pd.read_csv(DATA / "nsibts_age_length.csv").query(
        "species == @species and year == @year"
    )
    aged = aged.assign(length=aged.length_lower_cm + 0.5, time_of_year=aged.quarter / 4 - 0.125)
    return survey, {"ages": range(top + 1), "plus_group": top, "length_at_age": rough}, aged


def cod(aged_per_year=0):
    lengths = pd.read_csv(DATA / "goa_cod_lf.csv").query("fleet == 'survey_trawl' and year >= 1990")
    survey = lfa.read_lengths(
        lengths.drop(columns="fleet"),
        length_is="mid",
        columns={"length": "length_cm", "count": "proportion", "ess": "nsamp"},
        time_of_year=0.5,
        class_width=1,
    )
    aged = pd.read_csv(DATA / "goa_cod_age_length.csv")
    aged = aged.query("fleet == 'survey_trawl' and year >= 1990 and age >= 1")
    aged = aged.assign(length=aged.length_cm, time_of_year=0.5)
    options = {"ages": range(1, 6), "plus_group": 5, "length_at_age": {1: 20, 3: 45}}
    if aged_per_year:
        fish = aged.loc[aged.index.repeat(aged["count"]), ["year", "length", "age"]]
        fish = fish[fish.length.between(survey.edges[0], survey.edges[-1], inclusive="left")]
        options["aged"] = fish.groupby("year").sample(aged_per_year, random_state=1)
    return survey, options, aged


def pike():
    grouped = pd.read_csv(DATA / "pike_grouped.csv")[["lower", "upper", "count"]]
    return lfa.read_lengths(grouped), {"ages": range(1, 6), "length_at_age": {1: 23}}, None


def seasonal():
    survey = lfa.read_lengths(
        DATA / "simulated_seasonal_growth.csv", length_is="mid", columns={"length": "length_mid"}
    )
    return survey, {"ages": range(5), "plus_group": 4, "length_at_age": {1: 36}}, None


def gulf_of_maine(times=1):
    table = pd.read_csv(SHARED / "cases/gulf_of_maine/survey.csv")
    survey = lfa.read_lengths(
        table.assign(ess=table.ess * times), length_is="lower", time_of_year=0.6
    )
    ages = {"male": [1, 2, 3], "female": [3, 4, 5, 6]}
    return survey, {"ages": ages, "length_at_age": {1: 16}}, None


CASES = {
    "haddock": lambda: north_sea("haddock", 1991, 3, {1: 23}),
    "pout": lambda: north_sea("norway_pout", 1991, 2, {1: 14}),
    "cod": cod,
    "cod_aged": lambda: cod(200),
    "pike": pike,
    "simulated_seasonal": seasonal,
    "gulf_of_maine_x3": lambda: gulf_of_maine(3),
    "haddock_2005": lambda: north_sea("haddock", 2005, 3, {1: 23}),
    "pout_2005": lambda: north_sea("norway_pout", 2005, 2, {1: 14}),
}


def true_shares(survey, aged, groups):
    """The read ages' key times the lengths. A class with no aged fish takes the nearest key."""
    found = {}
    for i, sample in enumerate(survey.counts.sum("stage")):
        own = aged[
            (aged.year == int(sample.year)) & (aged.time_of_year == float(sample.time_of_year))
        ]
        if len(own):
            key = pd.crosstab(
                own.length, own.age.clip(upper=groups[-1]), own["count"], aggfunc="sum"
            )
            key = key.reindex(columns=groups).fillna(0)
            key = key.div(key.sum(axis=1), axis=0).reindex(sample.length.values, method="nearest")
            found[i] = sample.values @ key.values / float(sample.sum())
    return pd.DataFrame(found, index=groups).T


def sliced_shares(fit, groups):
    """Cut midway between the fit's mean lengths at age, averaged over the years."""
    means = fit.components.mean_length.mean(["chain", "draw"])
    found = []
    for sample in fit.data.counts:
        season = np.isclose(means.time_of_year, sample.time_of_year.fillna(0))
        usual = means.isel(sample=season).mean("sample")
        cuts = (usual.values[: len(groups) - 1] + usual.values[1 : len(groups)]) / 2
        table = pd.DataFrame({"age": groups, "lower": [0, *np.maximum(cuts, 1e-3)]})
        one = lfa.LengthData(fit.data.counts.isel(sample=[int(sample["sample"])]))
        found.append(lfa.slice_ages(one, table).values[0] / float(sample.sum()))
    return np.array(found)


def score(fit, truth):
    groups = list(truth.columns)
    share = fit.components.share.isel(sample=truth.index)
    share = share.groupby(share.age.clip(max=groups[-1])).sum().transpose(..., "sample", "age")
    low, high = share.quantile([0.05, 0.95], ["chain", "draw"]).values
    held = (low <= truth.values) & (truth.values <= high)
    model = abs(share.mean(["chain", "draw"]).values - truth.values).sum(1).mean() / 2
    sliced = abs(sliced_shares(fit, groups)[truth.index] - truth.values).sum(1).mean() / 2
    return {
        "wrong": round(float(model), 3),
        "wrong by slicing": round(float(sliced), 3),
        "held": int(held.sum()),
        "shares": held.size,
        "exactly zero": int((truth.values == 0).sum()),
        "mean band": round(float((high - low).mean()), 2),
    }


def run(name, seed, **changes):
    survey, options, aged = CASES[name]()
    start = time.perf_counter()
    fit = lfa.LengthMixture(survey, **options | changes).fit(seed=seed, progress=False)
    print(f"{name}: {time.perf_counter() - start:.0f} s, {fit.convergence}")
    print(
        f"  modes {fit.tree.attrs['modes_found']}, thinning {fit.tree.attrs['thinning']}, ", end=""
    )
    print("findings:", ", ".join(f.code + "!" * f.untrustworthy for f in fit.findings))
    print(
        "  mean lengths",
        fit.components.mean_length.mean(["chain", "draw", "sample"]).values.round(1),
    )
    if aged is not None:
        print(" ", score(fit, true_shares(survey, aged, list(options["ages"]))))
    if name == "pike":
        fish = pd.read_csv(DATA / "pike_individuals.csv").groupby("age").length
        for values, true in (
            (fit.mean_length, fish.mean()),
            (fit.age_composition, fish.size() / 523),
        ):
            print(lfa.summarize(values[:, :, 0]).assign(true=true).round(3))
        print(f"  slicing {abs(sliced_shares(fit, range(1, 6))[0] - true).sum() / 2:.1%}")
    if name == "simulated_seasonal":
        print(lfa.summarize(fit.growth.mean("year")).round(3))
        print(lfa.summarize(fit.components.season_amplitude).round(3))
    return fit


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES))
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", lfa.AssessmentWarning)
    for case in arguments.names:
        run(case, arguments.seed)
