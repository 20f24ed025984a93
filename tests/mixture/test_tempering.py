"""Lumpy lengths count for little, and clean ones in full."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from monthly_stock import YEARS, MonthlyStock
from scipy.stats import norm

import bayes_lfa as lfa
from bayes_lfa.mixture.tempering import animals_measured, sampling_noise

QUICK = {"seed": 1, "chains": 2, "draws": 300, "tune": 150, "progress": False}


def schooling_fish(seed):
    """Simulated fish that hatch over five months, and are caught in schools of one birth date."""
    rng, schools = np.random.default_rng(seed), []
    strength = rng.lognormal(0, 0.5, 12)
    for year in range(8):
        for age in range(5):
            fish = 4000 * strength[year - age + 4] * np.exp(-1.0 * age)
            for share in rng.dirichlet(np.ones(5)):
                lived = age + 0.85 - 0.1 - 0.42 * rng.beta(1.3, 2.5)
                count = rng.poisson(fish * share)
                length = 40 * -np.expm1(-0.65 * lived) * rng.lognormal(0, 0.075, count)
                schools.append(pd.DataFrame({"year": 2001 + year, "age": age, "length": length}))
    return pd.concat(schools)


@pytest.fixture(scope="module")
def lumpy(tally):
    fish = schooling_fish(1)
    model = lfa.LengthMixture(
        tally(fish, 0.85), ages=range(5), plus_group=3, length_at_age={0: 13.5}
    )
    truth = pd.crosstab(fish.year, fish.age.clip(upper=3), normalize="index")
    return model.fit(**QUICK), truth.stack().to_xarray()


def test_no_age_is_spent_on_the_lumps_of_the_youngest(lumpy, coverage):
    fit, truth = lumpy
    assert fit.max_ess < 100
    assert "lumpy_lengths" in [finding.code for finding in fit.findings]
    assert abs(fit.age_composition.mean(["chain", "draw"]) - truth).sum("age").mean() / 2 < 0.05
    assert coverage(fit.age_composition, truth) >= 0.85


def test_a_mode_that_stands_apart_keeps_its_own_share_in_each_year(lumpy):
    fit, truth = lumpy
    assert abs(fit.age_composition.mean(["chain", "draw"]) - truth).sel(age=0).max() < 0.02


@pytest.mark.parametrize("sample", [0, 4, 7])
def test_the_key_is_that_of_animals_simulated_with_the_fitted_skew(lumpy, sample):
    fit, _ = lumpy
    parts = fit.components.isel(sample=sample, chain=0, draw=0)
    assert abs(parts["skew"]).max() > 0.05
    z = norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    x = z + parts["skew"].values[:, None] * np.sqrt(1 + z**2)
    x = (x - x.mean(1, keepdims=True)) / x.std(1, keepdims=True)
    lengths = parts.mean_length.values[:, None] + parts.sd_length.values[:, None] * x
    animals = np.array([np.histogram(own, fit.data.edges)[0] for own in lengths])
    animals = parts.abundance.values[:, None] * animals / z.size
    common = animals.sum(0) > 0.002
    key = fit.key(2001 + sample).isel(chain=0, draw=0).values
    np.testing.assert_allclose(
        key[:, common], animals[:, common] / animals.sum(0)[common], 0, 0.003
    )


def test_a_saved_fit_keeps_its_weight(lumpy, tmp_path):
    fit, _ = lumpy
    lfa.save(fit, tmp_path / "fit.nc")
    again = lfa.load(tmp_path / "fit.nc")
    assert again.max_ess == fit.max_ess
    np.testing.assert_allclose(again.predictive().residual, fit.predictive().residual, atol=1e-9)


def test_clean_lengths_count_in_full_however_they_were_raised(small_model, small_stock):
    raised = lfa.LengthData(small_stock.survey.counts * 731.7)
    assert small_model().max_ess == small_model(raised).max_ess > 1500


def test_the_animals_behind_raised_counts_are_never_overcounted():
    counts = np.array([[[0, 1, 4, 5]], [[0, 0.2, 0.8, 1]], [[0, 3, 4, 5]], [[0, 0.5, 0.8, 1.2]]])
    np.testing.assert_allclose(animals_measured(counts), [10, 10, 12, 5])


def test_a_given_ceiling_holds_and_the_plain_multinomial_has_none(small_model):
    lengths = small_model(max_ess=40).pymc
    np.testing.assert_allclose(lengths.rvs_to_values[lengths["lengths"]].data.sum((1, 2)), 40)
    assert small_model(likelihood="multinomial").max_ess == np.inf


def test_fits_of_different_weight_are_compared_at_one(small_fit, small_model):
    light = small_model(max_ess=100).fit(**QUICK)
    table = lfa.compare_fits({"full": small_fit, "light": light})
    # Scored each at its own weight, they would differ by hundreds.
    assert table.index[0] == "full"
    assert table.difference.min() > -50


@pytest.mark.slow
@pytest.mark.parametrize("seed", [981791814, 1711162855])
def test_sharp_data_do_not_leave_two_ages_in_one_mode(seed):
    stock = MonthlyStock(**YEARS["survey before the moult, April to March"], spread=0.5, seed=seed)
    survey = lfa.read_lengths(
        stock.history["survey"], length_is="lower", class_width=0.5, calendar={"first_month": 4}
    )
    ages = {"male": [1, 2, 3], "female": [4, 5]}
    model = lfa.LengthMixture(survey, ages=ages, plus_group=5, length_at_age={1: 8})
    found = model.fit(**QUICK | {"seed": seed}).length_at_age.mean(["chain", "draw", "year"])
    true = stock.history["modes"].mean_length.mean("sample")[:5]
    np.testing.assert_allclose(found, true, rtol=0.01)


def test_a_missing_age_does_not_pass_for_lumps():
    file = Path(__file__).parents[2] / "docs/tutorial/simulated_survey.csv"  # it has five ages
    survey = lfa.read_lengths(file, length_is="lower")
    fit = lfa.LengthMixture(survey, ages=[1, 2], length_at_age={1: 17}).fit(**QUICK)
    assert fit.max_ess == 20
    assert "too_few_ages" in [f.code for f in fit.findings if f.untrustworthy]


@pytest.mark.parametrize("seed", range(10))
def test_noise_between_classes_is_told_from_lumps(seed):
    """The residuals are those of a fit that takes up each sample's broad shape."""
    rng, x = np.random.default_rng(seed), np.linspace(-2, 2, 25)
    true = np.exp(-(x**2) / 2) / np.exp(-(x**2) / 2).sum()

    def judged(shares):
        counts = rng.multinomial(3000, shares / shares.sum(1, keepdims=True))
        roots = np.sqrt(counts / 3000)
        fitted = np.polynomial.polynomial.polyval(x, np.polyfit(x, roots.T, 6)[::-1]) ** 2
        return sampling_noise(counts[:, None], fitted[:, None])

    variance, share = judged(rng.dirichlet(300 * true, 25))
    assert share > 0.9
    assert 1 / variance == pytest.approx(1 / (1 / 301 + 1 / 3000), rel=0.3)  # 3 SE
    lumps = np.exp(-(((x - rng.uniform(-1.5, 1.5, (25, 1))) / 0.3) ** 2))
    assert judged(true * (1 + 2 * lumps))[1] == 0
