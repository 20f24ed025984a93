"""Stepwise selection against shrinkage, on simulated series of 12 years with five covariates.

Two covariates are real. Usage: python benchmarks/recruitment_selection.py [SERIES_PER_CASE]
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats

from bayes_lfa.core.findings import AssessmentWarning
from bayes_lfa.inference.summary import summarize
from bayes_lfa.recruitment import Recruitment, classical_recruitment

YEARS, AHEAD, SIGMA = 12, 3, 0.4
NAMES = ["real_1", "real_2", "false_1", "false_2", "false_3"]
CASES = {"moderate": 0.3, "strong": 0.6}  # change in ln R per SD of a real covariate


def simulate(rng: np.random.Generator, effect: float) -> pd.DataFrame:
    """Covariates have SD 1, and correlate 0.3 with each other and 0.4 with their last value."""
    count = YEARS + AHEAD
    values = rng.multivariate_normal(np.zeros(5), 0.3 + 0.7 * np.eye(5), count)
    for t in range(1, count):
        values[t] = 0.4 * values[t - 1] + np.sqrt(1 - 0.4**2) * values[t]
    table = pd.DataFrame(values, columns=NAMES).assign(year=2000 + np.arange(count))
    table["stock"] = 100 * rng.lognormal(0, 0.4, count)
    signal = 1 - 0.007 * table["stock"] + effect * (table["real_1"] - table["real_2"])
    return table.assign(recruits=table["stock"] * np.exp(rng.normal(signal, SIGMA)))


def stepwise_interval(table: pd.DataFrame, selected) -> np.ndarray:
    """Half the width of the regression's own 90% prediction interval for ln R."""
    kept = [name for name in NAMES if selected["estimate"].sel(term=name).notnull()]
    design = np.column_stack([np.ones(len(table)), table[["stock", *kept]]])
    leverage = ((design[YEARS:] @ np.linalg.pinv(design[:YEARS])) ** 2).sum(1)
    quantile = stats.t.ppf(0.95, YEARS - design.shape[1])
    return quantile * float(selected["sigma"]) * np.sqrt(1 + leverage)


def trial(effect: float, seed: int) -> list[dict]:
    table = simulate(np.random.default_rng(seed), effect)
    truth = np.log(table["recruits"].values[YEARS:])
    table.loc[YEARS:, "recruits"] = np.nan
    model = Recruitment(table, stock_lag=0, covariates=dict.fromkeys(NAMES, 0))

    selected = classical_recruitment(model).sel(model="selected")
    centre = np.log(selected["median_recruits"].values[YEARS:])
    fit = model.fit(seed=seed, draws=500, tune=300, chains=2, progress=False)
    effects = summarize(fit.coefficients.sel(term=NAMES), 0.95)  # to match p < 0.05
    forecast = summarize(np.log(fit.forecast()["recruits"]))
    outcomes = {
        "stepwise": (
            selected["estimate"].sel(term=NAMES).notnull().values,
            centre,
            np.abs(truth - centre) < stepwise_interval(table, selected),
        ),
        "shrinkage": (
            (effects["lower"] * effects["upper"] > 0).values,
            forecast["median"].values,
            ((forecast["lower"] < truth) & (truth < forecast["upper"])).values,
        ),
    }
    return [
        {
            "method": method,
            "any false effect": claimed[2:].any(),
            "false claimed": claimed[2:].mean(),
            "real found": claimed[:2].mean(),
            "squared error": np.mean((truth - predicted) ** 2),
            "90% coverage": covered.mean(),
            "diverged": method == "shrinkage" and fit.convergence.divergences > 0,
        }
        for method, (claimed, predicted, covered) in outcomes.items()
    ]


def main(count: int) -> None:
    warnings.simplefilter("ignore", AssessmentWarning)
    for case, effect in CASES.items():
        rows = pd.DataFrame([row for seed in range(count) for row in trial(effect, seed)])
        table = rows.groupby("method").mean()
        table["RMSE"] = table.pop("squared error") ** 0.5
        errors = rows["squared error"].values.reshape(-1, 2)
        gain = errors[:, 0] - errors[:, 1]
        print(f"\n{case} effects ({effect} per SD), {count} series\n{table.round(3).to_string()}")
        print(f"Shrinkage lowers the squared error by {gain.mean():.3f} (SE {stats.sem(gain):.3f})")
    print(f"\n{time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 150)
