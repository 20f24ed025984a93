import runpy

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import signal

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import AssessmentWarning, Finding, attach
from bayes_lfa.inference.priors import Prior, lognormal
from bayes_lfa.inference.summary import summarize
from bayes_lfa.recruitment import Recruitment, RecruitmentFit
from bayes_lfa.vpa import vpa as run_vpa


def covers(fit, truth, interval=0.99):
    table = summarize(fit.coefficients.sel(term=list(truth)), interval)
    return ((table["lower"] < pd.Series(truth)) & (pd.Series(truth) < table["upper"])).all()


def untrustworthy(fit):
    return [finding.code for finding in fit.findings if finding.untrustworthy]


def test_known_coefficients_come_back_in_the_datas_units(fit):
    assert fit.coefficients.dims == ("chain", "draw", "term")
    assert covers(fit, {"log_alpha": 1, "beta": 0.004, "sigma": 0.3, "temperature": 0.5})
    assert untrustworthy(fit) == []
    assert "90% equal-tailed" in repr(fit)


def test_units_do_not_change_the_answer(fit, table, make):
    table = table.assign(stock=table["stock"] * 1e12, temperature=table["temperature"] / 1e6)
    other = make(table).fit(seed=1, progress=False)
    expected = summarize(fit.coefficients)["median"].values[1:] * [1e-12, 1, 1e6]
    np.testing.assert_allclose(summarize(other.coefficients)["median"][1:], expected, rtol=0.02)
    assert untrustworthy(other) == []


def test_a_prior_is_in_the_datas_units(table, make):
    priors = {"temperature": Prior("Normal", mu=0.2, sigma=0.001)}
    priors["beta"] = Prior("Normal", mu=-0.002, sigma=1e-5)
    fit = make(table, priors=priors).fit(seed=1, progress=False)
    summary = summarize(fit.coefficients).loc[list(priors)]
    np.testing.assert_allclose(summary[["mean", "sd"]], [[0.2, 0.001], [-0.002, 1e-5]], rtol=0.06)
    assert "no_density_dependence" in [finding.code for finding in fit.findings]


def test_pink_salmon_has_a_temperature_effect(shared, from_toml):
    fit = from_toml(shared / "cases" / "pink_salmon").fit(seed=1, progress=False)
    assert untrustworthy(fit) == []
    assert summarize(fit.coefficients).loc["SST", "lower"] > 0.3


def test_vague_priors_give_least_squares(shared, from_toml):
    priors = dict.fromkeys(["intercept", "beta", "SST"], Prior("Normal", mu=0, sigma=100))
    model = from_toml(shared / "cases" / "pink_salmon", priors=priors | {"sigma": lognormal(1, 10)})
    ours = summarize(
        model.fit(seed=1, draws=4000, progress=False).coefficients.drop_sel(term="sigma")
    )
    r = pd.read_csv(shared / "reference/4a_pink_salmon/expected/coefficients.csv").query(
        "model == 'full'"
    )
    np.testing.assert_allclose(
        (ours["mean"].values * [1, -1, 1] - r["estimate"]) / r["se"], 0, atol=0.04
    )
    # The posterior is Student's t on 27 degrees of freedom.
    np.testing.assert_allclose(ours["sd"], r["se"] * np.sqrt(27 / 25), rtol=0.03)


def test_the_example_is_what_its_script_makes(models, from_toml):
    folder = models / "west_greenland_shrimp"
    script = runpy.run_path(str(folder / "simulate.py"))
    for name, table in zip(("series", "maturity"), script["simulate"](), strict=True):
        pd.testing.assert_frame_equal(table, pd.read_csv(folder / f"simulated_{name}.csv"))
    assert "1993-2004 (12)" in repr(from_toml(folder))


@pytest.mark.slow
def test_the_example_converges_and_recovers_its_truth(models, from_toml):
    folder = models / "west_greenland_shrimp"
    script = runpy.run_path(str(folder / "simulate.py"))
    fit = from_toml(folder).fit(seed=1, progress=False)
    assert untrustworthy(fit) == []
    truth = {name: effect for name, (_, effect) in script["EFFECTS"].items()}
    assert covers(fit, truth | {"cod": 0, "surface_temperature": 0, "beta": script["BETA"]})
    assert fit.forecast()["year"].values.tolist() == [2005]


@pytest.mark.slow
def test_beverton_holt_with_ar1_residuals_and_a_users_addition():
    rng = np.random.default_rng(3)
    stock = 100 * rng.lognormal(0, 1, 80)
    residuals = signal.lfilter([0.4 * np.sqrt(1 - 0.7**2)], [1, -0.7], rng.normal(size=80))
    recruits = 5 * stock / (1 + 0.02 * stock) * np.exp(residuals)
    table = pd.DataFrame({"year": np.arange(1930, 2010), "stock": stock, "recruits": recruits})
    model = Recruitment(table, stock_lag=0, curve="beverton_holt", autocorrelation=True)
    with model.pymc:
        pm.Normal("extra", 7, 0.1)
    fit = model.fit(seed=1, progress=False)
    assert covers(fit, {"log_alpha": np.log(5), "beta": 0.02, "sigma": 0.4, "rho": 0.7})
    assert float(fit.idata.posterior["extra"].mean()) == pytest.approx(7, abs=0.01)
    assert untrustworthy(fit) == []

    # The last residual fades by rho a year, and the variance grows towards sigma squared.
    forecast = fit.forecast([2010, 2012], scenario={"stock": stock[-1]})
    sigma, rho = (fit.coefficients.sel(term=term, drop=True) for term in ("sigma", "rho"))
    curve = fit.fitted["median_recruits"].sel(year=2009, drop=True)
    memory = rho ** (forecast["year"] - 2009)
    np.testing.assert_allclose(
        forecast["median_recruits"], curve * (recruits[-1] / curve) ** memory
    )
    noise = np.log(forecast["recruits"] / forecast["median_recruits"]) / sigma
    np.testing.assert_allclose(
        (noise / np.sqrt(1 - memory**2)).std(["chain", "draw"]), 1, atol=0.04
    )


def test_the_pymc_model_is_the_one_that_is_sampled(table, make, fit):
    model = make(table)
    name = "log_recruits_per_stock"
    pm.set_data({name: model.pymc[name].get_value() + 1}, model=model.pymc)
    change = model.fit(seed=1, progress=False).coefficients - fit.coefficients
    np.testing.assert_allclose(change.mean(["chain", "draw"]), [1, 0, 0, 0], atol=0.03)


@pytest.mark.slow
def test_what_a_user_adds_is_sampled(table, make, fit):
    model = make(table)
    with model.pymc:
        pm.Potential("belief", -0.5 * ((model.pymc["log_alpha"] - 1.2) / 0.1) ** 2)
    before = summarize(fit.coefficients).loc["log_alpha"]
    after = summarize(model.fit(seed=1, progress=False).coefficients).loc["log_alpha"]
    weights = np.array([before["sd"], 0.1]) ** -2
    assert after["mean"] == pytest.approx(
        np.average([before["mean"], 1.2], weights=weights), abs=0.02
    )
    assert after["sd"] == pytest.approx(weights.sum() ** -0.5, rel=0.1)


def test_a_short_run_is_untrustworthy_and_repeats_from_its_seed(table, make):
    with pytest.warns(AssessmentWarning) as caught:
        first = make(table).fit(draws=20, progress=False)
    assert any("independent ones" in str(warning.message) for warning in caught)
    assert "few_effective_draws" in first.forecast().attrs["findings"]
    again = make(table).fit(seed=first.tree.attrs["seed"], draws=20, progress=False)
    assert first.coefficients.equals(again.coefficients)


def test_the_tree_is_the_whole_fit_and_arviz_takes_it(fit, tmp_path):
    import arviz as az

    fit.tree.to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
    with xr.open_datatree(tmp_path / "fit.nc", engine="h5netcdf") as tree:
        loaded = RecruitmentFit(tree.load())
    assert repr(loaded) == repr(fit)
    assert loaded.forecast().identical(fit.forecast())
    assert loaded.response().identical(fit.response())
    assert "log_alpha" in az.summary(loaded.idata).index
    assert az.loo(loaded.idata).n_data_points == 30
    with pytest.raises(InputError, match="not a recruitment fit"):
        RecruitmentFit(xr.DataTree())


def test_a_vpas_uncertainty_reaches_the_curve_with_nothing_fed_back(fit, vpa, table):
    vpa = attach(vpa, [Finding("upstream", "The VPA failed a check.", untrustworthy=True)])
    model = Recruitment(vpa, covariates={"temperature": 2}, covariate_data=table, imputations=10)
    assert "2013-2014 (decided by terminal F)" in repr(model)
    cut = model.fit(seed=1, progress=False)
    assert untrustworthy(cut) == ["upstream"]
    # A scale error on recruits adds its variance to log alpha, and leaves the other terms alone.
    plain, ours = summarize(fit.coefficients)["sd"], summarize(cut.coefficients)["sd"]
    assert ours["log_alpha"] == pytest.approx(np.hypot(plain["log_alpha"], 0.5), rel=0.1)
    np.testing.assert_allclose(ours[1:], plain[1:], rtol=0.08)
    # Each draw goes with its own imputation, so its residuals carry no scale error.
    recruits = cut.tree["constant_data"]["recruits"].isel(imputation=np.arange(1000) % 10)
    residuals = np.log(recruits.rename(imputation="draw") / cut.fitted["median_recruits"])
    assert float(residuals.mean("year").std()) < 0.08
    forecast = cut.forecast(scenario={"temperature": 4})
    assert forecast["year"].values.tolist() == [2013, 2014, 2015, 2016, 2017]
    assert "2016-2017 starts from a stock that" in forecast.attrs["findings"]


def test_imputations_do_not_hide_a_poor_run(vpa, table):
    model = Recruitment(vpa, covariates={"temperature": 2}, covariate_data=table, imputations=4)
    assert "not_converged" in untrustworthy(model.fit(seed=1, tune=1, draws=200, progress=False))


def test_the_packages_own_vpa_is_accepted(table):
    strength = table.set_index("year")["recruits"].dropna()
    catch = pd.DataFrame({age: strength.shift(age - 2) * 0.4**age for age in range(2, 6)}).dropna()
    stock = run_vpa(
        catch.rename_axis(columns="age").stack().to_xarray(),
        natural_mortality={"median": 0.3, "cv": 0.2},
        terminal_f=0.6,
        stock_weight=[1, 2, 3, 4],
        maturity=[0, 1, 1, 1],
        draws=50,
    )
    undecided = stock["year"].values[~stock["terminal_f_decides"].values]
    assert undecided[-1] < 2012
    description = repr(Recruitment(stock))
    assert "ssb (lag 2)" in description
    assert f"1988-{undecided[-1]} ({len(undecided) - 2})" in description


def test_vpa_options_and_bad_draws(vpa):
    kept = Recruitment(vpa, keep_terminal_years=True)
    assert "1983-2014 (32)" in repr(kept)
    assert "terminal_years_kept" in [finding.code for finding in kept.findings]
    assert "draws of the VPA" not in repr(Recruitment(vpa.isel(chain=0, draw=0)))
    with pytest.raises(InputError, match="Give covariate_data"):
        Recruitment(vpa, covariates={"temperature": 2})
    vpa["recruits"][0, 7, 5] = np.nan
    with pytest.raises(InputError, match="undefined in 1985, in 1 of 1000 draws"):
        Recruitment(vpa)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2, 12))
def test_defaults_converge_from_any_seed(shared, models, from_toml, seed):
    for folder in (shared / "cases" / "pink_salmon", models / "west_greenland_shrimp"):
        assert untrustworthy(from_toml(folder).fit(seed=seed, progress=False)) == []


@pytest.mark.slow
def test_positive_beta_holds_against_the_data(table, make):
    table["recruits"] *= np.exp(0.005 * table["stock"].shift(3))
    fit = make(table, positive_beta=True).fit(seed=1, progress=False)
    assert (fit.coefficients.sel(term="beta") > 0).all()
    assert untrustworthy(fit) == []
