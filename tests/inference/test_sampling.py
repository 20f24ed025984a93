import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

from bayes_lfa.inference.diagnostics import convergence
from bayes_lfa.inference.loo import pointwise_loo
from bayes_lfa.inference.priors import Prior, variable
from bayes_lfa.inference.sampling import Sampler, for_arviz, sample_prior


def normal_mean(values, prior_sd, first_label=0):
    with pm.Model(coords={"point": first_label + np.arange(len(values))}) as model:
        mean = variable("mean", Prior("Normal", mu=0, sigma=prior_sd))
        observed = pm.Data("values", np.array(values, float), dims="point")
        pm.Deterministic("residual", observed - mean, dims="point")
        pm.Normal("y", mean, 1, observed=observed)
    return model


def test_posterior_matches_the_closed_form_and_repeats_from_a_seed():
    sampler = Sampler(normal_mean([1, 2, 3], 1))
    tree = sampler.sample(seed=1, progress=False)
    draws = tree["posterior"]["mean"]
    assert float(draws.mean()) == pytest.approx(1.5, abs=0.05)
    assert float(draws.std()) == pytest.approx(0.5, abs=0.04)
    assert convergence(tree).findings("the model") == []
    assert draws.equals(sampler.sample(seed=1, progress=False)["posterior"]["mean"])
    assert not draws.equals(sampler.sample(seed=2, progress=False)["posterior"]["mean"])

    import arviz as az

    assert "mean" in az.summary(for_arviz(tree)).index


def test_new_data_reuse_the_compilation_but_not_the_old_values(monkeypatch):
    first = Sampler(normal_mean([1, 2, 3], 1))
    monkeypatch.setattr("nutpie.compile_pymc_model", None)
    second = Sampler(normal_mean([7, 8, 9], 10, first_label=2000))
    for sampler, values, prior_sd in ((first, [1, 2, 3], 1), (second, [7, 8, 9], 10)):
        expected = stats.norm.logpdf(values, 2).sum() + stats.norm.logpdf(2, 0, prior_sd)
        assert sampler.log_density(np.array([2.0]))[0] == pytest.approx(expected)
    assert second.evaluate(np.array([2.0]))["residual"].tolist() == [5, 6, 7]
    posterior = second.sample(seed=1, draws=10, progress=False, low_rank=True)["posterior"]
    assert posterior["point"].values.tolist() == [2000, 2001, 2002]


def test_an_extended_model_is_compiled_afresh():
    plain = Sampler(normal_mean([1, 2, 3], 1))
    model = normal_mean([1, 2, 3], 1)
    with model:
        pm.Potential("extra", -(model["mean"] ** 2))
    point = np.array([2.0])
    assert Sampler(model).log_density(point)[0] == pytest.approx(plain.log_density(point)[0] - 4)


def test_prior_draws_have_the_priors_spread():
    prior = sample_prior(normal_mean([1, 2, 3], 5), ["mean", "residual"], 2000, seed=1)
    assert float(prior["mean"].std()) == pytest.approx(5, rel=0.06)
    assert prior["residual"].dims == ("chain", "draw", "point")


def test_loo_matches_exact_cross_validation():
    rng = np.random.default_rng(1)
    y = rng.normal(size=20)
    mean = rng.normal(y.mean(), 20**-0.5, size=(4, 1000, 1))
    loo = pointwise_loo(xr.DataArray(stats.norm.logpdf(y, mean), dims=("chain", "draw", "point")))
    exact = stats.norm.logpdf(y, (y.sum() - y) / 19, np.sqrt(1 + 1 / 19))
    np.testing.assert_allclose(loo["elpd"], exact, atol=0.03)


def test_chains_that_disagree_are_untrustworthy():
    x = np.random.default_rng(1).normal(size=(4, 500)) + np.array([[0], [0], [0], [3]])
    dims = ("chain", "draw")
    tree = xr.DataTree.from_dict(
        {
            "posterior": xr.Dataset({"x": (dims, x), "fixed": (dims, np.ones_like(x))}),
            "sample_stats": xr.Dataset({"diverging": (dims, x > 5)}),
        }
    )
    found = convergence(tree).findings("the model")
    assert {f.code for f in found} == {"not_converged", "few_effective_draws", "divergences"}
    assert all(f.untrustworthy for f in found)
