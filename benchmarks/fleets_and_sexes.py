"""Run the whole chain on simulated stocks with two fleets and discards, or with two sexes.

    python benchmarks/fleets_and_sexes.py FOLDER [--stocks 6] [--first 1]

The simulator, tests/fleet_stock.py, shares no code with the package. Each model.toml has the true M
and the default length model, and is tuned to a survey with a CV of 0.15. The errors are those of
the medians in 2002-2010. The study resumes from what FOLDER holds.
"""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import bayes_lfa as lfa

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from fleet_stock import FLEETS, ONE_FLEET, SEXES, FleetStock

SHORT = "chains = 2\ndraws = 200\ntune = 150"
YEARS = slice(2002, 2010)
CASES = {
    "fleets by month": ((FLEETS,), {}),
    "fleets by season": ((FLEETS,), {"by_month": False}),
    "sexes": ((ONE_FLEET, SEXES), {}),
    "sexes, ratio unknown": ((ONE_FLEET, SEXES), {"survey": 'sex_ratio = "unknown"'}),
}


def errors(case, number, seed):
    """Each quantity's mean relative error, its mean size, and how often the 90% band holds it."""
    stock = FleetStock(*CASES[case][0], seed=number)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", lfa.AssessmentWarning)
        path = stock.write(Path(folder), sampling=SHORT, **CASES[case][1])
        if "survey" in CASES[case][1]:
            survey = stock.history["survey"]
            share = survey["count"] / survey.groupby(["year", "stage"])["count"].transform("sum")
            survey.assign(count=2000 * share).to_csv(path.with_name("survey.csv"), index=False)
        run = lfa.assess(path, seed=number, progress=False)
    truth, found = stock.history["truth"].sel(year=YEARS), run["stock"]
    dim, other = ("sex", "fleet") if "sex" in found.dims else ("fleet", "sex")
    f, pairs = truth.f.sel(age=slice(2, 4)).mean("age").sum(other), {}
    pairs["SSB"] = found.ssb, truth.ssb.sum("sex")
    for name in f[dim].values:
        pairs[f"F, {name}"] = found[f"mean_f_by_{dim}"].sel({dim: name}), f.sel({dim: name})
    spr = [stock.per_recruit(2006, times)[1] for times in (1, 0)]
    pairs["%SPR in 2006"] = run["per_recruit"].spr_percent.sel(year=[2006]), 100 * spr[0] / spr[1]
    rows = {}
    for name, (ours, true) in pairs.items():
        ratio = (ours / true).sel(year=YEARS)
        low, median, high = ratio.quantile([0.05, 0.5, 0.95], ["chain", "draw"]).values
        rows[name] = np.mean([median - 1, abs(median - 1), (low <= 1) & (high >= 1)], axis=1)
    table = pd.DataFrame(rows, ["bias", "error", "held"]).rename_axis("measure")
    flags = " ".join({x.code for x in run.findings if x.untrustworthy})
    return xr.Dataset(table).assign_attrs(flags=flags)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--stocks", type=int, default=6)
    parser.add_argument("--first", type=int, default=1)
    given = parser.parse_args()
    numbers = range(given.first, given.first + given.stocks)
    jobs = {f"{x} {i}".replace(",", ""): {"case": x, "number": i} for i in numbers for x in CASES}
    batch = lfa.run_batch(errors, jobs, given.folder)
    print(*batch.failures.values(), sep="\n", end="")
    for case in CASES:
        own = [batch[name] for name, job in jobs.items() if job["case"] == case and name in batch]
        table = xr.concat(own, "stock").to_dataarray("quantity")
        summary = table.mean("stock").to_pandas()
        summary["worst bias"] = abs(table.sel(measure="bias")).max("stock").values
        print(f"\n{case} (simulated): {[x.attrs['flags'] for x in own]}\n{summary.round(3)}")
