"""The model before it is fitted: its density, its priors and its refusals."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_lfa as lfa
from bayes_lfa.inference.functions import initial_values
from bayes_lfa.inference.sampling import Sampler
from bayes_lfa.inference.tape import Tape, record

AGED = pd.DataFrame({"year": 2002, "stage": "Male", "length": [15.2, 15.9], "age": [2, 3]})
WARMTH = pd.DataFrame({"year": range(2001, 2007), "warmth": [1, 3, 2, 5, 4, 6]})
VARIANTS = [
    {"growth": "separate", "sd": "logistic", "proportions": "free", "deviations": False},
    {"growth": "random_walk", "sd": "linear", "covariates": WARMTH, "years": [2001]},
    {"growth": "cohort", "sd": "tanaka", "aged": AGED, "plus_group": 5}
    | {"covariates": WARMTH, "covariate_lags": {"warmth": 1}, "density_dependence": True},
    {"sd": "constant", "selectivity": {"l50": {"median": 9, "cv": 0.1}, "width": 3}},
    {"likelihood": "multinomial", "length_at_age": {1: 10, 4: 23}},
    {"by_sex": True, "priors": {"linf": {"median": 30, "cv": 0.1}, "t0": {"mean": 0, "sd": 0.3}}},
]


def somewhere(sampler):
    start = sampler.initial_point()
    return start + np.random.default_rng(1).normal(0, 0.03, start.size)


def value_of(model, term, point):
    shapes = [value.shape for value in initial_values(model)]
    return record(model.value_vars, shapes, [model.logp([model[term]])])[0](point)[0]


def expected_catch(values, model, data):
    """By sample, component and class, from SciPy's normal and the skew's own definition."""
    z = np.linspace(-9, 9, 200_001)
    height = stats.norm.pdf(z) / stats.norm.pdf(z).sum()
    mean, sd = values["mean_length"], values["sd_length"]
    cumulative = stats.norm.cdf(data.edges, mean[..., None], sd[..., None])
    for cell in zip(*np.nonzero(values.get("skew", 0 * mean)), strict=True):
        x = z + values["skew"][cell] * np.hypot(1, z)
        x -= height @ x
        length = mean[cell] + sd[cell] * x / np.sqrt(height @ x**2)
        cumulative[cell] = stats.norm.cdf(np.interp(data.edges, length, z))
    return values["abundance"][..., None] * np.diff(cumulative)


@pytest.mark.parametrize("options", VARIANTS, ids=lambda options: "-".join(options))
def test_the_likelihood_is_scipys_and_its_gradient_is_right(small_model, small_stock, options):
    model, data = small_model(**options, max_ess=np.inf), small_stock.survey
    sampler = Sampler(model.pymc)
    assert isinstance(sampler.log_density, Tape)
    point = somewhere(sampler)
    values = sampler.evaluate(point)
    caught = expected_catch(values, model, data) * values.get("selectivity", 1)
    cells = np.stack([caught[:, :3].sum(1), caught[:, 3:].sum(1)], 1).reshape(6, -1)
    cells = cells / cells.sum(1, keepdims=True) + values["stray"] / cells.shape[1]
    cells /= cells.sum(1, keepdims=True)
    counts = data.counts.values.reshape(6, -1)
    if "concentration" in values:
        expected = stats.dirichlet_multinomial.logpmf(counts, values["concentration"] * cells, 1500)
    else:
        expected = stats.multinomial.logpmf(counts, 1500, cells)
    assert value_of(model.pymc, "lengths", point) == pytest.approx(expected.sum(), rel=1e-8)

    step = 1e-6 * np.random.default_rng(2).normal(size=point.size)
    change = sampler.log_density(point + step)[0] - sampler.log_density(point - step)[0]
    assert 2 * sampler.log_density(point)[1] @ step == pytest.approx(change, rel=1e-5)


def test_a_vast_concentration_gives_the_multinomial_and_no_false_peak(small_model):
    clustered = Sampler(small_model(max_ess=np.inf).pymc)
    plain = Sampler(small_model(likelihood="multinomial").pymc)
    point, where = somewhere(clustered), clustered.positions()["concentration"]
    limit = plain.log_density(np.delete(point, where))[0]
    for log_concentration in (25, 50, 300):
        point[where] = log_concentration
        prior = stats.norm.logpdf(log_concentration, np.log(300), 2)
        assert clustered.log_density(point)[0] - prior == pytest.approx(limit, abs=0.05)


def test_aged_animals_enter_as_age_given_length(small_model, small_stock):
    model, data = small_model(aged=AGED, max_ess=np.inf), small_stock.survey
    sampler = Sampler(model.pymc)
    point = somewhere(sampler)
    males = expected_catch(sampler.evaluate(point), model, data)[1, :3, list(data.edges).index(15)]
    key = 0.99 * males / males.sum() + 0.01 / 3
    assert value_of(model.pymc, "ages", point) == pytest.approx(np.log(key[1:]).sum(), rel=1e-6)
    older = small_model(aged=AGED.assign(age=["2+", None]), max_ess=np.inf)
    assert value_of(older.pymc, "ages", point) == pytest.approx(np.log(key[1:].sum()), rel=1e-6)
    assert "unread_ages" in {found.code for found in older.findings}


def test_an_ess_sets_the_weight_and_counts_give_only_the_shape(small_model, small_stock):
    counts = small_stock.survey.counts.assign_coords(ess=("sample", [40.0] * 6))
    samplers = [
        Sampler(small_model(replace(small_stock.survey, counts=counts * k), max_ess=99).pymc)
        for k in (1, 1e-4)
    ]
    point = somewhere(samplers[0])
    assert "concentration" not in samplers[0].positions()
    assert samplers[0].log_density(point)[0] == pytest.approx(samplers[1].log_density(point)[0])


def test_centimetres_and_millimetres_have_the_same_posterior(small_model, small_stock):
    counts = small_stock.survey.counts
    in_cm = counts.assign_coords(
        {n: ("length", counts[n].values / 10) for n in ("length", "lower", "upper")}
    )
    mm, cm = (
        Sampler(small_model().pymc),
        Sampler(small_model(lfa.LengthData(in_cm), length_at_age={1: 1}).pymc),
    )
    shift = np.random.default_rng(1).normal(0, 0.05, mm.initial_point().size)
    points = mm.initial_point() + shift, cm.initial_point() + shift
    assert mm.log_density(points[0])[0] == pytest.approx(cm.log_density(points[1])[0], rel=1e-9)
    np.testing.assert_allclose(
        mm.evaluate(points[0])["mean_length"], 10 * cm.evaluate(points[1])["mean_length"]
    )


def test_a_years_mortality_thins_the_year_classes_that_live_through_it(small_model):
    sampler = Sampler(small_model(max_ess=np.inf).pymc)
    point = sampler.initial_point()
    before = np.log(sampler.evaluate(point)["abundance"])
    point[sampler.positions()["mortality_change"]][2 * 9 + 1] = 1  # to the old, from 2004
    lost = before - np.log(sampler.evaluate(point)["abundance"])
    lost -= lost[:, :1]
    kernel = np.sin(np.pi * np.arange(1, 8) / 8) ** 2 / np.sqrt(3)
    expected = np.zeros((6, 5))
    for year in (4, 5):  # age 3 is halfway from middle to old age, and age 4 is there
        expected[year, 1:] = expected[year - 1, :-1] + kernel[year - 4] * np.array([0, 0, 0.5, 1])
    np.testing.assert_allclose(lost, expected, atol=1e-9)


def test_priors_print_and_can_be_overridden(small_model):
    model = small_model(priors={"k": {"median": 0.123, "cv": 0.01}}, max_ess=99)
    assert all(name in repr(model) and name in model._repr_html_() for name in model.priors)
    assert "LogNormal(median=0.123, cv=0.01)" in repr(model)
    sampler = Sampler(model.pymc)
    assert sampler.evaluate(sampler.initial_point())["k"] == pytest.approx(0.123, rel=1e-3)


def test_the_prior_predictive_band_is_wide_and_holds_the_data(small_model):
    check = small_model().prior_predictive(draws=100, seed=1)
    np.testing.assert_allclose(check.replicated.sum(["stage", "length"]), 1)
    low, high = check.replicated.quantile([0.01, 0.99], ["chain", "draw"])
    assert ((low <= check.observed) & (check.observed <= high)).mean() > 0.95


def test_a_stages_name_stays_text_in_a_notebook(small_model, small_stock):
    counts = small_stock.survey.counts.assign_coords(stage=["<b>", "female"])
    model = small_model(lfa.LengthData(counts), ages={"<b>": [1, 2, 3], "female": [4, 5]})
    assert "&lt;b&gt; 1-3" in model._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ages": [1, 2, 3]}, "has the stages male, female"),
        ({"ages": {"male": [1, 2], "femal": [3]}}, "Did you mean 'female'"),
        ({"ages": {"male": [1, 2]}}, "'female', which has no ages"),
        ({"ages": {"male": [1, 1], "female": [3]}}, "each once"),
        ({"ages": {"male": [1.5], "female": [3]}}, "whole number"),
        ({"ages": {"male": [1], "female": [3000]}}, "at most 100"),
        ({"length_at_age": {9: 30}}, "age 9, which is not among"),
        ({"length_at_age": {1: 1.0}}, "the survey's unit"),
        ({"length_at_age": {1: 20, 2: 15}}, "older ages greater lengths"),
        ({"length_at_age": {1: {"median": 10}}}, "both a median and a cv"),
        ({"length_at_age": {1: {"median": 10, "cv": 5}}}, "0.1 for 10%"),
        ({"priors": {"linf": {"median": 3, "cv": 0.1}}}, "the survey's unit"),
        ({"priors": {"t0": {"mean": 2, "sd": 0.1}}}, "would have no length"),
        ({"priors": {"linf": lfa.Prior("Uniform", lower=25, upper=35)}}, "cannot be bounded"),
        ({"max_ess": 0}, "at least 1"),
        ({"plus_group": 9}, "plus_group is 9"),
        ({"growth": "yearly"}, "Did you mean 'year'"),
        ({"seasonal": True}, "3 quarters"),
        ({"years": [20011]}, "mistyped year"),
        ({"priors": {"kk": {"median": 1, "cv": 1}}}, "Did you mean 'k'"),
        ({"priors": {"k": 0.3}}, "median"),
        ({"priors": {"availability": {"median": 1, "cv": 1}}}, "Give a Normal"),
        ({"selectivity": {"l50": 90, "width": 5}}, "the survey's unit"),
        ({"covariates": WARMTH.assign(**{"Unnamed: 0": [1, 2, 4, 5, 7, 8]})}, "header"),
        ({"covariates": WARMTH[1:]}, "no warmth for 2001"),
        ({"covariates": WARMTH.assign(warmth=1)}, "the same in every year"),
        ({"aged": AGED.assign(age=[2, 5])}, "row 1: age is '5'"),
        ({"covariates": WARMTH.replace(5, -999)}, "code for missing"),
        ({"aged": AGED.assign(year=1990)}, "no sample in that year"),
        ({"aged": AGED.assign(length=150)}, "classes run from"),
    ],
)
def test_bad_input_is_refused_before_any_sampling(small_model, options, message):
    with pytest.raises(lfa.InputError, match=message):
        small_model(**options)


def test_proportions_without_a_sample_size_are_refused(small_model, small_stock):
    with pytest.raises(lfa.InputError, match="look like proportions"):
        small_model(lfa.LengthData(small_stock.survey.counts / 1500))


@pytest.mark.parametrize("saves", [1, 2])
def test_row_numbers_are_not_a_covariate(small_stock, small_model, tmp_path, saves):
    table, path = WARMTH, tmp_path / "warmth.csv"
    for _ in range(saves):
        table.to_csv(path)
        table = pd.read_csv(path)
    model = small_model(small_stock.survey, covariates=path)
    assert model.pymc.coords["covariate"] == ("warmth",)
