"""Harvest rules, against the plain loop of the simulated stock in ricker_stock."""

import numpy as np
import pytest
from ricker_stock import CATCH, DRAWS, NEXT, SELECTED, WEIGHT, M, a_year, assess
from scipy.optimize import minimize_scalar

import bayes_lfa as lfa

LANDED = float(CATCH[-1].values @ WEIGHT)


def projected(option, stock=None, **settings):
    settings = {"recruits": 1000, "years": 4} | settings
    result = lfa.project(assess() if stock is None else stock, options={"a": option}, **settings)
    return result.isel(option=0).mean(DRAWS)


def loop(result, before=0.0):
    """The plain loop's numbers, catch and SSB under the F that the projection found."""
    older, rows = NEXT[1:], []
    for f in result.mean_f.values:
        n = np.r_[1000, older]
        catch, ssb, older = a_year(n, f, before)
        rows.append((n, catch, ssb))
    return [np.array(x) for x in zip(*rows, strict=True)]


def test_a_harvest_rate_takes_its_share_of_the_biomass():
    result = projected({"harvest_rate": 0.2})
    numbers, catch, _ = loop(result)
    assert catch == pytest.approx(0.2 * numbers @ WEIGHT)
    assert result.numbers_at_age.values == pytest.approx(numbers)
    assert result.biomass.values == pytest.approx(numbers @ WEIGHT)


@pytest.mark.parametrize("before", [0, 0.4])
def test_a_hockey_stick_lowers_a_harvest_rate(before):
    stock = assess(f_before_spawning=before, m_before_spawning=before)
    result = projected({"harvest_rate": 0.3, "ssb_trigger": 5000}, stock)
    numbers, catch, ssb = loop(result, before)
    assert catch == pytest.approx(0.3 * numbers @ WEIGHT * ssb / 5000, rel=1e-6)


def test_a_multiple_of_the_last_catch_and_the_change_in_catch():
    result = projected({"catch_multiplier": 0.8})
    assert loop(result)[1] == pytest.approx([0.8 * LANDED] * 4)
    assert result.catch_change.values == pytest.approx([-20, 0, 0, 0], abs=1e-5)


@pytest.mark.parametrize(("f", "step"), [(0.01, 0.9), (3, 1.1)])
def test_a_cap_holds_each_years_change_in_catch(f, step):
    result = projected({"f": f, "max_catch_change": 0.1}, years=2)
    assert loop(result)[1] == pytest.approx(LANDED * step ** np.arange(1, 3))


def test_a_cap_that_does_not_bind_changes_nothing_and_starts_from_the_interim():
    assert projected({"f": 0.4, "max_catch_change": 1}).mean_f.values == pytest.approx(0.4)
    result = projected({"f": 0, "max_catch_change": 0.25}, interim={"catch": 200}, years=3)
    assert result.catch.values == pytest.approx([200, 150, 112.5])
    closed = projected({"f": 0.4, "max_catch_change": 0.1}, interim={"f": 0}, years=2)
    assert closed.mean_f.values == pytest.approx([0, 0.4])


@pytest.mark.parametrize(("before", "first"), [(0, 1), (0.9, 0)])
def test_an_ssb_target_is_met_at_the_spawning_that_follows_the_fishing(before, first):
    stock = assess(f_before_spawning=before, m_before_spawning=before)
    result = projected({"ssb_target": 700}, stock)
    assert loop(result, before)[2][first:] == pytest.approx(700)
    assert result.ssb_after == pytest.approx(700)


def test_an_ssb_target_out_of_reach_closes_the_fishery():
    assert not projected({"ssb_target": 1e5}).catch.any()


def test_reference_points_by_name():
    def ypr(f):
        z = f * SELECTED + M
        n = np.exp(-np.r_[0, z[:-1].cumsum()]) / np.r_[[1] * 4, 1 - np.exp(-z[-1])]
        return a_year(n, f)[0]

    fmax = minimize_scalar(lambda f: -ypr(f), bounds=(0, 3)).x
    assert projected({"f": "Fmax"}).mean_f.values == pytest.approx(fmax, rel=1e-3)
    f = float(projected({"f": "F0.1"}).mean_f[0])
    assert (ypr(f + 1e-6) - ypr(f)) / ypr(1e-6) == pytest.approx(0.1, rel=1e-3)
    assert projected({"f": "F35%"}).catch.equals(projected({"spr_percent": 35}).catch)


def test_an_ogive_keeps_its_logistic_share_of_each_age():
    result = projected({"f": 0.4, "first_capture": {"l50": 2.5, "l95": 4}}, years=2)
    within = np.arange(1, 5)[:, None] + np.linspace(0.0005, 0.9995, 1000)  # an age spans a year
    kept = (1 / (1 + 19 ** ((2.5 - within) / 1.5))).mean(1)
    numbers = result.numbers_at_age.values
    f = np.log(numbers[0, :3] / numbers[1, 1:4]) - M
    assert f == pytest.approx((0.4 * SELECTED[:4] * kept)[:3], abs=0.002)
    sharp = {"l50": 3, "l95": 3.0001}
    yields = lfa.per_recruit(assess())
    options = {"a": {"first_capture": 3}, "b": {"first_capture": sharp}}
    ypr = lfa.compare_options(yields, options).ypr.mean(DRAWS).values
    assert ypr[2] == pytest.approx(ypr[1], rel=1e-4) and ypr[1] != pytest.approx(ypr[0], rel=0.01)


def test_fixed_and_scaled_recruits():
    stock, years = assess(), [2005, 2010, 2011]
    mean = np.exp(np.log(stock.recruits.sel(year=years)).mean())
    fixed = projected({"recruits": "geometric mean", "recruit_years": years})
    assert fixed.recruits.values == pytest.approx(float(mean))
    result = lfa.project(stock, options={"a": {}, "b": {"recruit_multiplier": 0.5}})
    np.testing.assert_allclose(result.recruits.sel(option="b"), result.recruits.sel(option="a") / 2)


def test_a_limit_as_a_share_of_the_unfished():
    stock = assess()
    per_recruit = a_year(np.exp(-M * np.arange(5)) / np.r_[[1] * 4, 1 - np.exp(-M)], 0)[1]
    result = projected({}, ssb_limit={"share_of_unfished": 0.25})
    assert result.ssb_limit == pytest.approx(0.25 * per_recruit * float(stock.recruits.mean()))


def test_a_bmsy_beyond_the_data_is_named():
    for m, named in ((M, False), (0.02, True)):
        stock = assess(natural_mortality=m)
        curve = lfa.Recruitment(stock, curve="beverton_holt" if named else "ricker")
        fit = curve.fit(seed=1, draws=50, tune=150, chains=1, progress=False)
        result = lfa.project(stock, recruitment=fit, options={"a": {}})
        far = result.bmsy.median() > 1.5 * stock.ssb.max()
        assert ("bmsy_extrapolated" in {x.code for x in lfa.findings(result)}) == named == far


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ({"f": "F01"}, "F0.1"),
        ({"f": 0.2, "max_catch_change": 20}, "a share such as 0.2"),
        ({"risk": 0.05, "max_catch_change": 0.2}, "steady catch"),
        ({"harvest_rate": 15}, "harvest_rate of 'a' is 15"),
        ({"first_capture": {"l50": 3}}, "l50 and l95"),
        ({"first_capture": {"l50": 3, "l95": 2}}, "l95 in first_capture"),
        ({"recruits": "mean"}, "geometric mean"),
        ({"recruits": 5, "recruit_years": 5}, "has no use"),
        ({"ssb_target": 500, "ssb_trigger": 100}, "hockey-stick"),
    ],
)
def test_a_bad_rule_is_refused(option, words):
    with pytest.raises(lfa.InputError, match=words):
        projected(option)
