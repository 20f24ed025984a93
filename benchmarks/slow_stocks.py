"""Assess simulated slow-growing stocks, and compare their SSB and F with the truth.

    python benchmarks/slow_stocks.py FOLDER [--stocks N] [--catchability] [--misstated]

The simulator is tests/slow_stock.py, which shares no code with the package. The stocks take its
four histories of F in turn, and differ in K, M and both selectivities. Seeds under 200 were used in
development. It resumes from what FOLDER holds, and its runs are short: two chains of 250 draws.
"""

import argparse
import re
import runpy
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import bayes_lfa as lfa

SIMULATOR = Path(__file__).resolve().parents[1] / "tests" / "slow_stock.py"
HISTORIES = ("steady", "falling", "rising", "heavy")
CATCHABILITY = 0.7
OF_A_SHORT_RUN = ("few_effective_draws", "not_converged")


def write(folder, number, catchability, misstated):
    """If `misstated`, each value that the user gives with a CV is out by that CV."""
    rng = np.random.default_rng(1000 + number)
    ranges = {"k": (0.13, 0.25), "m": (0.2, 0.4), "survey_l50": (18, 26), "fishery_l50": (25, 31)}
    biology = {name: round(rng.uniform(*limits), 3) for name, limits in ranges.items()}
    simulate = runpy.run_path(str(SIMULATOR))["write"]
    simulate(folder, number, HISTORIES[number % 4], q=CATCHABILITY, **biology)
    text = (path := folder / "model.toml").read_text()
    if catchability:
        prior = f"catchability = {{ median = {CATCHABILITY}, cv = 0.1 }}"
        text = text.replace("[survey]\n", f"[survey]\n{prior}\n")
    if misstated:
        text = re.sub(
            r"median = ([\d.]+), cv = ([\d.]+)",
            lambda x: f"median = {float(x[1]) * rng.lognormal(0, float(x[2])):.4g}, cv = {x[2]}",
            text,
        )
    sampling = "[sampling]\nchains = 2\ndraws = 250\ntune = 100\n"
    path.write_text(text.replace("[vpa]\n", "[vpa]\npeels = 0\n") + sampling)
    return path


def one_stock(seed, number, catchability, misstated):
    warnings.simplefilter("ignore", lfa.AssessmentWarning)
    with tempfile.TemporaryDirectory() as name:
        run = lfa.assess(write(Path(name), number, catchability, misstated), seed=1, progress=False)
        truth = pd.read_csv(Path(name) / "published.csv", index_col="year")
    tables, figures = run.tables(), {"max_ess": run["mixture"].max_ess}
    for quantity, short in (("ssb", "ssb"), ("mean_f", "f"), ("ssb_over_unfished", "relative")):
        ours, true = tables["stock_status"].xs(quantity, level="quantity"), truth[quantity]
        figures[short] = (ours["median"] / true).median()
        figures[f"{short} held"] = true.between(ours.lower, ours.upper).mean()
        figures[f"{short} band"] = (ours.upper / ours.lower).median()
    figures["q"] = tables["catchability"]["median"].iloc[0] / CATCHABILITY
    codes = [x.code for x in run.findings if x.untrustworthy or x.code.startswith("level")]
    flags = " ".join(code for code in dict.fromkeys(codes) if code not in OF_A_SHORT_RUN)
    return xr.Dataset({key: float(x) for key, x in figures.items()}, attrs={"flags": flags})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--stocks", type=int, default=24)
    parser.add_argument("--first", type=int, default=200)
    parser.add_argument("--catchability", action="store_true", help="known to 10%%")
    parser.add_argument("--misstated", action="store_true", help=write.__doc__)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    options = {"catchability": given.catchability, "misstated": given.misstated}
    jobs = {
        f"{HISTORIES[i % 4]} {i}": {"number": i, **options}
        for i in range(given.first, given.first + given.stocks)
    }
    folder = given.folder / ("_".join(name for name, on in options.items() if on) or "plain")
    batch = lfa.run_batch(one_stock, jobs, folder, workers=given.workers)
    print(*batch.failures.values(), sep="\n")
    table = pd.DataFrame({name: x.to_pandas() for name, x in batch.items()}).T.sort_index()
    flags = {name: x.attrs["flags"] for name, x in batch.items()}
    print(table.round(2).assign(flags=flags).to_string())
    print(table.groupby(lambda name: name.split()[0]).mean().round(2).to_string())
    print(table.agg(["mean", "median", "min", "max"]).round(2).to_string())
    print("Typical error:", (table[["ssb", "f", "relative"]] - 1).abs().median().round(3).to_dict())
