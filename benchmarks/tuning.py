"""Is the last year's status right? Tune simulated stocks whose F has just doubled or halved.

    python benchmarks/tuning.py FOLDER [--stocks 60] [--seed 1]

The simulator, tests/monthly_stock.py, shares no code with the package. The stocks take its
calendars in turn, with overlapping modes. Each model.toml has the true M, a biomass index with a
CV of 0.15, and the defaults. The length fits are kept in FOLDER, and the rest is run again.
"""

import argparse
import runpy
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_lfa as lfa
from bayes_lfa.assessment.plan import read_plan

SIMULATOR = str(Path(__file__).resolve().parents[1] / "tests" / "monthly_stock.py")
SHORT = {"chains": 2, "draws": 150, "tune": 100, "progress": False}
YEARS, CHANGING = 15, 5
RUNS = {
    "Tuned": {},
    "Tuned, knowing the oldest age's F ratio": {"oldest_f_ratio": 1},
    "With a guess of no change": {"tuned": False},
}


def simulated(seed, number):
    simulator, rng = runpy.run_path(SIMULATOR), np.random.default_rng(seed)
    name = list(simulator["YEARS"])[number // 2 % len(simulator["YEARS"])]
    factor, before = (2, rng.uniform(0.3, 0.5)) if number % 2 else (0.5, rng.uniform(0.6, 1))
    change = np.clip(np.arange(YEARS) - (YEARS - 1 - CHANGING), 0, None) / CHANGING
    f = before * factor**change * rng.lognormal(0, 0.1, YEARS)
    year = simulator["YEARS"][name]
    year = year | {"survey_months": year["survey_months"][::-2][::-1]}  # two at most, for speed
    stock = simulator["MonthlyStock"](**year, f=f, seed=seed, measured=1000)
    return stock, {"calendar": name, "F": "doubles" if factor > 1 else "halves"}


def length_fit(seed, number):
    with tempfile.TemporaryDirectory() as folder:
        model = simulated(seed, number)[0].write(Path(folder), tuned=True)
        return read_plan(model).mixture.fit(seed=seed, **SHORT)


def last_year(fit, number, tuned=True, **changes):
    """The medians' relative errors, and the share of draws under the truth."""
    stock, labels = simulated(int(fit.tree.attrs["seed"]), number)
    with tempfile.TemporaryDirectory() as folder:
        plan = read_plan(stock.write(Path(folder), tuned=True))
    options = plan.vpa_inputs | {"seed": number} | changes
    if tuned:
        curve = options["weight_at_length"]
        options["indices"] = fit.index_at_age(plan.totals, weight_at_length=curve)
    else:
        options["terminal_f"] = {"median": stock.f[:-CHANGING].mean(), "cv": 0.3}
    result = lfa.vpa(fit.catch_at_age(plan.landings), fit=fit, **options)
    found = result[["ssb", "mean_f", "recruits"]]
    found["spr_percent"] = lfa.per_recruit(result, fit).spr_percent
    truth = stock.history["truth"].assign(mean_f=stock.history["f"][[2, 3]].mean(axis=1)).iloc[-1]
    flagged = any(
        finding.untrustworthy
        and "converged" not in finding.code
        and "effective" not in finding.code
        for finding in lfa.findings(result)
    )
    for name, draws in found.isel(year=-1).items():
        error, rank = draws.median() / truth[name] - 1, (draws < truth[name]).mean()
        yield labels | {
            "quantity": name,
            "error": float(error),
            "rank": float(rank),
            "flagged": flagged,
        }


def report(rows, *by):
    table = rows.assign(
        bias=rows.error,
        error=rows.error.abs(),
        held_50=(rows["rank"] - 0.5).abs() <= 0.25,
        held_90=(rows["rank"] - 0.5).abs() <= 0.45,
    )
    how = {
        "bias": "median",
        "error": "median",
        "held_50": "mean",
        "held_90": "mean",
        "flagged": "mean",
    }
    print((100 * table.groupby([*by, "quantity"]).agg(how)).round(1).to_string(), end="\n\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--stocks", type=int, default=60)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    warnings.simplefilter("ignore", lfa.AssessmentWarning)
    jobs = {str(number): {"number": number} for number in range(given.stocks)}
    fits = lfa.run_batch(length_fit, jobs, given.folder, seed=given.seed, workers=given.workers)
    print(*fits.failures.values(), sep="\n", end="")
    for title, options in RUNS.items():
        rows = pd.DataFrame(row for n, x in fits.items() for row in last_year(x, int(n), **options))
        print(f"{title}: the last year of {len(fits)} simulated stocks, in per cent")
        for by in (["F"], ["calendar"])[: 1 + (not options)]:
            report(rows, *by)
        report(rows)
