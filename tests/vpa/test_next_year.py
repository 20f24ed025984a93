"""The survey of the year after the last catch, on simulated stocks."""

import numpy as np
import pytest
import xarray as xr
from vpa.surveyed import BIOLOGY, MATURE, SELECTED, WEIGHT, YEARS, M, rows, simulated

import bayes_lfa as lfa
from bayes_lfa.assessment.tables import _index_fit

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayes_lfa.core.findings.AssessmentWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
F = np.where(YEARS < 2019, 0.3, 0.7)


def tuned(catch, table, kind="numbers", ages=None, **options):
    index = lfa.read_indices(table, index_is=kind, ages=ages)
    return lfa.vpa(catch, terminal_f="tune", indices=index, **BIOLOGY | options)


def said(stock):
    return {finding.code: finding.message for finding in lfa.findings(stock)}


@pytest.mark.parametrize("kind", ["at age", "numbers", "biomass", "ssb"])
def test_it_is_predicted_from_the_survivors_and_the_last_f(kind):
    n, catch = simulated(np.random.default_rng(0), F)
    time = np.where((YEARS == 2020) & (kind != "ssb"), 0.7, 0.25)
    alive = n * np.exp(-time[:, None] * (M + np.outer(F, SELECTED)))
    each = {"numbers": np.ones(7), "biomass": WEIGHT, "ssb": WEIGHT * MATURE}.get(kind)
    table = rows(alive if each is None else alive[:, 1:] @ each[1:], 2020)
    table["time_of_year"] = time[table.year - 1990]
    what = ("numbers", None) if each is None else (kind, (2, 7))
    stock = tuned(catch, table, *what, f_before_spawning=0.25, m_before_spawning=0.25)
    assert stock.year.values.tolist() == catch.index.tolist()
    assert stock.time_of_year.dims == ("index",)
    assert stock.next_index_residuals.count() == (6 if each is None else 1)
    assert abs(stock.next_index_residuals).max() < 1e-3
    assert stock.mean_f[-1] == pytest.approx(0.7, rel=1e-3)
    assert not said(stock)


@pytest.mark.parametrize("stocks", [6, pytest.param(60, marks=pytest.mark.slow)])
def test_it_lowers_the_last_years_error(stocks):
    errors = []
    for seed in range(stocks):
        n, catch = simulated(rng := np.random.default_rng(seed), F)
        seen = n * rng.lognormal(0, 0.2, n.shape)
        runs = (tuned(catch, rows(seen, last, cv=0.2)) for last in (2019, 2020))
        errors.append([np.log(stock.mean_f[-1] / 0.7) for stock in runs])
    without, with_it = np.sqrt(np.mean(np.square(errors), 0))
    assert with_it < 0.8 * without


def test_recruits_that_no_catch_has_counted_do_not_pass_for_survivors():
    n, catch = simulated(np.random.default_rng(0))
    n[-1, 0] *= 2
    stock = tuned(catch, rows(n.sum(1), 2020))
    assert stock.next_index_residuals > 0.15
    assert stock.mean_f[-1] == pytest.approx(0.4, rel=0.1)


def test_what_cannot_be_predicted_is_named_and_left_out():
    n, catch = simulated(np.random.default_rng(0))
    for values, *what in ((n[:, 0], "numbers", (1, 1)), (n @ SELECTED, "cpue numbers")):
        stock = tuned(catch, rows(values, 2020), *what)
        assert "trawl for 2020 are not used" in said(stock)["index_years_unused"]
        assert "next_indices" not in stock
    stock = tuned(catch[:-1], rows(n.sum(1), 2020))
    assert "indices for 2020 are not used" in said(stock)["index_years_unused"]
    assert stock.next_indices == pytest.approx(n[-2].sum())


@pytest.mark.parametrize("lead", [0, 1])
def test_a_peel_is_the_run_that_its_year_would_have_made(lead, tmp_path):
    n, catch = simulated(rng := np.random.default_rng(1))
    table = rows(n * rng.lognormal(0, 0.2, n.shape), 2019 + lead)
    table["cv"] = 0.1 + 0.1 * (table.year % 3)
    options = {"fully_selected_age": 3, "selectivity": "free", "shrinkage": True}
    lfa.save(tuned(catch, table, **options), tmp_path / "stock.nc")
    peeled = lfa.retrospective(lfa.load(tmp_path / "stock.nc"), peels=1)
    then = tuned(catch[:-1], table[table.year <= 2018 + lead], **options)
    xr.testing.assert_allclose(peeled.ssb.sel(peel=1, drop=True)[:-1], then.ssb, rtol=1e-6)


def test_a_stock_that_is_cut_short_does_not_take_it_for_another_years():
    n, catch = simulated(np.random.default_rng(0))
    stock = tuned(catch, rows(n[:, 1:].sum(1), 2020), ages=(2, 7)).sel(year=slice(2015))
    np.testing.assert_allclose(lfa.retrospective(stock, peels=1).mean_f[0], 0.4, rtol=1e-3)


def test_an_index_at_age_has_it_too_and_holds_it_when_ageing_is_held():
    n, catch = simulated(rng := np.random.default_rng(0))
    labels = {
        "chain": [0],
        "draw": range(10),
        "index": ["trawl"],
        "year": YEARS,
        "age": range(1, 8),
    }
    index = xr.DataArray(n * rng.lognormal(0, 0.1, (1, 10, 1, *n.shape)), labels, list(labels))
    index = index.assign_coords(total=(("index", "year"), n.sum(1)[None]), kind="numbers", cv=0.1)
    stock = lfa.vpa(catch, terminal_f="tune", indices=index, **BIOLOGY)
    assert stock.next_index_residuals.count() == 10 * 6
    assert stock.mean_f[..., -1].median() == pytest.approx(0.4, rel=0.2)
    spread = np.log(lfa.uncertainty_sources(stock).ssb.isel(year=-1)).std(["chain", "draw"])
    assert spread.sel(source="natural_mortality") < 1e-9 < spread.sel(source="ageing")


def test_it_is_tabled_and_drawn():
    n, catch = simulated(rng := np.random.default_rng(1))
    stock = tuned(catch, rows(n @ WEIGHT * rng.lognormal(0, 0.2, 31), 2020), "biomass", draws=20)
    row = _index_fit(stock, 0.9).loc[("trawl", 2020, "1-7")]
    assert row["median"] == pytest.approx(stock.next_index_residuals.median().item())
    assert lfa.plots.index_fit(stock).axes[0].lines[-1].get_xdata()[-1] == 2020
