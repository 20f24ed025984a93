"""The checks that need only lengths, against closed forms and the independent simulators."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from monthly_stock import LINF, YEARS, A, B, K, MonthlyStock
from scipy.integrate import quad
from steady_stock import Stock

import bayes_lfa as lfa
from bayes_lfa import classical
from bayes_lfa.biology.size import ogive
from bayes_lfa.classical.growth_groups import SteadyStock
from bayes_lfa.classical.spawning_ratio import disagreement
from bayes_lfa.data.lengths import LengthData, label_counts

EDGES = np.arange(10, 53.0)
GROWTH = {"linf": 50, "k": 0.4}
LIFE = {"natural_mortality": 0.6, "maturity": {"l50": 30, "l95": 34}}
SIMULATED_LIFE = {"maturity": {"l50": 23, "l95": 26}, "weight_at_length": {"a": A, "b": B}}


def codes(result):
    return {finding.code: finding.untrustworthy for finding in lfa.findings(result)}


def shares(z, edges=EDGES):
    """Beverton and Holt's steady stock with one Linf, caught from a length of 20."""
    return -np.diff((1 - edges.clip(20, 50) / 50) ** (z / 0.4)) / 0.6 ** (z / 0.4)


def lengths(*rows, edges=EDGES):
    return LengthData(label_counts(np.array(rows)[:, None], edges, 2001 + np.arange(len(rows))))


def landed(stock, f):
    """A year's landings at equilibrium, and the true %SPR."""
    caught, rng = stock.live_a_year(1e6 * stock.steady(f), f)[1], np.random.default_rng(1)
    steps = [step for step, month in enumerate(stock.months) if month in stock.fishing]
    table = pd.concat(stock.sample(rng, caught[step], 2002, step, True) for step in steps)
    true = 100 * stock.per_recruit(f)[1] / stock.per_recruit(0)[1]
    return lfa.read_lengths(table, length_is="lower", class_width=0.5), true


@pytest.fixture(scope="module")
def steady():
    """A simulated stock that is fished all year, its true modes, landings and %SPR."""
    stock = MonthlyStock(
        YEARS["July to June, fished throughout"]["fishing"], (6,), 6, measured=10**6
    )
    modes = xr.concat([stock.modes(stock.steady(0.6), 2002, 5)], "sample", coords="all")
    modes = modes.assign_coords({name: modes[name][0].variable for name in ("age", "stage")})
    return modes, *landed(stock, 0.6)


@given(st.floats(0.6, 2.5), st.booleans())
@settings(max_examples=8)
def test_z_and_linf_have_their_closed_forms(z, plus_group):
    edges = np.append(EDGES[:28], np.inf) if plus_group else EDGES
    data = lengths(shares(z, edges), edges=edges)
    curve, line = classical.length_catch_curve(data, GROWTH), classical.powell_wetherall(data)
    assert curve.z.item() == pytest.approx(z, rel=0.002)
    assert line.linf.item() == pytest.approx(50, rel=0.01)
    assert line.z_over_k.item() == pytest.approx(z / 0.4, rel=0.02)
    assert codes(curve) == codes(line) == {}


def test_empty_classes_are_left_out_and_named():
    holed = shares(1.2) * ~np.isin(EDGES[:-1], [30, 33])
    curve = classical.length_catch_curve(lengths(shares(1.2), holed), GROWTH)
    np.testing.assert_allclose(curve.z, 1.2, rtol=0.002)
    (finding,) = lfa.findings(curve)
    assert (finding.code, "in 2002," in finding.message) == ("classes_left_out", True)


def test_bands_and_standard_errors_hold_the_sampling_error(coverage):
    data = lengths(*np.random.default_rng(1).multinomial(2000, shares(1.2), 100))
    z = classical.length_catch_curve(data, GROWTH, draws=200).z
    assert 0.8 <= coverage(z, xr.DataArray(1.2)) <= 0.98
    line = classical.powell_wetherall(data)
    for name in ("linf", "z_over_k"):
        assert 0.75 < line[f"{name}_se"].median() / line[name].std() < 1.4


def test_growth_passes_its_draws_to_z():
    k = xr.DataArray([[0.2, 0.4, 0.8]], dims=["chain", "draw"])
    z = classical.length_catch_curve(lengths(shares(1.2)), GROWTH | {"k": k}).z
    assert z.dims == ("chain", "draw", "year")
    np.testing.assert_allclose(z.squeeze(), [0.6, 1.2, 2.4], rtol=0.003)


@pytest.mark.parametrize(
    ("linf", "m", "l50", "printed"),
    [
        (100, 1.5, 50, 0.2714598),
        (100, 2.0, 50, 0.2435621),
        (100, 0.5, 50, 0.3605154),
        (120, 0.5, 50, 0.3497405),
        (120, 1.5, 10, 0.1345684),
        (120, 1.5, 80, 0.5678794),
    ],
)
def test_the_lbspr_packages_examples(linf, m, l50, printed):
    # Its figures follow from selection one class later, and maturity in step with a group's Linf.
    stock = SteadyStock(np.arange(0, 151.0, 5), *np.array([[linf], [0.1]]), np.array([[m]]))
    parameters = np.array([[m], [l50 + 5], [np.log(15 if l50 == 50 else 5)]])
    length = stock.middles[:, 0]
    ratio = stock.spawning_ratio(parameters, ogive(length, 66, 70) * length**3)
    assert ratio.item() == pytest.approx(printed, abs=0.007)


@pytest.mark.parametrize("f", [0.2, 1.0])
def test_spr_has_its_closed_form_with_one_linf(f):
    def eggs(fishing):
        def at(age):
            length = 50 * (1 - np.exp(-0.4 * age))
            alive = np.exp(-0.6 * age - fishing * max(age + np.log(0.6) / 0.4, 0))
            return alive * ogive(length, 30, 34) * length**3

        return quad(at, 0, 40)[0]

    result = classical.length_based_spr(lengths(shares(0.6 + f)), GROWTH | {"cv": 1e-4}, **LIFE)
    assert result.spr_percent.item() == pytest.approx(100 * eggs(f) / eggs(0), rel=0.01)
    assert (result.f.item(), result.l50.item()) == pytest.approx((f, 20), rel=0.02)
    assert codes(result) == {}


def test_the_fits_derivatives_are_right():
    stock = SteadyStock(np.linspace(0, 1.3, 27), *np.array([[1.0], [0.1]]), np.array([[1.5]]))
    x, classes = np.array([[2.0], [0.5], [-2.0]]), np.eye(26)
    fitted, slopes = stock.landed(x, classes)
    for step, slope in zip(1e-7 * np.eye(3), slopes, strict=True):
        moved = stock.landed(x + step[:, None], classes)[0]
        np.testing.assert_allclose((moved - fitted) / 1e-7, slope, atol=1e-5)


@given(st.floats(0.1, 10), st.floats(1e-3, 1e3))
@settings(max_examples=4)
def test_spr_falls_with_z_whatever_the_units(unit, total):
    data = lengths(*(total * shares(z) for z in (0.9, 1.3, 2.0)), edges=unit * EDGES)
    life = LIFE | {"maturity": {"l50": 30 * unit, "l95": 34 * unit}}
    found = classical.length_based_spr(data, {"linf": 50 * unit, "k": 0.4}, **life).spr_percent
    usual = classical.length_based_spr(lengths(shares(1.3)), GROWTH, **LIFE).spr_percent
    assert 100 > found[0] > found[1] > found[2] > 0
    assert found[1] == pytest.approx(usual.item(), rel=0.02)


def test_a_simulated_steady_stock_is_recovered(steady):
    modes, data, true = steady
    spr = classical.length_based_spr(data, modes, natural_mortality=0.45, **SIMULATED_LIFE)
    assert spr.spr_percent.item() == pytest.approx(true, rel=0.05)
    assert (spr.f.item(), spr.l50.item(), spr.l95.item()) == pytest.approx((0.6, 17, 21), rel=0.05)
    assert classical.length_catch_curve(data, modes).z.item() == pytest.approx(1.05, rel=0.05)
    line = classical.powell_wetherall(data)
    assert (line.linf.item(), line.z_over_k.item()) == pytest.approx((LINF, 1.05 / K), rel=0.05)
    assert not spr.doubtful.item()


def test_the_noise_free_stock_is_recovered():
    seasons = tuple(((month + 0.5) / 6, 1 / 6) for month in range(6))
    stock = Stock(seasons=seasons, oldest=20, first_fished=2, years=range(2001, 2003))
    data = lfa.read_lengths(stock.landings(), length_is="lower", class_width=0.5)
    growth = {"linf": 40, "k": 0.25, "t0": -0.2, "cv": 0.02}
    assert classical.length_catch_curve(data, growth).z.item() == pytest.approx(0.8, rel=0.05)
    line = classical.powell_wetherall(data)
    assert (line.linf.item(), line.z_over_k.item()) == pytest.approx((40, 3.2), rel=0.1)
    mature = pd.Series(1.0 * (stock.ages >= 4), stock.ages)
    spr = classical.length_based_spr(data, growth, natural_mortality=0.3, maturity=mature)
    true = stock.spr_percent(mature * stock.weight(stock.ages))
    assert spr.spr_percent.item() == pytest.approx(true, rel=0.1)


def test_inputs_by_age_are_put_by_length(steady):
    modes, data, true = steady
    at_spawning = ogive(modes.mean_length[0].values, 23, 26)
    growth = {"linf": LINF, "k": K, "t0": -0.1, "cv": 0.04}
    for curve, maturity in ((modes, at_spawning), (growth, dict(enumerate(at_spawning, 1)))):
        # Without a calendar animals spawn on the first day, when they are half a year shorter.
        spr = classical.length_based_spr(data, curve, natural_mortality=0.45, maturity=maturity)
        assert true < spr.spr_percent.item() < 1.5 * true
    high, flat = (
        classical.length_based_spr(data, modes, natural_mortality=m, **SIMULATED_LIFE)
        for m in ({1: 0.45, 2: 0.45, 3: 0.7}, [0.45] * 18)
    )
    assert flat.spr_percent.item() == pytest.approx(true, rel=0.05)
    assert 0.15 < flat.f.item() - high.f.item() < 0.25  # M is 0.25 more at most landed lengths


def test_growth_by_moults_is_not_taken_for_steady():
    stock = MonthlyStock(**YEARS["sex change at a moult"], measured=10**5)
    data, growth = landed(stock, 0.6)[0], {"linf": LINF, "k": K, "cv": 0.04}
    for result in (
        classical.length_based_spr(data, growth, natural_mortality=0.45, **SIMULATED_LIFE),
        classical.length_catch_curve(data, growth),
        classical.powell_wetherall(data),
    ):
        assert codes(result)["not_steady"]
        assert result.doubtful.item()


def test_lengths_that_the_life_history_cannot_give_are_flagged():
    data = lengths(shares(0.7))
    unfished = classical.length_based_spr(data, GROWTH, **LIFE | {"natural_mortality": 1.0})
    assert codes(unfished)["looks_unfished"]
    small = classical.length_based_spr(data, {"linf": 40, "k": 0.4, "cv": 0.03}, **LIFE)
    assert codes(small)["longer_than_linf"]
    rising = lengths(shares(0.7) * np.exp(0.25 * EDGES[1:]))
    assert codes(classical.length_based_spr(rising, GROWTH, **LIFE))["selection_not_settled"]
    assert codes(classical.length_catch_curve(rising, GROWTH, first_length=20))[
        "negative_mortality"
    ]
    endless = lengths(
        1 / (EDGES[:-1] - 5) ** 4 * (EDGES[:-1] < 52), edges=np.append(EDGES[:-1], np.inf)
    )
    assert codes(classical.powell_wetherall(endless))["growth_not_identified"]


def test_a_fits_draws_give_bands_for_two_years(small_stock, small_fit):
    data = lfa.read_lengths(small_stock.landings, select={"year": [2003, 2004]})
    fit = small_fit.components.isel(draw=slice(None, None, 40))
    life = {"natural_mortality": {"max_age": 18}, "mature_stages": ["female"]}
    result = classical.length_based_spr(data, fit, **life)
    assert dict(result.spr_percent.sizes) == {"chain": 4, "draw": 25, "year": 2}
    assert result.identical(classical.length_based_spr(data, fit, **life))
    assert ((result.spr_percent > 0) & (result.spr_percent <= 100)).all()
    m = result.f / result.f_over_m
    assert m.median() == pytest.approx(0.3, rel=0.15)
    assert xr.corr(m, result.spr_percent, ["chain", "draw"]).min() > 0.2
    pooled = classical.length_based_spr(data, fit, pool_years=True, **life)
    assert pooled.spr_percent.dims == ("chain", "draw")

    assert disagreement(result, 1.2 * result) == []
    assert disagreement(result, 2 * result)[0].code == "spr_methods_disagree"
    usual = result.median(["chain", "draw"]).expand_dims(chain=1, draw=5)
    for factor, few_old, contradicts in (
        (1.7, False, 0),
        (3, False, 1),
        (3, True, 0),
        (0.3, True, 1),
    ):
        found = disagreement(result, factor * usual, few_old)
        assert [x.code for x in found if x.untrustworthy] == ["level_contradicted"] * contradicts
    ax = lfa.plots.length_based_spr(result, result.assign_attrs(spr_limit=20)).axes[0]
    assert {"VPA", "Landed lengths alone"} <= {line.get_label() for line in ax.lines}
    assert lfa.plots.length_check(pooled).axes[0].get_title("left").startswith("All years: %SPR")


def test_only_the_spawning_sex_is_used(steady):
    modes, data, true = steady
    males = modes.assign(linf=0.7 * modes.linf, mean_length=0.7 * modes.mean_length)
    sexes = [
        x.assign_coords(stage=("component", [name] * 18))
        for x, name in ((modes, "f"), (males, "m"))
    ]
    both = xr.concat(sexes, "component", data_vars="all")
    counts = xr.concat([data.counts, data.counts.shift(length=-12, fill_value=0)], "stage")
    data = LengthData(counts.assign_coords(stage=["f", "m"]))
    life = SIMULATED_LIFE | {"natural_mortality": 0.45}
    females = classical.length_based_spr(data, both, mature_stages=["f"], **life)
    assert females.spr_percent.item() == pytest.approx(true, rel=0.05)
    assert "sexes_pooled" in codes(classical.length_based_spr(data, both, **life))


def test_estimates_that_change_by_year_are_flagged():
    for z, flagged in ((1.05, False), (1.5, True)):
        data = lengths(shares(1.0), shares(z))
        for result in (
            classical.length_based_spr(data, GROWTH | {"cv": 0.01}, **LIFE),
            classical.length_catch_curve(data, GROWTH),
            classical.powell_wetherall(data),
        ):
            assert ("years_differ" in codes(result)) == flagged


def test_lines_are_plotted_by_year():
    data = lengths(shares(1.0), shares(1.5))
    figure = lfa.plots.length_check(classical.length_catch_curve(data, GROWTH))
    assert [ax.get_title("left") for ax in figure.axes] == ["2001: Z 1.00", "2002: Z 1.50"]
    with pytest.raises(lfa.InputError, match="powell_wetherall"):
        lfa.plots.length_check(xr.Dataset())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"landings": pd.DataFrame()}, "read_lengths"),
        ({"landings": lengths(shares(1), 0 * shares(1))}, "no animals in 2002"),
        ({"landings": lengths(shares(1) * (EDGES[1:] < 24))}, "only 3 classes"),
        ({"growth": {"linf": 50}}, "Give a fit, or"),
        ({"growth": GROWTH | {"Linf": 50}}, "Did you mean 'linf'"),
        ({"growth": GROWTH | {"linf": 500}}, "one unit"),
        ({"growth": GROWTH | {"k": -1}}, "k is -1"),
        ({"growth": GROWTH | {"cv": 10}}, "0.1 for 10%"),
        ({"natural_mortality": 0}, "natural_mortality is 0"),
        ({"natural_mortality": {1: 0.8, 2: 0.6}}, "needs t0"),
        ({"maturity": None}, "Give mature_stages"),
        ({"maturity": 0.5}, "shares by age"),
        ({"mature_stages": ["female"]}, "needs a fit"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(lfa.InputError, match=message):
        classical.length_based_spr(
            **{"landings": lengths(shares(1)), "growth": GROWTH} | LIFE | change
        )


def test_a_range_with_too_few_classes_gives_no_z():
    short = shares(1) * (EDGES[1:] < 24)
    z = classical.length_catch_curve(lengths(shares(1), shares(1), short), GROWTH)
    assert z.z.isnull().values.tolist() == z.doubtful.values.tolist() == [False, False, True]
    assert codes(z) == {"undefined_mortality": False}
    with pytest.raises(classical.NotIdentifiedError, match="fewer than 4"):
        classical.powell_wetherall(lengths(short))
    with pytest.raises(lfa.InputError, match="last_length is 60"):
        classical.length_catch_curve(lengths(shares(1)), GROWTH, last_length=60)
