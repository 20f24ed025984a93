import warnings

import numpy as np
import pandas as pd
import pytest

from bayes_lfa.core.findings import AssessmentWarning
from bayes_lfa.data import read_lengths
from bayes_lfa.data.lengths import LengthData, label_counts


@pytest.fixture(autouse=True)
def only_findings_may_warn():
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", AssessmentWarning)
        yield


@pytest.fixture(scope="session")
def simulated():
    """Makes one simulated sample of normal groups."""

    def make(share, mean, sd, n=2000, width=0.5, seed=1, ess=np.nan):
        rng = np.random.default_rng(seed)
        group = rng.choice(len(share), n, p=share)
        edges = np.arange(4, 38, width)
        counts, _ = np.histogram(rng.normal(np.take(mean, group), np.take(sd, group)), edges)
        return LengthData(label_counts([[counts]], edges, 2000, ess=ess), "mm", "simulated")

    return make


@pytest.fixture(scope="session")
def pike(shared):
    """The Heming Lake pike, and their aged subsample."""
    table = pd.read_csv(shared / "data/pike_grouped.csv")
    aged = pd.concat(
        pd.DataFrame({"length": table["upper"] - 1, "age": age, "count": table[f"sub_age{age}"]})
        for age in range(1, 6)
    )
    return read_lengths(table[["lower", "upper", "count"]]), aged[aged["count"] > 0]
