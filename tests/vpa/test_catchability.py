"""Catchability, and what sets the stock's size, on simulated stocks."""

import numpy as np
import pytest
from vpa.surveyed import BIOLOGY, SELECTED, WEIGHT, YEARS, M, rows, simulated

import bayes_lfa as lfa

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayes_lfa.core.findings.AssessmentWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


def tuned(catch, table, kind="numbers", ages=None, **options):
    index = lfa.read_indices(table, index_is=kind, ages=ages)
    return lfa.vpa(catch, terminal_f="tune", indices=index, **BIOLOGY | options)


def codes(stock):
    return {finding.code: finding.untrustworthy for finding in lfa.findings(stock)}


def noisy(f, seed=0, **options):
    """A stock tuned to a total of catchability 0.5 with a CV of 0.3, and its true numbers."""
    rng = np.random.default_rng(seed)
    n, catch = simulated(rng, f)
    table = rows(0.5 * n.sum(1) * rng.lognormal(0, 0.3, YEARS.size), cv=0.3)
    return tuned(catch, table, shrinkage=True, draws=400, seed=1, **options), n[:-1]


def test_it_is_that_of_the_ages_that_the_gear_takes_best():
    n, catch = simulated(np.random.default_rng(0))
    stock = tuned(catch, rows(n * 0.4 * np.array([0.1, 0.6, 1, 1, 1, 1, 1])))
    q = lfa.catchability(stock)
    assert (q["index"].item(), q["year"].item()) == ("trawl", 1990)
    assert q.item() == pytest.approx(0.4, rel=1e-3)


def test_a_biomass_index_is_set_against_the_stock_at_its_own_time():
    n, catch = simulated(np.random.default_rng(0))
    alive = n * np.exp(-0.75 * (M + 0.4 * SELECTED))
    stock = tuned(catch, rows(3 * alive @ WEIGHT, time_of_year=0.75), "biomass")
    assert lfa.catchability(stock).item() == pytest.approx(3, rel=1e-3)


def test_each_period_has_its_own():
    n, catch = simulated(np.random.default_rng(0))
    table = rows(n.sum(1) * np.where(YEARS < 2005, 0.2, 0.9))
    index = lfa.read_indices(table, index_is="numbers", breaks=[2005])
    q = lfa.catchability(lfa.vpa(catch, terminal_f="tune", indices=index, **BIOLOGY))
    assert q["year"].values.tolist() == [1990, 2005]
    np.testing.assert_allclose(q[0], [0.2, 0.9], rtol=1e-3)


def test_a_prior_sets_the_size_of_a_stock_that_is_hardly_fished():
    free, _ = noisy(0.05, oldest_f_ratio="tune")
    known, n = noisy(0.05, oldest_f_ratio="tune", catchability={"median": 0.5, "cv": 0.1})
    assert "level_assumed" in codes(free)
    assert "level_assumed" not in codes(known)
    assert known.level_from_catchability > 0.8 > 0.5 > free.level_from_data
    size = np.log(known.numbers_at_age.sum("age") / n.sum(1)).mean("year")
    assert abs(size.median()) < 0.12
    assert np.log(lfa.catchability(known)).std() == pytest.approx(0.1, rel=0.2)


def test_the_catch_sets_the_size_of_a_stock_that_is_fished_hard():
    stock, _ = noisy(0.8)
    shares = {name: float(stock[name]) for name in stock if name.startswith("level_from_")}
    assert sum(shares.values()) == pytest.approx(1)
    assert shares["level_from_data"] > 0.5
    assert lfa.catchability(stock).median() == pytest.approx(0.5, rel=0.15)


@pytest.mark.parametrize(("median", "refuted"), [(0.2, True), (0.5, False), (5, True)])
def test_a_catchability_that_the_catch_refutes_is_not_trusted(median, refuted):
    stock, _ = noisy(0.8, catchability={"median": median, "cv": 0.1})
    assert codes(stock).get("level_contradicted", False) == refuted


def test_a_retrospective_keeps_the_prior():
    stock, _ = noisy(0.02, catchability={"median": 0.5, "cv": 0.1})
    peels = lfa.retrospective(stock, peels=1).ssb.median(["chain", "draw"]).sel(year=2005)
    np.testing.assert_allclose(peels, stock.ssb.sel(year=2005).median(), rtol=0.1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (0.5, "Give a median and a cv"),
        ({"median": 0.5}, "Give a median and a cv"),
        ({"median": 0.5, "cv": 0}, "cv"),
        ({"median": -1, "cv": 0.1}, "median"),
    ],
)
def test_a_prior_that_cannot_be_used_is_refused(given, message):
    with pytest.raises(lfa.InputError, match=message):
        noisy(0.4, catchability=given)


def test_an_untuned_stock_has_none():
    catch = simulated(np.random.default_rng(0))[1]
    with pytest.raises(lfa.InputError, match="not tuned"):
        lfa.catchability(lfa.vpa(catch, terminal_f=0.4, **BIOLOGY))
    with pytest.raises(lfa.InputError, match="catchability needs"):
        lfa.vpa(catch, terminal_f=0.4, catchability={"median": 1, "cv": 0.1}, **BIOLOGY)
