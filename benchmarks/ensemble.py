"""Does an ensemble over M hold the truth, and what does it cost?

    python benchmarks/ensemble.py FOLDER [--stocks 20] [--first 0]
    python benchmarks/ensemble.py --cost MODEL.toml

The simulated stocks are those of diagnostics.py, but each one's true M is drawn, evenly in its log,
from the ensemble's range. The length fits are first looks, and the study resumes from FOLDER.
With --cost, a model is run from the command line alone, and then with a lower and a higher M.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import bayes_lfa as lfa

sys.path.insert(0, str(Path(__file__).resolve().parent))
from tuning import simulated

ASSUMED, OTHER_M = 0.45, 'standard = ["natural_mortality"]'


def ranks(seed, number):
    """By run, quantity and year: the share of draws under the truth, and the median over it."""
    m = ASSUMED * (4 / 3) ** np.random.default_rng(number).uniform(-1, 1)
    stock = simulated(2000 + number, number)[0]
    stock = replace(stock, survey_months=stock.survey_months[-1:], m=m)
    with tempfile.TemporaryDirectory() as folder:
        sections = {"sensitivity": OTHER_M, "vpa": "peels = 0"}
        path = stock.write(Path(folder), tuned=True, **sections)
        path.write_text(path.read_text().replace(f"mortality = {m}", f"mortality = {ASSUMED}"))
        runs = lfa.assess(path, seed=seed, progress=False, first_look=True)["sensitivity"]
    truth = stock.history["truth"].assign(mean_f=stock.history["f"][[2, 3]].mean(axis=1))
    truth, each = truth.rename_axis("year").to_xarray(), []
    for name in ("base", "ensemble"):
        ours = runs[name]["stock"][["ssb", "mean_f", "recruits"]].reset_coords(drop=True)
        ratio = ours.assign(spr_percent=runs[name]["per_recruit"].spr_percent) / truth
        ratio, draws = ratio.to_dataarray("quantity").reset_coords(drop=True), ["chain", "draw"]
        low, high = ratio.quantile([0.05, 0.95], draws).drop_vars("quantile")
        found = {"held": (low <= 1) & (high >= 1), "ratio": ratio.median(draws), "band": high / low}
        each.append(xr.Dataset(found).astype(float).drop_attrs())
    return xr.concat(each, pd.Index(["base", "ensemble"], name="run"))


def cost(model):
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        path = shutil.copytree(model.parent, Path(folder) / "model") / model.name
        for extra in ("", f"\n[sensitivity]\n{OTHER_M}\n"):
            path.write_text(model.read_text(encoding="utf-8") + extra, encoding="utf-8")
            command = [Path(sys.executable).with_name("bayes-lfa"), "run", path, "--seed", "1"]
            begun = sum(os.times()[2:4])
            done = subprocess.run([*command, "--out", f"{folder}/out"], capture_output=True)
            assert done.returncode in (0, 3), done.stderr
            seconds.append(sum(os.times()[2:4]) - begun)
    print(
        "CPU: one run {:.0f} s; three {:.0f} s".format(*seconds), f"({seconds[1] / seconds[0]:.2f})"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path)
    parser.add_argument("--cost", action="store_true")
    parser.add_argument("--stocks", type=int, default=20)
    parser.add_argument("--first", type=int, default=0)
    given = parser.parse_args()
    if given.cost:
        sys.exit(cost(given.path))
    jobs = {str(i): {"number": i} for i in range(given.first, given.first + given.stocks)}
    batch = lfa.run_batch(ranks, jobs, given.path)
    print(*batch.failures.values(), sep="\n", end="")
    table = xr.concat(batch.values(), "stock")
    for title, part in (("Every year", table), ("The last year", table.isel(year=[-1]))):
        summary = part.median(["stock", "year"]).assign(held=part.held.mean(["stock", "year"]))
        summary["its SE"] = part.held.mean("year").std("stock") / len(batch) ** 0.5
        print(f"{title} of {len(batch)} simulated stocks:\n{summary.to_dataframe().round(2)}")
