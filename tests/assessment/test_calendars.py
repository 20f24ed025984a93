"""The chain under real calendars, against a simulator that shares no code with it."""

import json
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from monthly_stock import YEARS, A, B, MonthlyStock, evenly

import bayes_lfa as lfa
from bayes_lfa.assessment.plan import read_plan
from bayes_lfa.vpa.border import stock_of

READING = {"length_is": "lower", "class_width": 0.5}


def chain(stock, calendar=None, landings=None, **changes):
    """From the survey's true modes, so that only the later stages can be wrong."""
    calendar = calendar or lfa.Calendar(stock.first_month, stock.spawning_month, stock.moult_month)
    fit = stock.history["modes"].assign_attrs(calendar=json.dumps(asdict(calendar)))
    if stock.growing:
        fit = fit.assign(season_amplitude=0.9, season_peak=6.5 / 12)
    landings = stock.history["landings"] if landings is None else landings
    landings = lfa.read_lengths(landings, calendar=calendar, **READING)
    landings = lfa.read_lengths(landings, select={"year": landings.years[:-1]})
    by_stage = {"mature_stages": ["female"]}
    options = by_stage if stock.first_female else {"maturity": {"l50": 23, "l95": 26}}
    options |= {"natural_mortality": stock.m, "terminal_f": stock.f[-2], "plus_group": 5}
    options |= {"recruit_age": 1, "weight_at_length": {"a": A, "b": B}} | changes
    return fit, lfa.vpa(lfa.catch_at_age(fit, landings), fit=fit, **options)


@pytest.fixture(scope="module")
def stocks():
    return {name: MonthlyStock(**year, measured=10**7) for name, year in YEARS.items()}


@pytest.mark.parametrize("name", YEARS)
def test_settled_years_are_true(stocks, name):
    stock = stocks[name]
    fit, result = chain(stock)
    years = result.year.values[~result.terminal_f_decides.values]
    truth, found = stock.history["truth"].loc[years], result.sel(year=years)
    assert len(years) >= 6
    np.testing.assert_allclose(found.ssb, truth.ssb, rtol=0.02)
    np.testing.assert_allclose(found.recruits, truth.recruits, rtol=0.02)
    np.testing.assert_allclose(found.fishing_mortality, stock.history["f"].loc[years, :5], 0.04)
    for analysis in (lfa.per_recruit(result, fit), lfa.per_recruit(result)):
        for quantity in ("spr_percent", "ypr"):
            np.testing.assert_allclose(analysis[quantity].sel(year=years), truth[quantity], 0.05)


@pytest.mark.parametrize("name", YEARS)
def test_every_stage_gives_an_age_the_same_spawning_output(stocks, name):
    """SSB is linear in numbers, so the VPA's SSB of one recruit's survivors is its SPR."""
    fit, result = chain(stocks[name], plus_group=None)
    z = result.fishing_mortality + result.natural_mortality
    alive = np.exp(z - z.cumsum("age"))
    recruit = result.assign(numbers_at_age=alive)
    ssb = stock_of(recruit).totals()["ssb"]
    for analysis in (lfa.per_recruit(result, fit), lfa.per_recruit(result)):
        np.testing.assert_allclose(analysis.spr, ssb, rtol=1e-6)


@pytest.mark.parametrize("name", list(YEARS)[:3])
def test_options_are_what_the_simulator_gives_under_them(stocks, name):
    stock = stocks[name]
    fit, result = chain(stock)
    current = lfa.per_recruit(result, fit, current_years=[2006])
    options = {"half": {"f_multiplier": 0.5}, "double": {"f_multiplier": 2}}
    found, f = lfa.compare_options(current, options), stock.f[5]
    ypr, spr = np.transpose([stock.per_recruit(x * f) for x in (1, 0.5, 2)])
    np.testing.assert_allclose(found.ypr, ypr, rtol=0.05)
    np.testing.assert_allclose(found.spr_percent, 100 * spr / stock.per_recruit(0)[1], rtol=0.08)


def test_a_summer_index_sees_the_survivors_of_a_winter_fishery(stocks):
    stock = stocks["winter fishery, summer survey"]
    f, catch = stock.history["f"].loc[2002:2013], stock.history["catch"].loc[2002:2013]
    numbers = chain(stock)[1].numbers_at_age.to_pandas()
    assert catch.loc[2002, 2] / numbers.loc[2002, 2] > 0.3
    seen = numbers[[2, 3, 4]] * np.exp(-f[[2, 3, 4]] - 7.5 / 12 * stock.m)
    index = pd.DataFrame({"year": seen.index, "value": seen.sum(axis=1).values})
    index = lfa.read_indices(index.assign(min_age=2, max_age=4, time_of_year=7.5 / 12))
    tuned = chain(stock, terminal_f="tune", indices=index)[1]
    assert abs(tuned.index_residuals).max() < 0.01


@pytest.mark.parametrize(
    "name", ["sex change at a moult", "survey before the moult, April to March"]
)
def test_a_moult_column_and_the_month_of_the_moult_agree(stocks, name):
    stock = stocks[name]
    rows, months = stock.history["landings"], stock.months
    before = rows.month.map(months.index) < months.index(stock.moult_month)
    rows = rows.assign(moult=np.where(before, "before", "after"))
    calendar = lfa.Calendar(stock.first_month, stock.spawning_month)
    if not before.any():  # a column that is all "after" cannot show that the survey came first
        calendar = replace(calendar, moult_month=stock.moult_month)
    np.testing.assert_allclose(chain(stock, calendar, rows)[1].ssb, chain(stock)[1].ssb)


def test_quarters_are_spread_over_their_months(stocks):
    stock = stocks["July to June, fished throughout"]
    rows = stock.history["landings"].assign(quarter=lambda x: (x.month + 2) // 3)
    rows = rows.groupby(["year", "quarter", "length"], as_index=False)["count"].sum()
    ssb = chain(stock, None, rows)[1].ssb
    np.testing.assert_allclose(ssb, chain(stock)[1].ssb, rtol=0.02)
    bare = rows.assign(
        year=rows.year - (rows.quarter < 3), time_of_year=(rows.quarter - 2.5) % 4 / 4
    )
    np.testing.assert_allclose(chain(stock, None, bare.drop(columns="quarter"))[1].ssb, ssb)


def test_a_catch_that_is_rescaled_sliced_or_saved_keeps_its_seasons(stocks, tmp_path):
    stock = stocks["winter fishery, summer survey"]
    fit = stock.history["modes"]
    catch = lfa.catch_at_age(fit, lfa.read_lengths(stock.history["landings"], **READING))
    lfa.save(catch, tmp_path / "catch.nc")
    changed = (lfa.load(tmp_path / "catch.nc") * 1000).sel(year=slice(2004, None))
    whole, part = (
        lfa.vpa(x, natural_mortality=stock.m, terminal_f=0.6, plus_group=5, fully_selected_age=3)
        for x in (catch, changed)
    )
    np.testing.assert_allclose(part.recruits, 1000 * whole.recruits[2:])


@pytest.mark.parametrize(
    ("calendar", "message"),
    [({"first_month": 7}, "first_month is 1 for the catch"), ({"moult_month": 6}, "age the catch")],
)
def test_the_vpa_refuses_a_calendar_that_the_ageing_did_not_have(stocks, calendar, message):
    stock = stocks["winter fishery, summer survey"]
    landings = lfa.read_lengths(stock.history["landings"], **READING)
    catch = lfa.catch_at_age(stock.history["modes"], landings)
    with pytest.raises(lfa.InputError, match=message):
        lfa.vpa(catch, natural_mortality=0.4, terminal_f=0.6, calendar=calendar)


MONTH = st.integers(1, 12)


@settings(max_examples=4)
@given(
    st.lists(MONTH, min_size=1, max_size=3, unique=True),
    st.tuples(MONTH, MONTH, MONTH),
    st.none() | MONTH,
    st.integers(1, 11),
)
def test_shifting_every_date_with_the_calendar_changes_nothing(fished, months, moult, shift):
    first, survey, spawning = months
    stock = MonthlyStock(evenly(*fished), (survey,), spawning, first, moult, f=np.full(7, 0.6))
    stock.oldest, stock.first_female = 8, moult and 3

    def later(month):
        return month and (month - 1 + shift) % 12 + 1

    rows = stock.history["landings"]
    carry = (rows.month + shift > 12) * 1 - (first + shift > 12)
    moved = rows.assign(year=rows.year + carry, month=rows.month.map(later))
    calendar = lfa.Calendar(later(first), later(spawning), later(moult))
    (fit, here), (moved_fit, there) = chain(stock), chain(stock, calendar, moved)
    for name in ("numbers_at_age", "ssb", "catch_biomass"):
        np.testing.assert_allclose(there[name], here[name], rtol=1e-9)
    spr = lfa.per_recruit(here, fit).spr_percent
    np.testing.assert_allclose(lfa.per_recruit(there, moved_fit).spr_percent, spr, rtol=1e-6)


@pytest.fixture(scope="module")
def seasonal(tmp_path_factory):
    """A July-June stock with clear modes and seasonal growth, run from its model.toml."""
    year = YEARS["seasonal growth"] | {
        "first_month": 7,
        "growing": YEARS["seasonal growth"]["growing"],
    }
    stock = MonthlyStock(**year, spread=0.5, f=np.full(9, 0.7), measured=20_000)
    sampling = "chains = 1\ndraws = 50\ntune = 80"
    path = stock.write(tmp_path_factory.mktemp("seasonal"), sampling=sampling)
    return stock, path, lfa.assess(path, seed=1, progress=False)


def test_the_whole_chain_is_within_five_per_cent(seasonal):
    stock, _, run = seasonal
    years = run["stock"].year.values[~run["stock"].terminal_f_decides.values]
    truth = stock.history["truth"].assign(mean_f=stock.history["f"][[2, 3]].mean(axis=1))
    for stage, name in (("stock", "ssb"), ("stock", "mean_f"), ("per_recruit", "spr_percent")):
        found = run[stage][name].sel(year=years).median(["chain", "draw"])
        np.testing.assert_allclose(found, truth.loc[years, name], rtol=0.05)


def test_a_saved_fit_serves_another_month_of_spawning(seasonal, tmp_path):
    stock, path, run = seasonal
    lfa.save(run["mixture"], tmp_path / "fit.nc")
    other = path.with_name("other.toml")
    other.write_text(path.read_text().replace("spawning_month = 4", "spawning_month = 8"))
    again = lfa.assess(other, fit=lfa.load(tmp_path / "fit.nc"))
    truth = replace(stock, spawning_month=8).history["truth"]
    assert again["stock"].ssb.sel(year=2003).median() == pytest.approx(truth.ssb[2003], rel=0.05)
    assert run["mixture"].data.calendar.spawning_month == 4


def test_check_prints_the_year(stocks, tmp_path, command, capsys):
    model = stocks["survey before the moult, April to March"].write(tmp_path)
    assert command("check", model) == 0
    lines = capsys.readouterr().out.split("The year, from April to March")[1].splitlines()
    header = lines[1]

    def months(name):
        (row,) = (line for line in lines[2:7] if line.startswith(name))
        return [m for m in header.split() if row[header.index(m) : header.index(m) + 3].strip()]

    assert months("survey") == ["May"]
    assert months("catch") == ["Oct", "Nov", "Dec", "Jan", "Feb"]
    assert (months("moult"), months("spawning")) == (["Aug"], ["Sep"])


def test_a_stage_that_only_the_draws_defeat_loses_nothing(seasonal, monkeypatch):
    _, path, run = seasonal

    def refusing(stock, fit, **_):
        if stock.sizes["draw"] > 2:
            raise lfa.InputError("No animal matures.")
        return lfa.per_recruit(stock, fit)

    monkeypatch.setattr("bayes_lfa.assessment.stages.per_recruit", refusing)
    again = lfa.assess(path, fit=run["mixture"])
    assert again["stock"].ssb.equals(run["stock"].ssb)
    assert any(f.code == "stage_failed" and f.untrustworthy for f in again.findings)


@pytest.mark.filterwarnings("ignore::bayes_lfa.core.findings.AssessmentWarning")
@pytest.mark.parametrize(
    "name",
    [
        "sex change at a moult",
        pytest.param("July to June, fished throughout", marks=pytest.mark.slow),
        pytest.param("survey before the moult, April to March", marks=pytest.mark.slow),
    ],
)
def test_the_length_model_finds_the_stocks_size_when_animals_grow_within_the_season(name, tmp_path):
    stock = MonthlyStock(**YEARS[name], measured=1000)
    fit = read_plan(stock.write(tmp_path, tuned=True)).mixture.first_look(seed=1)
    numbers = fit.components.numbers.median(["chain", "draw"]).groupby("year").first()
    recruits, f = stock.history["truth"].recruits, stock.history["f"]
    true = (recruits * np.exp(-stock.m - f[1])).shift()
    ours = numbers.groupby("age").sum().sel(age=2).to_series()
    assert abs(np.log(ours / true).mean()) < 0.07
