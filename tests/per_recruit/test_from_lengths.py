"""The weight-based analysis of an assessed stock, on simulated stocks."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import norm

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import AssessmentWarning, findings
from bayes_lfa.per_recruit import (
    age_per_recruit,
    compare_options,
    per_recruit,
    per_recruit_curves,
    reference_points,
    uncertainty_sources,
)
from bayes_lfa.per_recruit.from_lengths import binomial_classes
from bayes_lfa.vpa import maturity_at_age, vpa, weight_at_age

WEIGHT = {"weight_at_length": {"a": 0.0006, "b": 3.0, "unit": "g"}}
STAGES = {"mature_stages": ["female"]}
OGIVE = {"maturity": {"l50": 22, "l95": 25}}


def length(age):
    return 32 * (1 - np.exp(-0.35 * (age + 0.3)))


@given(st.integers(4, 64), st.floats(0.05, 1))
def test_growth_moves_animals_with_the_right_mean_and_variance(count, r):
    z, shares, mover = binomial_classes(count)
    matrix = mover(np.full(count, r))(np.diag(shares[:, 0]))  # joint chances, to by from
    assert matrix.min() > -1e-12
    np.testing.assert_allclose(matrix.sum(0), shares[:, 0], atol=1e-12)
    np.testing.assert_allclose(z.T @ matrix, (r * z * shares).T, atol=1e-10)
    np.testing.assert_allclose(z.T**2 @ matrix, ((1 + r**2 * (z**2 - 1)) * shares).T, atol=1e-10)


@pytest.mark.parametrize("plus", [False, True])
def test_tends_to_the_age_based_result(simulated, plus):
    stock, population = simulated(sd=1e-6, plus=plus)
    result = per_recruit(stock, population, **WEIGHT, **STAGES)
    ages = np.arange(1, 80 if plus else 7)
    expected = age_per_recruit(
        f=0.6,
        ages=ages,
        selectivity=np.minimum(1, (ages / 4) ** 3),
        natural_mortality=0.4,
        stock_weight=0.0006 * length(ages) ** 3,
        catch_weight=0.0006 * length(ages + 0.5) ** 3,
        maturity=np.clip((ages - 3) / 2, 0, 1),  # on the first day, that of the last survey
    )
    np.testing.assert_allclose(result.spr_percent, expected.spr_percent, rtol=1e-4)
    np.testing.assert_allclose(result.ypr, expected.ypr, rtol=1e-4)


@pytest.mark.parametrize("growth_cv", [None, 0.15])
def test_agrees_with_following_individuals(simulated, growth_cv):
    stock, population = simulated()
    result = per_recruit(stock, population, **WEIGHT, **OGIVE, growth_cv=growth_cv)
    larger = compare_options(result, {"larger": {"first_capture": 24}}).sel(option="larger")
    ages, rng = np.arange(1, 7), np.random.default_rng(0)
    f_at_age, numbers = stock.fishing_mortality.values[0], stock.numbers_at_age.values[0]
    off, alive, totals = (
        1.4 * rng.standard_normal(100_000),
        np.ones((3, 100_000)),
        np.zeros((2, 3)),
    )
    for age in ages:
        share = numbers * norm.pdf((length(age + 0.5) + off)[:, None], length(ages + 0.5), 1.4)
        shape, now = share @ f_at_age / share.sum(1), alive[1] / alive[1].sum()
        scale = brentq(
            lambda x, s=shape, p=now, a=age: np.log(p @ np.exp(-x * s)) + f_at_age[a - 1], 0, 100
        )
        caught, spawning = (length(age + time) + off - now @ off for time in (0.5, 0))
        f = scale * shape * np.array([0 * off, 1 + 0 * off, caught > 24])
        mature = 1 / (1 + 19 ** ((22 - spawning) / 3))
        totals[0] += (alive * f / (f + 0.4) * -np.expm1(-f - 0.4) * 0.0006 * caught**3).mean(1)
        totals[1] += (alive * mature * 0.0006 * spawning**3).mean(-1)
        alive = alive * np.exp(-f - 0.4)
        step = growth_cv / 3 * length(age + 1.6) if growth_cv else 1.4 * (1 - np.exp(-0.7)) ** 0.5
        off = np.exp(-0.35) * off + step * rng.standard_normal(off.size)
    for ours, column in ((result, 1), (larger, 2)):
        np.testing.assert_allclose(ours.ypr, totals[0, column], rtol=0.01)
        np.testing.assert_allclose(ours.spr_percent, 100 * totals[1, column] / totals[1, 0], 0.01)


@pytest.mark.parametrize("maturity", [STAGES, OGIVE])
@pytest.mark.parametrize(("sd", "f"), [(0.5, 0.6), (1.4, 2.0), (3.0, 0.6)])
def test_doubling_the_classes_moves_spr_by_under_one_per_cent(simulated, sd, f, maturity):
    inputs = simulated(sd=sd, f=f, plus=True)
    usual, fine = (per_recruit(*inputs, **WEIGHT, **maturity, classes=n) for n in (16, 32))
    np.testing.assert_allclose(usual.spr_percent, fine.spr_percent, rtol=0.01)


def test_each_draw_is_its_own_and_survives_saving(simulated, tmp_path):
    stock, population = simulated(draws=300, plus=True)
    result = per_recruit(stock, population, **WEIGHT, **STAGES, spr_limit=25)
    one = {"chain": [0], "draw": [280, 3]}
    alone = per_recruit(stock.isel(one), population.isel(one), **WEIGHT, **STAGES)
    assert result.spr_percent.dims == ("chain", "draw", "year")
    np.testing.assert_allclose(result.spr_percent.isel(one), alone.spr_percent, rtol=1e-6)
    plain = (x.isel(chain=0, draw=280) for x in (stock, population))
    plain = per_recruit(*plain, **WEIGHT, **STAGES).spr_percent
    np.testing.assert_allclose(plain, alone.spr_percent[0, 0], rtol=2e-5)  # draws keep five digits
    below = (result.spr_percent.values < 25).mean((0, 1))
    assert 0 < below[0] < 1
    np.testing.assert_array_equal(result.probability_below_limit, below)
    result.to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    saved = reference_points(xr.load_dataset(tmp_path / "result.nc"), spr=[40]).isel(one)
    np.testing.assert_allclose(saved.f, reference_points(alone, spr=[40]).f, rtol=1e-5)


def test_reference_points_lie_on_the_curves(simulated):
    result = per_recruit(*simulated(plus=True), **WEIGHT, **STAGES)
    points = reference_points(result, spr=[35])
    curves = per_recruit_curves(result, f=[points.f.sel(point="F35%"), 0.6])
    np.testing.assert_allclose(curves.spr_percent, [35, result.spr_percent[-1]], rtol=1e-6)


def test_one_zero_f_at_age_does_not_stop_spr(simulated):
    with_zero = simulated(selectivity=[0, 0.1, 0.4, 0, 1, 1])
    without = simulated(selectivity=[0, 0.1, 0.4, 1, 1, 1])
    more, less = (per_recruit(*x, **WEIGHT, **STAGES).spr_percent for x in (with_zero, without))
    assert ((less < more) & (more < 100)).all()


def test_years_without_fishing_are_named(simulated):
    stock, population = simulated()
    for name in ("fishing_mortality", "mean_f"):
        stock[name] = stock[name].where(stock.year < 2003, 0)
    with pytest.warns(AssessmentWarning, match="F is 0 at every age in 2003"):
        result = per_recruit(stock, population, **WEIGHT, **STAGES, current_years=1)
    assert result.spr_percent[-1] == pytest.approx(100)
    with pytest.raises(InputError, match=r"Current F \(the mean of 2003\) is 0"):
        reference_points(result)
    with pytest.raises(InputError, match=r"F is 0 at every age .* in every year"):
        per_recruit(*simulated(f=0), **WEIGHT, **STAGES)


def test_a_catch_older_and_later_than_the_survey(simulated):
    stock, population = simulated(oldest=7)
    short = population.isel(component=slice(-1), year=slice(-1))
    with pytest.warns(AssessmentWarning, match="no survey in 2003"):
        result = per_recruit(stock, short, **WEIGHT, **OGIVE)
    expected = per_recruit(stock, population, **WEIGHT, **OGIVE)
    np.testing.assert_allclose(result.spr_percent, expected.spr_percent, rtol=1e-6)
    assert findings(population) == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({**WEIGHT, "mature_stages": ["femal"]}, "Did you mean 'female'"),
        (WEIGHT, "Give mature_stages"),
        (STAGES, "weight_at_length is None"),
        ({**WEIGHT, "maturity": {"l50": 220, "l95": 221}}, "l50 is 220.*the survey's unit"),
        ({**WEIGHT, **STAGES, "spr_limit": 0.2}, "in per cent"),
        ({**WEIGHT, **STAGES, "current_years": [1999]}, "Choose from 2000-2003"),
    ],
)
def test_bad_settings_are_refused(simulated, options, message):
    with pytest.raises(InputError, match=message):
        per_recruit(*simulated(), **options)


def test_weight_and_maturity_at_age(simulated):
    _, population = simulated(sd=1.0)

    def weight(age):
        return 0.0006 * (length(age) ** 3 + 3 * length(age))

    at_catch = weight_at_age(population, **WEIGHT, time_of_year=0.15)
    np.testing.assert_allclose(at_catch[0], weight(np.arange(1, 8) + 0.15))
    pooled = weight_at_age(population, **WEIGHT, plus_group=5).sel(age=5)
    survivors = np.exp(-np.arange(3))  # last year's ages 4-6
    np.testing.assert_allclose(pooled, np.average(weight(np.arange(5, 8)), weights=survivors))
    for time, expected in ((0, [0, 0, 0, 0.5, 1]), (0.7, [0, 0, 0.5, 1, 1])):
        mature = maturity_at_age(population, **STAGES, plus_group=5, time_of_year=time)
        np.testing.assert_allclose(mature[0], expected)
    centred = maturity_at_age(population, maturity={"l50": length(3), "l95": 26})
    np.testing.assert_allclose(centred.sel(age=3), 0.5)


@pytest.mark.parametrize("by_size", [True, False])
def test_sources_of_uncertainty_are_the_runs_with_the_rest_held(simulated, by_size):
    truth, population = simulated(draws=41, plus=True)
    catch = (truth.numbers_at_age * truth.fishing_mortality).assign_attrs(units="millions")
    weight = weight_at_age(population, **WEIGHT, plus_group=6)
    mature = maturity_at_age(population, **STAGES, plus_group=6)

    def run(catch, weight, population, m, f):
        biology = {"stock_weight": weight, "maturity": mature.isel(chain=0, draw=0)}
        stock = vpa(
            catch, natural_mortality=m, terminal_f=f, plus_group=6, fully_selected_age=4, **biology
        )
        options = {"fit": population, **WEIGHT, **STAGES} if by_size else {}
        return stock, per_recruit(stock, **options)

    uncertain = {"median": 0.4, "cv": 0.2}
    stock, result = run(catch, weight, population, uncertain, uncertain)
    assert stock.ssb.units == "tonnes"
    sources = uncertainty_sources(stock, result, population if by_size else None)
    m = stock.natural_mortality.isel(year=0, age=0, drop=True)
    means = [x.mean(["chain", "draw"]) for x in (catch, weight, population)]
    for source, (alone, per) in {
        "ageing": run(catch, weight, population, m.median(), stock.terminal_f.median()),
        "natural_mortality": run(*means, m, stock.terminal_f.median()),
        "terminal_f": run(*means, m.median(), stock.terminal_f),
        "all": (stock, result),
    }.items():
        np.testing.assert_allclose(sources.ssb.sel(source=source), alone.ssb)
        np.testing.assert_allclose(sources.spr_percent.sel(source=source), per.spr_percent, 1e-6)
    assert sources.catch_at_age.sel(source="terminal_f").std("draw").max() < 1e-12
