"""Projections against closed forms, the per-recruit equilibrium and the independent simulator."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from monthly_stock import YEARS, A, B, MonthlyStock
from ricker_stock import (
    ALPHA,
    BETA,
    CATCH,
    DRAWS,
    EFFECT,
    MATURE,
    NEXT,
    SELECTED,
    WEATHER,
    WEIGHT,
    M,
    a_year,
    assess,
)
from scipy.optimize import minimize_scalar

import bayes_lfa as lfa
from bayes_lfa import InputError
from bayes_lfa.projection.recruits import Curve, Recruits


@pytest.fixture(scope="module")
def stock():
    return assess()


@pytest.fixture(scope="module")
def unsure():
    terminal = {"median": 0.4, "cv": 0.3}
    return assess(terminal_f=terminal, selectivity=SELECTED, draws=200)


@pytest.fixture(scope="module")
def curve(stock):
    model = lfa.Recruitment(stock, covariates={"SST": 1}, covariate_data=WEATHER)
    return model.fit(seed=1, draws=100, tune=200, chains=2, progress=False)


def codes(result):
    return {found.code for found in lfa.findings(result)}


@pytest.mark.parametrize("before", [0, 0.4])
def test_each_year_is_that_of_a_plain_loop(before):
    stock = assess(f_before_spawning=before, m_before_spawning=before)
    options = {"a": {"f": [0.2, 0, 0.7]}, "b": {"f_multiplier": {2024: 0.5, 2025: 0, 2026: 1.75}}}
    result = lfa.project(stock, options=options, recruit_years=[2010]).mean(DRAWS)
    recruits, older = float(stock.recruits.sel(year=2010).mean()), NEXT[1:]
    for year, f in enumerate(options["a"]["f"], 2024):
        catch, ssb, older = a_year(np.r_[recruits, older], f, before)
        found = result[["catch", "ssb", "mean_f", "recruits"]].sel(year=year).to_dataarray()
        assert found.T.values == pytest.approx(np.tile([catch, ssb, f, recruits], (2, 1)))


@given(st.floats(1, 600), st.integers(0, 100))
def test_a_quota_is_taken_or_its_shortfall_reported(unsure, quota, seed):
    result = lfa.project(unsure, options={"q": {"catch": quota}}, seed=seed)
    assert abs((result.catch + result.shortfall) / quota - 1).max() < 1e-6
    assert (result.mean_f.where(result.shortfall > 0, 5) > 4.999).all()


def test_a_catch_that_cannot_be_supplied(unsure):
    result = lfa.project(unsure, options={"q": {"catch": 1500}, "f": {"f": 5}})
    short = result.probability_short.to_pandas()
    assert "catch_not_supplied" in codes(result) and short.loc["q", 2026] > 0.5
    assert not short.loc["f"].any()


def test_a_target_that_no_f_reaches_is_named():
    young = assess(maturity=[1, 1, 1, 1, 1], stock_weight=[2, 2, 2, 2, 2])
    for target, named in ((10, True), (60, False)):
        result = lfa.project(young, options={"a": {"spr_percent": target}})
        assert ("target_not_reached" in codes(result)) == named


def test_options_share_their_random_numbers_and_an_interim_year(unsure):
    options = {"less": {"f": 0.3}, "more": {"f": 0.31}}
    result = lfa.project(unsure, years=4, options=options, interim={"catch": 400})
    assert result.catch.sel(year=2024).values == pytest.approx(400)
    assert result.attrs["advice_year"] == 2025 and result.recruits.std(DRAWS).min() > 0
    assert (result.ssb.diff("option").sel(year=[2026, 2027]) < 0).all()
    shorter = lfa.project(unsure, years=2, options={"less": {"f": 0.3}}, interim={"catch": 400})
    assert (shorter.ssb_after == result.ssb.sel(year=2026)).all()
    assert shorter.ssb.equals(result.ssb.sel(option=["less"], year=[2024, 2025]))


def test_the_largest_safe_catch_is_at_the_stated_risk(unsure):
    settings = {"years": 4, "ssb_limit": 0.8 * float(unsure.ssb.isel(year=-1).median())}
    safe = lfa.project(unsure, options={"safe": {"risk": 0.3}}, **settings)
    catch = float(safe.catch.isel(year=0).max())
    over = lfa.project(unsure, options={"over": {"catch": 1.001 * catch}}, **settings)
    risks = [
        max(x.probability_below_limit[:, 1:].max(), (x.ssb_after < x.ssb_limit).mean())
        for x in (safe, over)
    ]
    assert catch > 0 and risks[0] <= 0.3 < risks[1]
    none = lfa.project(unsure, options={"safe": {"risk": 0.1}}, ssb_limit=1e5)
    assert "no_safe_catch" in codes(none) and not none.catch.any()


@pytest.mark.parametrize("before", [0, 0.5])
def test_a_hockey_stick_follows_the_years_own_ssb(before):
    stock = assess(terminal_f={"median": 0.4, "cv": 0.5}, f_before_spawning=before)
    trigger = float(stock.ssb.isel(year=-1).median())
    rule = {"f": 0.5, "ssb_trigger": trigger, "ssb_closed": 0.5 * trigger}
    result = lfa.project(stock, options={"rule": rule})
    share = (2 * result.ssb / trigger - 1).clip(0, 1)
    assert share.min() < 0.7 and share.max() == 1
    assert result.mean_f.values == pytest.approx(0.5 * share.values, abs=1e-6)


def test_recruits_that_were_never_caught_are_predicted():
    uncaught = CATCH.copy()
    uncaught[-1, 0] = 0
    options = {"options": {"closed": {"f": 0}}, "recruit_years": [2010], "years": 1}
    result = lfa.project(assess(uncaught), **options)
    recruits = float(assess().recruits.sel(year=2010).mean())
    expected = np.r_[recruits, recruits * np.exp(-M), NEXT[2:]] * MATURE @ WEIGHT
    assert result.ssb.values == pytest.approx(expected) and "recruits_predicted" in codes(result)
    asked = lfa.project(assess(), predicted_recruits=1, **options)
    lost = recruits * np.exp(-M) * -np.expm1(-0.4 * SELECTED[0]) * MATURE[1] * WEIGHT[1]
    assert asked.ssb.values == pytest.approx(expected - lost)


def test_slower_growth_costs_its_share():
    weight = xr.ones_like(CATCH) * WEIGHT * xr.where(CATCH.year < 2005, 0.8, 1)
    options = {"usual": {"f": 0.3}, "slow": {"f": 0.3, "growth_years": [2001, 2002]}}
    result = lfa.project(assess(stock_weight=weight), options=options)
    for name in ("catch", "ssb"):
        ratio = result[name].sel(option="slow") / result[name].sel(option="usual")
        assert ratio.values == pytest.approx(0.8)


def test_a_stock_without_draws_gets_those_of_its_recruits():
    result = lfa.project(assess(draws=None), years=2)
    assert result.sizes["draw"] == 1000 and result.recruits.std("draw").min() > 0
    assert "5% risk" in result.option and "projection_untuned" in codes(result)


def test_a_tuned_stock_without_draws_is_projected_with_its_indexs_error(stock):
    seen = stock.numbers_at_age.mean(DRAWS).sum("age").to_series()
    seen = (seen * np.random.default_rng(1).lognormal(0, 0.2, seen.size)).rename("index")
    tuned = {"terminal_f": "tune", "indices": lfa.read_indices(seen, index_is="numbers")}
    plain, drawn = (
        lfa.project(assess(draws=draws, **tuned), years=1, options={"a": {}}).ssb
        for draws in (None, 1000)
    )
    assert plain.std() > 0.05 * plain.mean() and plain.values == pytest.approx(drawn.values)


def test_msy_is_that_of_the_true_curve_and_a_long_projection_reaches_it(stock, curve):
    def steady(f):
        n = np.ones(5)
        for _ in range(100):
            ypr, spr, n[1:] = a_year(n, f)
        ssb = np.log(ALPHA * spr) / BETA
        return ssb / spr * ypr, ssb

    fmsy = minimize_scalar(lambda f: -steady(f)[0], bounds=(0.05, 1.2)).x
    options = {"options": {"msy": {"f": "msy"}}, "scenario": {"SST": 0}, "years": 60}
    result = lfa.project(stock, recruitment=curve, **options)
    truth = {"fmsy": fmsy, "msy": steady(fmsy)[0], "bmsy": steady(fmsy)[1]}
    assert {x: float(result[x].median()) for x in truth} == pytest.approx(truth, rel=0.04)
    end = result.isel(option=0, year=slice(-20, None)).mean("year")
    assert (end.catch / end.msy).values == pytest.approx(1, abs=0.03)
    assert (end.ssb / end.bmsy).values == pytest.approx(1, abs=0.03)


def test_warm_and_cold_years(stock, curve):
    options = {"warm": {"scenario": {"SST": 1}}, "cold": {"scenario": {"SST": -1}}, "any": {}}
    result = lfa.project(stock, recruitment=curve, options=options, years=2)
    first, second = (result.recruits.sel(year=year) for year in (2024, 2025))
    assert first.median().item() == pytest.approx(NEXT[0], rel=0.06)  # its SST is measured
    ratio = second.sel(option="warm") / second.sel(option="cold")
    assert ratio.median().item() == pytest.approx(np.exp(2 * EFFECT), rel=0.03)
    spread = np.log(second).std(DRAWS)
    assert spread[2] > 4 * spread[0] and "covariates_resampled" in codes(result)


def test_each_draw_keeps_its_own_scale_under_a_curve(stock, curve):
    options = {"recruitment": curve, "options": {"a": {}}, "scenario": {"SST": 0}}
    usual, larger = (lfa.project(x, **options) for x in (stock, assess(1000 * CATCH)))
    assert (larger.ssb / usual.ssb).values == pytest.approx(1000)
    with pytest.raises(InputError, match="not fitted to this stock's recruits"):
        lfa.project(assess(CATCH * np.exp((CATCH.year - CATCH.age) % 2)), **options)


@pytest.mark.parametrize(
    ("name", "plus"), [(list(YEARS)[i], plus) for i, plus in [(0, 5), (2, 5), (3, 5), (3, 3)]]
)
def test_by_size_it_follows_the_simulator_and_reaches_the_per_recruit_equilibrium(
    name, plus, monkeypatch
):
    past = MonthlyStock(**YEARS[name], f=np.full(8, 0.6), spread=0.6, measured=100_000)
    history = past.history
    months = {"first_month": past.first_month, "spawning_month": past.spawning_month}
    calendar = lfa.Calendar(**months, moult_month=past.moult_month)
    landings = lfa.read_lengths(history["landings"], length_is="lower", calendar=calendar)
    modes = history["modes"].isel(component=slice(8)).assign_attrs(landings.counts.attrs)
    mature = {"mature_stages": ["female"]} if past.first_female else {}
    f, ages = history["f"].iloc[-1].loc[:plus], [plus - 2, plus - 1]
    stock = lfa.vpa(
        lfa.catch_at_age(modes, landings),
        fit=modes,
        natural_mortality=past.m,
        terminal_f=f,
        oldest_f_ratio=f[plus] / f[plus - 1],
        weight_at_length={"a": A, "b": B, "unit": "g"},
        **mature or {"maturity": dict(zip(("l50", "l95"), past.mature, strict=True))},
        **{"plus_group": plus, "recruit_age": 1, "mean_f_ages": ages, "draws": 2},
    )
    later = replace(past, f=[*past.f, 0.3, 0.9]).history
    truth, real = later["truth"].iloc[-2:], later["f"][ages].mean(axis=1).iloc[-2:]

    def true_recruits(stock, like, years, *_):
        return Recruits(dict.fromkeys(years, np.full(2, truth["recruits"].iloc[0])), ""), []

    monkeypatch.setattr("bayes_lfa.projection.recruits.resampled", true_recruits)
    options = {"real": {"f": [*real, *[0] * 38]}}
    steady = {"less": {"f_multiplier": 0.5}, "larger": {"first_capture": 24}}
    options |= steady | {"target": {"spr_percent": 40}}
    result = lfa.project(stock, modes, years=40, options=options).mean(DRAWS)
    assert result.ssb[0, :2].values == pytest.approx(truth["ssb"], rel=0.04)
    assert result.catch[0, 0] == pytest.approx(truth["landings"].iloc[0], rel=0.02)
    ypr = lfa.per_recruit(stock, modes).ypr.values[..., -1]
    assert ypr == pytest.approx(past.per_recruit(0.6)[0], rel=0.02)
    end = result.isel(year=-1)
    expected = lfa.compare_options(lfa.per_recruit(stock, modes), steady).mean(DRAWS)
    for ours, theirs in (("catch", "ypr"), ("ssb", "spr")):
        per_recruit = (end[ours] / end.recruits).sel(option=list(steady))
        assert per_recruit.values == pytest.approx(expected[theirs].values[1:], rel=1e-6)
    assert end.ssb.sel(option="target") / end.ssb.sel(option="real") == pytest.approx(0.4, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"options": {"a": {"f": 1, "catch": 2}}}, "both f and catch"),
        ({"options": {"a": {"quota": 2}}}, "'quota', which is not known"),
        ({"options": {"a": {"catch": [1, 2]}}}, "one for each of 2024-2026"),
        ({"options": {"a": {"catch": -1}}}, "catch of 'a' is -1"),
        ({"options": {"a": {"spr_percent": 0.4}}}, "at least 1"),
        ({"options": {"a": {"first_capture": 27}}}, "it is an age"),
        ({"options": {"a": {"f": "msy"}}}, "needs a recruitment curve"),
        ({"scenario": {"SST": 1}}, "needs a recruitment curve"),
        ({"year": 3}, "Did you mean 'years'"),
        ({"recruit_years": [1990]}, "Choose from 2000-2023"),
        ({"interim": {"catch": 1}, "years": 1}, "at least 2"),
    ],
)
def test_bad_settings_are_named(stock, options, message):
    with pytest.raises(InputError, match=message):
        lfa.project(stock, **options)


def test_a_year_in_which_an_age_was_not_weighed_does_not_lighten_the_catch():
    closed = CATCH.where(CATCH.year < 2023, 0)
    stock = assess(closed, catch_weight=(closed > 0) * WEIGHT, draws=2)
    result = lfa.project(stock, years=1, options={"a": {"f": 0.4}}, recruit_years=[2010])
    recruits, last = float(stock.recruits.sel(year=2010).mean()), stock.numbers_at_age[0, 0, -1]
    older = a_year(np.r_[recruits, last[1:]], 0)[2]
    assert result.catch.values == pytest.approx(a_year(np.r_[recruits, older], 0.4)[0])


def test_weights_in_two_units_are_refused():
    with pytest.raises(InputError, match="both in one unit"):
        lfa.project(assess(catch_weight=1000 * WEIGHT))


def test_by_size_a_steady_stock_keeps_the_weights_that_its_vpa_was_given():
    ages, f = np.arange(1, 6), 0.4 * SELECTED
    n = np.ones(5)
    for _ in range(60):
        n[1:] = a_year(n, 0.4)[2]
    catch = xr.zeros_like(CATCH[:6]) + n * f / (f + M) * -np.expm1(-f - M)
    modes = xr.Dataset(
        {
            "mean_length": ("component", 30 * -np.expm1(-0.4 * ages)),
            "sd_length": ("component", np.ones(5)),
            "share": ("component", n / n.sum()),
            "linf": 30.0,
            "k": 0.4,
        },
        {"age": ("component", ages), "stage": ("component", ["all"] * 5), "time_of_year": 0.0},
    ).expand_dims(year=catch.year.values)
    curve = {"a": 1e-3, "b": 3}
    stock = assess(catch, fit=modes, weight_at_length=curve, catch_weight=WEIGHT, draws=2)
    result = lfa.project(stock, modes, options={"a": {}})
    landed, ssb, _ = a_year(n, 0.4)
    assert result.ssb.values == pytest.approx(ssb, rel=0.005)
    assert result.catch.values == pytest.approx(landed, rel=0.005)


def test_a_stock_by_popes_equation_is_projected_by_it():
    f, m = 1.5 * SELECTED, 1.2
    n = 1000 * np.exp(f + m - np.cumsum(f + m))
    n[-1] /= -np.expm1(-f[-1] - m)
    catch = n * np.exp(-m / 2) * -np.expm1(-f)
    rates = {"natural_mortality": m, "terminal_f": f, "equation": "pope", "draws": 2}
    stock = assess(xr.zeros_like(CATCH) + catch, **rates)
    result = lfa.project(stock, options={"same": {"catch": catch @ WEIGHT}, "none": {"f": 0}})
    assert result.mean_f.sel(option="same").values == pytest.approx(1.5)
    assert not result.catch.sel(option="none").any()
    assert lfa.per_recruit(stock).ypr.values == pytest.approx(catch @ WEIGHT / 1000)


CURVE, OGIVE = {"a": 1e-3, "b": 3}, {"l50": 25, "l95": 28}


def spawning_output(time=0.0, maturity=OGIVE, weight_at_length=CURVE):
    """At each of 25 ages, summed over their lengths. Maturity by age starts at 2."""
    ages, z = np.arange(1, 26)[:, None], np.linspace(-5, 5, 101)
    lengths, mature = 30 * -np.expm1(-0.4 * (ages + time)) + z, ages > 1
    if isinstance(maturity, dict):
        l50, l95 = maturity.values()
        mature = 1 / (1 + 19 ** ((l50 - lengths) / (l95 - l50)))
    return np.average(mature * weight_at_length["a"] * lengths**3, 1, np.exp(-(z**2) / 2))


OUTPUT = spawning_output()


def by_size(f, surveyed=25):
    """A simulated stock of 25 real ages with a plus group at 3, and its true SSB and catch.

    The last F is that of the year after the VPA's.
    """
    ages = np.arange(1, 26)
    length, late = 30 * -np.expm1(-0.4 * ages), 30 * -np.expm1(-0.4 * (ages + 0.5))
    n, f = [np.exp(-(f[0] + M) * (ages - 1))], np.array(f)[:, None]
    for z in f[:-1] + M:
        n.append(np.r_[1, n[-1][:-1] * np.exp(-z)])
    n = np.array(n)
    catch = n * f / (f + M) * -np.expm1(-f - M)
    labels = {"year": 2000 + np.arange(len(f) - 1), "age": ages}
    modes = xr.Dataset(
        {
            "mean_length": ("component", length),
            "sd_length": ("component", np.ones(25)),
            "share": (("year", "component"), n[:-1] / n[:-1].sum(1, keepdims=True)),
            "linf": 30.0,
            "k": 0.4,
        },
        {"year": labels["year"], "age": ("component", ages), "time_of_year": 0.0},
    ).isel(component=slice(surveyed))

    def assessed(**changes):
        options = {"fit": modes, "weight_at_length": CURVE, "maturity": OGIVE, "plus_group": 3}
        options |= {"natural_mortality": M, "terminal_f": [f[-2, 0]] * 3, "draws": 2}
        return lfa.vpa(xr.DataArray(catch[:-1], labels), **options | changes)

    return assessed, modes, n[-1] @ OUTPUT, catch[-1] @ (1e-3 * (late**3 + 3 * late))


@pytest.mark.parametrize("sized", [True, False])
@pytest.mark.parametrize(("before", "since"), [(1.0, 0.1), (0.1, 1.0)])
def test_a_plus_group_is_as_old_as_its_past_has_left_it(before, since, sized):
    assessed, modes, ssb, catch = by_size([before] * 5 + [since] * 4)
    result = lfa.project(assessed(), modes if sized else None, years=1, options={"a": {}})
    assert result.ssb.values == pytest.approx(ssb, rel=0.03)
    assert result.catch.values == pytest.approx(catch, rel=0.03)


@pytest.mark.parametrize(
    ("surveyed", "sized", "options"),
    [(4, True, {}), (4, False, {}), (25, True, {"growth_cv": 0.3})],
)
def test_a_steady_stock_stays_steady_whatever_sizes_the_model_gives_it(surveyed, sized, options):
    """Its plus group has the mean weight of the ages that the survey saw in it."""
    assessed, modes, *_ = by_size([0.2] * 7, surveyed)
    n = np.exp(-(0.2 + M) * np.arange(25))
    seen = np.average(OUTPUT[2:surveyed], weights=n[2:surveyed])
    ssb, stock = n[:2] @ OUTPUT[:2] + n[2:].sum() * seen, assessed()
    result = lfa.project(stock, modes if sized else None, options={"a": {}}, **options)
    for found in (stock, result):
        assert found.ssb.values == pytest.approx(ssb, rel=5e-4)


@pytest.mark.parametrize(
    "other",
    [
        {"maturity": {"l50": 15, "l95": 18}},
        {"maturity": [0, 1, 1]},
        {"weight_at_length": {"a": 1e-6, "b": 3}},
    ],
)
def test_other_biology_applies_to_the_limit_too(other):
    f, ages, time = np.array([0.2, 0.6, 0.9, 0.4, 0.3, 0.3, 0.3]), np.arange(1, 26), 4.5 / 12
    assessed, modes, *_ = by_size(f)
    n, ssb = np.exp(-(f[0] + M) * (ages - 1)), []
    for z in f[:-2] + M:
        ssb.append(n @ spawning_output(time, **other) * np.exp(-z * time))
        n = np.r_[1, n[:-1] * np.exp(-z)]
    stock = assessed(calendar={"spawning_month": 5})
    result = lfa.project(stock, modes, years=1, options={"a": {}}, **other)
    assert result.ssb_limit.values == pytest.approx(min(ssb), rel=2e-3)


def test_other_maturity_leaves_the_curves_recruits_as_they_were(stock, curve):
    options = {"recruitment": curve, "options": {"a": {}}}
    usual, halved = (lfa.project(stock, maturity=x, **options) for x in (None, MATURE / 2))
    assert halved.recruits.values == pytest.approx(usual.recruits.values)
    assert halved.ssb.values == pytest.approx(usual.ssb.values / 2)


def test_a_curve_in_another_unit_than_the_vpas_weights_is_refused():
    assessed, modes, *_ = by_size([0.2] * 7)
    stock = assessed(weight_at_length=None, stock_weight=[0.001, 0.005, 0.015])
    with pytest.raises(InputError, match="both in one unit"):
        lfa.project(stock, modes, weight_at_length=CURVE)


def test_recruits_that_spawn_in_their_parents_year_are_on_the_curve(monkeypatch):
    def known(fit, stock, like, years, *_):
        ones = np.ones(like.size)
        ricker = Curve("ricker", np.log(ALPHA) * ones, BETA * ones, lag=0)
        return Recruits(dict.fromkeys(years, ones), "", ricker), []

    monkeypatch.setattr("bayes_lfa.projection.recruits.from_curve", known)
    monkeypatch.setattr("bayes_lfa.projection.start.RecruitmentFit", xr.Dataset)
    stock = assess(CATCH.assign_coords(age=range(5)), maturity=[1] * 5, plus_group=4)
    result = lfa.project(stock, recruitment=xr.Dataset(), options={"a": {"f": [0, 0.4, 1]}})
    wanted = ALPHA * result.ssb.values * np.exp(-BETA * result.ssb.values)
    assert result.recruits.values == pytest.approx(wanted)


def test_an_options_words_are_exact(stock):
    options = {"a": {"risk": 0.025}, "b": {"f": [0.2, 0, 0.2]}}
    assert lfa.project(stock, options=options).basis.values.tolist() == [
        "largest steady catch with a risk of at most 2.5%",
        "F of 0.2, then no fishing, then F of 0.2",
    ]
