"""Real surveys whose ages were read, and are hidden from the model."""

import runpy
from pathlib import Path

import pandas as pd
import pytest

import bayes_lfa as lfa


@pytest.fixture(scope="module")
def study(shared):
    return runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "real_data.py"))


def fitted(study, name, seed=1, **options):
    survey, settings, aged = study["CASES"][name]()
    fit = lfa.LengthMixture(survey, **settings).fit(seed=seed, progress=False, **options)
    if aged is None:
        return fit, None
    return fit, study["score"](fit, study["true_shares"](survey, aged, list(settings["ages"])))


@pytest.mark.parametrize(("name", "limit"), [("haddock", 0.04), ("pout", 0.08)])
def test_north_sea_fish_are_put_in_the_right_group(study, name, limit):
    _, score = fitted(study, name, draws=190)
    assert score["wrong"] <= limit


def test_pike_lengths_at_age_are_within_the_bands(study, shared):
    """Now and then a chain strays into a second reading of this one sample, and that is flagged."""
    trusted = [fit for seed in (1, 2, 3) if (fit := fitted(study, "pike", seed)[0]).trustworthy]
    true = pd.read_csv(shared / "data" / "pike_individuals.csv").groupby("age").length.mean()
    assert len(trusted) >= 2
    for fit in trusted:
        bands = lfa.summarize(fit.mean_length.isel(year=0), interval=0.95)
        assert true.between(bands.lower, bands.upper).all()


@pytest.mark.slow
def test_cod_are_aged_and_aged_fish_help(study):
    (_, alone), (_, helped) = (fitted(study, name, draws=190) for name in ("cod", "cod_aged"))
    assert alone["wrong"] <= 0.16
    assert alone["held"] >= 0.8 * alone["shares"]
    assert helped["wrong"] < 0.7 * alone["wrong"]


@pytest.fixture(scope="module")
def surveys(shared):
    return runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "aged_surveys.py"))


@pytest.mark.parametrize("name", ["sprat_north_sea", "anchovy_cadiz_autumn"])
def test_lumpy_surveys_are_aged_better_than_by_slicing(surveys, name):
    score = surveys["one_trial"](0, name, "short", 1)
    assert score.misaged < min(0.12, score.misaged_by_slicing)
    assert score.held >= 0.85


@pytest.mark.slow
def test_the_nine_surveys_on_the_defaults(surveys, shared):
    names = sorted(path.name for path in (shared / "aged").iterdir())
    scores = pd.DataFrame([surveys["one_trial"](0, n, "defaults", 1).to_pandas() for n in names])
    mean = scores.mean()
    assert mean.misaged <= min(0.13, mean.misaged_by_slicing)
    assert mean.held >= 0.85
    assert mean.interval_score <= 0.33
    assert mean.length_error <= 0.04
    assert mean.length_held >= 0.75
    assert (scores.max_rhat <= 1.01).sum() >= 8
    assert scores.trustworthy.sum() >= 7
    assert (scores.held[scores.trustworthy == 1] >= 0.7).all()
