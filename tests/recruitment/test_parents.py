import numpy as np
import pandas as pd
import pytest

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import findings
from bayes_lfa.recruitment import parent_stock

DEGREES = np.array([0.0, 1, 3, 4])
MATURITY = pd.DataFrame(
    {"temperature": DEGREES, "proportion": 0.6 + 0.2 * DEGREES - 0.03 * DEGREES**2}
)
FEMALES = pd.DataFrame({"year": [1, 2, 3], "temperature": [1, 2, 3], "b": 100, "n": 10, "l": 25})


def test_measures_follow_the_papers_equations():
    result = parent_stock(FEMALES, MATURITY, biomass="b", number="n", length="l")
    assert result.attrs["maturity_coefficients"] == pytest.approx([0.6, 0.2, -0.03])
    np.testing.assert_allclose(result["mature_biomass"], [77, 88, 93])
    cold, warm = np.exp(-4.35) * 25**3.64, np.exp(-3.78) * 25**3.52
    np.testing.assert_allclose(result["egg_production"], [7.7 * cold, 8.8 * warm, 9.3 * warm])
    assert findings(result) == ()


def test_extrapolation_and_capping_are_reported_and_gaps_stay_gaps():
    rising = MATURITY.assign(proportion=0.6 + 0.1 * DEGREES)
    result = parent_stock(FEMALES.assign(temperature=[1, np.nan, 5]), rising, biomass="b")
    np.testing.assert_allclose(result["mature_biomass"], [70, np.nan, 100])
    assert [f.code for f in findings(result)] == ["outside_fitted_range", "maturity_capped"]


@pytest.mark.parametrize(
    ("females", "maturity", "options", "message"),
    [
        (FEMALES, MATURITY.assign(proportion=80), {}, "not a percentage"),
        (FEMALES, MATURITY[:2], {}, "at least 3"),
        (FEMALES.assign(temperature=35), MATURITY, {}, "no female spawns"),
        (FEMALES, MATURITY, {"number": "n"}, "number and length"),
        (FEMALES, MATURITY, {"number": "n", "length": "l", "cold_fecundity": 3}, r"Give \(a, b\)"),
    ],
)
def test_bad_input(females, maturity, options, message):
    with pytest.raises(InputError, match=message):
        parent_stock(females, maturity, biomass="b", **options)
