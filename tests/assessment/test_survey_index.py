"""Tuning to the survey's own totals, and agencies' catch data, against the monthly simulator."""

import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from monthly_stock import YEARS, A, B, MonthlyStock, evenly

import bayes_lfa as lfa
from bayes_lfa.report.status import status_sentences

CURVE = {"a": A, "b": B, "unit": "g"}
DOUBLING = 0.4 * 2 ** (np.clip(np.arange(14) - 8, 0, None) / 5)
WINTER = YEARS["winter fishery, summer survey"]


def read(stock, landings=None):
    """The survey's true modes in place of a fit, and the landings."""
    calendar = lfa.Calendar(stock.first_month, stock.spawning_month, stock.moult_month)
    fit = stock.history["modes"].assign_attrs(calendar=json.dumps(asdict(calendar)), plus_group=5)
    if stock.growing:
        fit = fit.assign(season_amplitude=0.9, season_peak=6.5 / 12)
    rows = stock.history["landings"] if landings is None else landings
    return fit, lfa.read_lengths(rows, calendar=calendar, length_is="lower", class_width=0.5)


def tuned(stock, fit, landings, kind="biomass"):
    index = lfa.index_at_age(fit, stock.index(kind, cv=0), index_is=kind, weight_at_length=CURVE)
    ogive = {"maturity": {"l50": 23, "l95": 26}}
    options = {"mature_stages": ["female"]} if stock.first_female else ogive
    options |= {"natural_mortality": stock.m, "plus_group": 5, "weight_at_length": CURVE}
    catch = lfa.catch_at_age(fit, landings)
    return lfa.vpa(catch, fit=fit, terminal_f="tune", indices=index, recruit_age=1, **options)


@pytest.mark.parametrize("name", [name for name in YEARS if "before the moult" not in name])
def test_the_last_year_is_true_when_f_has_doubled(name):
    stock = MonthlyStock(**YEARS[name], f=DOUBLING, measured=10**7)
    fit, landings = read(stock)
    result, truth = tuned(stock, fit, landings), stock.history["truth"].iloc[-1]
    assert result.ssb[-1] == pytest.approx(truth.ssb, rel=0.06)
    assert result.fishing_mortality[-1, 2] == pytest.approx(
        stock.history["f"][3].iloc[-1], rel=0.08
    )
    assert lfa.per_recruit(result, fit).spr_percent[-1] == pytest.approx(
        truth.spr_percent, rel=0.06
    )


def test_totals_of_numbers_and_of_biomass_give_the_same_index():
    stock = MonthlyStock(**WINTER)
    numbers, biomass = (
        lfa.index_at_age(
            read(stock)[0], stock.index(kind, 0), index_is=kind, weight_at_length=CURVE
        )
        for kind in ("numbers", "biomass")
    )
    np.testing.assert_allclose(numbers.sum("age")[0], 0.03 * stock.history["totals"].numbers)
    np.testing.assert_allclose(biomass, numbers, rtol=0.002)
    assert numbers.age.values.tolist() == [1, 2, 3, 4, 5]
    with pytest.raises(lfa.InputError, match="index_is"):
        lfa.index_at_age(read(stock)[0], stock.index())


def test_a_survey_with_no_lengths_is_an_index_of_the_whole_stock():
    stock = MonthlyStock(**WINTER | {"survey_months": (4, 10)}, f=DOUBLING, measured=10**7)
    fit, landings = read(stock)
    result = tuned(stock, fit.isel(sample=slice(None, None, 2)), landings)
    assert result["index"].values.tolist()[-2:] == ["month 4 age 5", "month 10"]
    assert abs(result.index_residuals.sel(index="month 10")).max() < 0.03
    assert "totals_without_lengths" in [finding.code for finding in lfa.findings(result)]


def proportions(stock, without=()):
    rows = stock.history["landings"].query("year not in @without")
    return rows.assign(count=rows["count"] / rows.groupby("year")["count"].transform("sum"))


def weights(stock):
    return stock.history["truth"].landings.rename_axis("year").reset_index()


@pytest.mark.parametrize(("unit", "factor"), [("t", 1), ("kg", 1000)])
def test_proportions_and_weights_give_back_the_numbers_landed(unit, factor):
    stock = MonthlyStock(**WINTER, measured=10**7)
    landed = weights(stock)[1:].assign(landings=lambda x: factor * x.landings)
    shares = read(stock, proportions(stock))[1]
    raised = lfa.raise_to_weight(shares, landed, weight_at_length=CURVE, landings_unit=unit)
    np.testing.assert_allclose(raised.counts, read(stock)[1].counts, rtol=0.002)
    assert lfa.catch_at_age(read(stock)[0], raised).units == "millions"
    with pytest.raises(lfa.InputError, match="lengths in 2002 for which"):
        lfa.raise_to_weight(shares, landed[1:], weight_at_length=CURVE)


def test_a_month_with_landings_and_no_lengths_borrows_them_with_an_error():
    stock = MonthlyStock(**WINTER, measured=10**7)
    rows = stock.history["landings"]
    landed = (rows["count"] * A * (rows.length + 0.25) ** B).groupby([rows.year, rows.month]).sum()
    lengths = read(stock, rows.query("not (year == 2005 and month == 2)"))[1]
    raised = lfa.raise_to_weight(lengths, landed.rename("landings"), weight_at_length=CURVE)
    totals = (x.counts.sum(["stage", "length"]) for x in (raised, read(stock)[1]))
    np.testing.assert_allclose(*totals, rtol=0.03)
    assert raised.counts.ess.count() == 1
    assert raised.findings[-1].code == "lengths_borrowed"


def test_years_without_lengths_are_filled_in_and_have_bands():
    stock, gaps = MonthlyStock(**WINTER, measured=10**7), [2001, 2006, 2007, 2014]
    fit, shares = read(stock, proportions(stock, gaps))
    landed = pd.concat([pd.DataFrame({"year": [1990], "landings": 5.0}), weights(stock)])
    raised = lfa.raise_to_weight(shares, landed, weight_at_length=CURVE)
    assert raised.findings[-1].code == "early_landings_left_out"
    catch = lfa.catch_at_age(fit.expand_dims(chain=[0], draw=range(200)), raised)
    assert "2001, 2006-2007, 2014" in lfa.findings(catch)[-1].message
    found = catch.isel(chain=0).sel(age=[2, 3, 4])
    np.testing.assert_allclose(found.median("draw")[1:], stock.history["catch"][[2, 3, 4]][1:], 0.1)
    assert found.year[(found.std("draw") > 1e-6).all("age")].values.tolist() == gaps
    options = {"natural_mortality": stock.m, "terminal_f": 0.6, "plus_group": 5}
    result = lfa.vpa(catch, weight_at_length=CURVE, **options)
    np.testing.assert_allclose(
        result.catch_biomass.median("draw")[0], weights(stock).landings, 0.01
    )


def test_one_sex_can_spawn_from_a_length():
    stock = MonthlyStock(**WINTER, measured=10**7)
    fit, landings = read(stock)
    halves = [
        fit.assign(share=fit.share / 2).assign_coords(stage=("component", [sex] * fit.age.size))
        for sex in ("female", "male")
    ]
    fit = xr.concat(halves, "component", data_vars="minimal")
    options = {"natural_mortality": stock.m, "terminal_f": stock.f[-1], "plus_group": 5}
    options |= {"weight_at_length": CURVE, "maturity": {"l50": 23, "l95": 26}, "recruit_age": 1}
    both, females = (
        lfa.vpa(lfa.catch_at_age(fit, landings), fit=fit, mature_stages=stages, **options)
        for stages in (None, ["female"])
    )
    np.testing.assert_allclose(females.ssb, both.ssb / 2)
    np.testing.assert_allclose(
        *(lfa.per_recruit(x, fit).spr_percent for x in (both, females)), 1e-3
    )


def test_landings_may_start_long_before_the_survey(tmp_path, command):
    model = MonthlyStock(**WINTER, f=np.full(20, 0.5)).write(tmp_path)
    survey = pd.read_csv(tmp_path / "survey.csv")
    survey.query("year > 2015").to_csv(tmp_path / "survey.csv", index=False)
    assert command("check", model) == 0
    landings = pd.read_csv(tmp_path / "landings.csv").replace({"year": {2002: 1902}})
    landings.to_csv(tmp_path / "landings.csv", index=False)
    assert command("check", model) == 2


@pytest.fixture(scope="module")
def two_surveys(tmp_path_factory):
    """A tuned run whose autumn survey keeps a fifth of age 1, and whose catch is by weight."""
    folder, f = tmp_path_factory.mktemp("two surveys"), DOUBLING[5:]
    stock = MonthlyStock(evenly(1, 2, 3), (4, 10), 5, f=f, measured=400, spread=0.7)
    model = stock.write(
        folder,
        oldest=4,
        tuned=True,
        sampling="chains = 2\ndraws = 100\ntune = 100",
        catch='landings = "weights.csv"',
    )
    survey = stock.history["survey"].assign(survey=lambda x: "Month " + x.month.astype(str))
    small = (survey.month == 10) & (survey.length < 21)
    survey.loc[small, "count"] = np.random.default_rng(1).binomial(survey["count"][small], 0.2)
    survey.to_csv(folder / "survey.csv", index=False)
    mass = [x["count"] * x.length**B for x in (survey, stock.history["survey"])]
    kept = [x.groupby([survey.year, survey.month]).sum().values for x in mass]
    index = stock.index(cv=0.05).assign(index=lambda x: x["index"] * kept[0] / kept[1])
    index.to_csv(folder / "index.csv", index=False)
    proportions(stock, [2005]).to_csv(folder / "landings.csv", index=False)
    weights(stock)[1:].to_csv(folder / "weights.csv", index=False)
    return stock, lfa.assess(model, seed=1, progress=False)


def test_each_survey_has_its_own_availability(two_surveys):
    seen = two_surveys[1]["mixture"].components.survey_availability.median(["chain", "draw"])
    autumn_over_spring = seen[1] / seen[0]
    # In logs, spring has d - s = 0 and autumn -d - s / 2 = log 0.2, since by then age 1 is halfway
    # up the step s in availability that both surveys share. The surveys' own parts differ by 2 d.
    assert autumn_over_spring[0] / autumn_over_spring[1] == pytest.approx(0.2 ** (4 / 3), rel=0.2)


def test_a_tuned_run_holds_the_last_years_truth(two_surveys):
    stock, run = two_surveys
    truth = stock.history["truth"].iloc[-1]
    for draws, true in (
        (run["stock"].ssb, truth.ssb),
        (run["per_recruit"].spr_percent, truth.spr_percent),
    ):
        # A long run puts this stock's medians 24% low, and its truth near their 95th percentile.
        assert draws.isel(year=-1).median() == pytest.approx(true, rel=0.35)
        assert 0.01 < (draws.isel(year=-1) < true).mean() < 0.99
    first, *rest = status_sentences(run)
    assert first.startswith("In 2009, fishing was") and "In 2009, %SPR was" in " ".join(rest)


def test_a_tuned_run_is_tabled_drawn_and_saved(two_surveys, tmp_path):
    run = two_surveys[1]
    table = run.tables()["index_fit"]
    assert table.index.names == ["index", "year", "age"]
    assert len(table) == 2 * 8 * 4
    residual = run["stock"].index_residuals.sel(index="month 10 age 3", year=2004).median()
    assert table.loc[("month 10", 2004, "3"), "median"] == pytest.approx(residual)
    assert len(lfa.plots.index_fit(run["stock"]).axes) == 8
    assert [ax.get_title("left") for ax in lfa.plots.index_residuals(run["stock"]).axes] == [
        "month 4",
        "month 10",
    ]
    lfa.save(run, tmp_path / "results.nc")
    again = lfa.load(tmp_path / "results.nc")
    xr.testing.assert_identical(again["index_at_age"], run["index_at_age"])
    peeled = lfa.retrospective(again["stock"], peels=1)
    np.testing.assert_allclose(peeled.ssb.sel(peel=0), run["stock"].ssb, rtol=1e-6)  # 7 digits


def test_without_an_index_the_first_sentence_says_what_is_assumed(tmp_path):
    stock = MonthlyStock(**WINTER)
    stock.history["catch"].iloc[:, :8].rename_axis("year").to_csv(tmp_path / "catch.csv")
    (tmp_path / "model.toml").write_text(
        "[life_history]\nnatural_mortality = 0.45\n"
        '[vpa]\ncatch_at_age = "catch.csv"\nterminal_f = 0.6\nrecruit_age = 2\nplus_group = 6'
    )
    run = lfa.assess(tmp_path / "model.toml")
    settled = int(run["stock"].year[~run["stock"].terminal_f_decides].max())
    first, second, third = status_sentences(run)
    assert first.startswith(f"The last year that the data decide is {settled}, and the results")
    assert f"{settled + 1}-2014 are an assumption" in first
    assert second.startswith(f"In {settled}, mean F")
    assert third.startswith("On that assumption, in 2014")
