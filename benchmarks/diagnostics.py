"""How often does each diagnostic fail, on simulated stocks that are right or deliberately wrong?

    python benchmarks/diagnostics.py FOLDER [--stocks 12] [--first 0]

The simulator, tests/monthly_stock.py, shares no code with the package. The stocks are those of
tuning.py, with one survey a year, and each is assessed in four ways. The length fits are first
looks, and are kept in FOLDER. Another study tunes their true catches to one index of numbers.
"""

import argparse
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_lfa as lfa
from bayes_lfa.assessment.plan import read_plan

sys.path.insert(0, str(Path(__file__).resolve().parent))
from tuning import simulated

CASES = ("right", "M off by half", "catchability drifts", "catch unreported")
OF_SAMPLING = ("not_converged", "few_effective_draws", "divergences", "first_look")
DRIFT, REPORTED, SINCE = 1.05, 0.8, 2009


def written(case, number, folder):
    """The stock, and a model.toml that has the case's fault."""
    stock = simulated(1000 + number, number)[0]
    stock = replace(stock, survey_months=stock.survey_months[-1:])
    path = stock.write(folder, tuned=True)
    if case == "M off by half":
        m = stock.m * (1.5 if number // 2 % 2 else 0.5)
        path.write_text(path.read_text().replace(f"mortality = {stock.m}", f"mortality = {m}"))
    if case == "catchability drifts":
        index = stock.index()
        index["index"] *= DRIFT ** np.arange(len(index))
        index.to_csv(folder / "index.csv", index=False)
    if case == "catch unreported":
        landed = stock.history["landings"].copy()
        landed.loc[landed.year >= SINCE, "count"] *= REPORTED
        landed.to_csv(folder / "landings.csv", index=False)
    return stock, path


def length_fit(seed, case, number):
    with tempfile.TemporaryDirectory() as folder:
        return read_plan(written(case, number, Path(folder))[1]).mixture.first_look(seed=seed)


def failures(stock, truth, fit=None):
    """The share of each test's checks that fail, and the errors that it should have warned of."""
    peeled = lfa.retrospective(stock)
    result = lfa.diagnose(stock, fit, peeled)
    table = result[["value", "passed"]].to_dataframe()
    of_lengths = table.data.str.startswith("mean length").map({True: ", mean length", False: ""})
    row = (~table.passed).groupby(table.test + of_lengths).mean().to_dict()
    found = [*lfa.findings(result), *lfa.findings(peeled)]
    row["index_contradicts_catch"] = any(x.code == "index_contradicts_catch" for x in found)
    row["catchability_drifts"] = any(x.code == "catchability_drifts" for x in found)
    row["not trusted"] = any(x.untrustworthy and x.code not in OF_SAMPLING for x in found)
    last = stock.mean_f.isel(year=-1).median() / truth.history["f"][[2, 3]].iloc[-1].mean()
    row["last F out twofold"] = not 0.5 < last < 2
    row["that, and trusted"] = row["last F out twofold"] and not row["not trusted"]
    return pd.Series(row, dtype=float)


def from_lengths(fit, case, number):
    with tempfile.TemporaryDirectory() as folder:
        truth, path = written(case, number, Path(folder))
        plan = read_plan(path)
    index = fit.index_at_age(plan.totals, weight_at_length=plan.vpa_inputs["weight_at_length"])
    options = plan.vpa_inputs | {"seed": number, "indices": index}
    return failures(lfa.vpa(fit.catch_at_age(plan.landings), fit=fit, **options), truth, fit)


def with_a_lone_index(drift, number):
    truth = simulated(1000 + number, number)[0]
    truth = replace(truth, survey_months=truth.survey_months[-1:], measured=10)
    step = truth.months.index(truth.survey_months[0])
    table = truth.index("numbers").assign(
        year=truth.history["truth"].index, time_of_year=(step + 0.5) / 12
    )
    table["index"] *= drift ** np.arange(len(table))
    index = lfa.read_indices(table[["year", "time_of_year", "index", "cv"]], index_is="numbers")
    catch = truth.history["catch"].rename_axis(index="year", columns="age")
    catch *= np.random.default_rng(number).lognormal(0, 0.1, catch.shape)
    options = {"natural_mortality": truth.m, "plus_group": 6, "mean_f_ages": (2, 3), "draws": 200}
    return failures(lfa.vpa(catch, terminal_f="tune", indices=index, **options), truth)


def report(title, rows):
    table = pd.DataFrame(rows).T
    shares = 100 * table.groupby(level=0, sort=False).mean().T
    print(f"\n{title} (simulated), per cent that fail:\n{shares.round().to_string()}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--stocks", type=int, default=12)
    parser.add_argument("--first", type=int, default=0)
    given = parser.parse_args()
    numbers = range(given.first, given.first + given.stocks)
    warnings.simplefilter("ignore", lfa.AssessmentWarning)
    lone = {
        (f"{x:.0%} a year", i): with_a_lone_index(1 + x, i)
        for i in numbers
        for x in (0, 0.05, 0.08)
    }
    report("A lone index whose catchability rises", lone)
    jobs = {f"{x} {i}": {"case": x, "number": i} for i in numbers for x in CASES}
    fits = lfa.run_batch(length_fit, jobs, given.folder)
    print(*fits.failures.values(), sep="\n", end="")
    report(
        "From lengths", {tuple(jobs[x].values()): from_lengths(fits[x], **jobs[x]) for x in fits}
    )
