"""Whatever the spelling, a reader gives the truth; whatever the damage, it does not crash."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from bayes_lfa.core.errors import InputError
from bayes_lfa.data import read_at_age, read_indices, read_lengths, read_lowestoft, write_at_age

pytestmark = pytest.mark.filterwarnings("ignore::bayes_lfa.core.findings.AssessmentWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@given(
    quarters=arrays(int, (2, 2, 5), elements=st.integers(0, 9999)),
    width=st.sampled_from([0.1, 0.3, 0.5, 1, 2.5]),
    length_is=st.sampled_from(["lower", "mid", "upper"]),
    marks=st.sampled_from([",.", ";,", "\t.", "\t,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp932"]),
    title=st.sampled_from(["", "Survey of 2020\n\n"]),
    random=st.randoms(use_true_random=False),
)
def test_any_spelling_and_order_gives_the_counts(
    folder, quarters, width, length_is, marks, encoding, title, random
):
    truth = quarters / 4
    truth[..., [0, -1]] += 1  # The end classes and every sample must appear.
    offset = {"lower": 0, "mid": 0.5, "upper": 1}[length_is]
    rows = [
        (1990 + y, ["雄", "雌"][s], round((20 + k + offset) * width, 2), truth[y, s, k])
        for y, s, k in np.argwhere(truth)
    ]
    random.shuffle(rows)
    frame = pd.DataFrame(rows, columns=["Year", " STAGE", "length ", "Number"])
    text = title + frame.to_csv(sep=marks[0], decimal=marks[1], index=False)
    (folder / "lengths.csv").write_bytes(text.encode(encoding))
    data = read_lengths(folder / "lengths.csv", length_is=length_is, class_width=width)
    np.testing.assert_array_equal(data.counts.sel(stage=["雄", "雌"]), truth)
    np.testing.assert_allclose(data.edges, np.arange(20, 26) * width)


@given(st.lists(st.integers(1, 1500), min_size=1, max_size=40), st.integers(1, 20))
def test_grouping_agrees_with_whole_number_arithmetic(tenths, width):
    frame = pd.DataFrame({"length": np.array(tenths) / 10})
    data = read_lengths(frame, length_is="individual", class_width=width / 10)
    number = np.array(tenths) // width
    np.testing.assert_array_equal(data.counts.values.ravel(), np.bincount(number - number.min()))
    assert data.edges[0] == pytest.approx(number.min() * width / 10)


@given(
    arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=6), elements=st.floats(0, 1e15)),
    st.integers(0, 3),
    st.sampled_from(["lowestoft", "frasyr"]),
)
def test_values_by_age_round_trip_exactly(folder, matrix, youngest, format):
    years, ages = (np.arange(n) for n in matrix.shape)
    values = xr.DataArray(matrix, coords={"year": 1990 + years, "age": youngest + ages})
    (path,) = write_at_age(values, folder / "values.txt", format=format)
    xr.testing.assert_equal(read_at_age(path), values)


SAMPLES = [
    (read_lengths, "date,stage,length,count,ess\n2020-06-14,m,1-2,3,9\n2020-06-14,f,2+,4.5,9\n"),
    (lambda path: read_lengths(path, length_is="mid"), "length;1990;1991\n1,5;2;0\n2,5;3;1\n"),
    (lambda path: read_lengths(path, length_is="individual"), "year,length\n1990,2.5\n1991,3\n"),
    (read_at_age, ",1990,1991\n0,1.5,2\n1+,3,4\n"),
    (read_at_age, "Catch\n1 2\n1990 1991\n1 2\n1\n1.5 2\n3 4\n"),
    (read_indices, "Fleets\n101\nTrawl\n1990 1991\n1 1 0 0.5\n1 2\n1 2 3\n1 4 5\n"),
    (read_indices, "year,name,index\n1990,a,2\n1991,b,3\n"),
    (read_lowestoft, "Stock\n1\n****\ndamaged.txt\n"),
]
SLIPS = [*'\n\t ,;."-+<09e\0é', "", "NA", "inf", "1e999", "20011", "9" * 30, "Total"]


@settings(max_examples=300)
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.integers(0, 80), st.integers(0, 6), st.sampled_from(SLIPS)), max_size=3),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(folder, sample, slips):
    reader, text = sample
    for at, cut, slip in slips:
        at %= len(text) + 1
        text = text[:at] + slip + text[at + cut :]
    (folder / "damaged.txt").write_bytes(text.encode())
    try:
        result = reader(folder / "damaged.txt")
    except InputError as error:
        assert str(folder) in str(error) or "does not exist" in str(error)
    else:
        values = getattr(result, "counts", result).values
        assert not (np.isinf(values) | (values < 0)).any()
