"""A simulated catch that ends in an open class, against the same animals measured in full."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm

import bayes_lfa as lfa
from bayes_lfa.biology.size import WeightCurves
from bayes_lfa.data.catch import Catch
from bayes_lfa.data.fleets import dead_lengths

MEANS, SHARES, SD = np.array([15, 24, 31, 36.0]), np.array([0.3, 0.35, 0.2, 0.15]), 2.0
LOWER = np.arange(5, 50)
NUMBERS = (
    1e6
    * SHARES[:, None]
    * (norm.cdf(LOWER + 1, MEANS[:, None], SD) - norm.cdf(LOWER, MEANS[:, None], SD))
)
CURVE, GRAMS = {"a": 0.01, "b": 3, "unit": "g"}, 0.01 * (LOWER + 0.5) ** 3


def survey():
    cell, ones = ("sample", "component"), np.ones((1, 4))
    parts = {"mean_length": MEANS, "sd_length": SD, "share": SHARES, "abundance": SHARES}
    return xr.Dataset(
        {name: (cell, x * ones) for name, x in parts.items()}
        | {"linf": ("sample", [45.0]), "k": ("sample", [0.4])},
        {
            "year": ("sample", [2020]),
            "time_of_year": ("sample", [0.5]),
            "age": ("component", [1, 2, 3, 4]),
            "stage": ("component", ["all"] * 4),
        },
    )


def market(bottom=0, top=99):
    labels = [f"<{bottom}" if x < bottom else f"{top}+" if x >= top else str(x) for x in LOWER]
    table = pd.Series(NUMBERS.sum(0), pd.Index(labels, name="length"), name="count")
    table = table.groupby("length").sum().reset_index().assign(year=2020)
    return lfa.read_lengths(table, length_is="lower", time_of_year=0.5)


def raised(lengths):
    tonnes = pd.Series({2020: NUMBERS.sum(0) @ GRAMS / 1e6})
    return lfa.raise_to_weight(lengths, tonnes, weight_at_length=CURVE, number_unit="animals")


@pytest.mark.parametrize(("top", "draws"), [(22, 0), (28, 3), (34, 0)])
def test_the_open_top_class_is_weighed_as_what_it_holds(top, draws):
    fit = survey().expand_dims(chain=[0], draw=np.arange(draws)) if draws else survey()
    catch = lfa.catch_at_age(fit, raised(market(top=top)))
    np.testing.assert_allclose(catch / NUMBERS.sum(1), 1, rtol=0.002)
    weight = Catch.of(catch).landed.mean_weight(WeightCurves.parse(CURVE))
    np.testing.assert_allclose(weight[0], NUMBERS @ GRAMS / NUMBERS.sum(1), rtol=0.002)


@pytest.mark.parametrize("ends", [{"top": 37}, {"bottom": 15}])
def test_without_a_survey_the_classes_beside_it_carry_on(ends):
    assert raised(market(**ends)).counts.sum() == pytest.approx(NUMBERS.sum(), rel=0.005)


def test_a_heavy_open_class_is_named_and_numbers_as_read_stay():
    assert "open class 28+" in lfa.findings(raised(market(top=28)))[-1].message
    catch = lfa.catch_at_age(survey(), market(15, 28))
    assert catch.sum() == pytest.approx(NUMBERS.sum())


def test_fleets_together_keep_an_open_class_open():
    pooled = dead_lengths([("a", market(top=30), None), ("b", market(bottom=15), None)])
    assert pooled.edges.tolist() == [-np.inf, *range(15, 31), np.inf]
    np.testing.assert_allclose(pooled.counts[:, 0, -1], NUMBERS[:, LOWER >= 30].sum())


def test_an_age_that_is_never_landed_is_written_as_zero(tmp_path):
    table = pd.DataFrame({"year": 2020, "length": [35, 36, 37], "count": 100})
    catch = lfa.catch_at_age(survey(), lfa.read_lengths(table, length_is="lower", time_of_year=0.5))
    (path,) = lfa.write_at_age(catch, tmp_path / "cn.dat")
    written = np.loadtxt(path, skiprows=5)
    assert catch.sel(age=1) > 0 and written[0] == 0 and written.sum() == pytest.approx(300)
