"""A fit's `idata`, fresh or loaded, in the hands of PyMC and ArviZ."""

import tomllib
import warnings
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayes_lfa as lfa
from bayes_lfa.inference.loo import pointwise_loo

FIXTURES = Path(__file__).parents[1] / "fixtures"
QUICK = {"seed": 1, "chains": 2, "draws": 200, "tune": 200}
pytestmark = pytest.mark.filterwarnings("ignore:.*(Pareto|effect of Potentials|implicitly frozen)")


@pytest.fixture(scope="module", params=[1, 2])
def run(request):
    return lfa.load(FIXTURES / f"simulated_format_{request.param}.nc")


def predicted(idata, model, names):
    options = {"progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}, "random_seed": 1}
    found = pm.sample_posterior_predictive(idata, model=model, var_names=names, **options)
    return found["posterior_predictive"]


def elpd(fit):
    result = az.loo(fit.idata)
    return result.elpd_loo if az.__version__.startswith("0.") else result.elpd


def saved(fit, folder):
    lfa.save(fit, folder / "fit.nc")
    return lfa.load(folder / "fit.nc")


def assert_growth_is_kept(fit, model, names):
    """A name that the fit lacks has to be worked out from what PyMC takes for the draws."""
    with model.pymc as graph:
        copies = [pm.Deterministic(f"{name}_again", 1 * graph[name]).name for name in names]
    again = predicted(fit.idata, graph, copies)
    for name, copy in zip(names, copies, strict=True):
        np.testing.assert_allclose(again[copy], fit.tree["posterior"][name])


def test_posterior_predictive_keeps_growth_and_stage_effects(small_fit, small_model):
    few = lfa.MixtureFit(small_fit.tree.isel(draw=slice(4)))
    names = ["growth_anomaly", "stage_effect", "mean_length", "abundance"]
    assert_growth_is_kept(few, small_model(max_ess=few.max_ess), names)


def test_posterior_predictive_keeps_the_growth_of_a_saved_fit(run):
    fit, settings = run["mixture"], tomllib.loads(run.tree.attrs["settings"])
    options = {"ages": settings["life_history"]["ages"], "max_ess": 200, **settings["growth"]}
    options["length_at_age"] = {1: 10}
    model = lfa.LengthMixture(fit.data, **options)
    assert_growth_is_kept(fit, model, ["growth_anomaly", "stage_effect", "yearly_k"])


def test_loo_of_a_saved_mixture_is_that_of_compare_fits(small_fit, tmp_path):
    fit = lfa.MixtureFit(small_fit.tree.isel(draw=slice(100)))
    ours = lfa.compare_fits({"one": fit, "same": fit}, leave_out="sample")["elpd_loo"]["one"]
    assert elpd(saved(fit, tmp_path)) == elpd(fit) == pytest.approx(ours, rel=0.005)


def test_a_recruitment_fit_keeps_its_draws_and_a_users_data(tmp_path):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.lognormal(3, 0.4, (20, 3)), columns=["stock", "recruits", "ice"])
    model = lfa.Recruitment(
        table.assign(year=range(2001, 2021)), stock_lag=1, covariates={"ice": 0}
    )
    with model.pymc:
        pm.Normal("extra", pm.Data("lag", np.ones(19), dims="year"), dims="year")
    fit = saved(model.fit(progress=False, **QUICK), tmp_path)
    assert_growth_is_kept(fit, model, ["extra", "effect_per_sd", "log_alpha"])
    ours = lfa.compare_recruitment({"ice": model}, forecast_years=0, **QUICK)
    assert elpd(fit) == pytest.approx(ours["elpd_loo"].item(), abs=1)


def test_a_fit_to_a_vpas_draws_is_scored_on_each_draws_own_series(run):
    fit = run["recruitment"]
    draws, series = fit.tree["posterior"], fit.tree["constant_data"]
    own = np.ix_(np.arange(draws.sizes["draw"]) % series.sizes["imputation"], series["used"].values)
    recruits, stock = series["recruits"].values[own], series["predictors"].values[..., 0][own]
    log_alpha, beta, sigma = (draws[name].values.T for name in ("log_alpha", "beta", "sigma"))
    right = stats.norm.logpdf(np.log(recruits / stock), log_alpha - beta * stock, sigma)
    found = fit.idata["log_likelihood"]["productivity"]
    np.testing.assert_allclose(found[0], right)
    assert elpd(fit) == pytest.approx(float(pointwise_loo(found)["elpd"].sum()), rel=0.01)


@pytest.fixture(scope="module")
def tempered(small_model):
    model = small_model(max_ess=40)
    return model, model.first_look(seed=1)


def test_the_posterior_holds_the_shares_that_were_sampled(tempered, run):
    """With no selectivity, and classes that hold nearly every animal, they are the abundances."""
    _, fit = tempered
    for posterior in (run["mixture"].idata["posterior"], fit.idata["posterior"]):
        gap = (posterior["share"] - posterior["abundance"]).median(["chain", "draw"])
        assert abs(gap).max() < 0.002
    assert (
        abs(np.median(fit.components.share.values - posterior["share"].values, (0, 1))).max() > 0.01
    )


def test_observed_and_replicated_counts_are_on_one_scale(tempered):
    model, fit = tempered
    few = lfa.MixtureFit(fit.tree.isel(draw=slice(3))).idata
    by_pymc = predicted(few, model.pymc, ["lengths"])
    for group in (few["observed_data"], few["posterior_predictive"], by_pymc):
        np.testing.assert_allclose(group["lengths"].sum(["stage", "length"]), 40)


def test_arviz_draws_its_predictive_plots_and_judges_the_priors(tempered):
    model, fit = tempered
    idata = lfa.MixtureFit(fit.tree).idata
    with model.pymc:
        options = {"random_seed": 1, "compile_kwargs": {"mode": "FAST_COMPILE"}}
        prior = pm.sample_prior_predictive(20, var_names=["lengths", "k"], **options)
    k = idata["posterior"]["k"].values
    np.testing.assert_allclose(
        idata["log_prior"]["k"], pm.logp(model.pymc["k"], k).eval(mode="FAST_COMPILE"), 1e-6
    )
    if az.__version__.startswith("0."):
        idata.extend(prior)
        assert all(
            az.plot_ppc(idata, num_pp_samples=5, group=x).lines for x in ("prior", "posterior")
        )
        return
    idata.update({name: prior[name] for name in ("prior", "prior_predictive")})
    for group in ("prior_predictive", "posterior_predictive"):
        assert az.plot_ppc_dist(idata, group=group, kind="ecdf", num_samples=5).viz["figure"]
    assert 0 < az.psense_summary(idata, var_names=["k"])["prior"].item() < 1


def test_arviz_is_not_left_to_compare_fits_of_two_weights(tempered, small_fit):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert "log_likelihood" in lfa.MixtureFit(tempered[1].tree).idata
    with pytest.warns(lfa.AssessmentWarning, match="Use compare_fits"):
        assert "log_likelihood" in lfa.MixtureFit(small_fit.tree.isel(draw=slice(5))).idata
