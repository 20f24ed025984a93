"""Fits of simulated stocks, against their truth."""

from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayes_lfa as lfa
from bayes_lfa.biology.growth import somers
from bayes_lfa.data.lengths import label_counts

QUICK = {"seed": 1, "chains": 2, "draws": 300, "tune": 150, "progress": False}


def codes(fit):
    return {finding.code for finding in fit.findings}


def test_a_default_fit_converges_and_holds_the_truth(small_fit, small_stock, coverage):
    assert small_fit.trustworthy
    assert coverage(small_fit.mean_length, small_stock.truth.mean_length) >= 0.8
    assert coverage(small_fit.age_composition, small_stock.truth.age_composition) >= 0.8
    assert (
        abs(small_fit.mean_length.mean(["chain", "draw"]) - small_stock.truth.mean_length).max()
        < 0.5
    )
    np.testing.assert_allclose(small_fit.age_composition.sum("age"), 1)


def test_ages_too_close_to_separate_are_named(simulate_small, small_model):
    fit = small_model(simulate_small(sd=(1.0, 1.4)).survey).fit(**QUICK)  # 4 and 5 are 2 mm apart
    assert "cannot separate ages 4 and 5 (female):" in repr(fit)


def test_a_first_look_is_near_the_full_fit_and_marks_what_follows(
    small_model, small_fit, small_stock
):
    look = small_model().first_look(seed=1)
    apart = (x.age_composition.mean(["chain", "draw"]) for x in (look, small_fit))
    assert abs(np.subtract(*apart)).max() < 0.03
    catch = look.catch_at_age(small_stock.landings, stage_ages={"transitional": 3})
    stock = lfa.vpa(catch, natural_mortality=0.3, terminal_f=0.5, recruit_age=2)
    for result in (look, catch, stock):
        assert [f.code for f in lfa.findings(result) if f.untrustworthy] == ["first_look"]


def test_arviz_takes_the_fit(small_fit):
    assert az.summary(small_fit.idata, var_names=["k"]).shape[0] == 1
    assert az.extract(small_fit.idata, var_names=["mean_length"]).sizes["sample"] == 4000
    assert small_fit.idata.log_likelihood["lengths"].shape == (4, 1000, 6)


def test_a_seed_repeats_a_fit(small_model):
    one, two = (small_model().fit(**QUICK | {"draws": 20}) for _ in range(2))
    assert one.mean_length.equals(two.mean_length)
    assert not one.trustworthy


def test_what_a_user_adds_to_the_pymc_model_is_sampled(small_model):
    model = small_model()
    with model.pymc:
        pm.Normal("tagging_study", model.pymc["k"], 0.001, observed=0.4)
        pm.Deterministic("double_k", 2 * model.pymc["k"])
    assert float(model.fit(**QUICK).idata.posterior["double_k"].mean()) == pytest.approx(
        0.8, abs=0.005
    )


def test_the_fall_in_growth_is_measured(small_fit, small_stock):
    true = small_stock.truth.mean_length
    change = small_fit.compare_growth([2001, 2002], range(2005, 2007)).loc["length_at_age_3"]
    expected = true.sel(age=3, year=[2005, 2006]).mean() - true.sel(age=3, year=[2001, 2002]).mean()
    assert change["mean"] == pytest.approx(float(expected), abs=3 * change["sd"])
    assert change["probability_of_decrease"] > 0.99
    assert {"linf", "k", "phi_prime"} < set(small_fit.compare_growth(2001, 2006).index)
    trend = small_fit.growth_trend().loc[3]
    assert trend["mean"] == pytest.approx(
        np.polyfit(true.year, true.sel(age=3), 1)[0], abs=3 * trend["sd"]
    )
    np.testing.assert_allclose(small_fit.growth_anomaly().mean("year"), 0, atol=1e-9)
    with pytest.raises(lfa.InputError, match="2001-2006"):
        small_fit.compare_growth(1990, 2006)


def test_a_key_adds_up_and_keeps_to_its_stage(small_fit):
    key = small_fit.key(2003, "Female")
    assert key.age.values.tolist() == [4, 5]
    np.testing.assert_allclose(key.sum("age"), 1)


def test_loo_prefers_the_true_structure_and_warns_of_high_k(small_fit, small_model):
    common = small_model(growth="common", deviations=False).fit(**QUICK)
    fits = {"common": common, "by year": small_fit}
    table = lfa.compare_fits(fits)
    assert table.index[0] == "by year"
    assert table.loc["common", "difference"] < -3 * table.loc["common", "se"]
    with pytest.warns(lfa.AssessmentWarning, match="Pareto k"):
        assert lfa.compare_fits(fits, leave_out="sample").left_out.iloc[0] == "each sample (6)"


def test_a_year_with_no_survey_is_predicted_with_wider_bands(
    small_model, small_stock, small_fit, coverage
):
    survey = replace(
        small_stock.survey, counts=small_stock.survey.counts.isel(sample=[0, 1, 3, 4, 5])
    )
    fit = small_model(survey, growth="random_walk").fit(**QUICK)
    assert "predicted_years" in codes(fit)
    widths = [f.key(2003).std(["chain", "draw"]).mean() for f in (fit, small_fit)]
    assert widths[0] > 1.5 * widths[1]
    assert coverage(fit.age_composition.sel(year=[2003]), small_stock.truth.age_composition) >= 0.8
    with pytest.raises(lfa.InputError, match="different data"):
        lfa.compare_fits({"all": small_fit, "gap": fit})


def test_a_covariates_effect_is_found(simulate_small, small_model):
    warmth = np.array([0, 2, -1, 1, -2, 0.5, -1.5, 1])
    stock = simulate_small(years=8, linf=30 * np.exp(-0.03 * warmth))
    table = pd.DataFrame({"year": range(2001, 2009), "warmth": warmth})
    fit = small_model(stock.survey, covariates=table, growth="common").fit(**QUICK)
    effect = lfa.summarize(fit.growth_effects).loc[("warmth", "old")]
    assert effect["mean"] == pytest.approx(-0.03, abs=0.004)
    slopes = np.polyfit(warmth, stock.truth.mean_length.sel(age=slice(5)), 1)[0]
    in_length = fit.covariate_effects().loc["warmth"]
    np.testing.assert_allclose(in_length["median"], slopes, atol=0.1)
    assert in_length["clear"].all()
    line = lfa.plots.covariate_effects(fit).axes[0].lines[0]
    assert np.polyfit(*line.get_data(), 1)[0] == pytest.approx(slopes[0], abs=0.1)


def test_cohort_growth_is_followed(simulate_small, small_model, coverage):
    stock = simulate_small(cohort_growth_sd=0.04)
    fit = small_model(stock.survey, growth="cohort").fit(**QUICK)
    assert coverage(fit.mean_length, stock.truth.mean_length) >= 0.8
    assert abs(fit.mean_length.mean(["chain", "draw"]) - stock.truth.mean_length).mean() < 0.15
    true = stock.truth.mean_length.sel(age=slice(5))
    true = (100 * (true / true.mean("year") - 1)).groupby((true.year - true.age).rename("x")).mean()
    anomaly = fit.year_class_anomaly().median(["chain", "draw"])
    np.testing.assert_allclose(anomaly, true, atol=1.5)
    curves = fit.growth_by_year_class.to_dataset("parameter")
    at_three = (curves.linf * (1 - np.exp(-curves.k * (3 - curves.t0)))).median(["chain", "draw"])
    seen = stock.truth.mean_length.sel(age=3)
    np.testing.assert_allclose(at_three.sel(year_class=seen.year.values - 3), seen, rtol=0.025)
    assert len(lfa.plots.year_class_anomaly(fit).axes[1].lines) == anomaly.size


def one_stage(means, shares, sd, edges, size=3000, keep=1, **labels):
    means = np.atleast_2d(means)
    cells = (np.array(shares)[:, None] * np.diff(stats.norm.cdf(edges, means[..., None], sd))).sum(
        1
    ) * keep
    counts = np.random.default_rng(1).multinomial(size, cells / cells.sum(1, keepdims=True))
    return lfa.LengthData(label_counts(counts[:, None], edges, **{"year": 2000} | labels))


def test_seasonal_growth_is_recovered_from_dated_samples():
    time = np.arange(0.05, 1, 0.15)
    means = somers(np.arange(1, 4) + time[:, None], 50, 0.5, 0, amplitude=0.8, ts=0.4)
    survey = one_stage(means, [0.6, 0.3, 0.1], 1.5, np.arange(10, 52), time_of_year=time)
    fit = lfa.LengthMixture(survey, ages=[1, 2, 3], length_at_age={1: 26}).fit(**QUICK)
    assert float(fit.components.season_amplitude.mean()) == pytest.approx(0.8, abs=0.1)
    assert float(fit.components.season_peak.mean()) == pytest.approx(0.4, abs=0.03)
    assert fit.age_composition.sizes["year"] == 1


def test_one_sample_with_uneven_and_open_classes_and_a_plus_group():
    edges = np.array([-np.inf, 9, 11, 12, 14, 16, 17, 18, 20, 21, 22, 24, 26, np.inf])
    survey = one_stage([10, 17, 22, 25.5, 28], [0.45, 0.3, 0.14, 0.07, 0.04], 1.3, edges)
    # With age 1 alone, a minor mode calls 17 age 3, and a short chain may stay in it.
    known = {1: 10, 2: 17}
    fit = lfa.LengthMixture(survey, ages=[1, 2, 3], plus_group=3, length_at_age=known).fit(**QUICK)
    assert fit.components.age.max() == 8
    np.testing.assert_allclose(
        fit.age_composition.median(["chain", "draw"])[0], [0.45, 0.3, 0.25], atol=0.03
    )


def test_a_catch_key_does_not_inherit_the_surveys_selectivity():
    edges, means, shares = np.arange(4, 32.0), np.array([12, 18, 22.0]), [0.6, 0.3, 0.1]
    keep = 1 / (1 + 19 ** -((edges[1:] - 0.5 - 17) / 7))
    survey = one_stage(means, shares, 1.6, edges, 20000, keep)
    fit = lfa.LengthMixture(
        survey, ages=[1, 2, 3], length_at_age={1: 12}, selectivity={"l50": 17, "width": 7}
    ).fit(**QUICK)
    landings = one_stage(means, shares, 1.6, edges, 10**6)
    np.testing.assert_allclose(
        fit.catch_at_age(landings).mean(["chain", "draw"])[0] / 1e6, shares, atol=0.02
    )
    np.testing.assert_allclose(
        fit.components.abundance.mean(["chain", "draw"])[0], shares, atol=0.04
    )
    assert fit.age_composition.sel(age=1).mean() < 0.3


@pytest.mark.slow
def test_clustered_animals_are_not_taken_as_independent(small_model, small_stock):
    counts, rng = small_stock.survey.counts, np.random.default_rng(1)
    clumped = counts.copy(
        data=[
            rng.multinomial(20000, rng.dirichlet(100 * c.ravel() / 1500 + 1e-9)).reshape(c.shape)
            for c in counts.values
        ]
    )
    assert small_model(lfa.LengthData(clumped)).max_ess <= 100
    fit = small_model(lfa.LengthData(clumped), max_ess=np.inf).fit(**QUICK)
    assert 60 < fit.components.concentration.median() < 170
    assert "poor_fit" not in codes(fit)
    assert "poor_fit" in codes(
        small_model(lfa.LengthData(clumped), likelihood="multinomial").fit(**QUICK)
    )


def test_two_readings_of_equal_mass_are_both_sampled_and_named():
    """Two modes and three ages: the larger animals are age 2 or age 3, and nothing says which."""
    survey = one_stage([10, 22], [0.6, 0.4], 1, np.arange(5, 28, 0.5))
    fit = lfa.LengthMixture(
        survey,
        ages=[1, 2, 3],
        length_at_age={1: 10},
        proportions="free",
        deviations=False,
        sd="constant",
        priors={
            "log_abundance": lfa.Prior("Normal", mu=0, sigma=4),
            "length_gain": {"median": 15, "cv": 0.3},
        },
    ).fit(**QUICK | {"chains": 4})
    assert not fit.trustworthy
    assert "ages 2-3 in 2000" in next(f.message for f in fit.findings if f.code == "rival_modes")
    by_chain = fit.age_composition.sel(age=2).mean(["draw", "year"])
    assert by_chain.min() < 0.1 < 0.3 < by_chain.max()


def test_an_oldest_age_that_holds_most_animals_is_absurd():
    survey = one_stage([10, 17, 22], [0.15, 0.15, 0.7], 1.2, np.arange(5, 28))
    fit = lfa.LengthMixture(survey, ages=[1, 2, 3], length_at_age={1: 10}).fit(**QUICK)
    assert "absurd_mortality" in codes(fit)


def test_animals_of_no_listed_age_are_reported():
    survey = one_stage([4, 14, 21, 26], [0.08, 0.5, 0.28, 0.14], 1, np.arange(1, 32))
    model = lfa.LengthMixture(survey, ages=[1, 2, 3], length_at_age={1: 14, 2: 21, 3: 26})
    assert "unexplained_lengths" in codes(model.fit(**QUICK))


def test_pymc_can_draw_replicate_surveys_from_the_model(small_model):
    counts = pm.draw(small_model().pymc["lengths"], random_seed=1, mode="FAST_COMPILE")
    np.testing.assert_array_equal(counts.sum((1, 2)), [1500] * 6)
