"""The annual VPA on simulated stocks, whose numbers and F are known."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import AssessmentWarning, Finding, attach, findings
from bayes_lfa.per_recruit import uncertainty_sources
from bayes_lfa.vpa import retrospective, vpa

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayes_lfa.core.findings.AssessmentWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
PLAIN = {"natural_mortality": 0.3, "terminal_f": 0.5, "plus_group": 6}
UNCERTAIN = PLAIN | {
    "natural_mortality": {"median": 0.3, "cv": 0.2},
    "terminal_f": {"median": 0.5, "cv": 0.5},
}


def codes(result):
    return {finding.code: finding.untrustworthy for finding in findings(result)}


def survey(truth, time=0.5):
    seen = (truth.n * np.exp(-time * (truth.f + 0.3))).sel(age=slice(2, 4)).sum("age")
    return (0.01 * seen.expand_dims(index=["survey"])).assign_coords(
        min_age=("index", [2]), max_age=("index", [4]), time_of_year=("index", [time])
    )


@settings(max_examples=12)
@given(st.booleans(), st.floats(0.05, 1.5), st.floats(0.3, 2), st.integers(0, 99))
def test_recovers_a_known_stock_from_its_fully_selected_f(project, plus, m, ratio, seed):
    truth = project(plus=plus, m=m, ratio=ratio, seed=seed)
    stock = vpa(
        truth.catch,
        natural_mortality=m,
        terminal_f=truth.f[-1, 3].item(),
        plus_group=6 if plus else None,
        oldest_f_ratio=ratio,
    )
    np.testing.assert_allclose(stock.numbers_at_age, truth.n, rtol=1e-8)
    np.testing.assert_allclose(stock.fishing_mortality, truth.f, rtol=1e-8)
    np.testing.assert_allclose(stock.mean_f, truth.f[:, 3], rtol=1e-8)


def test_a_noisy_young_age_does_not_define_full_selection(project, noisy):
    catch = noisy(project().catch, sd=[5, 1, 0.2, 0.2, 0.3, 0.3], draws=2000)
    stock = vpa(catch, **UNCERTAIN)
    assert np.isfinite(stock.numbers_at_age).all()
    np.testing.assert_allclose(stock.fishing_mortality[:, :, -1].max("age"), stock.terminal_f)
    np.testing.assert_allclose(stock.mean_f[..., -1], stock.terminal_f)
    assert "recruits_enormous" in codes(stock)
    assert not any(codes(vpa(catch, **UNCERTAIN, recruit_age=3)).values())


def test_each_draw_is_its_own(project, noisy):
    catch = noisy(project().catch)
    stock, at = vpa(catch, **UNCERTAIN), {"chain": 1, "draw": 7}
    one = stock.isel(at)
    given = {name: one[name] for name in ("natural_mortality", "terminal_f")}
    alone = vpa(catch.isel(at), **PLAIN | given, fully_selected_age=stock.fully_selected_age)
    np.testing.assert_allclose(one.numbers_at_age, alone.numbers_at_age, rtol=1e-10)
    assert stock.numbers_at_age.dims == ("chain", "draw", "year", "age")
    assert stock.identical(vpa(catch, **UNCERTAIN))
    assert not stock.terminal_f.equals(vpa(catch, **UNCERTAIN, seed=1).terminal_f)


def test_draws_are_made_for_a_plain_catch(project):
    by_age = {"median": [0.6, 0.4, 0.3, 0.3, 0.3, 0.3], "cv": 0.2}
    stock = vpa(project().catch, **PLAIN | {"natural_mortality": by_age}, draws=2000)
    m = stock.natural_mortality.isel(chain=0, year=0)
    np.testing.assert_allclose(m.median("draw"), by_age["median"], rtol=0.02)
    np.testing.assert_allclose(m.std("draw") / m.mean("draw"), 0.2, rtol=0.05)


def test_tables_of_any_layout_agree(project):
    catch = project().catch
    wide, long = catch.to_pandas(), catch.to_series().reset_index()
    for table in (wide, wide.T, long.iloc[::-1], catch.T.isel(year=slice(None, None, -1))):
        np.testing.assert_allclose(vpa(table, **PLAIN).recruits, vpa(catch, **PLAIN).recruits)


def test_pooling_and_recruit_age(project):
    truth = project(ages=9)
    catch = attach(truth.catch.assign_attrs(units="millions"), [Finding("earlier", "Carried.")])
    weight = xr.DataArray(np.arange(1.0, 10), {"age": truth.age}, attrs={"units": "g"})
    with pytest.warns(AssessmentWarning, match="catch at age 1 is left out"):
        stock = vpa(
            catch,
            **PLAIN | {"terminal_f": truth.f[-1, -1].item()},
            recruit_age=2,
            stock_weight=weight,
            maturity=0.5,
            f_before_spawning=0.25,
            m_before_spawning=0.5,
        )
    np.testing.assert_allclose(stock.numbers_at_age[:, -1], truth.n[:, 5:].sum("age"))
    np.testing.assert_allclose(stock.recruits, truth.n[:, 1])
    mass = (truth.n * weight)[:, 1:]
    np.testing.assert_allclose(stock.biomass, mass.sum("age"))
    np.testing.assert_allclose(stock.ssb, (mass / 2 * np.exp(-truth.f / 4 - 0.15)).sum("age"))
    assert (stock.recruits.units, stock.ssb.units) == ("millions", "tonnes")
    assert set(codes(stock)) == {"young_catch_left_out", "earlier"}


@pytest.mark.parametrize("nothing", [0, 1e-20])
def test_no_catch_in_the_last_year_invents_no_recruits(project, nothing):
    truth = project(closed=[11])
    stock = vpa(truth.catch + nothing, **PLAIN | {"terminal_f": truth.f[-2]})
    assert stock.recruits[-1] == 0
    assert "recruits_unknown" in codes(stock)
    np.testing.assert_allclose(stock.numbers_at_age[:, 1:], truth.n[:, 1:])
    np.testing.assert_allclose(stock.fishing_mortality, truth.f, atol=1e-10)


def test_a_closed_year_keeps_the_plus_group_whole(project):
    truth = project(closed=[5, 6])
    stock = vpa(truth.catch, **PLAIN | {"terminal_f": truth.f[-1]})
    np.testing.assert_allclose(stock.numbers_at_age, truth.n)


@given(st.integers(0, 999), st.sampled_from([6, None]))
def test_the_equations_hold_wherever_the_zeros_fall(project, seed, plus_group):
    catch = project(years=8).catch
    catch = catch.where(np.random.default_rng(seed).random(catch.shape) > 0.3, 0)
    stock = vpa(catch, **PLAIN | {"plus_group": plus_group}, selectivity=[1] * 6)
    n, f = stock.numbers_at_age.values, stock.fishing_mortality.values
    np.testing.assert_allclose(n * f / (f + 0.3) * (1 - np.exp(-f - 0.3)), catch, equal_nan=False)
    left = n * np.exp(-f - 0.3)
    left[:, -2] += bool(plus_group) * left[:, -1]
    np.testing.assert_allclose(n[1:, 1:], left[:-1, :-1])


def test_marks_the_years_that_terminal_f_decides(project):
    catch = project(years=20).catch
    marked = vpa(catch, **PLAIN).terminal_f_decides
    assert marked[-2:].all()
    assert not marked[:15].any()
    light = vpa(catch, **PLAIN | {"terminal_f": 0.05}).terminal_f_decides
    assert light.sum() > marked.sum()


def test_absurd_stocks_are_flagged(project):
    catch = project().catch
    assert codes(vpa(catch, **PLAIN)) == {}
    assert codes(vpa(catch, **PLAIN | {"terminal_f": 1e-5}))["f_near_zero"]
    assert codes(vpa(catch.where(catch.year != 2011, 1e-5), **PLAIN))["f_enormous"]
    one_cell = catch.where((catch.year != 2011) | (catch.age != 2), 1e-3)
    assert codes(vpa(one_cell, **PLAIN))["f_at_age_enormous"] is False
    assert "selectivity_capped" in codes(
        vpa(catch * [30, 1, 1, 1, 1, 1], **PLAIN, fully_selected_age=3)
    )


def test_tuning_recovers_terminal_f_from_a_timed_survey(project, tmp_path):
    truth = project()
    stock = vpa(truth.catch, **PLAIN | {"terminal_f": "tune"}, indices=survey(truth))
    np.testing.assert_allclose(stock.fishing_mortality, truth.f, rtol=1e-4)
    stock.to_netcdf(tmp_path / "stock.nc", engine="h5netcdf")
    peeled = retrospective(xr.load_dataset(tmp_path / "stock.nc"), peels=2)
    np.testing.assert_allclose(peeled.mohns_rho, 0, atol=1e-4)
    assert peeled.recruits.count("year").values.tolist() == [12, 11, 10]


def test_the_indexs_error_is_in_the_bands(project):
    truth, rng = project(years=20), np.random.default_rng(0)
    options = PLAIN | {"terminal_f": "tune", "selectivity": truth.f[-1], "draws": 200}
    spreads = []
    error = rng.normal(0, 1, 20)
    for sd in (0.05, 0.2):  # no index is taken to be better than 3%
        stock = vpa(
            truth.catch, **options, indices=survey(truth) * np.exp(sd * error / error.std())
        )
        spreads.append(np.log(stock.mean_f[..., -1]).std().item())
    assert spreads[1] / spreads[0] == pytest.approx(4, rel=0.15)
    sources = uncertainty_sources(stock).mean_f.isel(chain=0, year=-1)
    np.testing.assert_allclose(sources.sel(source="terminal_f"), sources.sel(source="all"))
    assert sources.sel(source="ageing").std() < 1e-12


def test_indices_that_say_nothing_are_flagged(project):
    truth = project()
    tuned = PLAIN | {"terminal_f": "tune", "selectivity": "free"}
    assert codes(vpa(truth.catch, **tuned, indices=survey(truth)))["tuning_failed"]


def test_reruns_say_what_they_cannot_do(project):
    stock = vpa(project().catch, **PLAIN)
    with pytest.warns(AssessmentWarning, match="same terminal F"):
        retrospective(stock, peels=1)
    with pytest.raises(InputError, match="at most 8"):
        retrospective(stock, peels=9)
    with pytest.raises(InputError, match="no draws"):
        uncertainty_sources(stock)


def cell(value):
    return lambda catch: catch.where((catch.year != 2003) | (catch.age != 2), value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (cell(-4), "catch is -4 at year 2003, age 2"),
        (cell(np.nan), "catch is missing at year 2003, age 2"),
        (lambda c: cell(-4)(c).to_pandas().T, "2003"),
        (lambda c: c.drop_sel(year=[2004, 2005]), "lacks year 2004-2005"),
        (lambda c: c.drop_sel(age=3), "lacks age 3"),
        (lambda c: c * 0, "whole catch is 0"),
        (lambda c: c.where(c.year < 2008, 0), "no catch at age .* in 2008-2010"),
        (lambda c: c.expand_dims(stage=2), "sum over any other"),
        (lambda c: c.values, "has no labels"),
    ],
)
def test_a_bad_catch_is_named(project, change, message):
    with pytest.raises(InputError, match=message):
        vpa(change(project().catch), **PLAIN)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stock_weight": [1, 2, 0, 4, 5, 6]}, "stock_weight is 0 at age 3"),
        ({"stock_weight": {a: 1 for a in range(6)}}, "no value for age 6: it covers 0-5"),
        ({"natural_mortality": [0.3, 0.2]}, "2 values, for ages 1-6"),
        ({"natural_mortality": {2000: 0.3}}, "no value for year 2001-2011"),
        ({"natural_mortality": {"median": 0.3}}, "both a median and a cv"),
        ({"terminal_f": 0}, "terminal_f is 0"),
        ({"terminal_f": [0] * 6}, "terminal_f is 0 at age 1. That age has a catch in 2011"),
        ({"terminal_f": "tune"}, "go together"),
        ({"plus_group": 9}, "at most 6"),
        ({"maturity": 1}, "SSB needs both"),
        ({"equation": "popes"}, "Did you mean 'pope'"),
    ],
)
def test_bad_settings_are_named(project, options, message):
    with pytest.raises(InputError, match=message):
        vpa(project().catch, **PLAIN | options)


def test_mismatched_inputs_are_refused(project, noisy):
    truth = project()
    with pytest.raises(InputError, match="Give plus_group=6"):
        vpa(truth.catch.assign_attrs(plus_group=6), **PLAIN | {"plus_group": None})
    with pytest.raises(InputError, match="other draws"):
        vpa(noisy(truth.catch), **PLAIN, stock_weight=noisy(truth.catch, draws=3))
    with pytest.raises(InputError, match="0 index values cannot fix"):
        vpa(truth.catch, **PLAIN | {"terminal_f": "tune"}, indices=0 * survey(truth))


@pytest.mark.parametrize(("sd", "full"), [(0.001, 7), (0.15, 3)])
def test_an_uncertain_excess_at_an_old_age_does_not_decide_full_selection(project, noisy, sd, full):
    """The truth is 3. Some of age 8 were called 7, which is believed only if it is precise."""
    truth = project(ages=8, plus=False, seed=2)
    catch = truth.catch * [1, 1, 1, 1, 1, 1, 1.2, 0.8]
    error = noisy(xr.ones_like(catch), sd=sd, draws=200).isel(year=0, drop=True)
    stock = vpa((error * catch).transpose(..., "year", "age"), **PLAIN | {"plus_group": None})
    assert stock.fully_selected_age == full
