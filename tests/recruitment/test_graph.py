"""The densities, against SciPy's, with no sampling."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayes_lfa.inference.priors import Prior
from bayes_lfa.inference.sampling import sample_prior
from bayes_lfa.recruitment.curve import given_neighbours
from bayes_lfa.recruitment.graph import mask, rescaled


def ar1_covariance(years, sigma, rho):
    return sigma**2 * rho ** np.abs(years[:, None] - years)


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt"])
def test_likelihood_is_an_ar1_process_across_gaps_and_masks(table, make, curve):
    table.loc[table["year"].isin([1990, 1991, 2000]), "recruits"] = np.nan
    model = make(table, curve=curve, autocorrelation=True).pymc
    table = table.assign(s=table["stock"].shift(3), x=table["temperature"].shift(2)).dropna()
    values = {"intercept": 2.1, "relative_beta": 0.7, "sigma": 0.4, "rho": -0.6}
    values["effect_per_sd"] = [0.3]
    density = pm.logp(model["productivity"], model["log_recruits_per_stock"]).sum()
    function = model.compile_fn(
        [density, model["log_alpha"], model["beta"], model["coefficient"]],
        inputs=[model[name] for name in values],
        mode="FAST_COMPILE",
    )
    for rows in (table, table.drop(table.index[[0, 5, 6, -1]])):
        pm.set_data(mask(table["year"].values, rows["year"].values, True), model=model)
        found, log_alpha, beta, coefficient = function(values)
        alpha, s = np.exp(log_alpha + coefficient * rows["x"].values), rows["s"].values
        median = alpha * s * (np.exp(-beta * s) if curve == "ricker" else 1 / (1 + beta * s))
        covariance = ar1_covariance(rows["year"].values, 0.4, -0.6)
        expected = stats.multivariate_normal.logpdf(
            np.log(rows["recruits"] / median), cov=covariance
        )
        assert found == pytest.approx(expected + (len(table) - len(rows)) * stats.norm.logpdf(0))


def test_each_covariate_keeps_its_own_prior(table, make):
    priors = {
        "wind": Prior("Normal", mu=3, sigma=0.1),
        "temperature": Prior("Uniform", lower=1, upper=2),
    }
    table["wind"] = 10 * np.sin(table["year"])
    model = make(table, covariates={"temperature": 2, "wind": 0}, priors=priors).pymc
    draws = sample_prior(model, ["coefficient"], 500, seed=1)["coefficient"]
    np.testing.assert_allclose(draws.mean("draw"), [[1.5, 3]], rtol=0.03)
    np.testing.assert_allclose(draws.std("draw"), [[12**-0.5, 0.1]], rtol=0.1)


@given(st.sets(st.integers(0, 12), min_size=2), st.integers(0, 12), st.floats(-0.95, 0.95))
def test_a_residual_given_the_others_is_the_normal_conditional(years, year, rho):
    known = np.array(sorted(years))
    residuals = xr.DataArray(np.sin(known), coords={"year": known})
    mean, sd = given_neighbours(xr.Dataset({"sigma": 0.5, "rho": rho}), residuals, year, known)
    others = known[known != year]
    precision = np.linalg.inv(ar1_covariance(np.append(year, others), 0.5, rho))[0]
    assert float(mean) == pytest.approx(-precision[1:] @ np.sin(others) / precision[0], abs=1e-9)
    assert float(sd) == pytest.approx(precision[0] ** -0.5)


@pytest.mark.parametrize(
    "prior",
    [
        Prior("Normal", mu=1, sigma=2),
        Prior("StudentT", nu=3, mu=1, sigma=2),
        Prior("LogNormal", mu=1, sigma=2),
        Prior("HalfStudentT", nu=3, sigma=2),
        Prior("Exponential", lam=2),
        Prior("Gamma", alpha=2, beta=3),
        Prior("Uniform", lower=0.5, upper=2),
    ],
    ids=repr,
)
def test_a_rescaled_prior_is_the_same_belief(prior):
    def log_density(prior, value):
        distribution = getattr(pm, prior.distribution).dist(**prior.parameters)
        return pm.logp(distribution, value).eval(mode="FAST_COMPILE")

    expected = log_density(prior, 1.5) - np.log(8)
    assert log_density(rescaled("x", prior, 8), 12.0) == pytest.approx(expected, abs=1e-5)
