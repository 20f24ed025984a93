"""The advice sheet's opening, and the digits of its tables."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_lfa as lfa
from bayes_lfa.core.findings import Finding, attach
from bayes_lfa.report.blocks import _table
from bayes_lfa.report.sheet import ESTIMATE, Sheet
from bayes_lfa.report.sheets import sheets_of
from bayes_lfa.report.status import status_sentences
from bayes_lfa.report.verdict import in_a_word, recent_recruits, trend

SAVED = Path(__file__).parents[1] / "fixtures/simulated_tuned_format_3.nc"


def with_finding(run, code):
    tree = run.tree.copy()
    attach(tree["stock"], [Finding(code, "Something is in doubt. Do something.")])
    return lfa.Assessment(tree)


@pytest.fixture(scope="module")
def run():
    return lfa.load(SAVED)


@pytest.mark.parametrize(
    ("code", "doubt"),
    [
        ("level_assumed", "rests on assumptions"),
        ("stock_size_weak", "rests on assumptions"),
        ("level_contradicted", "is contradicted"),
    ],
)
def test_relative_status_comes_before_any_tonnes(run, code, doubt):
    first, *rest = status_sentences(with_finding(run, code))
    last = 100 * run.tables()["stock_status"].xs("ssb_over_unfished", level="quantity").iloc[-1]
    assert first.startswith(f"The stock's size in tonnes {doubt}")
    band = f"(90% interval {last['lower']:.0f} to {last['upper']:.0f})"
    assert first.endswith(f"was {last['median']:.0f}% of unfished {band}.")
    assert re.search(r"\d tonnes", " ".join(rest)) and "unfished" not in " ".join(rest)


def test_a_measured_size_comes_first_and_the_recruits_are_named(run):
    text, sheets = " ".join(status_sentences(run)), sheets_of(run)
    assert text.index(" tonnes") < text.index("% of unfished") and "assumptions" not in text
    assert ("SSB over unfished", "median") in sheets["stock_status"].table
    assert f"Recruits are {run['projection'].attrs['recruits_are']}" in sheets["catch_options"].note


def test_the_page_opens_with_it(tmp_path):
    rows = "".join(f"{year},40,{100 + 9 * (year % 3)},70,90\n" for year in range(2010, 2020))
    (tmp_path / "catch.csv").write_text("year,1,2,3,4+\n" + rows)
    (tmp_path / "model.toml").write_text(
        '[life_history]\nnatural_mortality = 0.6\n[vpa]\ncatch_at_age = "catch.csv"\n'
        "terminal_f = 0.1\nplus_group = 4\nstock_weight = [1, 2, 3, 4]\nmaturity = [0, 1, 1, 1]"
    )
    lfa.write_report(lfa.assess(tmp_path / "model.toml"), tmp_path / "report.html")
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert '<p id="status"><strong>The stock\'s absolute size rests on assumptions' in page
    assert page.count("if the last F is as assumed, SSB in 2019 was") == 1
    assert "Relative status." in page


def test_a_small_catchability_keeps_its_digits_beside_a_large_one():
    columns = pd.MultiIndex.from_product([["Estimate"], ESTIMATE])
    rows = pd.MultiIndex.from_tuples([("survey", 2000), ("cpue", 1993)])
    table = pd.DataFrame([[0.74, 0.3, 2.04], [0.00031, 0.0002, 0.0005]], rows, columns)
    (shown,) = _table(Sheet("catchability", "Catchability", table))["columns"]
    assert shown.values == ["0.74", "0.00031"]


def advised(ssb, limit=300.0, bmsy=None, spr_risk=0.1):
    """A made-up run without draws."""
    years = {"year": 2000 + np.arange(len(ssb))}
    ssb = xr.DataArray(np.array(ssb, float), years, attrs={"units": "tonnes"})
    stock = xr.Dataset({"ssb": ssb, "recruits": ssb, "terminal_f_decides": ssb < 0})
    projection = xr.Dataset({"ssb_limit": ((), limit, ssb.attrs)}, attrs={"limit_is": "given"})
    projection = projection.assign({"bmsy": ((), bmsy, ssb.attrs)} if bmsy else {})
    yields = xr.Dataset({"probability_below_limit": 0 * ssb + spr_risk}, attrs={"spr_limit": 20})
    stages = {"stock": stock, "projection": projection, "per_recruit": yields}
    return lfa.Assessment(xr.DataTree.from_dict(stages))


def test_the_opening_gives_the_limits_by_value_and_the_bad_news_first():
    assert in_a_word(advised([500, 660])) == (
        "In 2001, fishing was probably within its limit of 20% SPR and SSB was above its limit of "
        "300 tonnes."
    )
    assert in_a_word(advised([500, 660], bmsy=1000.0)).startswith(
        "The measures of status disagree. In 2001, SSB was under Bmsy (1,000 tonnes), but fishing"
    )


@pytest.mark.parametrize(
    ("ssb", "words"),
    [
        ([900, 1000, 600, 370], "SSB has fallen 63% since 2001."),
        ([100, 1000, 500], "SSB has risen 5.0-fold since 2000, but fallen 50% since 2001."),
        ([100, 110, 105], "SSB has changed little since 2000."),
    ],
)
def test_the_opening_gives_the_trend(ssb, words):
    assert trend(advised(ssb)["stock"]) == words


def test_the_opening_gives_recent_recruitment():
    stock = advised([400] * 5 + [100] * 5 + [9000])["stock"]
    assert recent_recruits(stock) == "Recruitment in 2005-2009 was 50% below its long-term average."


def test_every_value_shows_its_figures_and_a_missing_point_is_said_in_words():
    def shown(name, rows):
        labels = pd.MultiIndex.from_arrays([range(len(rows))])
        table = pd.DataFrame(rows, labels, pd.MultiIndex.from_product([["Estimate"], ESTIMATE]))
        (column,) = _table(Sheet(name, "", table))["columns"]
        return [f"{x} {band}".strip() for x, band in zip(column.values, column.bands, strict=True)]

    assert shown("msy", [[52000, 40000, 61000], [0.161, 0.1, 0.2]])[1].startswith("0.16 ")
    assert shown("recruitment_coefficients", [[2e-6, 1e-6, 3e-6], [1.2, 1, 2]])[0][:5] == "2e-06"
    assert shown("stock_status", [[120, 100, 150]] * 4 + [[0.43, 0.2, 0.6]])[4].startswith("0.43")
    draws = xr.DataArray([[3.35] * 2 + [np.inf] * 8, [np.nan] * 10], dims=["point", "draw"])
    points = shown("reference_points", lfa.summarize(draws)[ESTIMATE].values)
    assert points == ["not reached (3.35 or more)", "not always reached"]
