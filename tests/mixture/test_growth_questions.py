"""Size, covariates, areas, maturity, cross-validation and the report on growth."""

import html

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from growing_stock import AGES, CV, LINF, GrowingStock, K
from scipy.optimize import minimize
from scipy.special import log_expit

import bayes_lfa as lfa
from bayes_lfa.ageing.size import size_change
from bayes_lfa.biology.population import Population
from bayes_lfa.inference.sampling import Sampler
from bayes_lfa.mixture.covariates import read_covariates
from bayes_lfa.mixture.kfold import _without
from bayes_lfa.mixture.maturation import size_at_maturity

DRAWS = ["chain", "draw"]
LIKE = xr.DataArray(np.zeros((1, 400)), {"chain": [0], "draw": range(400)})


def read(table, **options):
    return lfa.read_lengths(table, length_is="lower", class_width=1, time_of_year=0.5, **options)


def model(table, **options):
    return lfa.LengthMixture(read(table), ages=AGES.tolist(), length_at_age={1: 14.5}, **options)


def true_modes(stock):
    mean, numbers = (
        xr.DataArray(stock.truth[x], dims=("year", "component")) for x in ("length", "numbers")
    )
    modes = xr.Dataset(
        {"mean_length": mean, "sd_length": CV * mean, "share": numbers / numbers.sum("component")}
    )
    return modes.assign(linf=LINF, k=K).assign_coords(age=("component", AGES), time_of_year=0.5)


@pytest.mark.parametrize(
    "change",
    [{"shift": -0.05}, {"later_f": 1.5}, {"shift": -0.05, "later_f": 1.5}],
    ids=["growth", "ages", "both"],
)
def test_the_parts_of_a_change_in_size_are_the_true_ones_and_sum_to_it(change):
    stock = GrowingStock(years=10, later=3, scatter=0, recruitment_sd=0, **change)
    table = stock.landings()
    found = size_change(true_modes(stock), (read(table), None))
    observed = table.groupby("year").apply(lambda x: np.average(x.length + 0.5, weights=x["count"]))
    np.testing.assert_allclose(found.mean_length, observed)
    np.testing.assert_allclose(
        found.from_growth + found.from_ages, observed - observed.iloc[0], atol=1e-9
    )
    np.testing.assert_allclose([found.from_growth, found.from_ages], stock.parts(), atol=0.1)
    assert (found.from_growth[-1] < -0.5) == ("shift" in change)
    assert (found.from_ages[-1] < -0.5) == ("later_f" in change)


def test_a_fit_gives_the_parts_by_draw_for_the_landings_and_the_survey(small_fit, small_stock):
    landed = small_fit.landed_size(small_stock.landings, stage_ages={"transitional": 3})
    for found, data in ((landed, small_stock.landings), (small_fit.survey_size(), small_fit.data)):
        counts = data.counts.sum("stage").groupby("year").sum()
        observed = counts.dot(counts.length) / counts.sum("length")
        assert abs(found.from_growth + found.from_ages - observed + observed[0]).max() < 1e-6
    true = small_stock.truth.mean_length.sel(age=slice(5))
    assert abs(found.length_at_age.median(DRAWS) - true).max() < 0.4
    assert found.from_growth.sel(year=2006).quantile(0.95) < 0
    assert len(lfa.plots.size_change(landed).axes[1].collections) == 2


@pytest.fixture(scope="module")
def layout():
    return model(GrowingStock(years=6).survey())._layout


def test_a_lag_and_a_mean_over_life_take_the_right_years(layout):
    series = pd.Series(np.arange(1990, 2007.0) ** 2, range(1990, 2007))
    lags = {"before": 2, "lived": "life"}
    met = read_covariates(dict.fromkeys(lags, series), lags, layout)
    at = met.values.sel(year=2004, age=3)
    assert at.sel(covariate="before") == series[2002]
    lived = (series[[2001, 2002, 2003]].sum() + series[2004] / 2) / 3.5
    assert at.sel(covariate="lived") == pytest.approx(lived) and not met.error.size


def test_draws_keep_their_covariance_and_a_year_beyond_them_is_unknown(layout):
    rng = np.random.default_rng(1)
    values = np.arange(5.0) + rng.normal(size=(300, 5)).cumsum(1) * 0.3
    draws = xr.DataArray(values, {"draw": range(300), "year": range(2002, 2007)})
    met = read_covariates({"numbers": draws}, None, layout)
    error = met.error[:, 0, 0]
    expected = np.cov((values - values.mean(1, keepdims=True)).T)
    np.testing.assert_allclose((error @ error.T)[1:, 1:], expected, atol=0.005)
    assert np.linalg.norm(error[0]) == pytest.approx(values.std())
    assert met.words == "numbers (with its uncertainty; unknown in 2001)"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"covariate_lags": {"x": 1}}, "without covariates"),
        ({"covariates": {"x": pd.Series([1.0, 2], [2001, 2002])}}, "no x for 2003-2006"),
        ({"covariates": {"x": [1, 2, 3]}}, "not by year alone"),
        (
            {
                "covariates": {"x": pd.Series(range(6), range(2001, 2007))},
                "covariate_lags": {"y": 1},
            },
            "x",
        ),
        (
            {
                "covariates": {"x": pd.Series(range(6), range(2001, 2007))},
                "covariate_lags": {"x": 4},
            },
            "1997-2000",
        ),
        ({"density_dependence": True, "proportions": "free"}, "linked proportions"),
        ({"by_survey": True}, "two or more areas"),
    ],
)
def test_what_cannot_be_estimated_is_refused(options, words):
    with pytest.raises(lfa.InputError, match=words):
        model(GrowingStock(years=6).survey(), **options)


def test_two_areas_have_their_own_growth_and_keys_for_both(tmp_path):
    stock = GrowingStock(years=4, measured=1500)
    each = {"north": stock.survey(), "south": stock.survey(0.92, sample=1)}
    table = pd.concat(x.assign(survey=name) for name, x in each.items())
    assert "one curve for all" in repr(model(table, by_survey=False))
    fit = model(table, max_ess=np.inf).first_look(seed=1)
    true = stock.truth["length"].mean().values
    contrast = fit.compare_growth("north", "south").iloc[:3]
    np.testing.assert_allclose(contrast["median"], -0.08 * true[:3], atol=0.35)
    np.testing.assert_allclose(
        fit.length_at_age.mean([*DRAWS, "year"])[:3], 0.96 * true[:3], rtol=0.02
    )
    # Two modes 8% apart are wider together than either.
    pooled = Population.of(fit).surveys.sd_length.mean([*DRAWS, "sample"])[0]
    assert pooled == pytest.approx(true[0] * np.hypot(0.96 * CV, 0.04), rel=0.1)
    assert [x.get_label() for x in lfa.plots.length_by_survey(fit).axes[0].lines[1:]] == [*each]


def l50_of(survey):
    return size_at_maturity(survey, ["female"], None, LIKE, np.random.default_rng(1))


def test_size_at_sex_change_holds_the_truth_as_often_as_it_should():
    stock = GrowingStock(years=100, measured=300)
    low, high = l50_of(read(stock.survey(staged=True))).quantile([0.05, 0.95], DRAWS).values
    assert 0.84 <= stock.truth["l50"].between(low, high).mean() <= 0.97


def test_size_at_sex_change_is_the_raw_logistics_however_the_counts_were_raised():
    table = GrowingStock(years=3, measured=5000).survey(staged=True)
    table = table[(table.year != 2003) | (table.stage == "male")]
    found, raised = (l50_of(read(table.assign(count=x * table["count"]))) for x in (1, 37.5))
    own = table[table.year == 2002]
    sign, length = np.where(own.stage == "female", 1, -1), own.length + 0.5
    best = minimize(lambda x: -own["count"] @ log_expit(sign * x[1] * (length - x[0])), [22, 1]).x
    assert found.sel(year=2002).median() == pytest.approx(best[0], abs=0.01)
    xr.testing.assert_allclose(found, raised)
    assert found.sel(year=2003).isnull().all()
    few = l50_of(read(table.assign(ess=50))).sel(year=2002)
    assert 6 < few.std() / found.sel(year=2002).std() < 14


def test_a_year_that_is_left_out_has_no_say():
    table = GrowingStock(years=4).survey()
    changed = table.assign(count=table["count"].where(table.year != 2002, table["count"] ** 2))
    one, other = (model(x, max_ess=100, selectivity=False) for x in (table, changed))
    other._priors, other._options = one._priors, one._options
    blind = [Sampler(_without(x, [2002]).pymc) for x in (one, other)]
    point = blind[0].initial_point() + 0.01
    where = blind[0].positions()["growth_anomaly"]
    gradients = [x.log_density(point)[1][where].reshape(3, 4)[:, 1] for x in blind]
    np.testing.assert_allclose(gradients, -0.01)  # that of the prior alone


@pytest.mark.slow
def test_cross_validation_prefers_the_covariate_that_drives_growth():
    stock = GrowingStock(years=8, scatter=0.002, warmth_effect=-0.06)
    known = {"growth": "common", "max_ess": 150, "deviations": False}
    warmth = {"covariates": {"warmth": stock.truth["warmth"]}, "covariate_lags": {"warmth": 1}}
    models = {
        "none": model(stock.survey(), **known),
        "warmth": model(stock.survey(), **known, **warmth),
    }
    table = lfa.cross_validate(models, folds=2, seed=1, draws=100, progress=False)
    assert list(table.index) == ["warmth", "none"]
    assert table.loc["none", "difference"] < -2 * table.loc["none", "se"]


def test_cross_validation_refuses_fits_and_too_many_folds(small_fit, small_model):
    with pytest.raises(lfa.InputError, match="not their fits"):
        lfa.cross_validate({"a": small_fit, "b": small_fit})
    with pytest.raises(lfa.InputError, match="folds is 9"):
        lfa.cross_validate({"a": small_model(), "b": small_model(growth="common")}, folds=9)


def test_a_fit_alone_has_a_report_a_comparison_and_lengths_by_year_in_idata(small_fit, tmp_path):
    lfa.write_report(small_fit, tmp_path / "growth.html", figures=tmp_path / "figures")
    page = html.unescape((tmp_path / "growth.html").read_text(encoding="utf-8"))
    for words in ("mean length fell at age", "Length at age accounts for -", "Kitagawa, E. M."):
        assert words in page
    assert "Size at maturity or sex change" in page and "bayes-lfa run" not in page
    assert all(b"/Type3" not in x.read_bytes() for x in (tmp_path / "figures").glob("*.pdf"))
    table = lfa.compare_runs({"one": small_fit, "same": small_fit}).table
    expected = small_fit.length_at_age.sel(year=2003, age=2)
    assert table.loc[("same", "length_at_age_2", 2003), "mean"] == pytest.approx(expected.mean())
    xr.testing.assert_equal(
        small_fit.idata.posterior["length_at_age"].sel(year=2003, age=2), expected
    )
