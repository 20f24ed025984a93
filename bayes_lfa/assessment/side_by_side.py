"""Several runs' advice and diagnostics, in tables with a row for each run."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.core.findings import findings
from bayes_lfa.diagnostics.run import LIMITS, RHO
from bayes_lfa.inference.summary import summarize
from bayes_lfa.projection.run import projected_risk

Runs = Mapping[str, Any]  # each is an assessment, or a VPA alone


def advice_table(runs: Runs, interval: float) -> pd.DataFrame:
    """By run and option: the advised catch, and the chance of SSB under the limit after it."""
    parts = {}
    for name, result in ((k, x["projection"]) for k, x in runs.items() if "projection" in x):
        year, risk = int(result.attrs["advice_year"]), projected_risk(result)
        parts[name] = summarize(result["catch"].sel(year=year), interval).assign(
            year=year,
            risk=risk.sel(year=year + 1).values,
            highest_risk=risk.sel(year=slice(year + 1, None)).max("year").values,
        )
    return pd.concat(parts, names=["run"]) if parts else pd.DataFrame()


def checks_table(diagnostics: xr.Dataset) -> pd.DataFrame:
    table = diagnostics[["value", "passed"]].to_dataframe().rename(columns={"ages": "age"})
    return table.set_index(["test", "data", "age"])


def diagnostics_table(runs: Runs) -> pd.DataFrame:
    """By run: whether it is trusted, Mohn's rho, and how many checks of each test fail."""
    rows = {}
    for name, run in runs.items():
        row: dict[str, object] = {"trustworthy": not any(x.untrustworthy for x in findings(run))}
        if not isinstance(run, xr.Dataset) and "weight" in run.tree.attrs:
            row["weight"] = float(run.tree.attrs["weight"])
        if "retrospective" in run:
            rho = run["retrospective"]["mohns_rho"]
            row["mohns_rho"] = float(
                rho.sel(quantity="ssb" if "ssb" in rho["quantity"] else "numbers").median()
            )
        if "diagnostics" in run:
            passed = checks_table(run["diagnostics"])["passed"].groupby("test")
            failed = {test: f"{np.sum(~x)} of {x.size}" for test, x in passed}
            row |= {test: failed[test] for test in LIMITS if test in failed and test != RHO}
        rows[name] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("run")
