"""Do projections hold what then happened?

    python benchmarks/projections.py simulated FOLDER [--stocks 60] [--seed 1]
    python benchmarks/projections.py real FOLDER
    python benchmarks/projections.py speed RESULTS.nc

The simulated stocks and their FOLDER are those of tuning.py. Each lives three years more, and is
projected with the catches that were then taken, or with the true F. The real stocks' FOLDER is that
of real_stocks.py. Each is assessed without its last three years, projected with its real catches,
and set against its full assessment, which is an estimate too. The lengths are not fitted again.
"""

import argparse
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from tuning import length_fit, report, simulated

import bayes_lfa as lfa
from bayes_lfa.assessment.plan import read_plan
from bayes_lfa.vpa.border import stock_of, to_xarray
from bayes_lfa.vpa.solve import solve

AHEAD = 3


def against_truth(fit, number):
    seed = int(fit.tree.attrs["seed"])
    past = simulated(seed, number)[0]
    with tempfile.TemporaryDirectory() as folder:
        plan = read_plan(past.write(Path(folder), tuned=True))
    options = plan.vpa_inputs | {"seed": number}
    options["indices"] = fit.index_at_age(plan.totals, weight_at_length=options["weight_at_length"])
    stock = lfa.vpa(fit.catch_at_age(plan.landings), fit=fit, **options)
    later = past.f[-1] * np.random.default_rng([seed, 2]).lognormal(0, 0.15, AHEAD)
    history = replace(past, f=np.append(past.f, later)).history
    truth = history["truth"].tail(AHEAD)
    options = {
        "true catch": {"catch": truth["landings"]},
        "true F": {"f": history["f"][[2, 3]].mean(axis=1).tail(AHEAD)},
    }
    ssb = lfa.project(stock, fit, years=AHEAD, options=options, seed=number).ssb
    for name in options:
        for ahead, (year, value) in enumerate(truth["ssb"].items(), 1):
            draws = ssb.sel(option=name, year=year)
            yield {
                "option": name,
                "quantity": f"SSB, {ahead} ahead",
                "error": float(draws.median() / value - 1),
                "rank": float((draws < value).mean()),
                "flagged": any(x.code == "tuning_failed" for x in lfa.findings(stock)),
            }


def hindcast(path):
    whole = lfa.load(path)
    stock = whole["stock"]
    earlier = to_xarray(solve(stock_of(stock).in_years(stock.year.values[:-AHEAD])))
    later = stock[["ssb", "catch_biomass"]].isel(year=slice(-AHEAD, None)).median(["chain", "draw"])
    options = {"real catch": {"catch": later.catch_biomass.to_series()}}
    result = lfa.project(earlier, whole["mixture"], years=AHEAD, options=options).squeeze("option")
    table = lfa.summarize(result.ssb / later.ssb)[["lower", "median", "upper"]]
    table["holds"] = (table.lower <= 1) & (table.upper >= 1)
    table["short"] = result.probability_short.values
    start = earlier.ssb.isel(year=-1).median() / stock.ssb.isel(year=-AHEAD - 1).median()
    print(f"\n{path.stem}: SSB over the full assessment's, from {float(start):.2f} at the start")
    print(table.round(2).to_string(), flush=True)


def speed(path):
    whole = lfa.load(path)
    stock = whole["stock"]
    catch, ssb = (float(stock[x].isel(year=-1).median()) for x in ("catch_biomass", "ssb"))
    options = [{"f": 0}, {"f": 0.3}, {"f_multiplier": 1}, {"spr_percent": 40}]
    options += [{"catch": x * catch} for x in (0.5, 1, 1.5)]
    options += [{"f": 0.3, "ssb_trigger": ssb}, {"first_capture": 8}, {"f_multiplier": 0.5}]
    for basis, fit in (("size", whole["mixture"]), ("age", None)):
        begun = time.process_time()
        lfa.project(stock, fit, years=10, options=dict(enumerate(options)))
        draws = stock.sizes["chain"] * stock.sizes["draw"]
        print(
            f"{draws} draws, 10 options, 10 years, by {basis}: {time.process_time() - begun:.1f} s"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["simulated", "real", "speed"])
    parser.add_argument("path", type=Path)
    parser.add_argument("--stocks", type=int, default=60)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    warnings.simplefilter("ignore", lfa.AssessmentWarning)
    if given.study == "speed":
        speed(given.path)
    elif given.study == "real":
        for saved in sorted(given.path.glob("*.nc")):
            hindcast(saved)
    else:
        jobs = {str(number): {"number": number} for number in range(given.stocks)}
        fits = lfa.run_batch(length_fit, jobs, given.path, seed=given.seed)
        rows = pd.DataFrame(row for n, fit in fits.items() for row in against_truth(fit, int(n)))
        print(f"{len(fits)} simulated stocks, in per cent")
        report(rows, "option")
