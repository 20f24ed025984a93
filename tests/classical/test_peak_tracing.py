import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from bayes_lfa import classical
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import findings
from bayes_lfa.data import read_lengths
from bayes_lfa.data.lengths import LengthData, label_counts

EDGES, TIMES = np.arange(5, 62), np.array([0.1, 0.35, 0.6, 0.85])


@pytest.fixture(scope="module")
def alba(shared):
    return read_lengths(shared / "data/alba.csv", length_is="mid")


@pytest.fixture(scope="module")
def peer(shared):
    return pd.read_csv(shared / "reference/elefan_alba.csv").fillna(0)


def test_scores_are_tropfishrs(alba, peer):
    for row in peer.itertuples():
        curve = dict(linf=row.Linf, k=row.K, t_anchor=row.t_anchor, amplitude=row.C, ts=row.ts)
        score = classical.elefan_score(alba, **curve, window=7 if row.method == "GA" else 5)
        assert score == pytest.approx(row.Rn_max, abs=1e-4)


@pytest.mark.parametrize("seasonal", [False, True])
def test_beats_tropfishr_on_alba_and_admits_the_doubt(alba, peer, seasonal):
    result = classical.elefan(alba, seasonal=seasonal, window=7)
    assert result["score"] >= peer.query("seasonal == @seasonal")["Rn_max"].max()
    curve = result["estimate"].to_series().to_dict()
    assert classical.elefan_score(alba, **curve, window=7) == pytest.approx(result["score"].item())
    assert any(f.code == "growth_not_identified" and f.untrustworthy for f in findings(result))


def test_recovers_simulated_growth():
    age = (TIMES[:, None] - 0.3) % 1 + np.arange(4)
    mean = 60 * (1 - np.exp(-0.5 * age))
    counts = 2000 * np.exp(-0.5 * age)[..., None] * np.diff(norm.cdf(EDGES, mean[..., None], 1.3))
    data = LengthData(label_counts(counts.sum(1)[:, None].round(), EDGES, 2000, time_of_year=TIMES))
    result = classical.elefan(data, k=(0.25, 3), window=7)
    np.testing.assert_allclose(result["estimate"], [60, 0.5, 0.3], rtol=0.1)
    assert not findings(result)


def test_noise_is_not_trusted():
    counts = np.random.default_rng(1).poisson(30, (4, 1, EDGES.size - 1))
    data = LengthData(label_counts(counts, EDGES, 2000, time_of_year=TIMES))
    assert any(f.untrustworthy for f in findings(classical.elefan(data)))


def test_bad_input_is_refused(alba, simulated):
    with pytest.raises(InputError, match="no date"):
        classical.elefan(simulated([1], [20], [2]))
    with pytest.raises(classical.NotIdentifiedError, match="one sample"):
        classical.elefan(classical.select(alba, sample=0))
    with pytest.raises(InputError, match="odd"):
        classical.elefan(alba, window=4)
    with pytest.raises(InputError, match="highest k"):
        classical.elefan(alba, k=(2, 1))
