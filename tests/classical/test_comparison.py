from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from bayes_lfa import classical
from bayes_lfa.data.lengths import LengthData, label_counts


@pytest.fixture
def fit(simulated):
    """A stand-in whose draws are the truth of 2001. Age 2 is in both stages."""
    male = simulated([2 / 3, 1 / 3], [12, 17.8], [0.8, 1.1], n=1800)
    female = simulated([0.5, 0.5], [18.2, 24], [1.1, 1.5], n=1200)
    later = np.vstack([male.counts[0], female.counts[0]])
    counts = label_counts([later[:, ::-1], later], male.edges, [2000, 2001], ["male", "female"])
    truth = {
        "share": [0.4, 0.2, 0.2, 0.2],
        "mean_length": [12, 17.8, 18.2, 24],
        "sd_length": [0.8, 1.1, 1.1, 1.5],
    }
    dims, only_2001 = ("chain", "draw", "sample", "component"), np.array([[np.nan], [1], [np.nan]])
    components = xr.Dataset(
        {name: (dims, np.ones((2, 3, 1, 1)) * only_2001 * row) for name, row in truth.items()},
        {
            "age": ("component", [1, 2, 2, 3]),
            "stage": ("component", np.repeat(counts["stage"].values, 2)),
        },
    )
    return SimpleNamespace(data=LengthData(counts), components=components)


def test_every_method_stands_beside_the_fit(fit):
    table = classical.compare(fit, year=2001)
    assert table.loc[("Bayesian", 2), "sd"] == pytest.approx(np.hypot(1.1, 0.2))
    assert len(table) == 8 * 3
    assert table["trustworthy"].all()
    for _, rows in table.groupby("method"):
        np.testing.assert_allclose(rows["mean"], [12, 18, 24], atol=0.3)
        np.testing.assert_allclose(rows["proportion"], [0.4, 0.4, 0.2], atol=0.05)
        assert rows["nearest_age"].tolist() == [1, 2, 3]


def test_one_stage_and_a_method_that_fails(fit):
    table = classical.compare(fit, sample=1, stage="female", ess=8)
    assert table.loc["Bayesian", "proportion"].tolist() == pytest.approx([0.5, 0.5])
    assert table.loc["Bayesian", "nearest_age"].tolist() == [2, 3]
    failed = table.loc[("NORMSEP", 0)]
    assert np.isnan(failed["mean"])
    assert "does not settle" in failed["note"]
    assert not failed["trustworthy"]
