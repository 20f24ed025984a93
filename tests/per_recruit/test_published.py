"""Per-recruit analyses against Ueda and Matsuishi (2005), fishmethods and closed forms."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import AssessmentWarning
from bayes_lfa.per_recruit import (
    age_per_recruit,
    compare_options,
    per_recruit_curves,
    reference_points,
    weight_per_recruit,
)

SMALL = {
    "f": 0.5,
    "ages": [1, 2, 3],
    "selectivity": [0.3, 1, 1],
    "natural_mortality": 0.2,
    "stock_weight": [1, 2, 3],
    "maturity": [0, 0.5, 1],
    "plus_group": True,
}


@pytest.fixture(scope="module")
def cod(models):
    return tomllib.loads((models / "hokkaido_cod/model.toml").read_text())["weight_per_recruit"]


def test_cod_matches_the_paper(cod, models):
    result = weight_per_recruit(**cod)
    assert (round(float(result.ypr), 2), round(float(result.spr_percent), 1)) == (1.06, 6.9)
    for row in pd.read_csv(models / "hokkaido_cod/published.csv").itertuples():
        ours = per_recruit_curves(result, f=[row.f], first_capture=[row.first_capture])
        assert ours[row.quantity].item() == pytest.approx(row.value, rel=0.02)  # F is rounded
    points = reference_points(result, spr=[20, 30]).f.sel(point=["Fmax", "F20%", "F30%"])
    np.testing.assert_allclose(points, [0.30, 0.32, 0.22], atol=0.01)
    by_size = per_recruit_curves(result, f=[0.65], first_capture=np.arange(0, 7, 0.5))
    assert by_size.ypr.idxmax("first_capture").item() == 3.5


def test_cod_matches_an_independent_calculation_from_the_rounded_eq_2(cod):
    result = weight_per_recruit(**cod | {"k": -np.log(0.772), "linf": 22.042 / (1 - 0.772)})
    curves = per_recruit_curves(result, f=[0.65, 0.3, 0.32, 0.22], first_capture=[0.5, 2, 3, 3.5])
    assert curves.spr_percent[0].round(1).values.tolist() == [6.9, 21.2, 19.7, 29.6]
    assert curves.spr_percent[1:3, 0].round(1).values.tolist() == [18.9, 29.1]
    assert curves.ypr.round(3).values[[0, 0, 3], [0, 1, 0]].tolist() == [1.062, 1.181, 1.62]


@pytest.mark.parametrize("distribution", ["normal", "gamma"])
def test_transition_matrix(cod, distribution):
    fine = cod | {"growth_distribution": distribution, "class_width": 0.02, "top_class": 30}
    matrix = weight_per_recruit(**fine).transition
    np.testing.assert_allclose(matrix.sum("to_weight"), 1)
    shrinking = matrix.where(matrix.to_weight < matrix.from_weight).sum()
    assert (shrinking == 0) == (distribution == "gamma")
    column = matrix.sel(from_weight=2.01, method="nearest")
    expected = 5.67e-5 * (0.772 * (2.01 / 5.67e-5) ** (1 / 2.624) + 22.042) ** 2.624  # eq. 5
    mean = float((column * column.to_weight).sum())
    sd = float((column * (column.to_weight - mean) ** 2).sum()) ** 0.5
    np.testing.assert_allclose([mean, sd], [expected, 0.161 * expected], rtol=2e-3)


def test_current_f_is_the_later_of_two_periods(cod):
    simulated = dict(zip(range(1994, 2001), [0.4, 0.3, 0.5, 0.4, 0.6, 0.75, 0.6], strict=True))
    result = weight_per_recruit(**cod | {"f": simulated})
    assert result.attrs["current_years"] == "1998-2000"
    assert result.current_f == pytest.approx(0.65)
    assert result.spr_percent.idxmin() == 1999


def test_options_are_compared_draw_by_draw(cod):
    result = weight_per_recruit(**cod | {"natural_mortality": {"median": 0.2, "cv": 0.1}}, draws=50)
    options = {"less": {"f": 0.3}, "larger": {"first_capture": 3}, "same": {"f_multiplier": 1}}
    table = compare_options(result, options)
    m = result.current_natural_mortality[0, 7].item()
    alone = weight_per_recruit(**cod | {"natural_mortality": m, "first_capture": 3})
    assert table.ypr.sel(option="larger", draw=7).item() == pytest.approx(alone.ypr.item())
    assert table.probability_more_yield.sel(option=["larger", "same"]).values.tolist() == [1, 0]
    assert table.probability_below_limit.values[[0, 2]].tolist() == [1, 0]
    with pytest.raises(InputError, match="Did you mean 'first_capture'"):
        compare_options(result, {"x": {"firstcapture": 3}})


@pytest.mark.parametrize(
    "run",
    [
        "ypr_M0.4_plus100",
        "ypr_M0.2_noplus",
        "ypr_M0.2_plus100",
        "spr_M0.2_noplus",
        "spr_M0.2_plus100",
    ],
)
def test_haddock_matches_fishmethods(shared, run):
    folder = shared / "reference/3_haddock_per_recruit"
    haddock = pd.read_csv(folder / "input/haddock.csv", index_col="age")
    result = age_per_recruit(
        f=0.3,
        selectivity=haddock.partial,
        natural_mortality=float(run[5:8]),
        stock_weight=haddock.ssbwgt,
        maturity=haddock.pmat,
        plus_group="plus100" in run,  # which the peer ends at age 100
        f_before_spawning=0.2,
        m_before_spawning=0.1667,
    )
    theirs = pd.read_csv(folder / f"expected/{run}_curve.csv", index_col="F").iloc[::10]
    ours = per_recruit_curves(result, f=theirs.index)
    for column, name in {"YPR": "ypr", "SSBPR": "spr", "PSSBPR": "spr_percent"}.items():
        if column in theirs:
            np.testing.assert_allclose(ours[name], theirs[column], rtol=1e-7)
    points = reference_points(result)
    exact = pd.read_csv(folder / "expected/reference_points_exact_not_peer.csv", index_col="run")
    for quantity, value in exact.loc[run].to_numpy():
        point = quantity.removeprefix("YPR_") + "%" * run.startswith("spr")
        ours = points["ypr" if "YPR" in quantity else "f"].sel(point=point)
        assert ours.item() == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("m", [0.05, 0.3, 1.0])
def test_without_growth_there_is_no_fmax(m):
    flat = {"selectivity": [1, 1, 1], "stock_weight": 1, "maturity": 1, "natural_mortality": m}
    with pytest.warns(AssessmentWarning) as caught:
        points = reference_points(age_per_recruit(**SMALL | flat), spr=[80])
    assert "Fmax does not exist" in str(caught[0].message)
    assert points.probability_exists.values.tolist() == [0, 1, 1]
    # YPR is F / (F + M), and SPR is 1 / (1 - exp(-F - M)).
    expected = [np.inf, m * (10**0.5 - 1), -np.log(1 + np.expm1(-m) / 0.8) - m]
    np.testing.assert_allclose(points.f, expected, rtol=1e-4)
    np.testing.assert_allclose(points.f_ratio, 0.5 / np.array(expected), rtol=1e-4)


@settings(max_examples=10)
@given(st.lists(st.floats(0, 1), min_size=2, max_size=2), st.floats(0.05, 1.5))
def test_more_fishing_never_leaves_more_spawners(young, m):
    result = age_per_recruit(**SMALL | {"selectivity": [*young, 1], "natural_mortality": m})
    curves = per_recruit_curves(result, f=[0, 0.2, 1, 3], first_capture=[1, 2, 3])
    np.testing.assert_allclose(curves.spr_percent.sel(f=0), 100)
    assert (curves.spr_percent.diff("f") < 0).all()
    assert (curves.spr_percent.diff("first_capture") >= 0).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stock_weight": [1, 0, 3]}, "stock_weight is 0 at age 2"),
        ({"selectivity": [0, 0, 0]}, "selectivity at ages 1-3 is 0"),
        ({"maturity": {1: 0, 2: 1}}, "maturity has no value for age 3"),
        ({"maturity": [0, 50, 100]}, "maturity is 50 at age 2"),
        ({"f": {2000: 0.3, 2001: -1}}, "f is -1 at year 2001"),
        ({"ages": None}, "selectivity has no ages"),
    ],
)
def test_bad_input_names_the_cell(change, message):
    with pytest.raises(InputError, match=message):
        age_per_recruit(**SMALL | change)


def test_a_life_cut_short_is_flagged(cod):
    with pytest.warns(AssessmentWarning, match="27% of recruits outlive year 25"):
        weight_per_recruit(**cod | {"natural_mortality": 0.05})


def test_classes_that_do_not_fit_the_fish_are_refused(cod):
    with pytest.raises(InputError, match="never grow out of the first class"):
        weight_per_recruit(**cod | {"linf": 0.966})
