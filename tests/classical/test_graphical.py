import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_lfa import classical
from bayes_lfa.data import read_lengths
from bayes_lfa.data.lengths import LengthData, label_counts

THREE = [0.45, 0.35, 0.2], [12, 18, 24.5], [1, 1.2, 1.4]
METHODS = [classical.cassie, classical.bhattacharya, classical.tanaka, classical.successive_maxima]
each_method = pytest.mark.parametrize("method", METHODS)


def histogram(counts, edges=None):
    edges = np.arange(len(counts) + 1) if edges is None else edges
    return LengthData(label_counts([[counts]], edges, 0))


@each_method
@pytest.mark.parametrize("width", [0.3, 0.5, 1])
def test_recovers_well_separated_modes(simulated, method, width):
    result = method(simulated(*THREE, n=5000, width=width))
    assert not result.findings
    np.testing.assert_allclose(result.table["proportion"], THREE[0], atol=0.04)
    np.testing.assert_allclose(result.table["mean"], THREE[1], atol=0.25)
    np.testing.assert_allclose(result.table["sd"], THREE[2], rtol=0.15)


@pytest.mark.parametrize("method", [classical.bhattacharya, classical.tanaka])
def test_finds_mixdists_four_means_in_cassies_snapper(shared, method):
    table = method(read_lengths(shared / "data/cassie_snapper.csv")).table
    np.testing.assert_allclose(table["mean"][:4], [3.24, 5.22, 7.39, 10.12], rtol=0.04)


@each_method
def test_the_overlapping_ages_of_pike_are_not_trusted(pike, method):
    result = method(pike[0])
    assert result.failure or any(finding.untrustworthy for finding in result.findings)


@each_method
@pytest.mark.parametrize("groups", [2, 4])
def test_the_wrong_number_of_groups_gets_no_answer(simulated, method, groups):
    assert "clear of the noise is 3" in method(simulated(*THREE), groups).failure


@pytest.mark.parametrize("method", [*METHODS, classical.split_at_trough])
def test_uneven_classes_get_no_answer(method):
    assert "one width" in method(histogram([5, 90, 5, 90, 5], [0, 1, 2, 4, 5, 6])).failure


@given(st.lists(st.sampled_from([0, 0, 1, 3, 40, 200, 900]), min_size=3, max_size=30).filter(any))
def test_any_histogram_gets_an_answer_or_a_reason(counts):
    for method in [*METHODS, classical.split_at_trough]:
        result = method(histogram(counts))
        if not result.failure:
            assert result.table["proportion"].sum() == pytest.approx(1)
            assert result.table["mean"].is_monotonic_increasing


def test_trough_class_is_shared_equally():
    table = classical.split_at_trough(histogram([10, 100, 200, 100, 20, 60, 150, 60, 0])).table
    assert table["proportion"].tolist() == pytest.approx([420 / 700, 280 / 700])
    assert table.loc[1, "mean"] == pytest.approx((5 + 150 + 500 + 350 + 45) / 420)


def test_trough_needs_two_peaks(simulated):
    assert "has 1" in classical.split_at_trough(simulated([1], [20], [2])).failure
    assert "has 3" in classical.split_at_trough(simulated(*THREE)).failure
