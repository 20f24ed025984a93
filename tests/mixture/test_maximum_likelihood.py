import numpy as np
import pytest
import xarray as xr

import bayes_lfa as lfa
from bayes_lfa.biology.growth import von_bertalanffy
from bayes_lfa.mixture.growth_change import regression_p
from bayes_lfa.simulation import hokkaido

KNOWN = {"ages": hokkaido.AGES, "length_at_age": {1: 9.5}}


@pytest.fixture(scope="module")
def stock():
    """Simulated from the paper's case 2-3."""
    return lfa.simulate_stock(seed=1)


def test_the_aic_table_has_the_papers_counts_and_picks_the_true_case(stock):
    table = lfa.aic_table(stock.survey, **KNOWN)
    assert table.parameters.tolist() == [121, 122, 123, 122, 157, 158, 159, 158]
    assert table.aic.idxmin() == "2-3"
    assert lfa.findings(table) == ()
    nested = table.log_likelihood.values.reshape(2, 4)
    assert (nested[1] > nested[0]).all()
    assert (nested[:, 1:] >= nested[:, :1]).all()


def test_estimates_recover_table_4_and_age_a_catch(stock):
    fit = lfa.fit_maximum_likelihood(stock.survey, **KNOWN)
    found = fit.components.swap_dims(sample="year", component="age").sortby("age")
    assert abs(found.mean_length - stock.truth.mean_length).mean() < 0.08
    np.testing.assert_allclose(found.sd_length[0, [0, 1, 9]], [1.014, 1.393, 1.393], atol=0.02)
    assert fit.trend_p_values().idxmin() in (5, 6, 7, 8)
    catch = lfa.catch_at_age(fit, stock.landings, stage_ages={"transitional": 5})
    assert catch.dims == ("year", "age")
    assert abs(catch - stock.truth.catch_at_age).sum() / catch.sum() < 0.1


def test_regression_on_table_4_finds_ages_5_to_8_and_no_others():
    table, age = hokkaido.YEARS.to_xarray(), xr.DataArray(np.arange(1, 11), dims="age")
    p = np.array(regression_p(von_bertalanffy(age, table.linf, table.k, table.t0)))
    assert age.values[p < 0.05].tolist() == [5, 6, 7, 8]
