"""How often does each diagnostic fail, on simulated stocks that are right or deliberately wrong?

    python benchmarks/diagnostics.py FOLDER [--stocks 18] [--first 0]

The simulator, tests/monthly_stock.py, shares no code with the package. The stocks are those of
tuning.py, with one survey a year, and each is assessed in four ways. The length fits are kept in
FOLDER, and the rest is run again.
"""

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import bayes_lfa as lfa
from bayes_lfa.assessment.plan import read_plan

sys.path.insert(0, str(Path(__file__).resolve().parent))
from tuning import SHORT, simulated

CASES = ("right", "M off by half", "catchability drifts", "catch unreported")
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
        return read_plan(written(case, number, Path(folder))[1]).mixture.fit(seed=seed, **SHORT)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--stocks", type=int, default=18)
    parser.add_argument("--first", type=int, default=0)
    given = parser.parse_args()
    numbers = range(given.first, given.first + given.stocks)
    jobs = {f"{x} {i}": {"case": x, "number": i} for i in numbers for x in CASES}
    fits = lfa.run_batch(length_fit, jobs, given.folder)
    print(*fits.failures.values(), sep="\n", end="")
