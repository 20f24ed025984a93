"""What real assessments' files hold: unmarked plus groups, zero weights, shares by age."""

import numpy as np
import pytest
import xarray as xr

import bayes_lfa as lfa

WEIGHT, MATURITY = np.array([0.1, 0.3, 0.7, 1.2, 1.8, 2.5]), np.array([0, 0.2, 0.8, 1, 1, 1])


def codes(result):
    return {found.code: found for found in lfa.findings(result)}


def assess(truth, catch=None, **options):
    usual = {"natural_mortality": 0.3, "terminal_f": truth.f[-1].drop_vars("year")}
    usual |= {"plus_group": 6, "stock_weight": WEIGHT, "maturity": MATURITY}
    return lfa.vpa(truth.catch if catch is None else catch, **usual | options)


@pytest.mark.parametrize("seed", range(3))
def test_an_unmarked_plus_group_is_flagged_and_a_true_last_age_is_not(project, seed):
    pooled, ending = project(years=16, seed=seed), project(years=16, seed=seed, plus=False)
    found = codes(assess(pooled, plus_group=None))["plus_group_unmarked"]
    assert found.untrustworthy and "plus_group = 6" in found.message
    assert "plus_group_unmarked" not in codes(assess(ending, plus_group=None))
    overruled = assess(pooled, plus_group=False)
    assert "plus_group_unmarked" not in codes(overruled) and "plus_group" not in overruled.attrs


def test_a_plus_group_that_the_catches_cannot_show_is_asked_about():
    # A steady simulated stock with M = 0.3, and F = 0.1 at age 1 and 1.2 from then on.
    f = np.array([0.1, 1.2, 1.2])
    z = f + 0.3
    numbers = np.array([1, np.exp(-z[0]), np.exp(-z[0] - z[1]) / (1 - np.exp(-z[2]))])
    values = np.tile(1000 * numbers * f / z * (1 - np.exp(-z)), (8, 1))
    catch = xr.DataArray(values, {"year": range(2000, 2008), "age": [1, 2, 3]})
    options = {"natural_mortality": 0.3, "terminal_f": 1.2}
    found = codes(lfa.vpa(catch, **options))["plus_group_unmarked"]
    assert "age 1 is only partly fished" in found.message and not found.untrustworthy
    assert "plus_group_unmarked" not in codes(lfa.vpa(catch, plus_group=False, **options))


@pytest.mark.parametrize(
    "file",
    [
        "2c_ices_cod_northsea/input/cn.dat",
        "2a_ices_herring_6aS7bc/input/canum.txt",
        "1a_frasyr_ex1/input/ex1_caa.csv",
        "1c_japan_pufferfish/input/caa.csv",
    ],
)
def test_real_plus_groups_are_flagged(shared, file):
    catch = lfa.read_at_age(shared / "reference" / file).drop_attrs()
    assert "plus_group_unmarked" in codes(lfa.vpa(catch, natural_mortality=0.25, terminal_f=0.5))


def test_shares_before_spawning_by_year_and_age(project):
    truth = project()
    m = xr.full_like(truth.f, 0.25)
    for f in (xr.full_like(m, 0.1), m * 0 + np.linspace(0, 0.5, 72).reshape(12, 6)):
        stock = assess(truth, f_before_spawning=f, m_before_spawning=m)
        ssb = (truth.n * np.exp(-f * truth.f - m * 0.3) * WEIGHT * MATURITY).sum("age")
        assert stock.ssb.values == pytest.approx(ssb.values, rel=1e-6)
        assert lfa.retrospective(stock, peels=1).ssb[0].values == pytest.approx(ssb.values)
    with pytest.raises(lfa.InputError, match=r"m_before_spawning is 25 at year 2000, age 1"):
        assess(truth, m_before_spawning=100 * m)


def test_zero_weights_pass_where_they_do_no_harm(project):
    truth = project()
    catch = truth.catch.copy()
    catch[3, 5], catch[:, 0] = 0, 0
    weight = xr.ones_like(catch) * WEIGHT
    zeros = weight.where(catch > 0, 0)
    for plus in (5, 6):
        options = {"plus_group": plus, "terminal_f": 0.6, "catch": catch}
        given, whole = (
            assess(truth, stock_weight=x, catch_weight=x, **options) for x in (zeros, weight)
        )
        for name in ("ssb", "catch_biomass"):
            assert given[name].values == pytest.approx(whole[name].values)
        spr = [lfa.per_recruit(x)[["spr_percent", "ypr"]].to_dataarray() for x in (given, whole)]
        assert spr[0].values == pytest.approx(spr[1].values)
    for name in ("stock_weight", "catch_weight"):
        with pytest.raises(lfa.InputError, match=f"{name} is 0 at"):
            assess(truth, **{name: weight.where(weight.age != 3, 0)})


@pytest.mark.parametrize("kind", ["ssb", "biomass"])
def test_a_fleet_of_age_minus_one_is_tuned_as_the_weight_that_it_is(project, saved, kind):
    truth = project(years=16)
    index = (truth.n * WEIGHT * (MATURITY if kind == "ssb" else 1)).sum("age").values
    rows = "".join(f"1 {value}\n" for value in index)
    path = saved(f"Simulated\n101\nAcoustic\n2000 2015\n1 1 0 0\n-1 -1\n{rows}")
    selectivity = truth.f[-1].drop_vars("year")
    for stated in (None, kind):
        indices = lfa.read_indices(path, index_is=stated)
        stock = assess(truth, terminal_f="tune", selectivity=selectivity, indices=indices)
        assert stock.fishing_mortality[-1].values == pytest.approx(truth.f[-1].values, rel=1e-3)
        assert ("index_kind_assumed" in codes(stock)) == (stated is None)


def test_an_index_with_ages_across_a_month_a_zero_and_a_short_companion(project):
    truth, time = project(years=16), 10.5 / 12
    seen = (truth.n * np.exp(-time * (truth.f + 0.3))).to_pandas().add_prefix("age")
    seen.iloc[4, 5] = 0
    short = truth.n.sum("age")[-4:].to_series().rename("acoustic").reset_index()
    tables = seen.reset_index().assign(month=11, hauls=30), short
    indices = [lfa.read_indices(table, index_is="numbers") for table in tables]
    stock = assess(truth, terminal_f="tune", indices=indices)
    assert stock.fishing_mortality[-1].values == pytest.approx(truth.f[-1].values, rel=1e-3)
    assert "index_zeros" in codes(stock)
    assert abs(lfa.retrospective(stock, peels=3).mohns_rho).max() < 0.01


def test_a_stock_that_mostly_dies_unseen_says_that_its_size_is_weak(project):
    assert "stock_size_weak" in codes(assess(project(m=2.5), natural_mortality=2.5))
    assert "stock_size_weak" not in codes(assess(project()))


def test_pooled_maturity_stays_a_share(project):
    assert assess(project(), plus_group=4, terminal_f=0.7).maturity.max() == 1
