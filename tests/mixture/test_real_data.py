"""Real surveys whose ages were read, and are hidden from the model."""

import runpy
from pathlib import Path

import pandas as pd
import pytest

import bayes_lfa as lfa
from bayes_lfa.mixture import exploring


@pytest.fixture(scope="module")
def study(shared):
    return runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "real_data.py"))


def fitted(study, name, **options):
    survey, settings, aged = study["CASES"][name]()
    fit = lfa.LengthMixture(survey, **settings).fit(seed=1, progress=False, **options)
    if aged is None:
        return fit, None
    return fit, study["score"](fit, study["true_shares"](survey, aged, list(settings["ages"])))


@pytest.mark.parametrize(("name", "limit"), [("haddock", 0.04), ("pout", 0.08)])
def test_north_sea_fish_are_put_in_the_right_group(study, name, limit):
    _, score = fitted(study, name, draws=190)
    assert score["wrong"] <= limit


def test_pike_lengths_at_age_are_within_the_bands(study, shared):
    fit, _ = fitted(study, "pike")
    true = pd.read_csv(shared / "data" / "pike_individuals.csv").groupby("age").length.mean()
    bands = lfa.summarize(fit.mean_length.isel(year=0), interval=0.95)
    assert fit.trustworthy
    assert true.between(bands.lower, bands.upper).all()


@pytest.mark.slow
def test_cod_are_aged_and_aged_fish_help(study):
    (_, alone), (_, helped) = (fitted(study, name, draws=190) for name in ("cod", "cod_aged"))
    assert alone["wrong"] <= 0.16
    assert alone["held"] >= 0.8 * alone["shares"]
    assert helped["wrong"] < 0.7 * alone["wrong"]


@pytest.mark.slow
def test_gulf_of_maine_with_three_times_its_ess_carries_both_modes_or_is_flagged(
    study, monkeypatch
):
    peaks, fit_geometry = [], exploring._geometry

    def noting_the_peak(sampler, mode, *others):
        peaks.append(sampler.evaluate(mode.point)["abundance"])
        return fit_geometry(sampler, mode, *others)

    monkeypatch.setattr(exploring, "_geometry", noting_the_peak)
    fit, _ = fitted(study, "gulf_of_maine_x3")
    one, other = peaks
    disputed = abs(one - other) > 0.05
    assert disputed.any()
    if fit.trustworthy:  # then every chain, wherever it began, has been to both
        low, high = fit.components.abundance.quantile([0.025, 0.975], "draw").values
        for peak in peaks:
            assert ((low < peak) & (peak < high))[:, disputed].all()
