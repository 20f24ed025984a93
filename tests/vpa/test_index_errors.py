"""The indices' errors, and what is said of weak indices, on simulated stocks."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from vpa.surveyed import AGES, BIOLOGY, MATURE, WEIGHT, YEARS, rows, simulated, streaks

import bayes_lfa as lfa
from bayes_lfa.vpa.index import Index
from bayes_lfa.vpa.index_errors import IndexErrors
from bayes_lfa.vpa.reml import Linearised
from bayes_lfa.vpa.survey_errors import Excess

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayes_lfa.core.findings.AssessmentWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


def tuned(catch, *tables, kind="biomass", **options):
    indices = lfa.read_indices(pd.concat(tables), index_is=kind)
    return lfa.vpa(catch, terminal_f="tune", indices=indices, **BIOLOGY | options)


def codes(stock):
    return {finding.code: finding.untrustworthy for finding in lfa.findings(stock)}


def errors_of(values, **coords):
    """The errors of one survey, whose values end in the axes (index, year)."""
    dims = ("draw", "index", "year")[-values.ndim :]
    count = values.shape[-2]
    labels = {"index": np.arange(count), "year": np.arange(values.shape[-1])}
    labels |= {"survey": ("index", ["trawl"] * count)}
    ages = {"min_age": ("index", labels["index"]), "max_age": ("index", labels["index"])}
    stock = xr.Dataset({"indices": xr.DataArray(values, labels | ages | coords, dims)})
    return IndexErrors.of(Index.of(stock), np.ones(values.shape[:-3:-1], bool))


def estimate(errors, residuals, slopes=()):
    fit = np.stack(np.broadcast_arrays(residuals, *slopes), -1)
    return errors.estimated(Linearised(fit, np.zeros((0, fit.shape[-1]))))


def test_a_variance_and_an_autocorrelation_survive_the_fitting_of_a_trend():
    rng, errors = np.random.default_rng(0), errors_of(np.ones((1, 31)))
    design, found, naive = np.vander(YEARS - 2005, 3), [], []
    for error in streaks(rng, 0.3, 0.5, 60).T:
        left = error - design @ np.linalg.lstsq(design, error)[0]
        excess = estimate(errors, left[:, None], design.T[:2, :, None]).excess[0]
        found.append([excess.own[0] ** 0.5, excess.own_autocorrelation])
        naive.append(left[1:] @ left[:-1] / (left @ left))
    assert np.mean(naive) < 0.35
    assert np.mean(found, 0) == pytest.approx([0.3, 0.5], rel=0.15)


def test_a_year_effect_is_told_from_each_ages_own_error():
    rng, errors = np.random.default_rng(0), errors_of(np.ones((4, 31)))
    found = [
        estimate(errors, streaks(rng, 0.3, 0.5) + streaks(rng, 0.2, 0, 4)).excess[0].vector
        for _ in range(15)
    ]
    *variances, own_rho, year_rho = np.mean(found, 0)
    assert np.sqrt(variances) == pytest.approx([0.2] * 4 + [0.3], rel=0.15)
    assert (own_rho, year_rho) == pytest.approx((0, 0.5), abs=0.15)


def test_the_noise_has_the_covariance_that_was_estimated():
    errors = errors_of(np.ones((2, 400)), cv=0.1)
    errors = IndexErrors(
        **vars(errors) | {"excess": (Excess(np.array([0.04, 0.01]), 0.09, 0.3, 0.6),)}
    )
    noise = errors.noise(0, 300, 1)
    pairs = [(0, 0), (1, 0), (0, 1), (1, 1)]  # the other value's series, and its lag
    found = [np.mean(noise[1:, 0] * noise[1 - lag : 400 - lag, other]) for other, lag in pairs]
    assert found == pytest.approx([0.14, 0.09, 0.3 * 0.04 + 0.6 * 0.09, 0.6 * 0.09], rel=0.06)


@pytest.mark.parametrize(("passing", "lasting", "excess"), [(0.3, 0, 0), (0, 0.5, 0.3)])
def test_only_ageing_error_that_q_cannot_absorb_is_taken_off_the_noise(passing, lasting, excess):
    """One age gains what the other loses, by an SD of 0.3."""
    rng, sign = np.random.default_rng(0), np.array([[1], [-1]])
    drawn = rng.normal(0, passing, (200, 1, 100)) + rng.normal(0, lasting, (200, 1, 1))
    errors = errors_of(np.exp(sign * drawn), ageing_sd=max(passing, lasting))
    noise = estimate(errors, (sign * rng.normal(0, 0.3, 100)).T).noise(0, 50, 1)
    assert noise.std() == pytest.approx(excess, abs=0.06)


@pytest.mark.parametrize("stated", [{}, {"cv": 0.2}])
def test_index_weight_moves_f_and_is_no_claim_of_precision(stated):
    n, catch = simulated(rng := np.random.default_rng(3))
    late = 0.08 * (YEARS - 2013).clip(min=0)
    up, down = (rows(n @ WEIGHT * rng.lognormal(way * late, 0.25), **stated) for way in (1, -1))
    other = down.assign(name="other", index_weight=1)
    equal, heavy, alone = (
        np.log(tuned(catch, *tables, draws=50).mean_f.isel(year=-1))
        for tables in (
            [up.assign(index_weight=1), other],
            [up.assign(index_weight=100), other],
            [up],
        )
    )
    assert abs(heavy.median() - alone.median()) < 0.3 * abs(equal.median() - alone.median())
    assert heavy.std() > 0.75 * alone.std()  # as a precision, it would leave a tenth


def test_an_index_that_ends_long_before_the_catch_is_a_finding_whatever_is_added():
    n, catch = simulated(rng := np.random.default_rng(1))
    seen = n @ WEIGHT * rng.lognormal(0, 0.1, 31)
    old, brief = rows(seen, 2010), rows(seen, name="new").tail(1)
    assert not codes(tuned(catch, rows(seen)))
    assert codes(tuned(catch, rows(seen, 2016)))["last_f_weak"] is False
    assert codes(tuned(catch, old, shrinkage=False))["last_f_weak"]
    assert codes(tuned(catch, old, brief, shrinkage=False))["last_f_weak"]


@pytest.mark.parametrize("flaw", [None, "short", "old", "noisy", "broken"])
def test_only_an_index_that_could_have_shown_a_drift_softens_anothers(flaw):
    n, catch = simulated(rng := np.random.default_rng(0))
    bad = rows(n @ WEIGHT * rng.lognormal(-0.08 * (YEARS - 1990), 0.3), name="bad", cv=0.3)
    sd = 1.2 if flaw == "noisy" else 0.1
    other = rows(n @ WEIGHT * rng.lognormal(0, sd, 31), cv=sd)
    other = {"short": other.tail(4), "old": other.head(15)}.get(flaw, other)
    breaks = {"trawl": list(range(1993, 2020, 3))} if flaw == "broken" else None
    indices = lfa.read_indices(pd.concat([bad, other]), index_is="biomass", breaks=breaks)
    stock = lfa.vpa(catch, terminal_f="tune", indices=indices, **BIOLOGY)
    assert codes(stock)["index_contradicts_catch"] == bool(flaw)


def calibration(run, stocks=60):
    """How often 90% bands hold the last SSB, and their log SD over the real error."""
    off = []
    for seed in range(stocks):
        n, catch = simulated(rng := np.random.default_rng(seed))
        ssb = run(n, catch, rng, seed).ssb.isel(year=-1).values.ravel()
        off.append(np.log(ssb / (n[-2] @ (WEIGHT * MATURE))))
    low, median, high = np.quantile(off, [0.05, 0.5, 0.95], axis=1)
    return np.mean(low * high < 0), np.std(off, 1).mean() / np.sqrt(np.mean(median**2))


@pytest.mark.slow
@pytest.mark.parametrize("stated", [{}, {"cv": 0.1}])
@pytest.mark.parametrize(("shared", "own", "rho"), [(0, 0.3, 0), (0.3, 0.15, 0), (0.25, 0.25, 0.6)])
def test_bands_are_as_wide_as_the_error(stated, shared, own, rho):
    def run(n, catch, rng, seed):
        seen = n * np.exp(streaks(rng, shared, rho) + streaks(rng, own, rho, 7))
        return tuned(catch, rows(seen, **stated), kind="numbers", draws=100, seed=seed)

    held, width = calibration(run)
    assert held >= 0.8
    assert 0.7 < width < 1.25


@pytest.mark.slow
@pytest.mark.parametrize("lasting", [0, 0.3])
def test_bands_hold_ageing_error_once(lasting):
    def run(n, catch, rng, seed):
        drawn = n * rng.lognormal(0, 0.3, n.shape) * rng.lognormal(0, 0.3, (100, *n.shape))
        drawn *= rng.lognormal(0, lasting, (100, 1, 7))
        total = n.sum(1) * rng.lognormal(0, 0.05, 31)
        values = drawn * (total / drawn.sum(-1))[..., None]
        labels = {"chain": [0], "draw": range(100), "index": ["trawl"], "year": YEARS, "age": AGES}
        index = xr.DataArray(values[None, :, None], labels, list(labels), attrs={"plus_group": 7})
        index = index.assign_coords(total=(("index", "year"), total[None]), kind="numbers", cv=0.05)
        options = {"terminal_f": "tune", "shrinkage": False, "seed": seed}
        return lfa.vpa(catch, indices=index, **BIOLOGY | options)

    held, width = calibration(run)
    assert held >= 0.8
    assert 0.7 < width < 1.25
