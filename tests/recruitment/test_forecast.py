import numpy as np
import pytest

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import AssessmentWarning, findings


def codes(result):
    return [finding.code for finding in findings(result)]


def test_the_lags_fix_two_years_whose_mean_is_above_their_median(fit, table):
    forecast = fit.forecast()
    assert forecast["year"].values.tolist() == [2013, 2014]
    known = table.set_index("year")
    stock, temperature = known.loc[2011, "stock"], known.loc[2012, "temperature"]
    log_alpha, beta, sigma, effect = fit.coefficients.transpose("term", ...).values
    year = forecast.sel(year=2014)
    median = stock * np.exp(log_alpha - beta * stock + effect * temperature)
    np.testing.assert_allclose(year["median_recruits"], median)
    np.testing.assert_allclose(year["mean_recruits"], median * np.exp(sigma**2 / 2))
    assert year["recruits"].values.mean() == pytest.approx(
        year["mean_recruits"].values.mean(), rel=0.02
    )
    assert float(year["recruits"].median()) == pytest.approx(np.median(median), rel=0.02)


def test_a_number_fills_gaps_and_a_year_replaces_a_measurement(fit):
    cool, warm = (fit.forecast(scenario={"temperature": value}) for value in (3, 4))
    assert cool["year"].values.tolist() == [2013, 2014, 2015]
    effect = fit.coefficients.sel(term="temperature").values
    change = np.log(warm["recruits"] / cool["recruits"])
    np.testing.assert_allclose(change, effect[..., None] * [0, 0, 1], atol=1e-12)
    replaced = fit.forecast(2014, scenario={"temperature": {2012: 3.5}})
    assert replaced["predictors"].sel(predictor="temperature").item() == 3.5
    assert "scenario_unused" in codes(fit.forecast(2014, scenario={"temperature": 3.5}))


def test_leaving_the_fitted_range_is_announced(fit):
    with pytest.warns(AssessmentWarning, match="2015, temperature lies outside.*as far as 12"):
        fit.forecast(2015, scenario={"temperature": 12})
    assert codes(fit.forecast(2020, scenario={"temperature": 4, "stock": 200})) == []
    far = fit.forecast(2020, scenario={"temperature": 4, "stock": 2000})
    assert codes(far) == ["outside_fitted_range"]


def test_no_year_may_be_fixed(table, make):
    fit = make(table, covariates={"temperature": 0}).fit(seed=1, draws=10, progress=False)
    forecast = fit.forecast()
    assert forecast["recruits"].shape == (4, 10, 0)
    assert "To forecast 2013, give temperature in" in findings(forecast)[-1].message


@pytest.mark.parametrize(
    ("years", "scenario", "message"),
    [
        ([2015], None, "needs temperature in 2013"),
        ([2012], None, "above 2012"),
        ([], None, "at least one year"),
        (None, {"temp": 3}, "Did you mean 'temperature'"),
        (None, {"stock": 0}, "above 0"),
        (None, {"temperature": [3, 4]}, "finite number"),
        (None, {"temperature": {2005: 3}}, "at least 2011"),
    ],
)
def test_bad_requests(fit, years, scenario, message):
    with pytest.raises(InputError, match=message):
        fit.forecast(years, scenario=scenario)
