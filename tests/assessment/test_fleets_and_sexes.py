"""Fleets, discards and sexes, against a simulator that shares no code with the package."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fleet_stock import FLEETS, ONE_FLEET, SEXES, FleetStock
from monthly_stock import A, B

import bayes_lfa as lfa

READING = {"length_is": "lower", "class_width": 0.5, "calendar": {"spawning_month": 6}}
SETTLED, AGES = {"year": slice(2002, 2010)}, {"age": slice(2, 4)}
OGIVE = {"l50": 23, "l95": 26}


def aged(stock, by_month=True, **options):
    """From the survey's true modes, so that only the later stages can be wrong."""
    found = {"landings": {}, "discards": {}}
    for (name, kind), table in stock.history["lengths"].items():
        table, months = table[table.year.between(2002, 2013)], stock.fleets[name].months
        season = {}
        if not by_month:
            table = table.groupby(["year", "length"], as_index=False)["count"].sum()
            season = {"months": [months[0], months[-1]]}
        lengths = lfa.read_lengths(table, **READING, **season)
        found[kind][name] = lfa.catch_at_age(stock.history["modes"], lengths, **options)
    return found["landings"], found["discards"] or None


def true_f(stock):
    """That of both sexes together."""
    truth = stock.history["truth"]
    m = xr.DataArray([sex.m for sex in stock.sexes.values()], dims="sex")
    alive = truth.n * np.exp(-m)
    return -np.log((alive * np.exp(-truth.f.sum("fleet"))).sum("sex") / alive.sum("sex"))


def assessed(stock, catch, **changes):
    options = {"natural_mortality": 0.45, "weight_at_length": {"a": A, "b": B}, "maturity": OGIVE}
    options |= {"terminal_f": true_f(stock).sel(year=2013, age=slice(1, 7), drop=True)}
    options |= {"plus_group": 7, "recruit_age": 1, "mean_f_ages": (2, 4)}
    return lfa.vpa(catch, fit=stock.history["modes"], **options | changes)


@pytest.fixture(scope="module")
def fleets():
    stock = FleetStock(FLEETS, measured=10**7)
    landings, discards = aged(stock)
    return stock, assessed(stock, landings, discards=discards, discard_survival=0.3)


@pytest.fixture(scope="module")
def sexes():
    stock = FleetStock(ONE_FLEET, SEXES, measured=10**7)
    catch = aged(stock, by_sex=True)[0]["trawl"]
    options = {
        "natural_mortality": {name: sex.m for name, sex in SEXES.items()},
        "weight_at_length": {name: {"a": sex.a, "b": sex.b} for name, sex in SEXES.items()},
        "maturity": {"female": OGIVE},
    }
    return stock, assessed(stock, catch, by_sex=True, **options), catch, options


def near(found, true, within):
    found, true = xr.align(found.sel(SETTLED), true)
    np.testing.assert_allclose(found, true.transpose(*found.dims), rtol=within, atol=1e-9)


@pytest.mark.parametrize("by_month", [True, False], ids=["by month", "by season"])
def test_ssb_and_each_fleets_f_and_catch_are_true(fleets, by_month):
    stock, result = fleets
    if not by_month:
        landings, discards = aged(stock, by_month=False)
        result = assessed(stock, landings, discards=discards, discard_survival={"trawl": 0.3})
    truth = stock.history["truth"].sum("sex")
    near(result.ssb, truth.ssb, 0.02)
    near(result.mean_f_by_fleet, truth.f.sel(AGES).mean("age"), 0.03)
    near(result.landings_by_fleet, truth.landings, 0.005)
    near(result.discards_by_fleet, truth.discards, 0.005)
    np.testing.assert_allclose(
        result.fishing_mortality_by_fleet.sum("fleet"), result.fishing_mortality
    )


def test_the_discards_that_survive_matter_by_more_than_that(fleets):
    stock, result = fleets
    landings, discards = aged(stock)
    for survival, way in ((0, 1), (1, -1)):
        other = assessed(stock, landings, discards=discards, discard_survival=survival)
        assert (way * (other.recruits / result.recruits - 1).sel(SETTLED) > 0.04).all()


@pytest.mark.parametrize("by_size", [True, False])
@pytest.mark.parametrize("case", ["fleets", "sexes"])
def test_yield_is_of_landings_and_spr_of_the_sex_that_spawns(case, by_size, request):
    stock, result = request.getfixturevalue(case)[:2]
    current = lfa.per_recruit(
        result, stock.history["modes"] if by_size else None, current_years=[2006]
    )
    found = lfa.compare_options(current, {"half": {"f_multiplier": 0.5}})
    ypr, spr = np.transpose([stock.per_recruit(2006, times) for times in (1, 0.5, 0)])
    np.testing.assert_allclose(found.ypr, ypr[:2], rtol=0.04)
    np.testing.assert_allclose(found.spr_percent, 100 * spr[:2] / spr[2], rtol=0.05)


def test_each_sex_has_its_own_f_and_numbers(sexes):
    stock, result, *_ = sexes
    truth = stock.history["truth"].sum("fleet")
    near(result.ssb, truth.ssb.sum("sex"), 0.04)
    near(result.mean_f_by_sex, truth.f.sel(AGES).mean("age"), 0.05)
    near(result.catch_biomass_by_sex, truth.landings, 0.005)
    near(result.recruits_by_sex, truth.n.sel(age=1, drop=True), 0.03)
    near(result.numbers_at_age_by_sex.sum("sex"), result.numbers_at_age, 0.02)


@pytest.mark.parametrize("by_size", [True, False])
@pytest.mark.parametrize("case", ["fleets", "sexes"])
def test_a_projection_at_the_same_f_gives_the_real_ssb_and_landings(case, by_size, request):
    """The simulated F of 2005 is within 3% of that of 2004, but for the pots' 6%."""
    stock, result = request.getfixturevalue(case)[:2]
    truth = stock.history["truth"].sel(year=2005)
    options = {"current_years": [2004], "years": 1, "options": {"same": {}}}
    fit = stock.history["modes"] if by_size else None
    found = lfa.project(result.sel(year=slice(2004)), fit, **options)
    assert found.ssb.median() == pytest.approx(float(truth.ssb.sum()), rel=0.03)
    assert found.catch.median() == pytest.approx(float(truth.landings.sum()), rel=0.03)


def test_weights_by_sex_need_no_f_by_sex(sexes):
    stock, _, catch, options = sexes
    result = assessed(stock, catch, **options | {"natural_mortality": 0.5})
    near(result.catch_biomass, stock.history["truth"].landings.sum(["sex", "fleet"]), 0.005)
    assert "sex" not in result.dims
    with pytest.raises(lfa.InputError, match="given by sex, which needs by_sex"):
        assessed(stock, catch, **options)
    with pytest.raises(lfa.InputError, match="curves for female, but the landings has male"):
        assessed(stock, catch, weight_at_length={"female": {"a": A, "b": B}})
    with pytest.raises(lfa.InputError, match="by_sex needs all the catch by two sexes"):
        assessed(stock, catch.sum("sex"), by_sex=True)


def by_baranov(fished, plus):
    """A VPA of exact catches by sex, with the true mean F and SSB."""
    years, ages, rng = np.arange(2001, 2016), np.arange(1, 9), np.random.default_rng(0)
    level = np.outer(fished, np.linspace(0.8, 1.2, years.size))
    f, m = level[..., None] * np.minimum(ages / 3, 1), np.array([0.25, 0.35])[:, None, None]
    n = np.empty(f.shape)
    n[:, 0] = np.exp((f + m)[:, 0] - (f + m)[:, 0].cumsum(1))
    n[:, 0, -1] /= 1 - plus * np.exp(-f - m)[:, 0, -1]
    for i in range(1, years.size):
        left = (n * np.exp(-f - m))[:, i - 1]
        n[:, i, 0], n[:, i, 1:] = rng.lognormal(0, 0.4), left[:, :-1]
        n[:, i, -1] += plus * left[:, -1]
    labels = {"sex": ["female", "male"], "year": years, "age": ages}
    pooled = -np.log((n * np.exp(-f - m)).sum(0) / (n * np.exp(-m)).sum(0))
    result = lfa.vpa(
        xr.DataArray(n * f / (f + m) * -np.expm1(-f - m), labels),
        natural_mortality={"female": 0.25, "male": 0.35},
        terminal_f=pooled[-1],
        plus_group=8 if plus else False,
        mean_f_ages=(3, 6),
        stock_weight=ages**2,
        maturity={"female": 1.0 * (ages > 2)},
        by_sex=True,
    )
    return result, level, n[0] @ (ages**2 * (ages > 2))


@pytest.mark.parametrize(
    ("fished", "plus"), [((0.3, 0.3), True), ((0.1, 0.35), True), ((0.1, 0.35), False)]
)
def test_tables_by_sex_give_back_the_f_that_made_them(fished, plus):
    result, f, ssb = by_baranov(fished, plus)
    np.testing.assert_allclose(result.mean_f_by_sex, f, rtol=0.04)
    np.testing.assert_allclose(result.ssb, ssb, rtol=0.04)


def test_a_sex_that_is_hardly_caught_cannot_be_counted():
    with pytest.raises(lfa.InputError, match=r"Only 0\.0% of the catch is female"):
        by_baranov((0, 0.6), True)
    found = lfa.findings(by_baranov((0.03, 0.6), True)[0])
    assert any(x.code == "sex_hardly_caught" and x.untrustworthy for x in found)


def test_plain_tables_of_fleets_share_f_as_they_share_the_catch():
    rng = np.random.default_rng(1)
    a, b = (
        pd.DataFrame(rng.lognormal(3, 0.2, (8, 4)), range(2001, 2009), range(1, 5)) for _ in "ab"
    )
    rates = {"natural_mortality": 0.3, "terminal_f": 0.5, "plus_group": 4}
    result = lfa.vpa({"a": a, "b": b[2:]}, discards={"a": b}, discard_survival=0.75, **rates)
    late = b.mul(b.index > 2002, axis=0)
    whole = lfa.vpa(a + late + b / 4, **rates)
    np.testing.assert_allclose(result.numbers_at_age, whole.numbers_at_age)
    f = whole.fishing_mortality * (late / (a + late + b / 4)).values
    np.testing.assert_allclose(result.fishing_mortality_by_fleet.sel(fleet="b"), f)
    assert "fleet_absent" in [finding.code for finding in lfa.findings(result)]
    for wrong, message in (
        ({"discards": b}, "by the name of their fleet"),
        ({"discards": {"c": b}, "discard_survival": 0}, "A fleet in discards is 'c'"),
        ({"discards": {"a": b}}, "share of a's discards that survives"),
        ({"discards": {"a": b}, "discard_survival": 30}, "at most 1"),
    ):
        with pytest.raises(lfa.InputError, match=message):
            lfa.vpa({"a": a, "b": b}, **wrong, **rates)


def test_a_season_may_not_hide_a_new_year_or_a_moult(fleets):
    stock = fleets[0]
    table = stock.history["lengths"]["pots", "landings"].query("month == 10").drop(columns="month")
    with pytest.raises(lfa.InputError, match="November to February runs over the start"):
        lfa.read_lengths(table, **READING, months=[11, 2])
    july = lfa.read_lengths(table, **READING | {"calendar": {"first_month": 7}}, months=[11, 2])
    assert july.counts.time_of_year.values == pytest.approx(0.5)
    moulting = lfa.read_lengths(table, **READING | {"calendar": {"moult_month": 5}}, months=[3, 8])
    with pytest.raises(lfa.InputError, match="has the moult within it"):
        lfa.catch_at_age(stock.history["modes"], moulting)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Fleets, discards and sexes at once, from a model.toml and a survey of unknown sex ratio."""
    stock = FleetStock(FLEETS, {**SEXES, "male": SEXES["male"]._replace(fished=1.5)}, spread=0.6)
    sections = {"survey": 'sex_ratio = "unknown"', "projection": "options.same = {}"}
    path = stock.write(tmp_path_factory.mktemp("both"), by_month=False, vpa="peels = 1", **sections)
    survey = stock.history["survey"]
    scaled = 2000 * survey["count"] / survey.groupby(["year", "stage"])["count"].transform("sum")
    survey.assign(count=scaled).to_csv(path.with_name("survey.csv"), index=False)
    return stock, path, lfa.assess(path, seed=1, first_look=True)


def test_a_model_toml_gives_each_fleets_and_sexs_f(run, tmp_path):
    stock, _, result = run
    truth, tables = stock.history["truth"].sel(SETTLED), result.tables()
    fleets, sexes = (tables[x]["median"].to_xarray() for x in ("fleets", "sexes"))
    for name in ("landings", "discards"):
        near(fleets.sel(quantity=name), truth[name].sum("sex"), 0.005)
    near(sexes.sel(quantity="mean_f"), truth.f.sum("fleet").sel(AGES).mean("age"), 0.25)
    share = result["mixture"].components.share.median(["chain", "draw"])
    assert share.groupby("stage").sum().sel(stage="female").mean() > 0.53  # as more males die
    lfa.save(result, tmp_path / "results.nc")
    again = lfa.load(tmp_path / "results.nc")
    np.testing.assert_allclose(
        lfa.per_recruit(again["stock"], again["mixture"]).spr_percent,
        result["per_recruit"].spr_percent,
        rtol=1e-4,
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("survival = 0.3", "", r"survival is missing in \[fleets.trawl.discards\]"),
        ("survival = 0.3", "survival = 30", r"survival in \[fleets.trawl.discards\] is 30"),
        ("months = [9, 11]", "month = [9, 11]", r"in \[fleets.pots\].*Did you mean 'months'"),
        ("months = [9, 11]", "months = [11, 2]", r"\[fleets.pots\]: The season from November"),
        ("[fleets.pots]", "[catch]", r"Give \[catch\] for one fleet"),
        ("[fleets.pots]", "[fleets]", r"under \[fleets.NAME\]"),
        ("by_sex = true", "", "given by sex, which needs by_sex"),
        ("male = 0.6", "mael = 0.6", "given for female, mael"),
    ],
)
def test_a_mistake_in_the_file_is_named(run, old, new, message):
    path = run[1].with_name("wrong.toml")
    assert old in run[1].read_text()
    path.write_text(run[1].read_text().replace(old, new))
    with pytest.raises(lfa.InputError, match=message):
        lfa.assess(path)
