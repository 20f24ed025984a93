import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_lfa import classical
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import AssessmentWarning
from bayes_lfa.data import read_lengths
from bayes_lfa.data.lengths import LengthData, label_counts

TWO = [0.6, 0.4], [14, 22], [1.0, 1.5]


def codes(result):
    return {finding.code for finding in result.findings}


@pytest.fixture
def refit(shared, pike):
    """Our fit and mixdist's, by mixdist's name for it."""

    def run(name):
        data = read_lengths(shared / "data/cassie_snapper.csv") if "cassie" in name else pike[0]
        peer = pd.read_csv(shared / "reference/mixdist.csv").query("fit == @name")
        method = classical.schnute_fournier if "growth" in name else classical.macdonald_pitcher
        sd = "constant-cv" if "ccv" in name else "constant" if "equal" in name else "free"
        return method(data, len(peer), sd=sd, aged=pike[1] if "subsample" in name else None), peer

    return run


@pytest.mark.parametrize(
    "name",
    ["pike_ccv", "pike_subsample_ccv", "pike_equal_sd", "pike_subsample_growth_ccv", "cassie_ccv"],
)
def test_matches_mixdist(refit, name):
    ours, peer = refit(name)
    table = ours.table.to_numpy()
    np.testing.assert_allclose(table[:, :3], peer[["pi", "mu", "sigma"]], rtol=2e-4)
    errors = peer[["pi.se", "mu.se", "sigma.se"]].to_numpy()
    np.testing.assert_allclose(table[:, 3:][errors > 0], errors[errors > 0], rtol=5e-3)
    assert ours.chi_square == pytest.approx(peer["chisq"].iloc[0], abs=1e-3)
    if "subsample" not in name:
        assert (ours.df, ours.p_value) == pytest.approx(peer[["df", "P"]].iloc[0], abs=1e-4)
    assert not any(finding.untrustworthy for finding in ours.findings)


@pytest.mark.parametrize(
    "name",
    [
        "pike_unconstrained",
        "pike_growth_ccv",
        "pike_growth_free_sd",
        "pike_subsample_unconstrained",
        "cassie_unconstrained",
    ],
)
def test_does_as_well_where_mixdist_stops_short(refit, name):
    ours, peer = refit(name)
    assert ours.chi_square <= peer["chisq"].iloc[0] + 5e-5  # the peer's is rounded
    doubted = bool(ours.failure) or any(finding.untrustworthy for finding in ours.findings)
    assert doubted == ("subsample" not in name)


def test_errors_of_separate_groups_are_the_closed_forms(simulated):
    table = classical.normsep(simulated(*TWO, width=0.2), 2).table
    p, sd = table["proportion"], table["sd"]
    np.testing.assert_allclose(table["proportion_se"], np.sqrt(p * (1 - p) / 2000), rtol=0.01)
    np.testing.assert_allclose(table["mean_se"], sd / np.sqrt(2000 * p), rtol=0.02)
    np.testing.assert_allclose(table["sd_se"], sd / np.sqrt(4000 * p), rtol=0.05)
    assert (abs(table["mean"] - TWO[1]) < 3 * table["mean_se"]).all()


def test_effective_size_widens_errors_and_leaves_estimates(simulated):
    full, small = (classical.normsep(simulated(*TWO, ess=n), 2) for n in (np.nan, 125))
    np.testing.assert_allclose(small.table / full.table, [[1, 1, 1, 4, 4, 4]] * 2, rtol=1e-3)
    assert not codes(full)
    assert "small_sample" in codes(small)


def test_growth_curve_is_recovered(simulated):
    mean = 32 * (1 - np.exp(-0.45 * np.arange(1, 5)))
    data = simulated([0.4, 0.3, 0.2, 0.1], mean, [0.9] * 4, n=4000)
    growth = classical.schnute_fournier(data, 4, sd="constant").growth
    assert (abs(growth["estimate"] - [32, 0.45]) < 3 * growth["se"]).all()
    assert (growth["se"] < [0.5, 0.02]).all()


def test_straight_means_give_no_growth_curve(simulated):
    data = simulated([0.4, 0.3, 0.3], [10, 17, 25], [1, 1, 1])
    result = classical.schnute_fournier(data, 3, sd="constant")
    assert result.growth is None
    assert "growth_not_identified" in codes(result)


def test_bounds_hold_and_are_reported(simulated):
    result = classical.normsep(
        simulated(*TWO), 2, mean_bounds=[(14.5, 16), (18, 25)], sd_bounds=[(0.5, 2)] * 2
    )
    assert result.table["mean"].tolist() == pytest.approx([14.5, 22], abs=0.15)
    assert np.isnan(result.table.loc[1, "mean_se"])
    assert "at_bound" in codes(result)


def test_one_group_is_not_passed_off_as_three(simulated):
    with pytest.warns(AssessmentWarning, match="no answer"):
        result = classical.macdonald_pitcher(simulated([1], [20], [2], n=600), 3)
    with pytest.raises(classical.NotIdentifiedError, match="one group fits as well"):
        _ = result.table
    assert "No answer" in repr(result)
    assert "<table" not in result._repr_html_()


def test_too_few_groups_or_classes_are_reported(simulated):
    assert "poor_fit" in codes(classical.normsep(simulated(*TWO), 1))
    assert "cannot settle" in classical.normsep(simulated(*TWO, width=4), 3).failure
    nearly = LengthData(label_counts([[[20, 300, 200, 30, 150, 250, 40]]], np.arange(8), 0))
    assert "too_few_classes" in codes(classical.normsep(nearly, 2))


def test_display_has_the_table_and_test(simulated):
    result = classical.macdonald_pitcher(simulated(*TWO), 2)
    for shown in (repr(result), result._repr_html_()):
        assert "mean_se" in shown
        assert f"Chi-square {result.chi_square:.2f}" in shown


@settings(max_examples=4)
@given(st.floats(0.01, 100))
def test_the_unit_of_length_does_not_matter(simulated, factor):
    data = simulated(*TWO)
    scaled = LengthData(label_counts(data.counts, data.edges * factor, 2000))
    ratio = (
        classical.macdonald_pitcher(scaled, 2).table / classical.macdonald_pitcher(data, 2).table
    )
    np.testing.assert_allclose(ratio, [[1, factor, factor] * 2] * 2, rtol=1e-3)


@settings(max_examples=12)
@given(st.lists(st.sampled_from([0, 0, 1, 3, 40, 900]), min_size=3, max_size=14).filter(any))
def test_any_histogram_gets_an_answer_or_a_reason(counts):
    data = LengthData(label_counts([[counts]], np.arange(len(counts) + 1) + 5, 0))
    result = classical.normsep(data, 2)
    assert result.failure or result.table["proportion"].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": 1.5}, "whole number"),
        ({"groups": 2, "sd": "cv"}, "constant-cv"),
        ({"groups": 2, "aged": pd.DataFrame({"length": [14, 22], "age": [1, 3]})}, "no gaps"),
        ({"groups": 2, "aged": pd.DataFrame({"length": [14, 220], "age": [1, 2]})}, "row 1.*220"),
    ],
)
def test_bad_options_are_refused(simulated, options, message):
    with pytest.raises(InputError, match=message):
        classical.macdonald_pitcher(simulated(*TWO), **options)


def test_bad_bounds_and_several_samples_are_refused(simulated):
    with pytest.raises(InputError, match="each of the 2 groups"):
        classical.normsep(simulated(*TWO), 2, mean_bounds=[(12, 16)])
    two = LengthData(label_counts(np.ones((2, 1, 9)), np.arange(10), [1990, 1991]))
    with pytest.raises(InputError, match=r"2 samples.*1990-1991"):
        classical.normsep(two, 2)
