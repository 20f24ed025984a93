import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

from bayes_lfa.recruitment import Recruitment, classical_recruitment

WALLEYE = {"recruits": "age0", "stock": "age5", "year": "yrclass"}
CASES = [
    ("4a_pink_salmon", "", {"recruits": "return", "stock": "escapement"}, ["SST"]),
    ("4b_tiger_prawn", "", {"stock": "stock"}, ["cycloneJan", "cycloneFeb"]),
    ("4c_walleye", "", WALLEYE, ["maycv", "yep"]),
    ("4c_walleye", "maycv_only_", WALLEYE, ["maycv"]),
]


@pytest.mark.parametrize(("case", "prefix", "columns", "covariates"), CASES)
def test_regressions_match_r(shared, case, prefix, columns, covariates):
    folder = shared / "reference" / case
    file = next((folder / "input").glob("*.csv"))
    model = Recruitment(file, stock_lag=0, covariates=dict.fromkeys(covariates, 0), **columns)
    forced, free = (classical_recruitment(model, keep_stock=keep) for keep in (True, False))
    ours = {
        "no_covariates": forced.sel(model="standard"),
        "full": forced.sel(model="full"),
        "backward_keep_S": forced.sel(model="selected"),
        "backward_any": free.sel(model="selected"),
    }
    coefficients, fits, steps = (
        pd.read_csv(folder / "expected" / f"{prefix}{name}.csv")
        .replace({"(Intercept)": "log_alpha", columns["stock"]: "beta"})
        .set_index("model")
        for name in ("coefficients", "fit", "steps")
    )
    for name, result in ours.items():
        expected = coefficients.loc[[name]].set_index("term")
        expected.loc[expected.index == "beta", ["estimate", "t"]] *= -1
        found = result[list(expected)].to_pandas()[list(expected)].dropna()
        assert list(found.index) == list(expected.index)
        np.testing.assert_allclose(found, expected, rtol=1e-10)
        np.testing.assert_allclose(
            [result[v] for v in ("r2", "adjusted_r2", "sigma", "f", "p_f", "aic")],
            fits.loc[name, ["r2", "adj_r2", "sigma", "F", "p_F", "AIC"]].astype(float),
            rtol=1e-10,
        )
        if name in steps.index:
            dropped = result[["dropped_at_step", "dropped_at_p"]].dropna("term")
            wanted = steps.loc[[name]].dropna()
            assert dropped["term"].values.tolist() == wanted["dropped"].tolist()
            np.testing.assert_allclose(dropped["dropped_at_step"], wanted["step"])
            np.testing.assert_allclose(dropped["dropped_at_p"], wanted["p"], rtol=1e-10)


def test_nonlinear_fit_matches_levenberg_marquardt(table, make):
    stock, recruits = table["stock"].values[:-3], table["recruits"].values[3:]
    estimate, covariance = curve_fit(
        lambda s, a, b: a * s * np.exp(-b * s), stock, recruits, (20, 0.004), xtol=1e-14, ftol=1e-14
    )
    result = classical_recruitment(make(table))
    np.testing.assert_allclose(result["nonlinear_estimate"], estimate, rtol=1e-5)
    np.testing.assert_allclose(result["nonlinear_se"], np.diag(covariance) ** 0.5, rtol=1e-4)
    alpha, beta = estimate
    last = table["stock"].iloc[-1]
    forecast = float(result["nonlinear_recruits"].sel(year=2015))
    assert forecast == pytest.approx(alpha * last * np.exp(-beta * last), rel=1e-5)


def test_units_as_large_as_egg_counts_change_nothing(table, make):
    plain = classical_recruitment(make(table))
    eggs = classical_recruitment(make(table.assign(stock=table["stock"] * 1e15)))
    for name in ("r2", "median_recruits", "nonlinear_recruits"):
        np.testing.assert_allclose(eggs[name], plain[name], rtol=1e-6)


def test_selection_may_leave_the_intercept_alone(table, make):
    result = classical_recruitment(make(table), keep_stock=False, p_to_remove=1e-30)
    selected = result["estimate"].sel(model="selected").dropna("term")
    mean = np.log(table["recruits"] / table["stock"].shift(3)).mean()
    assert selected.to_series().to_dict() == {"log_alpha": pytest.approx(mean)}
