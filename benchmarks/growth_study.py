"""The growth notebook's study, on the real shrimp of the Gulf of Maine.

    python benchmarks/growth_study.py FOLDER [--draws 1000]

It reads the reference data in ../shared, which have no temperatures. The lengths are fitted alone:
by year, by year class, and with density dependence. The fits and their reports are kept in FOLDER.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

import bayes_lfa as lfa

DATA = Path(__file__).resolve().parents[2] / "shared" / "stocks" / "shrimp_gulf_of_maine"
EARLY, LATE = range(1984, 1999), range(1999, 2014)
MODELS = {
    "year": {},
    "cohort": {"growth": "cohort"},
    "density": {"density_dependence": True},
    "common": {"growth": "common", "deviations": False},
}


def show(title, table):
    table = table.drop(columns=["mean", "sd"], errors="ignore")
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)


def fitted(model, path, draws):
    if not path.exists():
        lfa.save(model.fit(seed=1, draws=draws, progress=False), path)
    lfa.write_report(fit := lfa.load(path), path.with_suffix(".html"))
    print(f"\n{path.stem}:", *(x.code + "!" * x.untrustworthy for x in fit.findings))
    return fit


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draws", type=int, default=1000)
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", lfa.AssessmentWarning)
    reading = {"length_is": "lower", "length_unit": "mm"}
    survey = lfa.read_lengths(DATA / "survey.csv", time_of_year=0.6, **reading)
    landings = lfa.read_lengths(DATA / "catch.csv", time_of_year=0.15, **reading)
    known = {"ages": {"male": [1, 2, 3], "female": [3, 4, 5, 6]}, "length_at_age": {1: 16}}
    models = {name: lfa.LengthMixture(survey, **known, **x) for name, x in MODELS.items()}

    fit = fitted(models["year"], given.folder / "year.nc", given.draws)
    show("Those years, the later less the earlier", fit.compare_growth(EARLY, LATE))
    show("The typical length", fit.growth_shift(EARLY, LATE))
    show("A step at an unknown year", fit.growth_shift())
    show("A trend", fit.growth_trend())
    for name, size in (("Landed", fit.landed_size(landings)), ("Surveyed", fit.survey_size())):
        parts = size[["mean_length", "from_growth", "from_ages"]].to_dataarray("quantity")
        later = parts.sel(year=parts.year >= LATE[0]).mean("year")
        change = later - parts.sel(year=parts.year < LATE[0]).mean("year")
        show(f"{name} size, the later years less the earlier", lfa.summarize(change))
    l50 = fit.size_at_maturity()
    show("Size at sex change", lfa.summarize(l50))
    tests = {"trend": lfa.trend(l50), "shift": lfa.shift(l50, EARLY, LATE), "step": lfa.shift(l50)}
    show("Its change", pd.concat(tests))
    by_class = fitted(models["cohort"], given.folder / "cohort.nc", given.draws)
    show("Year classes (%)", lfa.summarize(by_class.year_class_anomaly()))
    crowded = fitted(models["density"], given.folder / "density.nc", given.draws)
    show("Density", crowded.covariate_effects())
    show("Cross-validation", lfa.cross_validate(models, folds=3, seed=1))
