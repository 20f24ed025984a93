import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_lfa import classical
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import AssessmentWarning
from bayes_lfa.data.lengths import LengthData, label_counts


@pytest.fixture
def survey():
    counts = [[[30, 30, 0], [0, 10, 10]], [[100, 200, 100], [0, 100, 100]]]
    labels = ([1990, 1991], ["male", "female"], 0.5, [40, np.nan])
    return LengthData(label_counts(counts, [10, 11, 12, 13], *labels))


def test_a_stage_keeps_its_share_of_the_effective_size(survey):
    females = classical.select(survey, year=1990, stage="female")
    assert females.counts.values.tolist() == [[[0, 10, 10]]]
    assert females.counts["ess"].item() == 10
    assert classical.select(survey, sample=1).years == [1991]
    with pytest.raises(InputError, match="Did you mean 'female'"):
        classical.select(survey, stage="females")
    with pytest.raises(InputError, match="year is 1999"):
        classical.select(survey, year=1999)


def test_small_samples_are_named(survey):
    with pytest.warns(AssessmentWarning, match="Samples of 1990 count for as few as 40"):
        classical.check_sample_size(survey)
    later = classical.select(survey, year=1991)
    assert not classical.check_sample_size(later, groups=12)
    assert classical.check_sample_size(later, groups=13)


def test_smoothed_counts_cannot_be_fitted(survey):
    smooth = classical.moving_average(survey)
    assert smooth[0, 0].values.tolist() == [30, 20, 15]
    with pytest.raises(InputError, match="read_lengths"):
        classical.normsep(smooth, 1)


@given(st.integers(50, 200), st.integers(45, 90), st.sampled_from([0.3, 0.5, 1]), st.booleans())
def test_regrouping_is_the_histogram_of_the_animals(first, classes, width, open_ends):
    edges = (first + np.arange(classes + 1)) / 10
    counts, middles = np.arange(classes) % 7, edges[:-1] + 0.05
    if open_ends:
        edges[[0, -1]] = -np.inf, np.inf
    merged = classical.regroup(LengthData(label_counts([[counts]], edges, 0, ess=70)), width)
    assert merged.counts.sum() == counts.sum()
    np.testing.assert_allclose(
        merged.counts[0, 0], np.histogram(middles, merged.edges, weights=counts)[0]
    )
    inner = merged.edges[1:-1]
    np.testing.assert_allclose(inner / width, np.round(inner[0] / width) + np.arange(inner.size))
    assert np.isin(inner.round(6), edges.round(6)).all()
    assert merged.counts["ess"].item() == 70


def test_regrouping_never_splits_a_class():
    data = LengthData(label_counts(np.ones((1, 1, 8)), np.arange(9.75, 14, 0.5), 0))
    assert classical.regroup(data, 1).edges.tolist() == [9.75, 10.75, 11.75, 12.75, 13.75]
    with pytest.raises(InputError, match="cut through"):
        classical.regroup(data, 0.3)


LENGTHS = pd.DataFrame(
    {"haul": list("aabbc"), "length": [10, 11, 11, 12, 12], "count": [30, 10, 10, 10, 50]}
)
HAULS = pd.DataFrame({"haul": list("abcd"), "catch": [400, 1000, 100, 0]})
STRATA = HAULS.assign(stratum=["shallow", "shallow", "deep", "deep"], area=[2, 2, 10, 10])


def pool(hauls, lengths=LENGTHS):
    return classical.pool_hauls(lengths, hauls, length_is="lower")


def test_hauls_are_weighted_by_catch():
    pooled = pool(HAULS).counts
    assert pooled.values.ravel().tolist() == [300, 100 + 500, 500 + 100]
    assert pooled["ess"].item() == pytest.approx(1500**2 / (40 * 10**2 + 20 * 50**2 + 50 * 2**2))


def test_strata_are_weighted_by_area_and_count_empty_hauls():
    assert pool(STRATA).counts.values.ravel().tolist() == [300, 600, 500 + 10 * 50]


def test_years_are_kept_apart():
    pooled = pool(HAULS.assign(year=[2001, 2001, 2000, 1999], time_of_year=[0.2, 0.9, 0.5, 0.1]))
    assert pooled.years == [2000, 2001]
    assert pooled.counts["time_of_year"].values.tolist() == pytest.approx([0.5, 0.7])
    assert pooled.counts["ess"][0] == 50


def test_an_unmeasured_catch_is_raised_with_a_warning():
    pooled = pool(STRATA.assign(catch=[400, 1000, 100, 300]))
    assert pooled.counts[0, 0, -1] == 500 + 10 * 200
    assert "unmeasured_hauls" in [finding.code for finding in pooled.findings]


@pytest.mark.parametrize(
    ("hauls", "message"),
    [
        (HAULS[1:], "Add that haul"),
        (HAULS.assign(haul=list("abca")), "its own name"),
        (HAULS.assign(catch=0), "give the catch"),
        (STRATA.drop(columns="area"), "no column 'area'"),
        (STRATA.assign(area=[2, 3, 10, 10]), "another area"),
        (STRATA.assign(stratum=list("xxyz"), catch=5), "Nothing was measured"),
    ],
)
def test_bad_hauls_are_refused(hauls, message):
    with pytest.raises(InputError, match=message):
        pool(hauls)
