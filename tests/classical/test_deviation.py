import numpy as np
import pytest
from scipy.stats import norm

from bayes_lfa import classical
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import findings
from bayes_lfa.data.lengths import LengthData, label_counts

EDGES, MEANS = np.arange(8.5, 32), [13, 18, 22, 25]


def survey(years, time):
    """Simulated, with a year class of 2002 that is four times the others."""
    ages = np.arange(1, 5)
    numbers = np.where(np.array(years)[:, None] - ages == 2002, 4, 1) * np.exp(-0.5 * ages)
    counts = numbers @ np.diff(norm.cdf(EDGES, np.array(MEANS)[:, None], 1))
    return LengthData(label_counts(counts[:, None], EDGES, years, time_of_year=time))


def test_a_strong_year_class_can_be_followed():
    result = classical.deviations(survey(range(2000, 2010), 0.6))
    assert result.sel(year=slice(2003, 2006)).idxmax("length").values.tolist() == MEANS
    for dim in result.dims:
        np.testing.assert_allclose(result.sum(dim), 0, atol=1e-9)
    assert not findings(result)


def test_seasons_are_not_mixed_silently():
    twice = survey(np.repeat([2002, 2003, 2004], 2), [0.1, 0.6] * 3)
    with pytest.raises(InputError, match="several samples in 2002-2004"):
        classical.deviations(twice)
    assert classical.deviations(twice, month=8)["time_of_year"].values.tolist() == [0.6] * 3
    with pytest.raises(InputError, match="0 years in month 5"):
        classical.deviations(twice, month=5)
    assert findings(classical.deviations(survey([1, 2, 3], [0.1, 0.6, 0.1])))[0].untrustworthy
