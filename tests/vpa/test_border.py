"""What users do to a catch, an index or a stock gives the right answer, or a refusal."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from monthly_stock import A, B, MonthlyStock, evenly
from vpa.surveyed import BIOLOGY, MATURE, SELECTED, WEIGHT, YEARS, M, rows, simulated

import bayes_lfa as lfa

READING = {"length_is": "lower", "class_width": 0.5, "calendar": {"spawning_month": 7}}
RATES = {"natural_mortality": 0.45, "terminal_f": 0.6, "plus_group": 5, "fully_selected_age": 3}
LIFE = {"weight_at_length": {"a": A, "b": B}, "maturity": {"l50": 23, "l95": 26}}
DRAWS = ["chain", "draw"]


def codes(result, serious=False):
    return {x.code for x in lfa.findings(result) if x.untrustworthy >= serious}


@pytest.fixture(scope="module")
def truth():
    return MonthlyStock(evenly(3, 10), (7,), 7, f=np.full(9, 0.6), oldest=9, measured=10**6).history


@pytest.fixture(scope="module")
def fit(truth):
    """The true modes, with a little error in each of 20 draws."""
    error = np.random.default_rng(0).normal(1, 0.004, (2, 10))
    error, modes = xr.DataArray(error, {"chain": [0, 1], "draw": range(10)}), truth["modes"]
    return modes.assign(mean_length=error * modes.mean_length, linf=error * modes.linf)


@pytest.fixture(scope="module")
def catches(truth, fit):
    """Those of March, of October, and of both."""
    table = truth["landings"]
    tables = (table[table.month == 3], table[table.month == 10], table)
    return [lfa.catch_at_age(fit, lfa.read_lengths(x, **READING), ess=2000) for x in tables]


@pytest.fixture(scope="module")
def stock(catches, fit):
    return lfa.vpa(catches[2], fit=fit, **RATES, **LIFE)


def ssb(catch, **changes):
    weights = {"stock_weight": {age: age**2 for age in range(11)}, "maturity": 1}
    return lfa.vpa(catch, **RATES | weights | changes).ssb


def test_fleets_by_name_are_the_pooled_landings_in_any_order(catches, fit, truth):
    spring, autumn, _ = catches
    one, other = (
        lfa.vpa(x, fit=fit, **RATES, **LIFE)
        for x in ({"a": spring, "b": autumn}, {"b": autumn, "a": spring})
    )
    np.testing.assert_allclose(one.ssb, other.ssb)
    np.testing.assert_allclose(one.ssb.mean(DRAWS), truth["truth"].ssb[1:], rtol=0.05)


@pytest.mark.parametrize("some", [{}, {"draw": slice(None, None, 3)}], ids=["all", "thinned"])
def test_a_sum_of_fleets_is_refused(catches, some):
    a, b, _ = (x.isel(some) for x in catches)
    for total in (a + b, b + a, xr.concat([a, b], "fleet", join="outer").sum("fleet")):
        for catch in (total, total.drop_attrs()):
            with pytest.raises(lfa.InputError, match="Give fleets apart"):
                ssb(catch)
    assert ssb((a + b).drop_attrs().drop_encoding()).notnull().all()


@settings(max_examples=8)
@given(
    st.sampled_from([1, 1000, 0.37]),
    st.integers(0, 3),
    st.sampled_from([slice(None), slice(1, None, 4), 7]),
    st.sampled_from([0, 100]),
    st.booleans(),
)
def test_harmless_changes_change_nothing(catches, factor, first, draws, later, stripped):
    whole, some = catches[2], {"year": slice(first, None), "draw": draws}
    catch = factor * whole.isel(some)
    if later and first == 0 and draws == slice(None) and factor == 1:
        catch = catch.assign_coords(year=catch.year + later)
    catch = catch.drop_attrs() if stripped else catch
    found = ssb(catch)
    np.testing.assert_allclose(found, factor * ssb(whole).isel(some), rtol=1e-9)


def test_a_mean_of_draws_a_years_raising_and_a_stocks_own_catch_keep_the_seasons(catches, stock):
    whole, usual = catches[2], ssb(catches[2])
    for centre in (whole.mean(DRAWS), whole.median(DRAWS)):
        np.testing.assert_allclose(ssb(centre), usual.mean(DRAWS), rtol=0.01)
    raised = whole * xr.where(whole.year == 2002, 1.3, 1)
    np.testing.assert_allclose(ssb(raised)[..., 1:], usual[..., 1:])
    np.testing.assert_allclose(ssb(stock.catch_at_age, stock_weight=1), ssb(whole, stock_weight=1))
    np.testing.assert_allclose(ssb(whole.assign_coords(year=whole.year + 1)), usual)
    with pytest.raises(lfa.InputError, match="other ages or years"):
        ssb(whole.assign_coords(age=whole.age + 1))


def test_a_small_constant_for_zero_catches_is_no_fleet(catches, stock):
    np.testing.assert_allclose(ssb(catches[2] + 1e-4), ssb(catches[2]), rtol=1e-3)
    later = lfa.per_recruit(stock.where(stock.year > 2004, drop=True))
    np.testing.assert_allclose(later.spr_percent, lfa.per_recruit(stock).spr_percent[..., 3:], 0.01)


def test_pooled_ages_are_a_plus_group_and_cut_ones_are_missed(catches):
    whole = catches[2]
    pooled = whole.groupby(whole.age.clip(max=5)).sum().transpose(*whole.dims)
    np.testing.assert_allclose(ssb(pooled, stock_weight=1), ssb(whole, stock_weight=1))
    with pytest.raises(lfa.InputError, match="Give plus_group=5"):
        ssb(pooled, plus_group=None)
    assert "old_catch_left_out" in codes(lfa.vpa(whole.sel(age=slice(5)), **RATES), serious=True)
    older = lfa.vpa(whole.sel(age=slice(3, None)), **RATES, stock_weight=1, maturity=1)
    assert "young_f_left_out" in codes(lfa.per_recruit(older), serious=True)


def test_one_changed_age_leaves_the_others_weights(catches, fit, stock):
    changed = catches[2].copy()
    changed.loc[{"age": 2}] *= 2
    result = lfa.vpa(changed, fit=fit, **RATES, **LIFE)
    np.testing.assert_allclose(result.catch_weight, stock.catch_weight, rtol=0.01)
    assert "catch_changed" in codes(result, serious=True)


def test_a_fleets_warnings_reach_the_stock(catches, truth, fit):
    table = truth["landings"].query("month == 10")
    giants = table.drop_duplicates("year").assign(length=48.0, count=100)
    doubtful = lfa.catch_at_age(fit, lfa.read_lengths(pd.concat([table, giants]), **READING))
    assert "catch_not_covered" in codes(lfa.vpa({"a": catches[0], "b": doubtful}, **RATES), True)


def test_another_fit_is_refused_and_any_form_of_the_same_is_not(catches, fit, stock):
    other = fit.assign(linf=1.02 * fit.linf)
    yields = lfa.per_recruit(stock, fit)
    for call in (
        lambda: lfa.vpa(catches[2], fit=other, **RATES, **LIFE),
        lambda: lfa.per_recruit(stock, other),
        lambda: lfa.project(stock, other),
        lambda: lfa.uncertainty_sources(stock, yields, other),
    ):
        with pytest.raises(lfa.InputError, match="other growth than the fit that"):
            call()
    few = {"draw": slice(3)}
    thinned = lfa.per_recruit(stock.isel(few), fit.isel(few))
    np.testing.assert_allclose(thinned.spr_percent, yields.spr_percent.isel(few), rtol=1e-6)


def test_another_stocks_results_are_refused(catches, fit, stock):
    other = lfa.vpa(catches[2], fit=fit, **RATES | {"terminal_f": 0.3}, **LIFE)
    with pytest.raises(lfa.InputError, match="made from another stock"):
        lfa.relative_ssb(stock, lfa.project(other, options={"a": {}}))
    with pytest.raises(lfa.InputError, match="made from another stock"):
        lfa.uncertainty_sources(stock, lfa.per_recruit(other))
    with pytest.raises(lfa.InputError, match="slice by age"):
        lfa.reference_points(lfa.per_recruit(stock).sel(age=slice(3)))


@pytest.mark.parametrize(
    "use",
    [
        *(lfa.per_recruit, lfa.project, lfa.relative_ssb, lfa.uncertainty_sources),
        *(lfa.retrospective, lfa.catchability, lfa.vpa_settings, lfa.Recruitment),
        *(lfa.plots.stock, lfa.plots.summary, lambda x: lfa.compare_runs({"a": x, "b": x})),
    ],
)
def test_a_stock_that_was_added_or_stripped_is_refused_everywhere(stock, use):
    other = stock.assign_attrs(origin="another")
    for total in (stock + other, 2 * stock, xr.concat([stock, other], "area").sum("area")):
        with pytest.raises(lfa.InputError, match="sum or a multiple"):
            use(total)
    with pytest.raises(lfa.InputError, match="lost its attrs"):
        use(stock.drop_attrs())


@pytest.mark.parametrize("use", [lfa.project, lfa.relative_ssb, lfa.retrospective])
def test_a_slice_that_is_no_stock_is_refused(stock, use):
    for cut in ({"age": slice(4)}, {"age": slice(2, None)}, {"year": [2002, 2003, 2008]}):
        with pytest.raises(lfa.InputError, match="The stock is a slice"):
            use(stock.sel(cut))


def test_changed_arrays_bring_their_totals_with_them(stock):
    doubled = stock.assign(fishing_mortality=2 * stock.fishing_mortality)
    usual, changed = (lfa.reference_points(lfa.per_recruit(x), spr=[40]) for x in (stock, doubled))
    np.testing.assert_allclose(changed.current_f, 2 * usual.current_f)
    np.testing.assert_allclose(changed.f[..., -1], usual.f[..., -1], rtol=0.05)
    halved = stock.assign(maturity=stock.maturity / 2)
    usual, changed = (lfa.project(x, options={"a": {}}) for x in (stock, halved))
    np.testing.assert_allclose(changed.ssb_limit, usual.ssb_limit / 2)
    assert changed.probability_below_limit.equals(usual.probability_below_limit)
    larger = stock.assign(catch_at_age=2 * stock.catch_at_age)
    np.testing.assert_allclose(lfa.retrospective(larger, peels=1).ssb[0], 2 * stock.ssb)


@pytest.fixture(scope="module")
def aged():
    return simulated(np.random.default_rng(0))


def test_an_index_must_be_dated_in_the_stocks_year(aged):
    n, catch = aged
    seen = (n * np.exp(-3.5 / 12 * (M + 0.4 * SELECTED)))[:, 2:].sum(1)
    table, july = rows(seen).drop(columns="time_of_year").assign(month=10), {"first_month": 7}

    def tuned(**reading):
        index = lfa.read_indices(table, index_is="numbers", ages=[3, 7], **reading)
        return lfa.vpa(
            catch, terminal_f="tune", indices=index.drop_attrs(), calendar=july, **BIOLOGY
        )

    assert tuned(calendar=july).mean_f[-1] == pytest.approx(0.4, rel=1e-3)
    with pytest.raises(lfa.InputError, match="starts in January, but the stock's starts in July"):
        tuned()


def test_a_fleets_last_age_may_be_a_plus_group(aged, saved):
    n, catch = aged
    values = np.column_stack([n[:-1, 1:3], n[:-1, 3:].sum(1)])

    def tuned(ages, pooled_from=7, **reading):
        lines = ["Simulated", "101", "Trawl", "1990 2019", "1 1 0 0", ages]
        lines += [" ".join(f"{x:.8g}" for x in (1, *row)) for row in values]
        index = lfa.read_indices(saved("\n".join(lines), "fleet.dat"), **reading)
        options = {"natural_mortality": M, "plus_group": pooled_from, "fully_selected_age": 3}
        return lfa.vpa(catch, terminal_f="tune", indices=index, **options)

    for stock in (tuned("2 4+"), tuned("2 4", plus_group=4), tuned("2 4+", 4)):
        assert abs(stock.index_residuals).max() < 1e-3 and not codes(stock)
    assert abs(tuned("2 4").index_residuals).max() > 0.1
    assert "index_lacks_plus_group" in codes(tuned("2 4", 4), serious=True)


def test_a_plus_group_does_not_suit_animals_that_die_at_the_next_moult():
    stock = MonthlyStock(evenly(3, 10), (7,), 3, moult_month=6, oldest=5, m=0.3).history
    landings = lfa.read_lengths(stock["landings"], **READING | {"calendar": {"moult_month": 6}})
    catch = lfa.catch_at_age(stock["modes"], landings)
    assert "plus_group_unsuited" in codes(
        lfa.vpa(catch, **RATES | {"natural_mortality": 0.3}), True
    )
    assert "plus_group_unsuited" not in codes(lfa.vpa(catch, **RATES | {"plus_group": None}))


def test_the_settings_show_the_oldest_ratio_that_was_tuned(aged):
    n, catch = aged
    index = lfa.read_indices(rows(n), index_is="numbers")
    stock = lfa.vpa(catch, terminal_f="tune", indices=index, oldest_f_ratio="tune", **BIOLOGY)
    f = stock.fishing_mortality
    used = lfa.vpa_settings(stock)
    assert used.tuned_oldest_f_ratio == pytest.approx(float(f[5, -1] / f[5, -2]))
    assert f"oldest F ratio:     {used.tuned_oldest_f_ratio:.3g}, tuned from 1" in str(used)


def test_timing_by_age_reaches_spr_projections_and_an_index_of_ssb():
    """A steady stock, against sums over a recruit's life."""
    before = {
        "f_before_spawning": np.linspace(0, 0.9, 7),
        "m_before_spawning": np.linspace(0.8, 0, 7),
    }

    def life(f):
        z = M + f * SELECTED
        alive = np.exp(z - z.cumsum())
        alive[-1] /= -np.expm1(-z[-1])
        spawners = alive * np.exp(-f * SELECTED * before["f_before_spawning"])
        spawners *= np.exp(-M * before["m_before_spawning"])
        return alive * (1 - M / z) * -np.expm1(-z), spawners @ (WEIGHT * MATURE)

    catch = pd.DataFrame([life(0.4)[0]] * 12, YEARS[:12], range(1, 8))
    stock = lfa.vpa(catch, terminal_f=0.4 * SELECTED, mean_f_ages=(3, 6), **BIOLOGY, **before)
    np.testing.assert_allclose(lfa.per_recruit(stock).spr_percent, 100 * life(0.4)[1] / life(0)[1])
    ahead = lfa.project(stock, years=60, options={"less": {"f": 0.1}})
    np.testing.assert_allclose(ahead.ssb.isel(year=-1), life(0.1)[1], rtol=1e-6)
    index = lfa.read_indices(rows(np.full(YEARS.size, life(0.4)[1]), 2001), index_is="ssb")
    tuned = lfa.vpa(catch, terminal_f="tune", indices=index, **BIOLOGY, **before)
    assert lfa.catchability(tuned).item() == pytest.approx(1, rel=1e-3)
