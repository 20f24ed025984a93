"""Sensitivity runs, their ensemble, and the account of a change in advice."""

import html
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from monthly_stock import YEARS, MonthlyStock
from ricker_stock import surveyed, write

import bayes_lfa as lfa
from bayes_lfa.assessment.plan import read_plan
from bayes_lfa.assessment.rehearsal import rehearse
from bayes_lfa.assessment.sections import Run
from bayes_lfa.assessment.settings import changed
from bayes_lfa.mixture.rough_fit import RoughFit

OPTIONS = "[projection]\nyears = 2\noptions = { same = {}, safe = { risk = 0.1 } }\n"
RUNS = """[sensitivity]
base = { weight = 2 }
"low/M" = { life_history.natural_mortality = 0.15, weight = 1.5 }
high = { m_multiplier = 1.5, weight = 0.5 }
alone = { without_index = "autumn", weight = 0 }
"""
DRAWS = ["chain", "draw"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return lfa.assess(write(tmp_path_factory.mktemp("runs"), OPTIONS + RUNS), progress=False)


def test_each_run_is_the_file_with_its_changes(run, tmp_path):
    runs = run["sensitivity"]
    assert list(runs) == ["base", "low/M", "high", "alone", "ensemble"]
    apart = lfa.assess(write(tmp_path, OPTIONS, m=0.45))
    for stage, name in (("stock", "ssb"), ("projection", "catch")):
        xr.testing.assert_allclose(runs["high"][stage][name], apart[stage][name], rtol=1e-5)
    assert list(runs["alone"]["stock"]["survey"]) == ["spring"]


def test_the_ensemble_is_the_weighted_mixture_of_the_runs(run):
    runs, weights = run["sensitivity"], {"base": 0.5, "low/M": 0.375, "high": 0.125}
    pooled = runs["ensemble"]
    assert pooled["stock"]["run"].to_series().value_counts(normalize=True).to_dict() == weights
    for stage, name in (("stock", "ssb"), ("per_recruit", "spr_percent")):
        usual = runs["base"][stage][name].median(DRAWS)
        under = {k: (x[stage][name] < usual).mean(DRAWS) for k, x in runs.items()}
        mixed = sum(x * under[k] for k, x in weights.items())
        np.testing.assert_allclose(under["ensemble"], mixed, atol=0.02)
    # A draw's limit is its own lowest SSB, so the stages are still paired.
    lowest = pooled["stock"].ssb.isel(year=slice(-1)).min("year")
    np.testing.assert_allclose(pooled["projection"].ssb_limit, lowest, rtol=1e-6)
    table = run.tables()["sensitivity"]
    assert table.index.names == ["run", "year", "quantity"]
    pd.testing.assert_frame_equal(table.loc["base"], run.tables()["stock_status"])
    assert table.loc["ensemble"].index.equals(table.loc["base"].index)


def test_an_option_of_risk_is_one_catch_that_has_that_risk_over_all_the_runs(run):
    advice = run.tables()["sensitivity_advice"].xs("safe", level="option")
    pooled = run["sensitivity"]["ensemble"]["projection"].sel(option="safe")
    np.testing.assert_allclose(pooled.catch + pooled.shortfall, pooled.catch.max(), rtol=1e-5)
    assert advice.loc["ensemble", "highest_risk"] == pytest.approx(0.1, abs=0.003)
    assert advice["median"].drop("ensemble").min() < advice.loc["ensemble", "median"]


def test_it_is_saved_whole_and_its_report_leads_with_the_ensemble(run, tmp_path):
    lfa.save(run, tmp_path / "run.nc")
    again = lfa.load(tmp_path / "run.nc")
    for name, table in run.tables().items():
        pd.testing.assert_frame_equal(again.tables()[name], table)
    lfa.write_report(again, tmp_path / "report.html", workbook=tmp_path / "tables.xlsx")
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    for words in ("Catch options for 2024 (ensemble)", "These figures pool 3 runs", "Runs test"):
        assert words in page
    paragraph = re.search(r'<h2 id="methods">.*?</ul>', page, re.S)[0]
    assert "(M) was 0.30 a year" in paragraph and "low/M (38%)" in paragraph
    assert "Gavaris, S. (1988)" in paragraph and "Yamaguchi" not in paragraph
    lfa.write_report(again["sensitivity"]["ensemble"], tmp_path / "pooled.html")


def test_a_comparison_has_the_advice_its_risk_and_the_diagnostics(run):
    comparison = lfa.compare_runs(run["sensitivity"])
    high = run["sensitivity"]["high"]["projection"].sel(option="same")
    row = comparison.advice.loc["high", "same"]
    assert row["median"] == pytest.approx(float(high.catch.sel(year=2024).median()))
    assert row["risk"] == high.probability_below_limit.sel(year=2025)
    assert comparison.diagnostics.loc["alone", "RMSE"] == "0 of 1"
    assert comparison.settings.loc["life_history.natural_mortality", "low/M"] == "0.15"
    assert "Each run's risk" in repr(comparison)


@pytest.mark.slow
def test_a_run_that_fails_a_check_spoils_the_ensemble_unless_it_has_no_weight(tmp_path):
    surveyed(0.1, 1.08).to_csv(tmp_path / "drifting.csv", index=False)
    for weight in (1, 0):
        keys = f'[sensitivity]\nbad = {{ vpa.indices = "drifting.csv", weight = {weight} }}'
        run = lfa.assess(write(tmp_path, keys), progress=False)
        assert run.trustworthy == run["sensitivity"]["ensemble"].trustworthy == (not weight)
        assert run["sensitivity"]["base"].trustworthy
        assert any(x.code == "run_untrustworthy" for x in run.findings)


def test_the_standard_set(tmp_path):
    keys = "[sensitivity]\nstandard = true\nlow_m = { weight = 0 }"
    runs = rehearse(read_plan(write(tmp_path, keys))).runs
    assert runs.weights == dict.fromkeys(
        ["base", "high_m", "without_spring", "without_autumn", "plus_group_4"], 0.2
    ) | {"low_m": 0}
    assert runs.plans["low_m"].vpa_inputs["natural_mortality"] == pytest.approx(0.225)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("a = { vpa.plus_grup = 4 }", "the run 'a': plus_grup in .vpa. is not a known key"),
        ("a = { life_history.natural_mortality = -1 }", "the run 'a'.*natural_mortality"),
        ("a = { life_history.natural_mortality = 0.3 }", "same settings as the base"),
        ("a = { weight = 2 }", "changes nothing"),
        ("a = 0.2", "It is 0.2"),
        ("a = { m_multiplier = 2, weight = -1 }", "weight is -1"),
        ("a = { without_index = 'sprng' }", "spring"),
        ("a = { unset = 'vpa.ridge' }", "does not set"),
        ("a = { per_recruit.spr_limit = 30 }", "cannot be pooled"),
        ("ensemble = { m_multiplier = 2 }", "Choose another"),
        ("base = { m_multiplier = 2 }", "only a weight"),
        ("standard = ['first_age']", "cannot vary"),
        ("", "no runs"),
    ],
)
def test_a_bad_run_is_refused_before_anything_is_sampled(keys, words, tmp_path):
    with pytest.raises(lfa.InputError, match=words):
        rehearse(read_plan(write(tmp_path, f"[sensitivity]\n{keys}")))


def test_a_table_is_replaced_unless_it_has_all_the_keys_that_change():
    old = {"growth": {"length_at_age": {"1": 17}, "sd": "linear"}, "priors": {"k": 1}}
    old["life_history"] = {"natural_mortality": {"median": 0.3, "cv": 0.2}}
    new = {"growth": {"length_at_age": {"2": 17}}, "priors": {"linf": 2}}
    new |= {"life_history": {"natural_mortality": {"median": 0.2}}, "unset": "growth.sd"}
    assert changed(old, Run.model_validate(new)) == {
        "growth": {"length_at_age": {"2": 17}},
        "priors": {"k": 1, "linf": 2},
        "life_history": {"natural_mortality": {"median": 0.2, "cv": 0.2}},
    }


@pytest.fixture
def fits(monkeypatch):
    """The models that are sampled, each for a few draws."""
    sampled, fit = [], lfa.LengthMixture._fit

    def brief(model, seed, brief, **options):
        sampled.append(model)
        return fit(model, seed, True, **options | {"draws": 10, "tune": 30, "chains": 1})

    monkeypatch.setattr(lfa.LengthMixture, "_fit", brief)
    return sampled


def test_a_fit_is_shared_where_it_would_not_differ_and_a_peel_sees_no_later_lengths(fits, tmp_path):
    stock = MonthlyStock(**YEARS["winter fishery, summer survey"], f=np.full(9, 0.6), measured=500)
    keys = "a = { vpa.plus_group = 3, vpa.mean_f_ages = [2, 2] }\nb = { m_multiplier = 0.7 }\n"
    keys += "c = { m_multiplier = 0.7, vpa.shrinkage = 0.5 }"
    path = stock.write(tmp_path, tuned=True, sensitivity=keys, vpa="peels = 0\nageing_peels = 1")
    run = lfa.assess(path, seed=1, progress=False)
    assert [x._layout.years[-1] for x in fits] == [2009, 2008, 2009]
    assert run["ageing_retrospective"].ssb.sel(peel=1).dropna("year").year[-1] == 2008
    growth = {name: x["mixture"].growth for name, x in run["sensitivity"].items() if "mixture" in x}
    assert growth["a"].equals(growth["base"]) and growth["c"].equals(growth["b"])
    assert not growth["b"].equals(growth["base"])
    assert "RMSE, mean length" in {f"{x[0]}, {x[1]}" for x in run.tables()["diagnostics"].index}

    path.write_text(path.read_text().replace("ageing_peels = 1", ""))
    again = lfa.assess(path, fit=run, progress=False)
    assert len(fits) == 3
    pd.testing.assert_frame_equal(again.tables()["sensitivity"], run.tables()["sensitivity"])
    path.write_text(path.read_text().replace("[growth]", '[growth]\nsd = "linear"'))
    with pytest.raises(
        lfa.InputError, match="sd gave 'a power of mean length', and now gives 'lin"
    ):
        lfa.assess(path, fit=run, progress=False)


def test_the_first_mode_an_age_older_has_the_same_animals(tmp_path):
    stock = MonthlyStock(**YEARS["sex change at a moult"], f=np.full(6, 0.6))
    path = stock.write(tmp_path, sensitivity="standard = ['first_age']")
    pd.DataFrame([[0.7, 0.6, 0.5, 0.4, 0.3]] * 6, range(2001, 2007), range(1, 6)).rename_axis(
        "year"
    ).to_csv(tmp_path / "m.csv")
    path.write_text(path.read_text().replace("mortality = 0.45", 'mortality = "m.csv"'))
    base = read_plan(path)
    older = rehearse(base).runs.plans["first_mode_older"]
    ours, theirs = (RoughFit.of(x.mixture).components for x in (older, base))
    np.testing.assert_array_equal(ours.age, theirs.age + 1)
    assert older.vpa_inputs["mean_f_ages"] == [3, 4]
    m = older.vpa_inputs["natural_mortality"].sel(year=2003, age=[2, 5, 6])
    assert m.values.tolist() == [0.6, 0.3, 0.3]


def steps(tmp_path, index=None, **changes):
    options = "[projection]\noptions = { same = {} }\nrecruits = 1000"
    old = lfa.assess(write(tmp_path / "old", options, last=2022, index=surveyed()))
    path = write(tmp_path / "new", options, index=surveyed() if index is None else index, **changes)
    new = lfa.assess(path, previous=old, progress=False)
    table = new.tables()["advice_change"].loc["same"]
    first, last = (float(x["projection"].catch.isel(year=0).median()) for x in (old, new))
    assert table.catch.iloc[0] == pytest.approx(first)
    assert table.change.sum() == pytest.approx(last - first)
    return new, table.change / first


def test_a_high_new_survey_is_named_as_what_raised_the_advice(tmp_path):
    index = surveyed()
    index.loc[23, "index"] *= 1.5
    new, change = steps(tmp_path, index)
    assert change["new survey"] > 0.01 and abs(change["revised ages and data"]) < 1e-3
    assert "changed settings" not in change
    figure = lfa.plots.advice_change(new["advice_change"])
    assert len(figure.axes[0].patches) == len(change) + 1


def test_a_new_m_is_named_as_a_changed_setting(tmp_path):
    change = steps(tmp_path, m=0.15)[1].abs()
    assert change["changed settings"] > 0.02
    assert change[["revised ages and data", "new survey"]].max() < 0.005


def test_a_previous_run_that_cannot_explain_says_why(run, tmp_path):
    with pytest.raises(lfa.InputError, match="no advice to explain"):
        lfa.assess(write(tmp_path), previous=run)
    earlier = lfa.assess(write(tmp_path, OPTIONS, last=2021), previous=run)
    (found,) = (x for x in earlier.findings if x.code == "update_failed")
    assert "not an earlier year" in found.message and earlier.trustworthy
