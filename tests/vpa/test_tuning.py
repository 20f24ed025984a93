"""Tuning to indices of every kind, on simulated stocks whose numbers and F are known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import bayes_lfa as lfa
from bayes_lfa.core.findings import Finding, attach
from bayes_lfa.vpa.cohorts import Cohorts
from bayes_lfa.vpa.index_checks import _trend
from bayes_lfa.vpa.retrospective import overstated

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayes_lfa.core.findings.AssessmentWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
M = 0.3
WEIGHT = xr.DataArray((0.5 + 0.2 * np.arange(6)) ** 3, {"age": range(1, 7)})
MATURITY = xr.DataArray([0, 0.2, 0.8, 1, 1, 1], {"age": range(1, 7)})


def tuned(truth, indices, **changes):
    options = {"natural_mortality": M, "terminal_f": "tune", "plus_group": 6}
    options |= {"stock_weight": WEIGHT, "catch_weight": 1.2 * WEIGHT, "maturity": MATURITY}
    return lfa.vpa(truth.catch, indices=indices, **options | changes)


def alive(truth, time):
    return truth.n * np.exp(-time * (truth.f + M))


def table(values, **columns):
    return (0.01 * values).to_dataframe("value").reset_index().assign(**columns)


def last_f(stock):
    return stock.fishing_mortality.isel(year=-1, age=-2)


def codes(result):
    return {finding.code: finding.untrustworthy for finding in lfa.findings(result)}


def noise(truth, sd, seed=0):
    return xr.DataArray(np.random.default_rng(seed).lognormal(0, sd, truth.year.size), [truth.year])


@pytest.mark.parametrize("kind", ["numbers", "biomass", "ssb", "cpue numbers", "cpue biomass"])
def test_each_kind_of_index_gives_the_true_f(project, kind):
    truth = project()
    z = truth.f + M
    fishable = truth.n * -np.expm1(-z) / z * truth.f / truth.f.max("age")
    seen = {
        "numbers": alive(truth, 0.6),
        "biomass": alive(truth, 0.6) * WEIGHT,
        "ssb": alive(truth, 0.25) * WEIGHT * MATURITY,
        "cpue numbers": fishable,
        "cpue biomass": fishable * WEIGHT,
    }[kind]
    index = lfa.read_indices(table(seen.sum("age")), index_is=kind, time_of_year=0.6)
    stock = tuned(truth, index, f_before_spawning=0.25, m_before_spawning=0.25)
    np.testing.assert_allclose(stock.fishing_mortality, truth.f, rtol=1e-3)
    assert not codes(stock)


def test_a_kind_that_is_not_stated_is_named_and_never_taken_from_a_name(project):
    truth = project()
    rows = table(truth.n.sum("age"))
    assert "index_kind_assumed" in codes(tuned(truth, lfa.read_indices(rows)))
    with pytest.raises(lfa.InputError, match="Give index_is"):
        tuned(truth, lfa.read_indices(rows, name="trawl biomass"))
    stated = lfa.read_indices(rows.assign(kind="Numbers"), name="trawl biomass")
    assert last_f(tuned(truth, stated)) == pytest.approx(truth.f.values[-1, -2], rel=1e-3)
    with pytest.raises(lfa.InputError, match="says 'numbers'"):
        lfa.read_indices(stated, index_is="biomass")
    with pytest.raises(lfa.InputError, match="needs stock_weight"):
        tuned(truth, lfa.read_indices(rows, index_is="biomass"), stock_weight=None, maturity=None)


@settings(max_examples=8)
@given(st.integers(0, 99), st.integers(2003, 2008), st.floats(0.2, 5))
def test_timing_breaks_zeros_and_gaps_do_not_move_the_answer(project, seed, year, step):
    truth, rng = project(seed=seed), np.random.default_rng(seed)
    month = xr.DataArray(rng.integers(1, 13, 12), [truth.year])
    seen = alive(truth, (month - 0.5) / 12).sum("age") * xr.where(truth.year >= year, step, 1)
    rows = table(seen, month=month).drop(index=1)
    rows.loc[9, "value"] = 0
    stock = tuned(truth, lfa.read_indices(rows, index_is="numbers", breaks=[year]))
    np.testing.assert_allclose(stock.fishing_mortality, truth.f, rtol=0.02)
    assert set(codes(stock)) == {"index_zeros"}
    assert stock.index_residuals.count() == 10


@pytest.mark.parametrize("doubt", [{"cv": (0.05, 2)}, {"index_weight": (1, 1e-4)}])
def test_a_doubtful_value_counts_for_little(project, doubt):
    truth = project()
    rows = table(truth.n.sum("age"), kind="numbers")
    rows.loc[11, "value"] *= 3
    ((name, (usual, last)),) = doubt.items()
    plain = last_f(tuned(truth, lfa.read_indices(rows))) / truth.f[-1, -2]
    weighted = lfa.read_indices(rows.assign(**{name: [usual] * 11 + [last]}))
    assert plain < 0.7
    assert last_f(tuned(truth, weighted)) == pytest.approx(truth.f.values[-1, -2], rel=0.05)


def test_bands_hold_the_stated_cv_even_if_the_index_fits_exactly(project):
    truth, spread = project(years=20), []
    for cv in (0.05, 0.2):
        index = lfa.read_indices(table(truth.n.sum("age"), cv=cv), index_is="numbers")
        spread.append(np.log(last_f(tuned(truth, index, draws=300))).std())
    assert spread[1] / spread[0] == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("ages", [(1, 1), (2, 2), (1, 6)])
def test_ages_under_the_first_are_followed_as_later_recruits(project, ages):
    truth = project(years=14)
    truth["f"][:, :2] = 0  # so that the young only die naturally
    n = truth.n.values
    n[-4:, 0] = np.mean(n[-8:-4, 0])
    for year in range(1, 14):
        left = n[year - 1] * np.exp(-truth.f.values[year - 1] - M)
        n[year, 1:] = [*left[:-2], left[-2:].sum()]
    truth["catch"] = truth.n * truth.f / (truth.f + M) * -np.expm1(-truth.f - M)
    seen = alive(truth, 0.5).sel(age=slice(*ages)).sum("age")
    index = lfa.read_indices(table(seen), index_is="numbers", ages=ages, time_of_year=0.5)
    stock = tuned(truth, index, recruit_age=3)
    assert last_f(stock) == pytest.approx(truth.f.values[-1, -2], rel=1e-3 if ages[1] < 3 else 0.1)
    assert "index_ages_outside" in codes(stock)


def test_a_surveys_ages_within_the_plus_group_are_added_up(project):
    truth = project()
    index = lfa.read_indices(table(truth.n, survey="trawl"), index_is="numbers")
    stock = tuned(truth, index, plus_group=4)
    assert stock["index"].size == 4
    assert abs(stock.index_residuals).max() < 1e-3
    np.testing.assert_allclose(stock.numbers_at_age[:, -1], truth.n[:, 3:].sum("age"), rtol=1e-3)


def test_a_series_that_a_peel_cuts_short_does_not_stop_the_retrospective(project):
    truth = project()
    long = lfa.read_indices(table(truth.n.sum("age")), index_is="numbers", name="old")
    short = lfa.read_indices(table(truth.n[-3:, 2]), index_is="numbers", name="new")
    peeled = lfa.retrospective(tuned(truth, [long, short]), peels=5)
    np.testing.assert_allclose(peeled.mohns_rho, 0, atol=1e-3)


@pytest.mark.parametrize("ridge", [0.1, 0.6])
def test_the_ridge_minimises_frasyrs_objective(project, ridge):
    """frasyr's is (1 - lambda) SSQ + lambda sum(F^2), with its default penalty and beta."""
    truth = project()
    seen, pattern = truth.n.sum("age") * noise(truth, 0.2), truth.f[-1] / truth.f[-1].max()

    def objective(f):
        n = tuned(truth, None, terminal_f=f, selectivity=pattern).numbers_at_age.sum("age")
        gap = np.log(seen / n).values
        return (1 - ridge) * ((gap - gap.mean()) ** 2).sum() + ridge * f**2

    best = minimize_scalar(objective, bounds=(0.05, 3), options={"xatol": 1e-5}).x
    index = lfa.read_indices(table(seen), index_is="numbers")
    assert last_f(tuned(truth, index, selectivity=pattern, ridge=ridge)) == pytest.approx(
        best, 1e-3
    )


def test_shrinkage_keeps_a_short_lived_stock_from_an_f_of_zero(project):
    ratios = {False: [], True: []}
    for seed in range(4):
        truth = project(m=1.5, ages=3, years=10, seed=seed)
        truth = truth.assign(catch=truth.catch * noise(truth, 0.3, seed + 50))
        rows = table(truth.n.sum("age") * noise(truth, 0.5, seed + 100))
        options = {"natural_mortality": 1.5, "terminal_f": "tune", "plus_group": 3}
        for shrinkage, found in ratios.items():
            index = lfa.read_indices(rows, index_is="numbers")
            stock = lfa.vpa(truth.catch, indices=index, shrinkage=shrinkage, **options)
            found.append(float(last_f(stock) / truth.f[-1, -2]))
    assert min(ratios[False]) < 0.05
    assert min(ratios[True]) > 0.1


def test_the_oldest_ages_ratio_can_be_tuned(project):
    truth = project(years=20, ratio=0.5)
    index = lfa.read_indices(table(truth.n, survey="trawl", cv=0.01), index_is="numbers")
    stock = tuned(truth, index, oldest_f_ratio="tune", selectivity="free")
    assert stock.oldest_f_factor == pytest.approx(0.5, rel=0.05)
    np.testing.assert_allclose(stock.numbers_at_age, truth.n, rtol=0.05)


def test_an_index_that_ends_early_leaves_the_last_year_to_the_shrinkage(project):
    truth = project(years=20)
    rows = table(truth.n.sum("age") * noise(truth, 0.2), kind="numbers")
    assert not codes(tuned(truth, lfa.read_indices(rows), shrinkage=True))
    assert "shrinkage_decides" in codes(tuned(truth, lfa.read_indices(rows[:10]), shrinkage=True))


def test_an_index_that_contradicts_the_catch_is_a_finding(project):
    truth = project(years=25)
    seen = truth.n.sum("age") * noise(truth, 0.2)
    good = lfa.read_indices(table(seen), index_is="numbers", name="good")
    creeping = table(seen * np.exp(-0.1 * np.arange(25)))
    bad = lfa.read_indices(creeping, index_is="numbers", name="bad")
    assert "index_contradicts_catch" not in codes(tuned(truth, good))
    assert codes(tuned(truth, bad))["index_contradicts_catch"]
    assert codes(tuned(truth, [good, bad]))["index_contradicts_catch"] is False


def test_a_stock_that_parts_from_its_index_in_the_last_years_is_a_fault():
    def fault(residuals):
        years, column = 2000 + np.arange(len(residuals)), np.array(residuals)[:, None]
        return _trend(years, column, 2 * column, 0 * column).fault

    hump = [-0.6, -0.3, 0, 0.3, 0.6, 0.9, 1.1, 0.9, 0.5, 0, -0.5, -1.0, -1.4]
    assert fault(hump).startswith("lies 3.3-fold under the VPA")
    noisy = np.random.default_rng(1).normal(0, 1, (200, 15))
    assert np.mean(["lies" in fault(x) for x in noisy]) < 0.03


@pytest.mark.parametrize("plus_group", [4, 6])
def test_a_plus_group_that_changes_over_the_years(project, plus_group, tmp_path):
    truth = project(years=16)
    catch = truth.catch.to_pandas()
    catch.loc[:2004, 4], catch.loc[:2004, 5:] = catch.loc[:2004, 4:].sum(axis=1), np.nan
    catch.T.to_csv(tmp_path / "catch.csv")
    weight = pd.DataFrame(np.where(catch.isna(), np.nan, WEIGHT), catch.index, catch.columns)
    options = {"natural_mortality": M, "terminal_f": float(truth.f[-1, -1]), "draws": 100}
    ragged = lfa.read_at_age(tmp_path / "catch.csv")
    stock = lfa.vpa(ragged, plus_group=plus_group, stock_weight=weight, **options)
    assert "plus_group_changes" in codes(stock)
    np.testing.assert_allclose(stock.catch_at_age.sum("age") / truth.catch.sum("age"), 1)
    ratio = stock.recruits / truth.n[:, 0]
    np.testing.assert_allclose(ratio.median("draw"), 1, rtol=1e-6 if plus_group == 4 else 0.1)
    assert (ratio.std("draw").max() > 0.005) == (plus_group == 6)
    with pytest.raises(lfa.InputError, match=r"4\+ in 2000-2004.*Give plus_group"):
        lfa.vpa(ragged, **options)


def test_a_stock_that_is_always_revised_down_is_a_finding(project):
    truth = project(years=20)
    found = []
    for growth in (0, -0.3):  # in catchability, over the last six years
        seen = truth.n.sum("age") * np.exp(growth * np.clip(np.arange(20) - 13, 0, None))
        stock = tuned(truth, lfa.read_indices(table(seen), index_is="numbers"))
        found.append("retrospective_pattern" in codes(lfa.retrospective(stock, peels=4)))
    assert found == [False, True]


def test_a_last_year_that_is_usually_far_too_large_is_unfit_for_advice():
    for rho, unfit in ((0.35, False), (-0.6, False), (1.6, True)):
        peeled = xr.Dataset({"mohns_rho": ("quantity", [rho])}, {"quantity": ["ssb"]})
        attach(peeled, [Finding("retrospective_pattern", "")])
        assert [x.untrustworthy for x in overstated(peeled)] == [True] * unfit


def test_plain_tuning_that_leaves_no_f_is_repeated_with_shrinkage(project):
    truth = project(m=1.5, ages=3, years=25)
    misread = truth.catch * xr.DataArray([1, 1, 3], [truth.age])  # too many at the oldest age
    index = lfa.read_indices(table(truth.n.sum("age") * noise(truth, 0.2)), index_is="numbers")
    options = {"natural_mortality": 1.5, "terminal_f": "tune", "plus_group": 3, "indices": index}
    assert codes(lfa.vpa(misread, shrinkage=False, **options))["f_near_zero"]
    stock = lfa.vpa(misread, **options)
    assert "shrinkage_added" in codes(stock)
    assert 0.5 < np.median(stock.recruits / truth.n[:, 0]) < 2


@pytest.mark.parametrize("plus_group", [6, False])
def test_young_cohorts_nudged_together_give_the_fit_of_each_nudged_alone(
    project, noisy, monkeypatch, plus_group
):
    truth = project(plus=bool(plus_group))
    seen = noisy(truth.n, 0.2).isel(chain=0, draw=0, drop=True)
    indices = lfa.read_indices(table(seen, time_of_year=0))
    options = {"selectivity": "free", "shrinkage": True, "oldest_f_ratio": "tune"}
    options |= {"plus_group": plus_group, "draws": 20, "seed": 1}
    together = tuned(truth, indices, **options)
    monkeypatch.setattr(Cohorts, "independent", False)
    alone = tuned(truth, indices, **options)
    xr.testing.assert_allclose(together.fishing_mortality, alone.fishing_mortality, rtol=1e-6)
