"""The advice sheet's first sentence, where assumptions decide the stock's size."""

import html
import re
from pathlib import Path

import pandas as pd
import pytest

import bayes_lfa as lfa
from bayes_lfa.core.findings import Finding, attach
from bayes_lfa.report.blocks import _table
from bayes_lfa.report.sheet import ESTIMATE, Sheet
from bayes_lfa.report.sheets import sheets_of
from bayes_lfa.report.status import status_sentences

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
