"""Relative SSB against simulated steady stocks, followed age by age for 300 years."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_lfa as lfa

M, SELECTED = np.array([0.5, 0.3, 0.2, 0.2, 0.2]), np.array([0.2, 0.6, 1, 1, 1])
WEIGHT, MATURE = np.array([0.1, 0.4, 0.9, 1.4, 2.0]), np.array([0.1, 0.3, 0.9, 1, 1])
YEARS, AGES = np.arange(2000, 2012), np.arange(1, 6)


def life(f, plus, before):
    """One recruit's catch at age, and its spawning biomass."""
    at = np.arange(300 if plus else 5).clip(max=4)
    z = (M + f * SELECTED)[at]
    alive = np.exp(z - z.cumsum())
    caught = np.bincount(at, alive * (1 - M[at] / z) * -np.expm1(-z))
    return caught, alive * np.exp(-(before * np.ones(5))[at] * z) @ (WEIGHT * MATURE)[at]


def steady(f, plus=True, before=0.0, **changes):
    catch = pd.DataFrame([700 * life(f, plus, before)[0]] * YEARS.size, YEARS, AGES)
    options = {"natural_mortality": M, "terminal_f": f * SELECTED, "plus_group": 5 * plus or None}
    options |= {"stock_weight": WEIGHT, "maturity": MATURE}
    options |= {"f_before_spawning": before, "m_before_spawning": before}
    return lfa.vpa(catch.rename_axis("year"), **options | changes)


@pytest.mark.parametrize("before", [0.0, 0.7, np.array([0.9, 0.7, 0.5, 0.3, 0.1])])
@pytest.mark.parametrize("plus", [True, False])
def test_a_steady_stock_has_its_spawning_potential_ratio(plus, before):
    ratio = lfa.relative_ssb(steady(0.4, plus, before)).ssb_over_unfished
    assert ratio.values == pytest.approx(life(0.4, plus, before)[1] / life(0, plus, before)[1])


def test_a_stock_that_is_hardly_fished_is_at_its_unfished_level():
    assert lfa.relative_ssb(steady(1e-5)).ssb_over_unfished.values == pytest.approx(1, abs=1e-3)


def test_each_draw_has_its_own_m_and_recruits():
    stock = steady(0.4, natural_mortality={"median": 0.3, "cv": 0.3}, draws=5)
    found = lfa.relative_ssb(stock).ssb_over_unfished
    for draw in range(5):
        own, at = stock.isel(chain=0, draw=draw), np.arange(300).clip(max=4)
        alive = np.exp(-float(own.natural_mortality.mean()) * np.arange(300))
        unfished = own.recruits.mean() * (alive @ (WEIGHT * MATURE)[at])
        assert found[0, draw].values == pytest.approx((own.ssb / unfished).values)


def test_bmsy_is_used_only_where_it_exists_on_the_vpas_scale():
    stock = steady(0.4, natural_mortality={"median": 0.3, "cv": 0.3}, draws=5)
    plain, restated = (
        lfa.project(stock, options={"now": {}}, **x) for x in ({}, {"maturity": [0, 0, 0, 1, 1]})
    )
    bmsy = stock.ssb.isel(year=-1, drop=True) / 2
    found = lfa.relative_ssb(stock, plain.assign(bmsy=bmsy)).ssb_over_bmsy
    assert found.isel(year=-1).values == pytest.approx(2)
    for other in (plain, plain.assign(bmsy=bmsy * np.inf), restated.assign(bmsy=bmsy)):
        assert "ssb_over_bmsy" not in lfa.relative_ssb(stock, other)


def test_what_has_no_ssb_is_refused():
    with pytest.raises(lfa.InputError, match="has no SSB"):
        lfa.relative_ssb(steady(0.4, maturity=None))
    with pytest.raises(lfa.InputError, match="result of project"):
        lfa.relative_ssb(steady(0.4), xr.Dataset())


@pytest.mark.parametrize("name", ["format_1", "tuned_format_2"])
def test_saved_runs_gain_the_quantity_of_the_per_recruit_model(name):
    run = lfa.load(Path(__file__).parents[1] / f"fixtures/simulated_{name}.nc")
    by_age = lfa.per_recruit(run["stock"])
    unfished = (100 * by_age.spr / by_age.spr_percent).mean("year")
    expected = run["stock"].ssb / (run["stock"].recruits.mean("year") * unfished)
    table = run.tables()["stock_status"].xs("ssb_over_unfished", level="quantity")
    assert table["median"].values == pytest.approx(lfa.summarize(expected)["median"].values, 1e-4)
